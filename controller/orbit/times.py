"""How long an orbit about the Earth takes, and how long its shadow can last."""

import math

from controller.orbit.parameters import EARTH_MU, EARTH_RADIUS
from controller.vectors import cross, dot, norm
from firmware_iface.messages import Vector


def period_and_longest_eclipse(position: Vector, velocity: Vector) -> tuple[float, float]:
    """Returns the period, and the time in the shadow if that lay at the apoapsis. An open orbit counts as a circle."""
    radius = norm(position)
    momentum = norm(cross(position, velocity))
    inverse_a = 2 / radius - dot(velocity, velocity) / EARTH_MU
    a = 1 / inverse_a if inverse_a > 0 else radius
    apoapsis = a * (1 + math.sqrt(max(1 - momentum**2 / (EARTH_MU * a), 0.0)))
    shadow = 2 * math.asin(min(EARTH_RADIUS / apoapsis, 1.0))
    period = math.tau * math.sqrt(a**3 / EARTH_MU)
    return period, min(shadow * apoapsis**2 / (momentum or 1.0), period)
