"""What reaches the motors when more is asked than they may give."""

import math

import numpy as np
import pytest

from hil.servos.limits import coast, command, command_without_model, update_limits
from tests.controller.ideal_wheels import BAND, IdealWheels
from tests.support import KE


def motor_at(speed, settings=None):
    bench = IdealWheels(settings, speed)
    bench.send("safe").run()
    return bench.servos.wheels[0].motor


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
    motor = motor_at(0, {"wheel.dead_band": 0.3})
    command(motor, sign * 50 * BAND)
    assert (motor.voltage, motor.net_voltage) == pytest.approx((sign * (BAND + 0.3), sign * BAND))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("speed", "unread"), [(90, 10), (100, -10)])
def test_the_speed_limit_goes_by_the_faster_of_the_reading_and_the_back_emf(sign, speed, unread):
    motor = motor_at(sign * speed, {"wheel.max_speed": 100})
    motor.unread_speed = sign * unread
    update_limits(motor)
    command(motor, sign * 100)
    assert motor.net_voltage == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wheel_far_past_its_speed_limit_is_braked_within_the_current_limit(sign):
    motor = motor_at(sign * 300, {"wheel.max_speed": 100})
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
