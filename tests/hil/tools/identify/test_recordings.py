"""From a flight on each stock emulator to a rig file, new gains, and a slew."""

import tomllib

import pytest

import hil
from firmware_iface.parameters import Wheel
from hil.flight.clock import clock_for
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.tools.identify.comparison import differences
from hil.tools.identify.verdict import Fit
from tests.hil.tools.identify.logs import WHEEL
from tests.support import DATA, json_of, scenario
from tests.virtual_bench import VirtualBench

MAIN = ("resistance", "back_emf", "inertia")
LIMITS = {"pole_pairs": 7, "max_voltage": 12, "max_current": 8, "max_speed": 210, "inductance": 0}
GUESSES = {"resistance": 0.048, "back_emf": 0.0425, "inertia": 0.0024}
VESC = {"driver": "vesc", "link": "emulated:serial"}


def characterize(folder, wheel, truth=None, duration=20):
    settings = {"wheel": LIMITS | GUESSES | wheel, "truth.wheel": WHEEL | (truth or {}), "duration": duration}
    loaded = scenario(settings | {"spacecraft.inertia": 1, "controller.feedforward": True}, "characterize")
    with VirtualBench():
        fly_recorded(Flight(loaded, clock_for(loaded, False, False)), folder / "steps")
    return loaded.true_wheels[0]


@pytest.mark.parametrize(
    ("wheel", "revealed"),
    [
        (VESC | {"hall": True}, MAIN),
        ({"driver": "vesc", "link": "emulated:can"}, MAIN),
        ({"driver": "odrive", "link": "emulated:can", "node": 1}, ()),
        ({"driver": "simplefoc", "link": "emulated:serial", "hall": True}, ("back_emf",)),
        ({"link": "emulated:serial"}, MAIN),
    ],
    ids=["vesc", "vesc on CAN", "odrive", "simplefoc", "native"],
)
def test_from_guesses_to_a_slew_with_no_edits(cli, tmp_path, wheel, revealed):
    true = characterize(tmp_path, wheel)
    fit = json_of(cli("identify", "steps", "--out=fit", "--json"))
    assert tuple(key for key in MAIN if key in fit["wheel"]) == revealed
    for key in revealed:
        assert abs(fit["wheel"][key] - WHEEL[key]) < min(0.05 * WHEEL[key], 3 * fit["uncertainty"][key])
    assert fit["wheel"]["speed_lag"] == pytest.approx(true.lag, abs=0.005)
    assert not any("pole_pairs" in note or "rig file's" in note for note in fit["notes"])

    text = (tmp_path / "fit/rig.toml").read_text()
    rig = tomllib.loads(text)["wheel"]
    assert rig.get("hall", False) == true.hall and {"speed_lag", *WHEEL} <= rig.keys()
    assert rig.keys() <= {*fit["wheel"], *WHEEL, *LIMITS, *wheel, "driver"}
    if "resistance" not in revealed:
        assert rig["resistance"] == 0.048 and "kept from the recording" in text
        assert any(note.startswith("resistance is not determined") for note in fit["notes"])
        shown = (
            rig["resistance"] * rig["inertia"] / 1.2e-4
            if revealed
            else rig["back_emf"] / rig["inertia"] / 17.7
        )
        assert shown == pytest.approx(1, rel=0.05)

    promised = json_of(cli("tune", "--rig=fit/rig.toml", "--settling-time=6", "--out=tuned", "--json"))
    with VirtualBench():
        settings = {"wheel.link": wheel["link"], "truth.wheel": WHEEL, "duration": 10}
        flown = hil.simulate("slew", settings, rig=tmp_path / "tuned/rig.toml").summary
    assert flown["passed"] and flown["settling_time"] < 1.3 * promised["settling_time"]


def test_the_rig_file_has_only_what_was_fitted_or_given(cli, tmp_path):
    odrive = {"driver": "odrive", "link": "emulated:can", "max_current": 8, "inertia": 0.04}
    loaded = scenario({"wheel": odrive, "duration": 4}, "characterize")
    with VirtualBench():
        fly_recorded(Flight(loaded, clock_for(loaded, False, False)), tmp_path / "steps")
    fit = json_of(cli("identify", "steps", "--set=initial.angle=0.01", "--out=fit", "--json"))
    rig = tomllib.loads((tmp_path / "fit/rig.toml").read_text())
    assert [*rig] == ["wheel"] and "the rig file has no resistance or back_emf" in " ".join(fit["notes"])
    assert rig["wheel"].keys() - fit["wheel"].keys() <= {*odrive, "coulomb_friction", "viscous_friction"}
    assert rig["wheel"]["inertia"] == 0.04


def test_a_flight_in_memory_is_fitted_from_its_readings(cli, tmp_path):
    characterize(tmp_path, {}, {"speed_lag": 0.04, "dead_band": 0.08})
    fit = json_of(cli("identify", "steps", "--json"))
    true = WHEEL | {"speed_lag": 0.04, "dead_band": 0.08}
    assert fit["wheel"] == pytest.approx(true, rel=0.01)
    assert any(note.startswith("speed_lag is 0.0") and "rig file's 0" in note for note in fit["notes"])
    fixed = json_of(cli("identify", "steps", "--set=wheel.speed_lag=41 ms", "--json"))
    assert (fixed["wheel"]["speed_lag"], fixed["uncertainty"]["speed_lag"]) == (pytest.approx(0.041), 0)


@pytest.mark.parametrize(
    ("wheel", "revealed"),
    [({}, MAIN), (VESC, MAIN), ({"driver": "simplefoc", "link": "emulated:serial"}, ("back_emf",))],
    ids=["in memory", "vesc", "simplefoc"],
)
def test_a_flywheel_with_a_time_constant_of_200_s_is_found(cli, tmp_path, wheel, revealed):
    true = WHEEL | {"inertia": 2.1}
    characterize(tmp_path, wheel | {"inertia": 2.5}, true, duration=38)
    fit = json_of(cli("identify", "steps", "--json"))
    for key in revealed:
        assert abs(fit["wheel"][key] - true[key]) < min(0.05 * true[key], 3 * fit["uncertainty"][key])


def test_magnets_typed_as_pole_pairs_are_named_and_can_be_corrected(cli, tmp_path):
    characterize(tmp_path, VESC | {"pole_pairs": 14, "max_speed": 150}, {"pole_pairs": 7})
    notes = " ".join(json_of(cli("identify", "steps", "--json"))["notes"])
    assert "back_emf is 0.07" in notes and "0.0425" in notes and "wheel.pole_pairs = 7" in notes
    fit = json_of(cli("identify", "steps", "--set=wheel.pole_pairs=7", "--json"))
    assert [fit["wheel"][key] for key in MAIN] == pytest.approx([WHEEL[key] for key in MAIN], rel=0.02)
    assert not any("pole_pairs" in note for note in fit["notes"])


def pairs_named(typed, true, guesses=(1, 1, 1), **wheel):
    own = {key: WHEEL[key] * guess for key, guess in zip(MAIN, guesses)}
    found = {key: WHEEL[key] * (typed / true) ** power for power, key in enumerate(MAIN)}
    fit = Fit(found, {key: value / 200 for key, value in found.items()}, [], {}, [])
    notes = differences(fit, Wheel.model_validate(VESC | own | {"pole_pairs": typed} | wheel), typed)
    return [int(note.rpartition("=")[2]) for note in notes if "pole_pairs" in note]


@pytest.mark.parametrize(("typed", "true"), [(14, 7), (7, 14), (21, 7), (3, 7), (7, 5), (14, 8), (1, 4)])
def test_any_number_of_pole_pairs_that_fits_is_named(typed, true):
    assert pairs_named(typed, true) == [true]
    assert not pairs_named(typed, true, driver="simplefoc")


def test_guesses_a_fifth_off_neither_raise_that_note_nor_change_its_number():
    for guesses in ((r, ke, j) for r in (0.8, 1.2) for ke in (0.8, 1, 1.2) for j in (0.8, 1, 1.2)):
        assert not any(pairs_named(pairs, pairs, guesses) for pairs in range(1, 25))
        assert pairs_named(14, 7, guesses) == [7]


def test_a_recording_of_format_1_gives_a_rig_file_that_flies(cli, tmp_path):
    assert cli("identify", DATA / "format-1", "--out=fit").returncode == 0
    assert {*WHEEL} <= tomllib.loads((tmp_path / "fit/rig.toml").read_text())["wheel"].keys()
    assert hil.simulate("slew", {"duration": 1}, rig=tmp_path / "fit/rig.toml").summary["passed"]


def test_a_recording_that_is_cut_short_is_fitted_with_a_note(cli, fit, tmp_path):
    assert cli("run", "characterize", "--out=steps").returncode == 0
    path = next((tmp_path / "steps").glob("*.mcap"))
    whole = fit(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    cut = fit(path)
    assert cut["wheel"]["inertia"] == pytest.approx(whole["wheel"]["inertia"], rel=0.01)
    assert "cut short" in " ".join(cut["notes"]) and "cut short" not in " ".join(whole["notes"])
