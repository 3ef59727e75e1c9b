"""A motor as its servo drives it: the model, and the command in force."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.messages import COAST
from firmware_iface.motor import Motor, response
from firmware_iface.parameters import MountedWheel, Spacecraft

_SPEED_LIMIT_HORIZON = 0.05  # s: the limit is approached, not hit, so a late reading does not overshoot it
_MOST_IN_A_TICK = 0.7  # of the way to that limit, so that a light wheel with a wrong Ke does not overshoot it


class DrivenMotor(Motor):
    volts_per_headroom: float  # the net voltage allowed for each rad/s that is left below max_speed
    unread_speed: float  # by how much the back-EMF says that it turns faster than its estimate
    voltage: float  # the command, or COAST
    net_voltage: float
    current: float  # that the command stands for, on a device that holds one

    def __init__(self, wheel: MountedWheel, spacecraft: Spacecraft, period: float) -> None:
        super().__init__(wheel, spacecraft, period)
        self.voltage = COAST
        at_horizon = response(self, max(_SPEED_LIMIT_HORIZON, 4 * period), self.state.torque_per_volt)
        in_a_tick = response(self, period, self.state.torque_per_volt)
        self.volts_per_headroom = min(1 / at_horizon, _MOST_IN_A_TICK / in_a_tick)


@compiled
def set_speed(motor: DrivenMotor, speed: float, back_emf: float) -> None:
    motor.state.speed = speed
    motor.state.back_emf = back_emf
    motor.state.torque_per_volt = motor.ke / motor.resistance / (1.0 + motor.weakening * speed * speed)


@compiled
def mean_current(motor: DrivenMotor) -> float:
    """Returns the mean current that the command would draw over a tick, within the limit."""
    if math.isnan(motor.voltage):
        return 0.0
    gained = (motor.voltage - motor.state.back_emf) * response(
        motor, motor.period, motor.state.torque_per_volt
    )
    return min(
        max(gained / (motor.period * motor.mobility * motor.ke), -motor.max_current), motor.max_current
    )
