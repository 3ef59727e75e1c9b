"""How much of the Sun's disc the Earth leaves uncovered. Both are spheres, and the Earth has no air."""

import math

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.messages import Vector
from plant.sky import EARTH_RADIUS
from plant.vectors import cross, dot, norm

_SUN_RADIUS = 695_700e3  # m, the IAU's nominal one


@compiled_apart("orbit")
def sunlight_at(position: Vector, to_sun: Vector) -> float:
    """Returns the share of the Sun's disc that is seen from a position: 0 in the umbra, and 1 in full Sun."""
    sunward = dot(position, to_sun)
    if sunward >= 0:  # the Earth is behind
        return 1.0
    radius = norm(position)
    distance = norm(to_sun)
    # The Sun's disc has the angular radius a, the Earth's has b, and their centres are c apart.
    sin_a = _SUN_RADIUS / distance
    sin_b = min(EARTH_RADIUS / radius, 1.0)
    cos_a_cos_b = math.sqrt((1 - sin_a * sin_a) * (1 - sin_b * sin_b))
    cos_c = -sunward / (radius * distance)
    if cos_c <= cos_a_cos_b - sin_a * sin_b:  # c ≥ a + b
        return 1.0
    if cos_c >= cos_a_cos_b + sin_a * sin_b and sin_b >= sin_a:  # c ≤ b − a
        return 0.0
    return _uncovered(math.asin(sin_a), math.asin(sin_b), math.atan2(norm(cross(position, to_sun)), -sunward))


@compiled
def _uncovered(a: float, b: float, c: float) -> float:
    """Returns the share of a disc of radius a that lies outside one of radius b, whose centre is c away."""
    if c <= abs(a - b):  # beyond 1.4 million km the Earth is the smaller, and leaves a ring
        return max(1 - b * b / (a * a), 0.0)
    x = min(max((c * c + (a - b) * (a + b)) / (2 * c), -a), a)  # from its centre to the common chord
    y = math.sqrt(a * a - x * x)  # half of that chord
    covered = a * a * math.atan2(y, x) + b * b * math.atan2(y, c - x) - c * y
    return min(max(1 - covered / (math.pi * a * a), 0.0), 1.0)
