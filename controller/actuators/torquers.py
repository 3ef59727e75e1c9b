"""The magnetorquers, and slowing a tumble with them by B-dot.

Its gain, and that of magnetic unloading, follow Avanzini and Giulietti's rule: take out 2·n·(1 + sin i) of the
momentum a second, where n is the orbit's rate. Any quicker, and the momentum only lines up with the field, about
which no torque can be made.
"""

import math

import numpy as np

from controller.parameters import Configuration
from controller.vectors import add_scaled, cross, dot, norm, scaled, sub
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, BodySensors, Navigation, Vector

# B-dot's dipole lags by a tick. At a quarter turn a tick it would stop braking, and beyond that spin the body up.
MOST_TURN_IN_A_TICK = 1.4  # rad
_FILTER_TURN = 0.2  # rad that the body turns in the time over which the field's noise is smoothed
_LONGEST_FILTER = 10.0  # s
_OF_THE_WHEELS = 0.2  # of a wheel's torque, at most


class Torquers(Record):
    limits: Vector
    mu: float
    least_inertia: float
    most_torque: float  # that the wheels can take up with ease
    unloads: bool

    has_field: bool
    last_field: Vector
    field_rate: Vector  # smoothed
    is_too_fast: bool
    dipole: Vector

    def __init__(self, configuration: Configuration, wheel_torque: float) -> None:
        if configuration.magnetorquers and configuration.orbit:
            self.limits = configuration.magnetorquers.limits
            self.mu = configuration.orbit.mu
            self.least_inertia = np.linalg.eigvalsh(configuration.spacecraft.tensor)[0]
            self.most_torque = _OF_THE_WHEELS * wheel_torque
            self.unloads = configuration.unloading.method == "magnetic"


@compiled_apart("orbit")
def detumble(torquers: Torquers, sensors: BodySensors, dt: float) -> bool:
    """Sets the dipole m = −k·dB/dt. Returns True if the body has just been found to turn too fast for that."""
    field = sensors.field
    rate = norm(sensors.rate)
    was_too_fast = torquers.is_too_fast
    if torquers.has_field and dt > 0:
        change = scaled(sub(field, torquers.last_field), 1 / dt)
        share = min(dt * max(rate / _FILTER_TURN, 1 / _LONGEST_FILTER), 1.0)
        torquers.field_rate = add_scaled(torquers.field_rate, sub(change, torquers.field_rate), share)
    else:
        torquers.field_rate = ZERO
    torquers.has_field = True
    torquers.last_field = field
    torquers.is_too_fast = rate * dt > MOST_TURN_IN_A_TICK * (0.95 if was_too_fast else 1.0)
    gain = damping_rate(torquers, sensors.navigation) * torquers.least_inertia / max(dot(field, field), 1e-30)
    torquers.dipole = (
        ZERO if torquers.is_too_fast else b_dot_dipole(torquers.field_rate, gain, torquers.limits)
    )
    return torquers.is_too_fast and not was_too_fast


@compiled
def b_dot_dipole(field_rate: Vector, gain: float, limits: Vector) -> Vector:
    return within_limits(scaled(field_rate, -gain), limits)


@compiled
def damping_rate(torquers: Torquers, navigation: Navigation) -> float:
    x, y, z = cross(navigation.position, navigation.velocity)
    tilt = math.sqrt((x * x + y * y) / (x * x + y * y + z * z))
    return 2 * math.sqrt(torquers.mu / norm(navigation.position) ** 3) * (1 + tilt)


@compiled
def within_limits(dipole: Vector, limits: Vector) -> Vector:
    """Returns the dipole scaled as a whole to fit the limits, so that the torque keeps its direction."""
    (x, y, z), (most_x, most_y, most_z) = dipole, limits
    return scaled(dipole, 1 / max(max(abs(x) / most_x, abs(y) / most_y), max(abs(z) / most_z, 1.0)))
