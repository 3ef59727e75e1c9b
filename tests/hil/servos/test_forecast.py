"""What the model foresees of a tick, and what it makes of a wheel that does otherwise over a stretch."""

from math import exp, nan

import pytest

from firmware_iface.messages import WheelReading
from hil.servos.findings import Problem
from hil.servos.following import FollowingCheck, add_tick, begin_stretch, judge_stretch
from hil.servos.forecast import Forecast, make_forecast
from hil.servos.limits import coast, command_without_model
from hil.servos.motor import set_speed
from tests.hil.servos.motors import BAND, KE, MOBILITY, OHMS, TAU, motor_at, spun

DT = 0.01
WORN = 1 - exp(-DT / TAU)  # the share of a net voltage that the back-EMF takes up in a tick


def forecast_for(motor, voltage, is_new=True, **reading):
    forecast = Forecast(7.0, True, True, *[7.0] * 6)
    command_without_model(motor, voltage)
    make_forecast(forecast, motor, WheelReading(**reading), is_new, DT)
    return forecast


@pytest.mark.parametrize(
    ("extra", "is_believed"), [(0, True), (-1, True), (12.1, True), (12.5, False), (-20, False)]
)
def test_a_voltage_adds_speed_and_a_surplus_of_current_adds_more_unless_it_is_an_overload(extra, is_believed):
    due = (12 - KE * spun(50, 12, DT)) / OHMS  # 3.66 A, and twice the limit is 16
    forecast = forecast_for(motor_at(50, dead_band=0.3), 12.3, current=due + extra)
    assert (forecast.by_command, forecast.damping) == pytest.approx((spun(50, 12, DT) - 50, WORN))
    assert (forecast.surplus, forecast.delivered) == pytest.approx((OHMS * extra, 1))
    assert forecast.by_current == pytest.approx(spun(50, 12 + OHMS * extra * is_believed, DT) - 50)


@pytest.mark.parametrize(
    ("keys", "sees"),
    [({"age": 0.0049}, True), ({"age": 0.005}, False), ({"is_new": False}, False), ({"current": nan}, False)],
)
def test_only_a_fresh_current_tells_of_the_back_emf(keys, sees):
    forecast = forecast_for(motor_at(50), 12, **keys)
    assert forecast.sets_voltage and forecast.sees_emf == bool(forecast.surplus) == sees


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("sent", "share", "delivered"),
    [
        (4, 0.5, 0.5),
        (4, 0.79, 0.79),
        (4, 0.8, 1),
        (4, 0.021, 0.021),
        (4, 0.02, 1),
        (1.7, 0.5, 0.5),
        (1.6, 0.5, 1),
    ],
)
def test_a_held_current_is_taken_as_sent_unless_the_driver_plainly_limits_it(sign, sent, share, delivered):
    motor = motor_at(50)
    motor.current = sign * sent
    forecast = forecast_for(motor, 12, holds_current=True, current=sign * sent * share)
    assert (forecast.sets_voltage, forecast.damping, forecast.delivered) == (
        False,
        0,
        pytest.approx(delivered),
    )
    assert forecast.by_current == pytest.approx(sign * sent * delivered * KE * MOBILITY * DT)


@pytest.mark.parametrize("sign", [1, -1])
def test_friction_slows_a_wheel_but_never_past_rest(sign):
    slowed = 0.05 * MOBILITY * DT
    for speed, voltage, lost in [(50, nan, slowed), (50, 10, slowed * (1 - WORN / 2)), (0.01, nan, 0.01)]:
        motor = motor_at(sign * speed, coulomb_friction=0.05)
        motor.current = 4.0  # left over, and not to be used
        forecast = forecast_for(motor, sign * voltage, current=nan)
        assert (forecast.by_friction, forecast.by_current) == pytest.approx((sign * lost, 0))


def judged(net, times, speed=0.0, stretches=2, ticks=15, delivered=1.0, **keys):
    """Returns the problem of a wheel that gains `times` what its net voltage should give it, from that speed."""
    motor = motor_at(speed, **keys)
    check, found = FollowingCheck(motor, 4.0), []
    gain = net * -(exp(-DT * KE**2 * motor.mobility / OHMS) - 1) / KE
    for _ in range(stretches):
        if not check.ticks:
            set_speed(motor, speed, KE * speed)
            begin_stretch(check, motor)
        for _ in range(ticks):
            motor.voltage, motor.net_voltage = 1.0, net
            add_tick(check, motor, delivered)
            set_speed(motor, motor.state.speed + times * gain, KE * speed)
        found.append(judge_stretch(check, motor))
    assert found[0] == Problem.NONE  # one stretch is never enough
    return found[-1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("times", "problem"),
    [
        (-0.26, Problem.TURNS_BACKWARDS),
        (-0.24, Problem.TOO_WEAK),
        (0.24, Problem.TOO_WEAK),
        (0.26, Problem.NONE),
        (3.9, Problem.NONE),
        (4.1, Problem.TOO_STRONG),
    ],
)
def test_a_wheel_may_be_four_times_weaker_or_stronger_than_its_model(sign, times, problem):
    assert judged(sign * BAND, times) == problem


@pytest.mark.parametrize("times", [0, -1])
@pytest.mark.parametrize(
    ("least", "speed", "keys"),
    [
        (2, 0, {}),  # 2% of max_voltage, and half the band
        (2.25, -5, {}),  # and a quarter of the back-EMF
        (2.4, 100, {}),  # but 60% of the band is always enough
        (7, 100, {"max_current": None}),
        (8, 0, {"max_current": 40}),  # 40% of the band
        (0.5, 0, {"max_current": 2}),
        (5, 0, {"max_current": None, "inertia": 0.04}),  # a tenth of max_voltage for each second to spin up
        (10, 0, {"max_current": None, "inertia": 0.16}),
    ],
)
def test_a_wheel_is_called_weak_only_when_it_is_asked_for_real_torque(times, least, speed, keys):
    assert not judged(0.99 * least, times, speed, **keys) and judged(1.01 * least, times, speed, **keys)


@pytest.mark.parametrize(("speed", "most"), [(20, 5), (200, 6)])
def test_an_uncertain_back_emf_may_add_up_to_half_the_band(speed, most):
    assert not judged(BAND, most - 0.1, speed) and judged(BAND, most + 0.1, speed) == Problem.TOO_STRONG


@pytest.mark.parametrize("sign", [1, -1])
def test_neither_declared_friction_nor_a_driver_s_own_limit_is_weakness(sign):
    assert not judged(sign * BAND, 0, sign * 50, coulomb_friction=0.26 * 8 * KE)
    assert judged(sign * BAND, 0, sign * 50, coulomb_friction=0.24 * 8 * KE)
    assert not judged(sign * BAND, 0.2, delivered=0.7)


@pytest.mark.parametrize(("keys", "ticks"), [({}, 6), ({"max_speed": 50}, 3)])
def test_a_stretch_goes_on_until_a_change_would_show(keys, ticks):
    """The wheel should gain 0.176 rad/s a tick. A change shows from 1 rad/s, or 1% of the top speed."""
    keys = keys | {"inertia": 9e9, "ticks": 1}
    assert not judged(BAND, 0, stretches=2 * ticks - 1, **keys) and judged(
        BAND, 0, stretches=2 * ticks, **keys
    )
    assert judged(BAND, 30, **keys) == Problem.TOO_STRONG


def test_a_quiet_stretch_clears_a_bad_one():
    motor = motor_at(0)
    check = FollowingCheck(motor, 4.0)
    check.bad_stretches = 1
    coast(motor)
    add_tick(check, motor, 1.0)
    assert not check.ticks and judge_stretch(check, motor) == Problem.NONE and not check.bad_stretches
