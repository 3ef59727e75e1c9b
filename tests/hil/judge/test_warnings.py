"""Each kind of warning comes when it should, and a sound run has none."""

import numpy as np
import pytest

import hil
from firmware_iface.events import WARNING_KINDS
from hil.judge.warnings import from_timing
from hil.scenario.layers import builtin_names
from tests.support import CUBESAT, SMALLSAT

MEANT_TO_GO_BADLY = {"saturation": ["saturated", "pointing_lost"], "low-thrust": ["maneuver_unfinished"]}
FILLING = SMALLSAT | {"duration": 2000, "initial.angle": 0, "disturbance.torque": [0, 0, 4e-3]}
THRUSTERS = {"thrusters.torque": 0.5, "initial.wheel_speed": 200, "controller.feedforward": True}


def warned(run):
    return [warning["kind"] for warning in run.summary["warnings"]]


@pytest.mark.parametrize("name", builtin_names())
def test_a_built_in_warns_only_if_it_is_meant_to_go_badly(name):
    run = hil.simulate(name, {"strict": True})
    assert warned(run) == MEANT_TO_GO_BADLY.get(name, [])
    assert run.summary["passed"] == (name not in MEANT_TO_GO_BADLY)


@pytest.mark.parametrize(
    ("settings", "kinds"),
    [
        (FILLING, ["saturated", "pointing_lost"]),
        (SMALLSAT | {"controller.k2": 20000}, ["oscillating", "not_settled"]),
        ({"controller": {"k1": 1000, "k2": 0, "feedforward": True}}, ["oscillating"]),
        ({"initial.rate": 5}, ["pointing_lost", "saturated"]),
        ({"duration": 5}, ["not_settled"]),
        ({"controller.k1": 10}, ["not_settled"]),
        ({"sensor.rate_bias": 0.01}, ["not_settled"]),
        ({"wheel.max_speed": 100, "commands": [{"do": "speed", "speed": 1000}]}, ["clamped"]),
        ({"wheel.max_current": 1, "commands": [{"do": "speed", "speed": 300, "at": 59}]}, ["not_settled"]),
        (
            {"wheel.max_speed": 100, "initial.wheel_speed": 108, "commands": [{"do": "speed", "speed": 0}]},
            ["over_limit"],
        ),
        ({"commands": [{"do": "point", "angle": 1, "at": 100}]}, ["refused"]),
        (THRUSTERS | {"commands": [{"do": "unload", "at": 59}]}, ["unloading_unfinished"]),
        ({"orbit.a": "6500 km"}, ["low_altitude"]),
        ({"orbit": {"a": "7000 km", "e": 0.07, "true_anomaly": 3}}, ["low_altitude"]),
        ({"initial.angle": 30}, ["doubtful_input"]),
        ({"orbit.raan": 40}, ["doubtful_input"]),
        ({"wheel.max_speed": 6000}, ["doubtful_input"]),
        ({"wheel.inertia": 385}, ["doubtful_input"]),
        ({"unloading.start": 0.5}, ["doubtful_input"]),
        ({"initial.angle": "400 deg"}, []),
        (SMALLSAT | {"initial.angle": "179 deg", "duration": 200}, []),
        ({"initial.angle": 3, "wheel": {"max_current": 20, "max_speed": 100}, "duration": 90}, []),
        ({"initial.angle": 0, "disturbance": {"amplitude": 2, "period": 0.5}, "wheel.max_current": 20}, []),
    ],
)
def test_the_kinds_that_a_run_gives(settings, kinds):
    run = hil.simulate("slew", settings)
    assert warned(run)[: len(kinds) or None] == kinds and run.summary["passed"]
    assert set(warned(run)) <= WARNING_KINDS.keys()


def test_it_says_when_and_by_how_much_as_the_rows_do():
    run = hil.simulate("slew", FILLING)
    full, lost = run.summary["warnings"]
    # Each wheel of the pyramid takes √3/4 of a momentum about z.
    assert full["t"] == pytest.approx(0.95 * 550 * 2.5e-3 * 4 / np.sqrt(3) / 4e-3, rel=0.002)
    assert lost["t"] == run["t"][run["angle_error"] > 0.012][0]
    assert f"{run['angle_error'].max():.3g} rad" in lost["message"] and "[thrusters]" in full["message"]


def test_the_tolerance_sets_what_counts_as_settled_and_as_lost():
    pushed = {
        "initial.angle": 0,
        "disturbance.torque": 0.002,
        "controller.feedforward": True,
        "controller.k1": 1,
    }
    assert warned(hil.simulate("slew", pushed)) == []
    assert warned(hil.simulate("slew", pushed | {"target.tolerance": "0.002 deg"})) == ["pointing_lost"]
    run = hil.simulate("slew", {"target.tolerance": 0.1})
    assert run.summary["settling_time"] == run["t"][run["angle_error"] > 0.1][-1]


@pytest.mark.parametrize("seed", range(40))
def test_sound_runs_with_noise_and_friction_do_not_warn(seed):
    random = np.random.default_rng(seed)
    base, friction = [({"wheel.max_current": 20}, 0.02), (SMALLSAT, 1e-3), (CUBESAT, 2e-5)][seed % 3]
    sensor = {"angle_noise": random.uniform(0, 1e-3), "rate_noise": random.uniform(0, 1e-3), "delay": 0.03}
    settings = {
        "seed": seed,
        "duration": 500,
        "sensor": sensor,
        "truth.wheel": {"coulomb_friction": random.uniform(0, friction), "hall": bool(seed % 2)},
        "initial.angle": random.uniform(-1, 1),
        "commands": [{"at": 250, "do": "point", "angle": random.uniform(-1, 1)}],
    }
    assert hil.simulate("slew", base | settings).summary["warnings"] == []


@pytest.mark.parametrize(
    ("missed", "stall", "warns"), [(10, 0.05, False), (100, 0.05, True), (30, 0.3, True)]
)
def test_missed_ticks(missed, stall, warns):
    timing = {"missed": missed, "longest_stall": stall, "first_missed_at": 2.5}
    assert [(each.t, each.kind) for each in from_timing(timing, 1000, 10)] == [(2.5, "missed_ticks")] * warns
