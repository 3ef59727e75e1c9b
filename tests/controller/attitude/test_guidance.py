"""Shaped slews."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from tests.missions import (
    SIX,
    SIZES,
    TOP_SPEED,
    TRIAD,
    attitudes,
    craft,
    fly,
    per_wheel,
    quaternion,
    slew_bound,
    unit,
    vectors,
)
from tests.support import PYRAMID, SMALLSAT, kinds

LAYOUTS = {"three": TRIAD, "four": PYRAMID, "six": SIX}
TURNS = [([0, 0, 1], 90), ([1, 0, 0], 179), ([1, 1, 1], 120), ([-0.3, 0.8, 0.5], 90), ([0.7, -0.2, 0.4], 170)]
each_size = pytest.mark.parametrize("size", SIZES)
each_layout = pytest.mark.parametrize("layout", LAYOUTS)


def turn(axis, degrees):
    return {"target.attitude": quaternion(unit(axis) * np.radians(degrees))}


def left_of(run, axis, degrees):
    """The error's size, and its part past the target, in degrees."""
    target = Rotation.from_rotvec(unit(axis) * np.radians(degrees))
    error = (target.inv() * attitudes(run)).as_rotvec(degrees=True)
    return np.linalg.norm(error, axis=1), error @ unit(axis)


def rebound(run):
    """The most that the error grows again, in degrees, once it is under 1°."""
    error = np.degrees(np.abs(run["angle_error"]))
    error = error[np.argmax(error < 1) :]
    return (error - np.minimum.accumulate(error)).max()


@each_size
@each_layout
@pytest.mark.parametrize("bandwidth", [0.2, 0.3])
def test_a_turn_settles_near_its_bound_and_does_not_overshoot(size, layout, bandwidth):
    for axis, degrees in TURNS:
        bound = slew_bound(size, LAYOUTS[layout], axis, np.radians(degrees))
        run = fly(
            craft(size, LAYOUTS[layout], bandwidth) | turn(axis, degrees) | {"duration": 1.25 * bound + 60}
        )
        error, past = left_of(run, axis, degrees)
        settled = run["t"][error > np.degrees(0.01)][-1]
        assert settled < 1.25 * bound and past.max() < 0.1 and error[-1] < 0.01
        [slew] = run.summary["slews"]
        assert slew == pytest.approx({"t": 0, "angle": np.radians(degrees), "time": settled, "bound": bound})
        assert 0.75 < run.summary["used"]["torque"] <= 1.02 and run.summary["used"]["momentum"] <= 1.001


@each_size
@each_layout
@pytest.mark.parametrize("factors", [[1.15] * 3, [0.85] * 3, [0.85, 1.15, 1.15]])
def test_it_arrives_with_the_inertia_15_percent_off(size, layout, factors):
    truth = {"truth.spacecraft.inertia": np.multiply(SIZES[size][0], factors).tolist()}
    for axis, degrees in TURNS[1:4]:
        bound = slew_bound(size, LAYOUTS[layout], axis, np.radians(degrees))
        run = fly(craft(size, LAYOUTS[layout]) | turn(axis, degrees) | truth | {"duration": 2 * bound + 200})
        assert left_of(run, axis, degrees)[0][-1] < 0.02 and run.summary["settling_time"] < 1.5 * bound + 60


def test_it_turns_back_from_a_starting_rate_as_the_closed_form_does():
    # The reference takes 85% of the torque, which leaves it 0.01 rad/s².
    wheel = {"max_torque": 0.01 / 0.85, "max_momentum": 1, "max_speed": 600}
    start = {"spacecraft.inertia": 1, "initial": {"angle": 0, "rate": -0.05}, "target.angle": 0.5}
    run = fly(start | {"wheel": wheel, "controller": {"rate": 10, "bandwidth": 0.3, "max_rate": 0.02}})
    t, error, rate = run["t"], run["angle_error"], run["rate"]
    assert error.min() + 0.5 == pytest.approx(-0.125, abs=1e-3)
    assert rate.max() == pytest.approx(0.02, rel=0.01) and np.abs(np.diff(rate)).max() < 0.00102
    assert t[np.abs(rate) > 2e-4][-1] == pytest.approx(38.25, abs=0.15) and abs(error[t > 38.5]).max() < 2e-4


@each_size
@each_layout
def test_a_new_target_in_mid_slew_is_reached_within_the_wheels_limits(size, layout):
    bound = slew_bound(size, LAYOUTS[layout], [1, 0, 0], 3)
    command = {"at": 0.4 * bound, "do": "point", "attitude": quaternion(unit([0, 1, -1]) * np.radians(100))}
    run = fly(
        craft(size, LAYOUTS[layout])
        | turn([1, 0, 0], 172)
        | {"commands": [command], "duration": 4 * bound + 90},
        warns=["target_missed"],
    )
    assert left_of(run, [0, 1, -1], 100)[0][-1] < 0.01 and rebound(run) < 0.1
    assert run.summary["used"]["torque"] <= 1.02 and run.summary["used"]["momentum"] <= 1.001
    assert [slew["time"] is None for slew in run.summary["slews"]] == [True, False]


@each_size
@pytest.mark.parametrize("when", [0.1, 0.4])
def test_the_other_wheels_finish_a_slew_that_loses_one(size, when):
    bound = slew_bound(size, PYRAMID, [1, 0.2, 0.4], 3)
    fault = {"at": when * bound, "kind": "wheel_dead", "wheel": 1}
    expect = [{"event": "wheel_failed"}]
    run = fly(
        craft(size)
        | turn([1, 0.2, 0.4], 172)
        | {"faults": [fault], "expect": expect, "duration": 6 * bound + 120}
    )
    error, past = left_of(run, [1, 0.2, 0.4], 172)
    assert error[-1] < 0.01 and run.summary["used"]["momentum"] <= 1.001
    # The smallest turns at 20°/s, and has no room left to brake in with half of its torque.
    assert past[np.argmax(error < 10) :].max() < (3 if size == "10 kg" else 0.2)


@each_size
@pytest.mark.parametrize(
    ("layout", "signs"),
    [
        ("three", [1, 0, 0]),
        ("three", [1, -1, 0]),
        ("four", [1, -1, 1, -1]),
        ("four", [1, 1, -1, -1]),
        ("four", [1, 1, 1, -1]),
    ],
)
def test_wheels_that_are_70_percent_full_slew_within_what_is_left(size, layout, signs):
    speeds = {"initial.wheel_speed": [0.7 * TOP_SPEED * sign for sign in signs]}
    # Turned to the worst direction, these two are 99% of what the wheels hold together.
    allowed = {"saturated"} if signs in ([1, -1, 0], [1, 1, -1, -1]) else set()
    for axis, degrees in TURNS[:4]:
        bound = slew_bound(size, LAYOUTS[layout], axis, np.radians(degrees))
        run = hil.simulate(
            "slew",
            craft(size, LAYOUTS[layout])
            | turn(axis, degrees)
            | speeds
            | {"duration": (30 if allowed else 10) * bound + 90},
        )
        assert {warning["kind"] for warning in run.summary["warnings"]} <= allowed
        assert left_of(run, axis, degrees)[0][-1] < 0.01 and rebound(run) < 0.1
        assert np.abs(per_wheel(run, "wheel_speed")).max() <= TOP_SPEED * 1.001


def test_max_rate_is_kept():
    run = fly(craft() | turn([1, 2, 3], 100) | {"controller.max_rate": "1 deg/s", "duration": 130})
    assert np.linalg.norm(vectors(run, "rate"), axis=1).max() == pytest.approx(np.radians(1), rel=0.01)
    assert 99 < run.summary["settling_time"] < 103


@pytest.mark.parametrize("feedforward", [True, False])
@pytest.mark.parametrize(
    "settings",
    [
        {"duration": 100},
        SMALLSAT | {"initial.angle": "179 deg", "duration": 200},
        craft() | turn([1, 2, 3], 150) | {"duration": 200},
        craft() | {"spacecraft.inertia": 10, "wheels": [], "initial.angle": 3, "duration": 200},
    ],
    ids=["default", "motor constants", "datasheet", "datasheet on one axis"],
)
def test_shaping_works_with_any_gains_and_on_one_axis(settings, feedforward):
    run = fly(settings | {"controller.slew": "shaped", "controller.feedforward": feedforward})
    [slew] = run.summary["slews"]
    # The default motor loses most of its torque at speed, which the bound leaves out.
    assert slew["time"] < 1.25 * slew["bound"] + 1.5 and rebound(run) < 0.1


def test_it_takes_over_a_tumbling_body_after_a_reset():
    commands = [{"at": 5, "do": "safe"}, {"at": 30, "do": "reset"}]
    run = fly(
        craft()
        | turn([1, 2, 3], 150)
        | {"commands": commands, "duration": 150, "expect": [{"event": "safe"}]}
    )
    assert "reset" in kinds(run) and left_of(run, [1, 2, 3], 150)[0][-1] < 0.01


def test_the_settled_error_is_that_of_the_closed_loop():
    # A torque T·sin(Ωt) gives an error of T/J · |s / (s³ + 1.8·w·s² + w²·s + 0.1·w³)|.
    w, s = 0.25, 2j * np.pi / 50
    size = 1e-3 / 8 * abs(s / (s**3 + 1.8 * w * s**2 + w * w * s + 0.1 * w**3))
    run = fly(
        craft() | turn([0, 0, 1], 90) | {"disturbance": {"amplitude": 1e-3, "period": 50}, "duration": 2000}
    )
    assert run.summary["pointing"]["rms"] == pytest.approx(size / np.sqrt(2), rel=0.03)
    assert size * 0.98 < run.summary["pointing"]["worst"] < size * 1.2


def test_a_long_slew_has_a_settled_error_soon_after_it_ends():
    for axis, degrees in TURNS:
        bound = slew_bound("1000 kg", TRIAD, axis, np.radians(degrees))
        run = fly(craft("1000 kg", TRIAD, 0.2) | turn(axis, degrees) | {"duration": 1.5 * bound})
        assert run.summary["pointing"]["worst"] < np.radians(0.01)
