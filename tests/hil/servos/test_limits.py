"""What reaches the motors when more is asked than they may give."""

import math

import numpy as np
import pytest

from firmware_iface.motor import friction_voltage, net_voltage_for
from hil.servos.limits import coast, command, command_net_voltage, command_without_model, update_limits
from hil.servos.motor import mean_current, set_speed
from hil.servos.speed import SpeedLoop, hold_speed, restart_speed_loop
from hil.servos.torque import apply_torque
from tests.hil.servos.motors import BAND, JW, KE, MOBILITY, OHMS, motor_at, spun

WEAKENING = {"inductance": 1 / 450}  # at 100 rad/s, X is 1 Ω and the current is divided by 1 + 0.3·(1/0.25)²
FRICTION = {"coulomb_friction": 0.03, "viscous_friction": 2e-4}


@pytest.mark.parametrize("speed", [0, 200, -200])
def test_the_net_voltage_stays_within_the_current_limit(speed):
    motor, given = motor_at(speed), []
    for share in (-50, -1.001, -0.999, 0, 0.999, 1.001, 50):
        command(motor, KE * speed + share * BAND)
        given.append(np.clip(share, -1, 1) * BAND)
        assert (motor.voltage - KE * speed, motor.net_voltage) == pytest.approx(
            (given[-1], given[-1]), abs=1e-9
        )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_dead_band_takes_nothing_from_the_current_limit(sign):
    motor = motor_at(0, dead_band=0.3)
    command(motor, sign * 50 * BAND)
    assert (motor.voltage, motor.net_voltage) == pytest.approx((sign * (BAND + 0.3), sign * BAND))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("speed", "unread"), [(90, 10), (100, -10)])
def test_the_speed_limit_goes_by_the_faster_of_the_reading_and_the_back_emf(sign, speed, unread):
    motor = motor_at(sign * speed, max_speed=100)
    motor.unread_speed = sign * unread
    update_limits(motor)
    command(motor, sign * 100)
    assert motor.net_voltage == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wheel_far_past_its_speed_limit_is_braked_within_the_current_limit(sign):
    motor = motor_at(sign * 300, max_speed=100, dead_band=0.3)
    command(motor, motor.state.back_emf)
    assert (motor.state.lowest, motor.net_voltage, motor.state.highest) == pytest.approx([-sign * BAND] * 3)


@pytest.mark.parametrize("asked", [-1e3, -100.01, -99.99, 0, 99.99, 100.01, 1e3])
def test_without_a_model_only_max_voltage_holds(asked):
    motor = motor_at(0)
    command(motor, 1)
    command_without_model(motor, asked)
    assert (motor.voltage, motor.net_voltage) == (np.clip(asked, -100, 100), 0)


def test_a_coasting_motor_has_no_voltage_and_no_net_voltage():
    motor = motor_at(0)
    command(motor, 1)
    coast(motor)
    assert math.isnan(motor.voltage) and motor.net_voltage == 0


def test_a_narrowed_band_holds_both_ways():
    motor = motor_at(50)
    motor.state.band_cut = 0.25 * BAND
    update_limits(motor)
    assert (motor.state.lowest, motor.state.highest) == pytest.approx((-0.75 * BAND, 0.75 * BAND))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_range_stops_at_the_supply_s_voltage_less_the_dead_band(sign):
    state = motor_at(sign * 99 / KE, dead_band=0.3).state
    assert (state.highest if sign > 0 else state.lowest) == pytest.approx(sign * 0.7)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("period", "horizon"), [(0.01, 0.05), (0.02, 0.08)])
def test_the_most_that_is_allowed_would_reach_max_speed_in_50_ms_or_four_ticks(sign, period, horizon):
    motor = motor_at(sign * 99, period, max_speed=100)
    command(motor, sign * 100)
    assert spun(sign * 99, motor.voltage, horizon) == pytest.approx(sign * 100, abs=1e-9)


def test_a_light_wheel_goes_at_most_70_percent_of_the_way_to_max_speed_in_a_tick():
    motor = motor_at(99, 0.5, max_speed=100)
    command(motor, 100)
    assert spun(99, motor.voltage, 0.5) == pytest.approx(99.7, abs=1e-9)


def test_with_no_limits_of_current_or_speed_only_max_voltage_holds():
    motor = motor_at(0, max_current=None)
    command(motor, 1e3)
    assert (motor.voltage, motor.top_speed, motor.full_net_voltage) == pytest.approx((100, 100 / KE, 10))
    motor = motor_at(0)
    assert (motor.full_net_voltage, motor.axis, motor.state.is_healthy) == (BAND, (0, 0, 1), True)


@pytest.mark.parametrize(("net", "volts"), [(1, 11.3), (-1, 8.7), (0, 10)])
def test_a_net_voltage_is_given_on_top_of_the_back_emf_and_the_dead_band(net, volts):
    motor = motor_at(10 / KE, dead_band=0.3)
    command_net_voltage(motor, net)
    assert (motor.voltage, motor.net_voltage) == pytest.approx((volts, net))


def test_a_held_current_gives_the_speed_that_its_voltage_would_and_stays_within_the_limit():
    motor = motor_at(50)
    assert mean_current(motor) == 0
    command(motor, 11)
    assert mean_current(motor) * KE * MOBILITY * 0.01 == pytest.approx(spun(50, 11, 0.01) - 50)
    for sign in (1, -1):
        command_without_model(motor, sign * 100)
        assert mean_current(motor) == sign * 8


def test_the_model_s_voltages_for_friction_and_for_a_torque():
    assert friction_voltage(motor_at(0, **FRICTION)) == 0
    motor = motor_at(-100, **FRICTION, **WEAKENING)
    assert friction_voltage(motor) == pytest.approx(-0.05 / KE * OHMS * 5.8)
    halfway = 0.4 / JW * 0.005  # rad/s gained by the middle of the tick
    assert net_voltage_for(motor, 0.4) == pytest.approx(0.4 / KE * OHMS * 5.8 + KE * halfway)


def mean_torque(speed, voltage, coulomb_friction=0.0, viscous_friction=0.0, inductance=0.0):
    """The motor's, over a tick of 10 ms, by small steps of the equations in the manual."""
    total = 0.0
    for _ in range(1000):
        torque = KE * (voltage - KE * speed) / OHMS / (1 + 0.3 * (4.5 * inductance * speed / 0.25) ** 2)
        dry = (
            math.copysign(coulomb_friction, speed)
            if speed
            else np.clip(torque, -coulomb_friction, coulomb_friction)
        )
        speed += (torque - dry - viscous_friction * speed) * MOBILITY * 1e-5
        total += torque
    return total / 1000


@pytest.mark.parametrize(
    ("speed", "torque", "keys"),
    [
        (50, -1, {}),
        (-100, 0.2, {"coulomb_friction": 0.3, "viscous_friction": 2e-4}),
        (0, -0.5, {"coulomb_friction": 0.3}),
        (0, -0.2, {"coulomb_friction": 0.3}),
        (0, 0.2, {"coulomb_friction": 0.3}),
        (40, 3, WEAKENING | {"coulomb_friction": 1}),
    ],
)
def test_a_torque_is_the_mean_over_the_tick(speed, torque, keys):
    motor = motor_at(speed, max_current=None, **keys)
    apply_torque(motor, torque, False)
    assert mean_torque(speed, motor.voltage, **keys) == pytest.approx(torque, rel=1e-3)


def test_a_device_that_holds_a_current_is_sent_the_torque_s_own():
    motor = motor_at(40, **FRICTION, **WEAKENING)
    apply_torque(motor, 0.5, True)
    assert mean_current(motor) == pytest.approx(0.5 / KE)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_torque_is_cut_only_where_the_whole_supply_could_not_give_it(sign):
    """Reversing the supply at the no-load speed gives twice the stall torque."""
    strongest, motors = 2 * 100 / OHMS * KE, [motor_at(0, max_current=None, **WEAKENING) for _ in range(3)]
    for motor, share in zip(motors, (0.99, 1, 1e300)):
        motor.state.lowest, motor.state.highest = -math.inf, math.inf
        motor.state.back_emf = -sign * 1e4  # so that max_voltage does not hide the difference
        motor.max_voltage, motor.resistance = 1e6, OHMS * 1e4
        apply_torque(motor, sign * share * strongest, True)
    less, full, more = (sign * motor.voltage for motor in motors)
    assert less < full == pytest.approx(more)


@pytest.mark.parametrize(("period", "approach"), [(0.01, 0.25), (0.1, 0.5)])
def test_a_speed_is_aimed_at_over_a_quarter_of_a_second_or_five_ticks(period, approach):
    motor, loop = motor_at(50, period, **FRICTION), SpeedLoop(7.0, True, 7.0)
    restart_speed_loop(loop, motor)
    hold_speed(loop, motor, 55, period)
    assert spun(50, motor.voltage - 0.04 / KE * OHMS, approach) == pytest.approx(55, abs=1e-9)


@pytest.mark.parametrize(
    ("period", "dt", "share"), [(0.01, 0.01, 0.02), (0.1, 0.1, 0.1), (0.01, 0.75, 1), (0.01, 0, 0)]
)
def test_the_speed_loop_learns_a_missing_voltage_in_half_a_second_or_ten_ticks(period, dt, share):
    motor, loop = motor_at(50, period), SpeedLoop(missed_voltage=0.1)
    hold_speed(loop, motor, 55, dt)
    speed = spun(50, motor.voltage - 0.4, dt)
    set_speed(motor, speed, KE * speed)
    hold_speed(loop, motor, 55, dt)
    assert loop.missed_voltage == pytest.approx(0.1 + 0.3 * share)
