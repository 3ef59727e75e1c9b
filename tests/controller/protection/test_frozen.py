"""An attitude reading that has stopped. It is looked at on every fifteenth tick."""

import math

import pytest

import hil
from controller.protection.frozen import update_frozen
from tests.controller.ideal_wheels import THREE_AXES, IdealWheels
from tests.support import JW, KE, J, first

STILL, TRIP = (1, 0, 0, 0), ["trip", "safe"]


def idle(settings=None, speed=0.0):
    """It has been running for a while, so that a time counted from zero would show."""
    bench = IdealWheels(settings, speed)
    bench.send("voltage", voltage=KE * speed).run(30)
    return bench


@pytest.mark.parametrize(("turn", "kinds"), [(0.0099, []), (0.0101, TRIP)])
def test_its_own_rate_says_that_it_should_have_turned(turn, kinds):
    bench, rate = idle(), (0, 0, -0.0015 - turn / 0.3)
    assert bench.run(44, attitude=STILL, rate=rate) == []
    assert bench.run(attitude=STILL, rate=rate) == kinds
    assert not kinds or bench.last("trip").details == {"cause": "frozen_sensor"}


def test_one_step_of_a_coarse_gyro_may_last_for_ever():
    bench = IdealWheels({"controller.rate": 0.1})
    assert bench.send("voltage", voltage=0).run(30, attitude=STILL, rate=(0, 0, 0.0015)) == ["command"]


@pytest.mark.parametrize(("share", "kinds"), [(0.99, []), (1.01, TRIP)])
def test_the_wheels_say_that_it_should_have_turned(share, kinds):
    bench = idle(THREE_AXES, 50.0)
    bench.run(15, attitude=STILL)
    voltage = [KE * 50, KE * 50, KE * (50 + share * 0.005 * 30 / JW)]
    assert bench.send("voltage", voltage=voltage).run(60, attitude=STILL) == ["command", *kinds]


def test_a_change_of_either_the_attitude_or_the_rate_shows_that_it_works():
    assert idle().run(45, rate=(0, 0, 1)) == []
    bench = idle()
    assert not any(bench.run(attitude=STILL, rate=(0, 0, 1 + tick * 1e-6)) for tick in range(45))


@pytest.mark.parametrize(("last_change", "kinds"), [(0.9e-12, []), (1.1e-12, TRIP)])
def test_a_reading_that_has_settled_to_its_last_bit_is_not_frozen(last_change, kinds):
    bench = idle()
    bench.run(15, attitude=STILL, rate=(0, 0, 0.1))
    assert bench.run(30, attitude=STILL, rate=(0, 0, 0.1 + last_change)) == kinds


@pytest.mark.parametrize(("overdue", "kinds"), [(0.0099, TRIP), (0.01, [])])
def test_a_sample_that_is_late_is_not_frozen(overdue, kinds):
    assert idle().run(30, attitude=STILL, rate=(0, 0, 1), attitude_overdue=overdue) == kinds


def test_reset_is_accepted_as_soon_as_it_moves_again():
    bench, frozen = idle(), {"attitude": STILL, "rate": (0, 0, 1)}
    assert bench.run(30, **frozen) == TRIP
    assert bench.send("reset").run(**frozen) == ["refused"]
    assert bench.send("reset").run(30) == ["command", "reset"]


@pytest.mark.parametrize("delay", [0.4, 1.5])
def test_a_late_sensor_is_given_its_delay_to_show_a_turn_and_no_more(delay):
    late = {"duration": 4, "sensor.delay": delay, "controller.k1": 30, "controller.k2": 40}
    assert hil.simulate("slew", late).summary["events"] == []
    trip = first(hil.simulate("slew", late | {"faults": [{"kind": "sensor_frozen"}]}), "trip")
    assert trip["cause"] == "frozen_sensor" and delay < trip["t"] <= delay + 0.45


class Looks:
    """The check alone, so that the fixes and the wheel's speeds may be anything."""

    def __init__(self):
        self.state = IdealWheels().state

    def is_frozen(self, t, rate=0.0, fix_age=0.0, read=0.0, observed=None):
        sensors, motors, check = (
            self.state.sensors.body,
            self.state.wheels.motors,
            self.state.protection.frozen,
        )
        sensors.t, sensors.attitude, sensors.rate, sensors.fix_age = t, STILL, (0, 0, rate), fix_age
        motors[0].state.measured_speed, motors[0].state.speed = read, read if observed is None else observed
        update_frozen(check, motors, sensors)
        return check.is_frozen


@pytest.mark.parametrize("lag", [10, -10])
def test_a_wheel_s_reading_that_lagged_may_catch_up_while_the_body_is_still(lag):
    looks, allowed = Looks(), 2 * lag + math.copysign(0.005 * J / JW, lag)
    assert not looks.is_frozen(1, observed=lag)
    assert not looks.is_frozen(2, read=0.99 * allowed)
    assert looks.is_frozen(3, read=1.01 * allowed)


@pytest.mark.parametrize(
    ("at_the_fix", "after_it", "is_frozen"), [(1e-13, 1e-13, False), (1e-3, 1e-13, True), (1e-13, 1e-3, True)]
)
def test_with_slow_fixes_it_has_settled_only_if_it_had_at_the_fix_and_since(at_the_fix, after_it, is_frozen):
    looks, last = Looks(), 0.1 + at_the_fix + after_it
    looks.is_frozen(1, 0.1)
    looks.is_frozen(2, 0.1 + at_the_fix)
    looks.is_frozen(2.5, last, fix_age=0.5)
    assert looks.is_frozen(3, last) == is_frozen


@pytest.mark.parametrize(("last_change", "is_frozen"), [(0.9e-12, False), (1.1e-12, True)])
def test_the_wheels_may_take_up_a_steady_torque_while_the_reading_has_settled(last_change, is_frozen):
    looks = Looks()
    looks.is_frozen(1)
    looks.is_frozen(2, last_change)
    assert looks.is_frozen(3, last_change, read=100.0) == is_frozen
