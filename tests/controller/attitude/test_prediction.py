"""Slews with a late or noisy sensor."""

import numpy as np
import pytest
from pytest import approx

import hil
from tests.controller.sweep import Craft
from tests.support import kinds

COASTING = {
    "duration": 40,
    "spacecraft": {"inertia": 60, "mass": 500},
    "wheel": {"max_torque": 3.5, "max_momentum": 16.5, "max_speed": 350},
    "controller": {"bandwidth": 0.4},
    "initial": {"angle": 3},
}


@pytest.mark.parametrize(
    "sensor",
    [{"delay": 0.01}, {"delay": 0.02}, {"delay": 0.035}, {"delay": 0.5}, {"rate_noise": 1e-4}],
    ids=str,
)
def test_a_slew_coasts_smoothly(sensor):
    run = hil.simulate(COASTING | {"sensor": sensor})
    coast = (run["t"] > 6) & (run["t"] < 11)
    assert np.abs(run["current"][coast]).max() < 0.04 * np.abs(run["current"]).max()
    assert np.abs(run["wheel_speed"][coast]) == approx(0.92 * 350, rel=0.01)
    assert run.summary["warnings"] == []


@pytest.mark.parametrize("estimator", [{}, {"estimator": {}}], ids=["no estimator", "estimator"])
@pytest.mark.parametrize("delay", [0.004, 0.25, 0.505])
def test_a_late_sensor_leaves_a_shaped_slew_as_it_would_be_without(delay, estimator):
    prompt = hil.simulate(COASTING)
    late = hil.simulate(COASTING | estimator | {"sensor": {"delay": delay}})
    assert late["angle_error"] == approx(prompt["angle_error"], abs=2e-3)  # 0.25 rad/s for 0.5 s is 0.125 rad


@pytest.mark.parametrize("seed", range(24))
def test_any_slew_speeds_up_and_brakes_once(seed):
    craft = Craft(seed)
    if seed % 2:
        craft.settings["controller"]["max_rate"] = 0.4 * craft.momentum / craft.inertia
    run = hil.simulate(craft.settings | {"duration": 60 + 12 * craft.inertia / craft.momentum})
    for wheel in range(1, craft.count + 1):
        steps = np.abs(np.diff(craft.torques(run, wheel)))
        assert steps[steps > 0.15].sum() < 6  # full torque on, reversed and off again is 4
    assert kinds(run) == [] and run.summary["warnings"] == []
