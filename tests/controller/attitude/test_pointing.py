import math

import numpy as np
import pytest

import hil
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from tests.support import CUBESAT, JW, KE, R, first, kinds, scenario


def test_the_body_turns_the_short_way():
    run = hil.simulate("slew", {"initial.angle": "1 deg", "target.angle": "359 deg"})
    assert run["angle_error"][0] == pytest.approx(math.radians(2))
    assert run["rate"][1] < 0
    assert np.abs(run["angle_error"]).max() == run["angle_error"][0]


@pytest.mark.parametrize("angle", [math.pi, -math.pi])
def test_half_a_turn_is_plus_pi(angle):
    run = hil.simulate("slew", {"initial.angle": angle, "duration": 0.1})
    assert (run["angle_error"][0], run["voltage"][0]) == (math.pi, 100)


@pytest.mark.parametrize("inertia", [1e-2, 1e-4, 1e-6, 1e-9])
def test_an_unstable_loop_ends_whole_or_fails_with_time_and_cause(inertia):
    settings = {
        "duration": 5,
        "spacecraft.inertia": inertia,
        "controller": {"k1": 1e6, "k2": 1e6, "rate": 10},
    }
    run = hil.simulate("slew", settings | {"wheel.max_voltage": 1000})
    assert all(np.isfinite(run[name]).all() for name in run if name != "mode")
    if run["t"][-1] < 5:
        assert not run.summary["passed"]
        assert f"ended early, at {run['t'][-1]:g} s: the " in run.summary["failures"][0]


@pytest.mark.parametrize(("rate", "settles"), [(10, True), (5, False)])
def test_the_default_gains_need_10_hz(rate, settles):
    run = hil.simulate("slew", {"controller.rate": rate})
    assert (np.abs(run["rate"][-20:]).max() < 1e-4) == settles


@pytest.mark.parametrize(("feedforward", "error"), [(False, 0.0534), (True, 0)])
def test_feedforward_removes_the_ramp_error(feedforward, error):
    settings = {"duration": 8000, "initial.angle": 0, "disturbance.torque": 1e-3}
    run = hil.simulate("slew", settings | {"controller": {"rate": 20, "feedforward": feedforward}})
    assert run["angle_error"][-1] == pytest.approx(error, rel=0.01, abs=1e-5)


@pytest.mark.parametrize("feedforward", [False, True])
def test_a_spinning_wheel_is_taken_over_without_a_bump(feedforward):
    settings = {"initial": {"angle": 0, "wheel_speed": 300}, "wheel.coulomb_friction": 0.01}
    run = hil.simulate("slew", settings | {"controller.feedforward": feedforward})
    assert np.abs(run["angle_error"]).max() < 1e-9


@pytest.mark.parametrize("limit", [{"wheel.max_voltage": 10}, {"wheel.max_current": 5}])
@pytest.mark.parametrize(("anti_windup", "integral"), [(True, 0), (False, 0.1 * 2 * 15)])
def test_the_integral_does_not_grow_at_a_limit(limit, anti_windup, integral):
    immovable = {"spacecraft.inertia": 1e9, "wheel.inertia": 10, "initial.angle": 2, "duration": 15}
    loaded = scenario(limit | immovable | {"controller.anti_windup": anti_windup})
    flight = Flight(loaded, FreeRunning())
    flight.fly(RowsOnly(len))
    assert flight.chain.executive.state.pointing.law.integral[2] == pytest.approx(integral, rel=1e-4)


def test_a_new_target_gives_no_derivative_kick():
    run = hil.simulate("slew", {"initial.angle": 0, "commands": [{"at": 1, "do": "point", "angle": 0.1}]})
    assert (run["angle_error"][99], run["angle_error"][100]) == pytest.approx((0, -0.1))
    assert run["voltage"][100] == pytest.approx(-10)


def test_new_gains_take_effect_and_keep_the_integral():
    run = hil.simulate("slew", {"commands": [{"at": 50, "do": "gains", "k3": 20}]})
    assert abs(run["voltage"][5000] - run["voltage"][4999]) < 1e-3
    assert abs(run["angle_error"][-1]) < abs(run["angle_error"][5000]) / 5


@pytest.mark.parametrize(
    "command", [{"do": "point", "angle": 3}, {"do": "voltage", "voltage": -99}, {"do": "speed", "speed": 400}]
)
def test_limits_hold_in_every_mode(command):
    run = hil.simulate(
        "slew", {"wheel": {"max_current": 20, "max_speed": 100, "max_voltage": 30}, "commands": [command]}
    )
    assert 19.9 < np.abs(run["current"]).max() <= 20 + 1e-9
    assert 99 < np.abs(run["wheel_speed"]).max() <= 100 + 1e-9
    assert np.abs(run["voltage"] - KE * run["wheel_speed"]).max() <= 2 * R * 20 + 1e-9


def test_the_band_tightens_when_the_measured_current_says_so():
    run = hil.simulate("slew", {"wheel.max_current": 20, "truth.wheel.resistance": 0.7 * R})
    assert np.abs(run["current"][10:]).max() < 20.3
    assert run.summary["settling_time"] < 16


@pytest.mark.parametrize(
    "settings",
    [{}, {"truth.wheel": {"flux": 1.2e-3, "coulomb_friction": 0.05}}, {"wheel.inertia": 1e-4}, CUBESAT],
)
def test_speed_mode_arrives_and_stays(settings):
    run = hil.simulate("slew", settings | {"duration": 15, "commands": [{"do": "speed", "speed": 200}]})
    assert run["wheel_speed"][-1] == pytest.approx(200, rel=1e-4)
    assert run["wheel_speed"].max() < 206


def test_saturation_fills_the_wheel_when_momentum_says():
    run = hil.simulate("saturation")
    lost = run["t"][np.abs(run["angle_error"]) > 0.01][0]
    assert lost == pytest.approx(JW * 4000 * math.pi / 30 / 0.16, abs=3)


def test_only_reset_leaves_safe():
    commands = [
        {"at": 1, "do": "safe"},
        {"at": 2, "do": "point"},
        {"at": 3, "do": "voltage", "voltage": 1},
        {"at": 4, "do": "reset"},
    ]
    run = hil.simulate("slew", {"commands": commands})
    assert kinds(run) == ["command", "safe", "refused", "refused", "command", "reset"]
    assert "only reset" in first(run, "refused")["message"]
    assert set(run["mode"][100:400]) == {"safe"}
    assert not run["current"][100:400].any()
    assert np.ptp(run["wheel_speed"][100:400]) == 0
    assert run.summary["passed"]


def test_reset_gives_no_jolt_and_finishes_the_slew():
    run = hil.simulate("slew", {"commands": [{"at": 1, "do": "safe"}, {"at": 12, "do": "reset"}]})
    assert run["angle_error"][1200] < -0.7
    assert run["current"][1200] == pytest.approx(0, abs=1e-9)
    assert np.abs(np.diff(run["voltage"][1200:])).max() < 3  # at once, it would be over 100 V
    assert run.summary["settling_time"] < 30
