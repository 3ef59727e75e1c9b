"""How long the body needs to bring its engine onto a line, about its worst axis."""

import math

import numpy as np

from controller.actuators.vehicle import TURNS
from controller.attitude.gains import with_gains
from controller.parameters import Configuration, Tuning
from controller.wheels.allocation import WheelSet
from controller.wheels.envelope import Range, least_reach, set_ranges
from controller.wheels.wheel import AllocatedMotor
from firmware_iface.motor import net_voltage_for

_TORQUE = 0.8  # of the wheels': carrying stored momentum takes the rest
_MOMENTUM = 0.6  # of the wheels': some is stored already
_STRONGEST = 2.5  # times those, about the best axis with empty wheels
_MARGIN = 1.15
_STEPS = 400  # of the model, in about the time of a turn


def turn_times(configuration: Configuration, tolerance: float) -> tuple[float, ...]:
    """Returns the time that each of TURNS takes, to within `tolerance`."""
    tuning = with_gains(configuration.tuning, configuration)
    body = configuration.spacecraft
    count = len(configuration.wheels)
    wheels = WheelSet([AllocatedMotor(wheel, body, 1 / tuning.rate, count) for wheel in configuration.wheels])
    inertia = float(np.linalg.eigvalsh(body.tensor)[-1])
    limits = []
    for kind, share in ((Range.FULL_TORQUE, _TORQUE), (Range.MOMENTUM, _MOMENTUM)):
        set_ranges(wheels.motors, kind, share)
        limits.append(least_reach(wheels.motors, wheels.faces) / inertia)
    acceleration = limits[0]
    rate = min(limits[1], tuning.max_rate or math.inf)
    motor = wheels.motors[0]
    per_volt = 1 / (inertia * net_voltage_for(motor, 1.0))
    damping = tuning.k2 + (0.0 if tuning.feedforward else motor.ke * inertia / motor.inertia)

    def time_for(angle: float) -> float:
        least = (
            angle / rate + rate / acceleration
            if angle * acceleration > rate**2
            else 2 * math.sqrt(angle / acceleration)
        )
        if angle <= tolerance or not tuning.k1 or tuning.law:
            return least
        if tuning.slew == "shaped":  # and then the law takes up what a wrong inertia has left
            return least + 3 * damping / tuning.k1
        span = least + (damping / tuning.k1 + 1 / max(damping * per_volt, 1e-4)) * math.log(angle / tolerance)
        # Where the wheels are strong, less of the turn is at a limit, and the integral gathers more.
        strong = _STRONGEST * acceleration, min(_STRONGEST * limits[1], tuning.max_rate or math.inf)
        return max(
            _step_response(tuning, damping, per_volt, each, angle, tolerance, span / _STEPS)
            for each in ((acceleration, rate), strong)
        )

    return tuple(np.maximum.accumulate([_MARGIN * time_for(angle) for angle in TURNS]).tolist())


def _step_response(
    tuning: Tuning,
    damping: float,
    per_volt: float,
    limits: tuple[float, float],
    error: float,
    tolerance: float,
    dt: float,
) -> float:
    """Returns the last time that the law's error is too large, on one axis within those limits."""
    (most, top) = limits
    rate = 0.0
    integral = 0.0
    last = 0.0
    for step in range(1, 4 * _STEPS):
        wanted = (rate - dt * per_volt * (tuning.k1 * error + integral)) / (1 + dt * per_volt * damping)
        rate = min(max(wanted, rate - most * dt, -top), rate + most * dt, top)
        integral += tuning.k3 * error * dt * (rate == wanted or not tuning.anti_windup)
        error += rate * dt
        last = step * dt if abs(error) > tolerance else last
    # What the integral has gathered leaves a slow tail.
    return last + (
        tuning.k1 / tuning.k3 * math.log(abs(error) / tolerance)
        if tuning.k3 and abs(error) > tolerance
        else 0
    )
