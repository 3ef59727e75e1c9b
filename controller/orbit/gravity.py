"""The central body's pull, with its flattening."""

import math

from controller.vectors import add_scaled, dot, scaled
from firmware_iface.common.compiling import compiled
from firmware_iface.messages import Vector


@compiled
def gravity(position: Vector, mu: float, oblateness: float) -> Vector:
    """Returns the acceleration. `oblateness` is 1.5·J2·R²."""
    squared = dot(position, position)
    pull = -mu / (squared * math.sqrt(squared))
    flat = oblateness / squared
    central = scaled(position, pull * (1 + flat - 5 * flat * position[2] ** 2 / squared))
    return add_scaled(central, (0.0, 0.0, position[2]), 2 * pull * flat)
