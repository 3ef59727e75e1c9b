"""A motor with round numbers, and its motion in closed form."""

import math

from firmware_iface.parameters import MountedWheel, Spacecraft
from hil.servos.limits import update_limits
from hil.servos.motor import DrivenMotor, set_speed

KE, OHMS, JW, J = 0.2, 0.5, 0.01, 0.09
BAND = OHMS * 8  # V that draw max_current
MOBILITY = 1 / JW + 1 / J
TAU = OHMS / (KE**2 * MOBILITY)  # s
BODY = Spacecraft(inertia=J)


def wheel_with(**keys):
    usual = {"inertia": JW, "resistance": OHMS / 2, "inductance": 0.0, "flux": None, "back_emf": KE}
    return MountedWheel(axis=(0, 0, 1)).model_copy(update=usual | {"max_current": 8.0} | keys)


def motor_at(speed, period=0.01, **keys):
    wheel = wheel_with(**keys)
    motor = DrivenMotor(wheel, BODY, period)
    motor.state.dead_band = wheel.lost_voltage
    set_speed(motor, speed, KE * speed)
    update_limits(motor)
    return motor


def spun(speed, voltage, span):
    """The speed after the voltage has been held for that long."""
    return voltage / KE + (speed - voltage / KE) * math.exp(-span / TAU)
