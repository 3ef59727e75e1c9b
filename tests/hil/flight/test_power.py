"""Panels and the battery in flight, against figures that were checked with Basilisk, and sums of the recorded rows."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from tests import missions
from tests.manual import blocks
from tests.support import JW, KE, PATIENT, kinds, scenario

EPOCH = "2027-04-04T20:00:00"  # the Sun is 1 au away
SUN = missions.unit(missions.sun(0.0, EPOCH))
NORTH = missions.unit(np.cross(SUN, np.cross([0, 0, 1], SUN)))
RADIUS, PERIOD, WH = 6_878_137.0, 5677.0, 3600.0
PANEL = {"normal": [0, 0, 2], "area": "600 cm^2", "efficiency": "25%"}
# From noon, with the Sun in the orbit's plane and the panel 30° off it.
ON_SUN = Rotation.align_vectors([SUN], [[-0.5, 0, 0.75**0.5]])[0]
ORBITING = missions.craft("10 kg", bandwidth=0.1) | {
    "duration": PERIOD,
    "controller.rate": 2,
    "wheel.max_power": "3 W",
    "wheel.idle_power": 0,
    "orbit": {
        "position": (RADIUS * SUN).tolist(),
        "velocity": (np.sqrt(3.986004418e14 / RADIUS) * NORTH).tolist(),
        "epoch": EPOCH,
    },
    "initial.attitude": np.roll(ON_SUN.as_quat(), 1).tolist(),
    "target": {"track": "sun", "offset": [0, "30 deg", 0]},
    "panels": [PANEL],
    "battery": {"capacity": "40 Wh", "charge": "50%", "load": "8 W"},
    "record.columns": ["solar_power", "sunlight", "eclipse"],
}
ON_A_BENCH = {"battery.capacity": "100 Wh", "wheel.idle_power": 2}


def flown(changes=None, base=ORBITING):
    return hil.simulate(base, changes)


def times(run, kind):
    return [event["t"] for event in run.summary["events"] if event["kind"] == kind]


def warned(run):
    return {warning["kind"]: warning["message"] for warning in run.summary["warnings"]}


def used(run, capacity):
    return (run["charge"][0] - run["charge"][-1]) * capacity * WH


def test_one_orbit_of_a_panel_and_a_battery():
    run = flown({"expect": [{"result": "battery.lowest", "min": "49%"}]})
    summary, battery = run.summary, run.summary["battery"]
    assert summary["passed"] and not summary["warnings"] and not summary["notes"]
    assert run["solar_power"][0] == pytest.approx(17.68, abs=0.01)
    assert 40 * battery["lowest"] == pytest.approx(19.98, abs=0.01)
    assert 40 * battery["final"] == pytest.approx(24.73, abs=0.01)
    assert 40 * battery["per_orbit"] == pytest.approx(4.73, abs=0.01)
    assert battery["lowest"] == run["charge"].min()
    assert battery["lowest_at"] == summary["expectations"][0]["worst_at"] == run["t"][run["charge"].argmin()]

    (start,), (end,) = times(run, "eclipse_start"), times(run, "eclipse_end")
    assert end - start == pytest.approx(2145.2, abs=0.6)
    assert run["t"][1:][np.diff(run["eclipse"]) != 0].tolist() == [start, end]
    assert (run["sunlight"] == 0).sum() / 2 == pytest.approx(2136.9, abs=0.6)
    assert (run["sunlight"] < 1).sum() / 2 == pytest.approx(2136.9 + 2 * 8.40, abs=0.6)


def test_panels_add_up_by_the_suns_distance_and_one_that_faces_away_gives_nothing():
    panels = [PANEL | {"normal": normal} for normal in ([0, 0, 1], [-1, 0, 0], [0, 0, -1], [1, 0, 0])]
    run = flown(
        {"panels": panels, "duration": 300, "orbit.epoch": "2027-01-03", "orbit.position": [0, -7e6, 0]}
    )
    nearness = (149_597_870_700 / np.linalg.norm(missions.sun(0.0, "2027-01-03"))) ** 2
    assert run["solar_power"][-1] == pytest.approx(
        1361 * 0.06 * 0.25 * nearness * (0.5 + 0.75**0.5), rel=1e-3
    )


def test_a_full_battery_discards_the_surplus_and_a_lower_end_is_then_no_cause_for_a_warning():
    run = flown({"battery.charge": 1})
    assert run["charge"].max() == 1 > run["charge"][-1] and not warned(run)
    assert 40 * (1 - run.summary["battery"]["lowest"]) == pytest.approx(8 * 2145.2 / WH, abs=0.01)


def test_a_battery_that_loses_charge_in_every_orbit_is_warned_of():
    run = flown({"battery.load": "12 W"})
    loss = (4 * PERIOD / WH - 4.73) / 40
    assert run.summary["passed"] and run.summary["battery"]["per_orbit"] == pytest.approx(-loss, abs=3e-4)
    assert "flat within 12 orbits" in warned(run)["battery_draining"]
    short = flown({"battery.load": "12 W", "duration": 5000})
    assert short.summary["battery"]["per_orbit"] is None and not warned(short)


FLAT = {"battery": {"capacity": "2 Wh", "charge": 1}, "duration": 2 * PERIOD}


def test_a_flat_battery_fails_the_run_with_one_event_in_each_eclipse():
    run = flown(FLAT)
    assert times(run, "battery_empty") == pytest.approx(
        np.add(times(run, "eclipse_start"), 2 * WH / 8), abs=3
    )
    [reason] = run.summary["reasons"]
    assert reason["kind"] == "battery_empty" and "battery, of 2 W·h" in reason["message"]
    assert "battery.capacity" in reason["message"] and run.summary["battery"]["lowest"] == 0


def test_an_expectation_excuses_only_the_flat_battery_in_its_window():
    assert flown(FLAT | {"expect": [{"event": "battery_empty"}]}).summary["passed"]
    run = flown(FLAT | {"expect": [{"event": "battery_empty", "before": PERIOD}]})
    assert [f"at {times(run, 'battery_empty')[1]:g} s" in each for each in run.summary["failures"]] == [True]


def test_a_charge_that_hovers_at_zero_gives_one_event():
    tumbling = {"initial.rate": [0, 0.3, 0], "commands": [{"do": "safe"}], "duration": 600}
    run = flown(tumbling | {"battery.charge": 0})
    assert (np.diff(run["charge"] > 0)).sum() > 40 and len(times(run, "battery_empty")) == 1


def test_an_empty_battery_that_charges_from_the_start_has_not_run_flat():
    assert flown({"battery.charge": 0, "duration": 10}).summary["passed"]


def test_each_phase_has_its_own_lowest_charge():
    phases = [{"phase": "day"}, {"at": 1500, "phase": "dusk"}, {"at": 3000, "phase": "day"}]
    run = flown({"commands": phases, "expect": [{"result": "phases.dusk.battery.lowest", "min": 0.6}]})
    is_dusk = (run["t"] >= 1500) & (run["t"] < 3000)
    lowest = {name: phase["battery"]["lowest"] for name, phase in run.summary["phases"].items()}
    assert lowest == {"day": run["charge"][~is_dusk].min(), "dusk": run["charge"][is_dusk].min()}
    assert run.summary["expectations"][0]["margin"] == lowest["dusk"] - 0.6 < 0


def test_the_wheels_drain_it_and_braking_gives_nothing_back():
    speeds = [{"do": "speed", "speed": 100}, {"at": 5, "do": "speed", "speed": 0}]
    settings = {
        "commands": speeds,
        "duration": 10,
        "wheel.max_current": 10,
        "controller.rate": 500,
        "expect": [],
    }
    run = hil.simulate("slew", ON_A_BENCH | settings)
    charges = JW * np.diff(run["wheel_speed"] + run["rate"]) / KE  # that flowed in each tick
    motor = run["voltage"][:-1] * charges
    assert -motor[motor < 0].sum() > 0.5 * motor[motor > 0].sum()
    assert used(run, 100) == pytest.approx(motor[motor > 0].sum() + 2 * 10, rel=2e-3)


def test_each_coil_draws_with_the_square_of_its_dipole():
    torquers = {"max_dipole": [0.2, 0.4, 0.4], "max_power": [1, 2, 3]}
    settings = {
        "magnetorquers": torquers,
        "commands": [{"do": "detumble"}],
        "initial.rate": [0.05, 0.02, 0.03],
    }
    run = flown(settings | {"panels": [], "battery.load": 0, "duration": 300, "record.columns": ["dipole"]})
    coils = (missions.vectors(run, "dipole")[:-1] / torquers["max_dipole"]) ** 2 @ torquers["max_power"]
    assert 30 < used(run, 40) == pytest.approx(coils.sum() / 2, rel=1e-6)


@pytest.mark.parametrize(("driver", "has_current"), [("native", True), ("nsp", False)])
def test_a_wheel_on_a_link_drains_it_whether_or_not_its_current_is_measured(driver, has_current):
    wheel = {"driver": driver, "link": "emulated:serial", "max_current": 20}
    settings = {"duration": 0.7, "expect": [], "commands": [{"do": "voltage", "voltage": 1}], "wheel": wheel}
    run = hil.simulate("slew", PATIENT | settings | {"battery.capacity": "100 Wh"})
    spun_up = 1.0 * JW * run["wheel_speed"][-1] / KE  # the volt, times the charge that has flowed
    assert 0.2 * spun_up < used(run, 100) < 10 * spun_up  # wide, as a stall holds one current for long
    assert any("reported no current" in note for note in run.summary["notes"]) != has_current


def test_a_load_that_is_guessed_or_left_out_is_noted():
    base = {name: value for name, value in ORBITING.items() if not name.startswith("wheel.")}
    notes = flown({"magnetorquers": {}, "duration": 1}, base).summary["notes"]
    keys = ["wheel.max_power.", "wheel.idle_power.", "magnetorquers.max_power."]
    assert [note.split()[-1] for note in notes if "battery" in note] == keys


@pytest.mark.parametrize(
    ("changes", "slip"),
    [
        ({"battery.capacity": 20}, 'did you mean "20 Wh"'),
        ({"panels.1.area": 600, "spacecraft.size": [0.1, 0.2, 0.3], "spacecraft.mass": 10}, '"600 cm²"'),
        ({"expect": [{"result": "battery.lowest", "min": 0}]}, "cannot fail"),
        ({"battery.capacity": "0.1 Wh"}, ""),
        ({"battery.capacity": 72000}, ""),
    ],
)
def test_a_value_that_lacks_its_unit_is_warned_of(changes, slip):
    message = warned(flown(changes | {"duration": 1})).get("doubtful_input", "")
    assert slip in message and bool(slip) == bool(message)


@pytest.mark.parametrize(
    ("settings", "refusal"),
    [
        ({"battery.load": 3}, "battery.capacity: is missing"),
        ({"battery.capacity": "2600 mAh"}, "must convert to J or Wh"),
        ({"battery": {"capacity": "20 Wh", "charge": 80}}, "battery.charge: must be from 0 to 1"),
        ({"panels": [PANEL]}, r"panels: needs an \[orbit\]"),
        ({"panels": [PANEL], "orbit": {"a": 4e6, "center": "Mars"}}, "only for an orbit about the Earth"),
        ({"panels": [PANEL | {"normal": [0, 0, 0]}]}, "panels.1.normal: cannot be all zeros"),
        ({"panels": [PANEL] * 33}, "limit of 32"),
        ({"record.columns": ["solar_power"]}, r"solar_power needs \[\[panels\]\]"),
        ({"expect": [{"signal": "charge", "min": 0.2}]}, r"expect.1.signal: charge needs a \[battery\]"),
        (
            {"expect": [{"result": "battery.lowest", "min": 0.2}]},
            r"expect.1.result: battery needs a \[battery\]",
        ),
        ({"expect": [{"event": "battery_empty", "never": True}]}, r"battery_empty needs a \[battery\]"),
        (
            {"commands": [{"do": "safe", "when": {"signal": "charge", "below": 0.2}}]},
            "when.signal: charge needs",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(settings, refusal):
    with pytest.raises(hil.InputError, match=refusal):
        scenario(settings)


def test_a_command_can_wait_for_the_charge_to_fall():
    command = {"do": "safe", "when": {"signal": "charge", "below": "90%"}}
    run = hil.simulate(
        "slew", {"battery": {"capacity": "1 Wh", "load": 36}, "initial.angle": 0, "commands": [command]}
    )
    assert kinds(run)[0] == "command" and times(run, "command") == pytest.approx([10], abs=0.03)


def test_the_manuals_battery_meets_its_requirement(tmp_path):
    mission, *_, power = blocks("docs/sizing.md", "toml")
    (tmp_path / "nadir.toml").write_text(mission + power, encoding="utf-8")
    run = hil.simulate(tmp_path / "nadir.toml", {"duration": "100 min"})
    assert run.summary["passed"] and not warned(run) and run.summary["battery"]["per_orbit"] > 0
