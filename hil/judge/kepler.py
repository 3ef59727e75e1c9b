"""The judge's own two-body motion, for any conic. Its anomaly is the universal one, counted from periapsis."""

import math

from firmware_iface.messages import Vector
from plant.vectors import add_scaled, cross, dot, norm, scaled

_LEAST_P = 1e-9  # of the radius: a straight fall is taken as a very thin conic
_MOST_HYPERBOLIC = 50.0  # rad, which is far beyond any time that a burn may have


def _stumpff(z: float) -> tuple[float, float]:
    """Returns c2 and c3."""
    if abs(z) < 1e-3:
        return 1 / 2 - z / 24 + z * z / 720, 1 / 6 - z / 120 + z * z / 5040
    root = math.sqrt(abs(z))
    cos, sin = (math.cos(root), math.sin(root)) if z > 0 else (math.cosh(root), math.sinh(root))
    return (1 - cos) / z, (root - sin) / (z * root)


class Conic:
    def __init__(self, position: Vector, velocity: Vector, mu: float) -> None:
        self._root_mu = math.sqrt(mu)
        self._radius = radius = norm(position)
        momentum = cross(position, velocity)
        self._p = p = max(dot(momentum, momentum) / mu, _LEAST_P * radius)
        self._inverse_a = 2 / radius - dot(velocity, velocity) / mu
        e_cos = p / radius - 1
        e_sin = math.sqrt(p / mu) * dot(position, velocity) / radius
        self._e = math.hypot(e_cos, e_sin)
        self.periapsis = p / (1 + self._e)
        true_anomaly = math.atan2(e_sin, e_cos)
        cos, sin = math.cos(true_anomaly), math.sin(true_anomaly)
        outward = scaled(position, 1 / radius)
        forward = scaled(cross(momentum, outward), 1 / math.sqrt(mu * p))
        self._to_periapsis = add_scaled(scaled(outward, cos), forward, -sin)
        self._across = add_scaled(scaled(outward, sin), forward, cos)
        self._period = math.tau / math.sqrt(mu * self._inverse_a**3) if self._inverse_a > 0 else math.inf
        self._since_periapsis = self._time_at_true(true_anomaly)

    def time_to_periapsis(self) -> float:
        """Returns the time until it is next there, which is infinite if it has left for good."""
        return -self._since_periapsis + (self._period if self._since_periapsis > 0 else 0.0)

    def time_down_to(self, radius: float) -> float:
        """Returns the time until it next falls to that radius, which is infinite if it never does."""
        if self._radius <= radius:
            return 0.0
        if self.periapsis >= radius:
            return math.inf
        there = math.acos(max((self._p / radius - 1) / self._e, -1.0))
        return self.time_to_periapsis() - self._time_at_true(there)

    def after(self, span: float) -> tuple[Vector, Vector]:
        """Returns the position and the velocity after that time."""
        inverse_a = self._inverse_a
        t = math.remainder(self._since_periapsis + span, self._period)
        low = 0.0
        high = abs(t) * self._root_mu / self.periapsis
        if inverse_a:
            high = min(high, (math.pi if inverse_a > 0 else _MOST_HYPERBOLIC) / math.sqrt(abs(inverse_a)))
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self._time_at(middle) < abs(t) else (low, middle)
        anomaly = math.copysign(high, t)
        z = inverse_a * anomaly**2
        c2, c3 = _stumpff(z)
        fall = anomaly**2 * c2
        swing = anomaly * (1 - z * c3)
        root_p = math.sqrt(self._p)
        rate = self._root_mu / (self.periapsis + self._e * fall)
        position = add_scaled(scaled(self._to_periapsis, self.periapsis - fall), self._across, root_p * swing)
        velocity = add_scaled(scaled(self._to_periapsis, -swing), self._across, root_p * (1 - z * c2))
        return position, scaled(velocity, rate)

    def _time_at(self, anomaly: float) -> float:
        c3 = _stumpff(self._inverse_a * anomaly**2)[1]
        return (self.periapsis * anomaly + self._e * anomaly**3 * c3) / self._root_mu

    def _time_at_true(self, true_anomaly: float) -> float:
        parabolic = 2 * self.periapsis / math.sqrt(self._p) * math.tan(true_anomaly / 2)
        z = self._inverse_a * parabolic**2 / 4
        root = math.sqrt(abs(z))
        half = math.atan(root) if z > 0 else math.atanh(min(root, 1 - 1e-16))
        return self._time_at(parabolic * (half / root if root else 1.0))
