"""Giving a wheel a torque."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.motor import friction_torque, response
from hil.servos.limits import command_net_voltage
from hil.servos.motor import DrivenMotor


@compiled
def apply_torque(motor: DrivenMotor, torque: float, holds_current: bool) -> None:
    """Commands the voltage that makes the motor's mean torque over the tick `torque`.

    Under a held voltage, the torque decays towards the friction's as the back-EMF rises. A held current does not.
    """
    state = motor.state
    strongest = 2 * motor.max_voltage * motor.ke / motor.resistance
    torque = min(max(torque, -strongest), strongest)
    friction = 0.0
    per_volt = state.torque_per_volt
    if not holds_current:
        friction = _mean_friction(motor, torque)
        midway = state.speed + (torque - friction) * motor.mobility * motor.period / 2
        per_volt = motor.ke / motor.resistance / (1.0 + motor.weakening * midway * midway)
    mean_per_volt = response(motor, motor.period, per_volt) / (motor.period * motor.mobility)
    command_net_voltage(motor, friction / per_volt + (torque - friction) / mean_per_volt)


@compiled
def _mean_friction(motor: DrivenMotor, torque: float) -> float:
    """Returns the friction over the coming tick. At rest, dry friction takes up as much of the torque as it can."""
    if motor.state.speed:
        return friction_torque(motor)
    return math.copysign(min(abs(torque), motor.coulomb_friction), torque)
