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
from firmware_iface.parameters import on_each_axis

# B-dot's dipole lags by a reading. At a quarter turn between two it stops braking, and beyond that it spins up.
_MOST_TURN = 1.4  # rad
_FILTER_TURN = 0.2  # rad that the body turns in the time over which the field's noise is smoothed
_LONGEST_FILTER = 10.0  # s
_CYCLE = 1.0  # s from one reading of a swamped magnetometer to the next, and at most this turn of the body
_CYCLE_TURN = 0.3  # rad
_PAUSE = 0.2  # of that cycle with the torquers off, for a real coil's field to die away
_OF_THE_WHEELS = 0.2  # of a wheel's torque, at most


class Torquers(Record):
    limits: Vector
    mu: float
    least_inertia: float
    most_torque: float  # that the wheels can take up with ease
    unloads: bool
    swamp_magnetometer: bool  # so they are pulsed, and it is read in between

    ticks_left: int  # of the cycle
    pause: int  # ticks at its end
    wanted: Vector  # the dipole while they are on
    has_field: bool
    last_field: Vector  # as the cycle began
    last_at: float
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
            self.swamp_magnetometer = any(on_each_axis(configuration.magnetorquers.coupling))

    def least_tick_rate(self, rate: float) -> float:
        """Returns the slowest loop with which B-dot can brake a body at that rate."""
        return rate / _MOST_TURN * (2 if self.swamp_magnetometer else 1)


@compiled
def begins_cycle(torquers: Torquers, sensors: BodySensors, dt: float) -> bool:
    """Counts a tick, and returns whether the dipole is to be worked out anew. It is on every tick, unless pulsed."""
    torquers.ticks_left -= 1
    if torquers.ticks_left > 0:
        return False
    torquers.ticks_left = 1
    if torquers.swamp_magnetometer:
        span = min(_CYCLE, _CYCLE_TURN / max(norm(sensors.rate), 1e-9))
        torquers.ticks_left = max(int(span / dt + 1e-6), 2) if dt > 0 else 2
        torquers.pause = max(int(_PAUSE * torquers.ticks_left), 1)
    return True


@compiled
def pulse(torquers: Torquers) -> None:
    torquers.dipole = torquers.wanted if torquers.ticks_left > torquers.pause else ZERO


@compiled_apart("orbit")
def detumble(torquers: Torquers, sensors: BodySensors, dt: float) -> bool:
    """Sets the dipole m = −k·dB/dt. Returns True if the body has just been found to turn too fast for that."""
    was_too_fast = torquers.is_too_fast
    if begins_cycle(torquers, sensors, dt):
        _follow_field(torquers, sensors, dt)
    pulse(torquers)
    return torquers.is_too_fast and not was_too_fast


@compiled
def _follow_field(torquers: Torquers, sensors: BodySensors, dt: float) -> None:
    field = sensors.field
    rate = norm(sensors.rate)
    span = sensors.t - torquers.last_at
    if torquers.has_field and field != ZERO and span > 0:
        change = scaled(sub(field, torquers.last_field), 1 / span)
        share = min(span * max(rate / _FILTER_TURN, 1 / _LONGEST_FILTER), 1.0)
        torquers.field_rate = add_scaled(torquers.field_rate, sub(change, torquers.field_rate), share)
    else:
        torquers.field_rate = ZERO
    torquers.has_field = field != ZERO
    torquers.last_field = field
    torquers.last_at = sensors.t
    torquers.is_too_fast = rate * dt * torquers.ticks_left > _MOST_TURN * (
        0.95 if torquers.is_too_fast else 1.0
    )
    gain = damping_rate(torquers, sensors.navigation) * torquers.least_inertia / max(dot(field, field), 1e-30)
    torquers.wanted = (
        ZERO if torquers.is_too_fast else b_dot_dipole(torquers.field_rate, gain, torquers.limits)
    )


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
