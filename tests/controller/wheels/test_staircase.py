"""When the steps of `characterize` back off, and when they give up."""

import math

import pytest

from controller.wheels.staircase import FAILURES, Staircase, climb
from tests.controller.ideal_wheels import BAND, IdealWheels
from tests.support import JW, KE, J, R

HEAVY = {"wheel.inertia": 10, "wheel.flux": 1.15e-5}
LEAST_GAIN = 0.02 * 11 * KE / 100 * (1 / 10 + 1 / J) * 11.5  # 2% of what 11 A make in 11.5 s


class Steps:
    """The staircase alone, so that its speeds may be anything. Its own top speed is 60 rad/s."""

    def __init__(self, settings=None, speed=0.0):
        bench = IdealWheels({"wheel.max_speed": 100} | (settings or {}), speed)
        bench.send("safe").run()
        self.motor = bench.state.wheels.motors[0]
        self.stairs = Staircase(self.motor, 0.0)

    def tick(self, t, speed=0.0, current=0.0, dt=0.01):
        """Returns the change of the voltage, which is NaN if it coasts."""
        self.motor.state.speed = self.motor.state.measured_speed = speed
        self.motor.state.current = current
        before = self.stairs.voltage
        self.motor.command.value = 77.0
        climb(self.stairs, self.motor, t, dt)
        return self.motor.command.value - before

    @property
    def failure(self):
        return FAILURES[self.stairs.failure]


def stepped(backwards=False, settings=None):
    """Just after a step, so that no other is due. Returns that step too."""
    steps = Steps(settings)
    if backwards:
        steps.tick(12.0, speed=10.0)
    return steps, abs(steps.tick(12.01 if backwards else 0.0))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("settings", "limit"), [({}, BAND), ({"wheel.max_voltage": 1}, 1)])
@pytest.mark.parametrize(("share", "failure"), [(0.199, ""), (0.201, "it must start at rest")])
def test_it_must_start_at_rest(sign, settings, limit, share, failure):
    steps = Steps(settings, speed := sign * share * limit / KE)
    assert math.isnan(steps.tick(0.0, speed)) == bool(failure) and steps.failure == failure


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("share", "back"), [(0.849, 0), (0.851, 0.5)])
@pytest.mark.parametrize(("limit", "amperes"), [(20, 20), (None, 0.3 * 100 / (2 * R))])
def test_too_much_current_takes_back_half_a_step(sign, share, back, limit, amperes):
    steps, size = stepped(settings={"wheel.max_current": limit})
    assert size > 0 and steps.tick(0.01, current=sign * share * amperes) == pytest.approx(-sign * back * size)


def test_a_current_that_is_only_inferred_takes_nothing_back():
    steps, _ = stepped()
    assert steps.tick(0.01, speed=19 * KE * 0.01 / JW, current=math.nan) == 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("speed", "current", "back"), [(77.9, 1, 0), (78.1, 1, 0.5), (78.1, -1, 0)])
def test_too_much_speed_takes_back_half_a_step_unless_it_is_slowing(sign, speed, current, back):
    steps, size = stepped(backwards=sign < 0)
    change = steps.tick(12.02 if sign < 0 else 0.01, sign * speed, sign * current)
    assert size > 0 and change == pytest.approx(-sign * back * size)


@pytest.mark.parametrize(
    ("t", "speed", "settings", "failure"),
    [
        (1, -1.99, {}, ""),
        (1, -2.01, {}, "backwards"),
        (4.99, 0, {}, ""),
        (5.01, 0.099, {"wheel.max_speed": 400}, "does not turn"),
        (5.01, 0.101, {"wheel.max_speed": 400}, ""),
        (5.01, 0.049, {"wheel.max_speed": 50}, "does not turn"),
        (5.01, 0.051, {"wheel.max_speed": 50}, ""),
        (5.01, -0.99, {}, "does not turn"),
        (5.01, -1.01, {}, "backwards"),
        (11.49, 0, HEAVY, ""),
        (11.51, 0.99 * LEAST_GAIN, HEAVY, "does not turn"),
        (11.51, 1.01 * LEAST_GAIN, HEAVY, ""),
    ],
)
def test_it_coasts_a_wheel_that_turns_backwards_or_not_at_all(t, speed, settings, failure):
    steps, _ = stepped(settings=settings)
    assert math.isnan(steps.tick(t, speed)) == bool(failure) == bool(steps.failure)
    assert failure in steps.failure


def test_it_turns_back_at_12_s_and_coasts_at_36_s_whatever_it_has_reached():
    steps = Steps()
    assert steps.tick(11.99, 10.0) > 0
    assert steps.tick(12.0, 10.0) == 0
    changes = [steps.tick(12.01 + tick / 100, 10.0) for tick in range(7)]
    assert max(changes) == 0 > min(changes)
    assert not math.isnan(steps.tick(35.99, -10.0))
    assert math.isnan(steps.tick(36.0, -10.0)) and not steps.failure


def test_it_rests_for_a_second_at_its_top_speed_and_then_turns_back_at_once():
    steps, _ = stepped()
    assert [steps.tick(tick / 100, 60.0, 1.0 / tick**3) for tick in range(1, 7)] == [0] * 6
    assert steps.tick(0.5, 30.0) == steps.tick(1.05, 30.0) == 0
    assert steps.tick(1.07, 30.0, -3.0) == 0
    assert steps.tick(1.08, 30.0, -3.0) < 0
    assert not math.isnan(steps.tick(1.09, 30.0))


def test_a_speed_that_only_the_observer_believes_is_a_stall():
    steps, _ = stepped()
    steps.motor.state.speed = 1.0
    climb(steps.stairs, steps.motor, 5.01, 0.01)
    assert "does not turn" in steps.failure


@pytest.mark.parametrize(("settings", "ticks"), [(HEAVY, 30), ({}, 150)], ids=["slow", "quick"])
def test_a_slow_wheel_does_not_wait_for_a_flat_current_to_settle(settings, ticks):
    steps = Steps(settings)
    steps.tick(0.0)
    assert next(tick for tick in range(1, 200) if steps.tick(tick / 100, current=1.0)) == ticks


def test_a_step_that_a_dead_band_half_swallowed_does_not_size_the_next():
    steps = Steps()
    while steps.stairs.size < 0.5 * BAND:
        steps.tick(0.0)
    changes = [steps.tick(0.0, current=1.0) for _ in range(6)] + [steps.tick(1.5, current=1.0)]
    assert 0 < sum(changes) < 0.7 * BAND


@pytest.mark.parametrize(("observed", "read"), [(-1.01, 0.0), (0.0, -1.01)])
def test_a_stall_is_called_backwards_only_if_the_observer_and_the_sensor_agree(observed, read):
    steps, _ = stepped()
    steps.motor.state.speed, steps.motor.state.measured_speed = observed, read
    climb(steps.stairs, steps.motor, 5.01, 0.01)
    assert "does not turn" in steps.failure
