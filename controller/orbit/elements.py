"""Between classical elements and states.

Where an angle is undefined it is 0 and the next one takes its place: an equatorial orbit has its node on x, and a
circular one its periapsis at the node. Angles always count in the direction of motion.
"""

import math
from dataclasses import dataclass

import numpy as np

from firmware_iface.common.aliases import Array

UNDEFINED_BELOW = 1e-13  # of e, and of sin i: rounding noise


@dataclass(frozen=True)
class Elements:
    p: float  # semi-latus rectum, which unlike `a` is finite on every conic
    e: float
    i: float
    raan: float
    argp: float
    true_anomaly: float

    @property
    def a(self) -> float:
        """The semi-major axis, which is infinite for a parabola."""
        return self.p / ((1 - self.e) * (1 + self.e)) if self.e != 1 else math.inf

    @property
    def periapsis(self) -> float:
        return self.p / (1 + self.e)

    @property
    def apoapsis(self) -> float:
        return self.p / (1 - self.e) if self.e < 1 else math.inf

    def period(self, mu: float) -> float:
        return math.tau * math.sqrt(self.a**3 / mu) if self.e < 1 else math.inf


def to_state(elements: Elements, mu: float) -> tuple[Array, Array]:
    node, ahead = _plane(elements.i, elements.raan)
    latitude = elements.argp + elements.true_anomaly
    anomaly = elements.true_anomaly
    outward = math.cos(latitude) * node + math.sin(latitude) * ahead
    forward = math.cos(latitude) * ahead - math.sin(latitude) * node
    closeness = 1 + elements.e * math.cos(anomaly)
    velocity = math.sqrt(mu / elements.p) * (elements.e * math.sin(anomaly) * outward + closeness * forward)
    return elements.p / closeness * outward, velocity


def to_elements(position: Array, velocity: Array, mu: float) -> Elements:
    """Returns the classical elements of a state, with every angle in [0, 2π)."""
    momentum = np.cross(position, velocity)
    h = math.hypot(*momentum)
    radius = math.hypot(*position)
    tilt = math.hypot(*momentum[:2])
    i = math.atan2(tilt, momentum[2])
    raan = math.atan2(momentum[0], -momentum[1]) if tilt > UNDEFINED_BELOW * h else 0.0
    node, ahead = _plane(i, raan)
    latitude = math.atan2(position @ ahead, position @ node)
    p = h * h / mu
    e_cos = p / radius - 1
    e_sin = h * float(position @ velocity) / (mu * radius)
    e = math.hypot(e_cos, e_sin)
    anomaly = math.atan2(e_sin, e_cos) if e > UNDEFINED_BELOW else latitude
    return Elements(p, e, i, _wrapped(raan), _wrapped(latitude - anomaly), _wrapped(anomaly))


def local_axes(position: Array, velocity: Array) -> Array:
    """Rows t (along the velocity), n = b × t (inward) and b (the orbit's normal)."""
    normal = np.cross(position, velocity)
    t, b = velocity / math.hypot(*velocity), normal / math.hypot(*normal)
    return np.array([t, np.cross(b, t), b])


def radial_axes(position: Array, velocity: Array) -> Array:
    """Rows outward, forward, and the orbit's normal."""
    normal = np.cross(position, velocity)
    axes = np.array([position, np.cross(normal, position), normal])
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _plane(i: float, raan: float) -> tuple[Array, Array]:
    """Returns unit vectors to the ascending node, and a quarter of a turn on from it."""
    sine, cosine = math.sin(raan), math.cos(raan)
    return np.array([cosine, sine, 0.0]), np.array([-sine * math.cos(i), cosine * math.cos(i), math.sin(i)])


def _wrapped(angle: float) -> float:
    angle %= math.tau
    return 0.0 if math.tau - angle < 1e-14 else angle
