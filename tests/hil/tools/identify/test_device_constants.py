"""The bench path on the drivers that report too little, and hold constants of their own."""

import tomllib

import pytest

import hil
from hil.flight.clock import clock_for
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from tests.support import json_of, scenario
from tests.virtual_bench import VirtualBench

TRUTH = {
    "inertia": 1.9e-3,
    "back_emf": 0.024,
    "resistance": 1.2,
    "coulomb_friction": 1e-3,
    "viscous_friction": 5e-6,
}
GUESSES = {
    "inertia": 2.3e-3,
    "back_emf": 0.02,
    "resistance": 1.5,
    "max_voltage": 24,
    "max_current": 2,
    "max_speed": 500,
}
QUICK = {"inertia": 0.002, "back_emf": 0.0354, "resistance": 0.06}  # its time constant is 0.19 s
NSP = {"driver": "nsp", "link": "emulated:serial", "node": 0x67}


def fitted(cli, folder, wheel, truth=TRUTH, *options):
    settings = {"wheel": GUESSES | wheel, "truth.wheel": truth, "duration": 50}
    loaded = scenario(settings | {"spacecraft.inertia": 3, "controller.bandwidth": 1}, "characterize")
    with VirtualBench():
        fly_recorded(Flight(loaded, clock_for(loaded, False, False)), folder / "steps")
    return json_of(cli("identify", "steps", "--out=fit", "--json", *options))


@pytest.mark.parametrize(
    ("wheel", "read", "found"),
    [
        (NSP | {"max_current": 4}, "inertia", ("back_emf", "resistance")),
        (NSP | {"family": "rw3"}, "inertia", ("back_emf",)),
        ({"driver": "moteus", "link": "emulated:serial", "node": 5}, "back_emf", ("inertia",)),
        ({"driver": "cia402", "link": "emulated:can", "node": 5}, "back_emf", ("inertia",)),
    ],
    ids=["rw4", "rw3", "moteus", "cia402"],
)
def test_from_guesses_to_a_slew_with_no_edits(cli, tmp_path, wheel, read, found):
    fit = fitted(cli, tmp_path, wheel)
    assert fit["passed"] and fit["from_device"] == [read]
    assert any(f"fit {read}, so it was read from the device" in note for note in fit["notes"])
    assert all(fit["uncertainty"][key] for key in found)
    text = (tmp_path / "fit/rig.toml").read_text()
    rig = tomllib.loads(text)["wheel"]
    assert {key: rig[key] for key in (read, *found)} == pytest.approx(
        {key: TRUTH[key] for key in (read, *found)}, rel=0.02
    )
    assert "from the device" in text and (rig["node"], rig.get("family")) == (
        wheel["node"],
        wheel.get("family"),
    )

    with VirtualBench():
        settings = {"wheel.link": wheel["link"], "truth.wheel": TRUTH, "duration": 12, "strict": True}
        flown = hil.simulate("slew", settings, rig=tmp_path / "fit/rig.toml").summary
    assert flown["passed"], flown["failures"]


def test_a_resistance_that_the_hall_sensors_hide_is_read_too(cli, tmp_path):
    fit = fitted(cli, tmp_path, NSP | QUICK | {"max_current": 8, "max_voltage": 12}, QUICK)
    assert fit["from_device"] == ["inertia", "resistance"]
    assert {key: fit["wheel"][key] for key in QUICK} == pytest.approx(QUICK, rel=0.01)


def test_a_constant_that_the_user_gives_takes_the_place_of_the_device_s(cli, tmp_path):
    fit = fitted(cli, tmp_path, NSP | {"family": "rw3"}, TRUTH, "--set=wheel.back_emf=0.048")
    assert fit["from_device"] == [] and fit["wheel"]["inertia"] == pytest.approx(
        2 * TRUTH["inertia"], rel=0.02
    )
