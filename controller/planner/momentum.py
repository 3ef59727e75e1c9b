"""How full the wheels are, and how soon they will be."""

import math

from controller.allocation import Allocator
from controller.vectors import add, dot, rotate, times
from firmware_iface.messages import ZERO, Matrix, Sensors, Vector

_SHORTEST_TREND = 1.0  # s


def total_momentum(inertia: Matrix, allocator: Allocator, sensors: Sensors) -> Vector:
    """What the healthy wheels would hold if the body were at rest, in body axes. A slew leaves its size alone."""
    momentum = times(inertia, sensors.rate)
    for motor in allocator.motors:
        momentum = add(momentum, motor.axis, motor.inertia * (motor.speed + dot(motor.axis, sensors.rate)))
    return momentum


class Trend:
    """The outside torque, from how the inertial momentum has moved while no thruster fired."""

    def __init__(self) -> None:
        self._since: tuple[float, Vector] | None = None
        self._momentum = self._torque = ZERO

    def interrupt(self) -> None:
        self._since = None

    def add(self, sensors: Sensors, momentum: Vector) -> None:
        self._momentum = rotate(sensors.attitude, momentum)
        self._since = began, then = self._since or (sensors.t, self._momentum)
        if sensors.t - began >= _SHORTEST_TREND:
            self._torque = add(ZERO, add(self._momentum, then, -1), 1 / (sensors.t - began))

    def time_until(self, size: float) -> float | None:
        """None if it would take over thirty years."""
        speed_squared, along = dot(self._torque, self._torque), dot(self._momentum, self._torque)
        room = size**2 - dot(self._momentum, self._momentum)
        if room <= 0:
            return 0.0
        if not speed_squared > (size / 1e9) ** 2:
            return None
        return (math.sqrt(along**2 + speed_squared * room) - along) / speed_squared
