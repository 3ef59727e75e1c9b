"""The judge's own orbital elements, osculating and mean.

Where an angle is undefined it is 0 and the next one takes its place: an equatorial orbit has its node on x, and a
circular one its periapsis at the node.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from controller.orbit.records import CentralBody
from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.messages import Vector
from hil.judge.escape import PARABOLIC, escape_ratio
from hil.scenario import summary
from plant.vectors import add, add_scaled, cross, dot, norm, scaled, unit

_UNDEFINED = 1e-13  # of e, and of sin i: rounding noise
_MOST_E = 0.95  # from here an orbit is nearly open, and its mean elements are taken to be the osculating ones
_POINTS = 48  # enough for the third harmonic that J2 gives, up to that e


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Returns the nodes and the weights of that many points, from -1 to 1."""
    return np.polynomial.legendre.leggauss(count)


def _vector(values: ArrayLike) -> Vector:
    x, y, z = np.asarray(values, dtype=float).tolist()
    return x, y, z


def _invariants(position: Vector, velocity: Vector, mu: float) -> tuple[Vector, Vector]:
    """Returns the angular momentum and the eccentricity vector."""
    momentum = cross(position, velocity)
    return momentum, add_scaled(scaled(cross(velocity, momentum), 1 / mu), position, -1 / norm(position))


def _angle_about(axis: Vector, start: Vector, end: Vector) -> float:
    """Returns the angle from `start` to `end` about the unit `axis`, in [0, 2π)."""
    angle = math.atan2(dot(cross(start, end), axis), dot(start, end)) % math.tau
    return 0.0 if math.tau - angle < 1e-14 else angle


def described(t: float, position: ArrayLike, velocity: ArrayLike, mu: float) -> summary.Orbit:
    """Returns a state with its osculating elements."""
    r, v = _vector(position), _vector(velocity)
    momentum, eccentricity = _invariants(r, v, mu)
    normal = unit(momentum)
    e = 1.0 if abs(escape_ratio(r, v, mu) - 1) < PARABOLIC else norm(eccentricity)
    p = dot(momentum, momentum) / mu
    tilt = math.hypot(normal[0], normal[1])
    node = (-normal[1], normal[0], 0.0) if tilt > _UNDEFINED else (1.0, 0.0, 0.0)
    apse = eccentricity if e > _UNDEFINED else node
    return {
        "t": float(t),
        "position": list(r),
        "velocity": list(v),
        "a": p / ((1 - e) * (1 + e)) if e != 1 else None,
        "e": e,
        "i": math.atan2(tilt, normal[2]),
        "raan": _angle_about((0.0, 0.0, 1.0), (1.0, 0.0, 0.0), node),
        "argp": _angle_about(normal, node, apse),
        "true_anomaly": _angle_about(normal, apse, r),
        "periapsis": p / (1 + e),
        "apoapsis": p / (1 - e) if e < 1 else None,
        "excess_speed": math.sqrt(mu / p * (e - 1) * (e + 1)) if e >= 1 else None,
    }


@compiled
def period_of(position: Vector, velocity: Vector, mu: float) -> float:
    """Returns the orbit's period, which is infinite if it is open."""
    inverse_a = 2 / norm(position) - dot(velocity, velocity) / mu
    return math.tau / math.sqrt(mu * inverse_a**3) if inverse_a > 0 else math.inf


def mean_orbit(t: float, position: Vector, velocity: Vector, body: CentralBody) -> summary.Orbit:
    """Returns the orbit without the swings that J2 gives it, at the same direction from the centre."""
    now = described(t, position, velocity, body.mu)
    if not body.oblateness or now["e"] > _MOST_E:
        return now
    momentum, eccentricity = _mean_invariants(now, body)
    normal = unit(momentum)
    outward, eccentricity = (cross(cross(normal, vector), normal) for vector in (position, eccentricity))
    outward = unit(outward)
    roundness = 1 - dot(eccentricity, eccentricity)

    # The total energy does not swing, so a follows from it and from the bulge's mean potential.
    radius = norm(position)
    bulge = body.oblateness * (position[2] ** 2 / radius**2 - 1 / 3) / radius**3
    inverse_a = by_energy = 2 / radius - dot(velocity, velocity) / body.mu - 2 * bulge
    for _ in range(2):
        inverse_a = by_energy + body.oblateness * (1 / 3 - normal[2] ** 2) * inverse_a**3 / roundness**1.5
    p = roundness / inverse_a
    mean_velocity = scaled(cross(normal, add(outward, eccentricity)), math.sqrt(body.mu / p))
    return described(t, scaled(outward, p / (1 + dot(eccentricity, outward))), mean_velocity, body.mu)


def uncertainty_of(orbit: summary.Orbit, body: CentralBody) -> float:
    """Returns the distance by which two sound definitions of this orbit's mean elements may differ."""
    p = orbit["periapsis"] * (1 + orbit["e"])
    size = abs(orbit["a"] or p) if orbit["e"] < _MOST_E else p
    # The terms in J2² that `mean_orbit` leaves out, and rounding. The factor is 1.2 to 2 times the most that the
    # planner's mean elements differ by, in 2100 seeded orbits with e up to 0.9.
    return size * ((4 + 16 * orbit["e"]) * (body.oblateness / p**2) ** 2 + 1e-9)


def _mean_invariants(now: summary.Orbit, body: CentralBody) -> tuple[Vector, Vector]:
    """Returns the mean angular momentum and eccentricity vector, to the first order in J2.

    If an element changes at the rate f, its mean is its present value plus ∫(½ − τ/T)·f dτ over the coming period T.
    """
    mu = body.mu
    e = now["e"]
    position = _vector(now["position"])
    velocity = _vector(now["velocity"])
    momentum, eccentricity = _invariants(position, velocity, mu)
    h = norm(momentum)
    outward = unit(position)
    forward = scaled(cross(momentum, outward), 1 / h)

    nodes, node_weights = gauss_legendre(_POINTS)
    turned = np.concatenate([[0.0], math.pi * (nodes + 1)])
    anomaly = now["true_anomaly"] + turned
    beta = e / (1 + math.sqrt(1 - e * e))
    eccentric = anomaly - 2 * np.arctan2(beta * np.sin(anomaly), 1 + beta * np.cos(anomaly))
    mean_anomaly = eccentric - e * np.sin(eccentric)
    share_of_period = (mean_anomaly - mean_anomaly[0]) / math.tau

    up = np.outer(np.cos(turned), outward) + np.outer(np.sin(turned), forward)
    radius = (h * h / mu / (1 + e * np.cos(anomaly)))[:, None]
    speed = mu / h**2 * np.cross(momentum, up + eccentricity)
    north = up[:, 2:]
    pull = (
        -mu * body.oblateness / radius**4 * ((1 - 5 * north**2) * up + 2 * north * np.array([0.0, 0.0, 1.0]))
    )
    torque = np.cross(radius * up, pull)
    drift = (np.cross(pull, momentum) + np.cross(speed, torque)) / mu
    weights = (
        math.pi * np.concatenate([[0.0], node_weights]) * (0.5 - share_of_period) * radius[:, 0] ** 2 / h
    )
    return add(momentum, _vector(weights @ torque)), add(eccentricity, _vector(weights @ drift))
