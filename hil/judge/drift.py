"""What the Sun and the Moon do to an orbit: their swings in each revolution, and what a year's drift costs."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from controller.orbit.records import CentralBody
from firmware_iface.common.aliases import Array
from hil.judge.elements import described, gauss_legendre
from hil.scenario import summary
from hil.scenario.ephemerides import sun_and_moon
from hil.scenario.schema import Scenario
from plant.environment import SUNLIGHT
from plant.third_bodies import MOON_MU, SUN_MU

YEAR = 365.25 * 86400  # s
_STEPS = 365  # of a year's forecast: 14 in each swing of the Moon's rate
_AROUND = (np.arange(16) + 0.5) * math.tau / 16  # eccentric anomalies, in which the rates are nearly cubics
_MOST_E = 0.99  # at which a forecast holds an e that runs away
_NORTH = np.array([0.0, 0.0, 1.0])


def _unit(vector: Array) -> Array:
    return np.asarray(vector / np.linalg.norm(vector, axis=-1, keepdims=True))


def _cross(a: Array, b: Array) -> Array:
    """Returns what np.cross does, in a third of the time."""
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def _turned(vector: Array, axis: Array, angle: float) -> Array:
    along = axis * (axis @ vector)
    return np.asarray(along + (vector - along) * math.cos(angle) + _cross(axis, vector) * math.sin(angle))


@dataclass(frozen=True)
class Ellipse:
    """A closed orbit in vectors, which are sound at e = 0 and i = 0."""

    mu: float
    a: float
    e: float
    apse: Array  # a unit vector to periapsis
    normal: Array

    @classmethod
    def of(cls, orbit: summary.Orbit, mu: float) -> Self:
        normal = _unit(_cross(np.array(orbit["position"]), np.array(orbit["velocity"])))
        apse = _turned(_unit(np.array(orbit["position"])), normal, -orbit["true_anomaly"])
        return cls(mu, orbit["a"] or math.inf, orbit["e"], apse, normal)

    @property
    def i(self) -> float:
        return math.atan2(math.hypot(*self.normal[:2]), self.normal[2])

    @property
    def motion(self) -> float:
        return math.sqrt(self.mu / abs(self.a) ** 3)

    @property
    def node(self) -> Array:
        return _unit(_cross(_NORTH, self.normal)) if self.normal[:2].any() else self.apse

    def dv_for(self, name: str) -> float:
        """Returns the Δv for each unit of e, by burns at both apsides, or of i, by one at the higher node."""
        speed = self.motion * self.a / math.sqrt(1 - self.e**2)
        return speed / 2 if name == "e" else speed * (1 - self.e * abs(float(self.apse @ self.node)))

    def with_element(self, name: str, value: float) -> Self:
        if name == "e":
            return replace(self, e=value)
        apse, normal = (_turned(each, self.node, value - self.i) for each in (self.apse, self.normal))
        return replace(self, apse=apse, normal=normal)

    def at(self, anomalies: Array) -> tuple[Array, Array, Array]:
        """Returns the position, the velocity and dt/dE at each eccentric anomaly E."""
        cos = np.cos(anomalies)[:, None]
        sin = np.sin(anomalies)[:, None]
        minor = math.sqrt(1 - self.e**2) * _cross(self.normal, self.apse)
        pace = (1 - self.e * cos) / self.motion
        position = self.a * ((cos - self.e) * self.apse + sin * minor)
        return position, self.a * (cos * minor - sin * self.apse) / pace, pace[:, 0]

    def towards(self, direction: Array) -> tuple[Array, Array]:
        """Returns the position and the velocity where the orbit passes nearest that direction."""
        forward = _unit(_cross(self.normal, direction))
        outward = _cross(forward, self.normal)
        p = self.a * (1 - self.e**2)
        velocity = math.sqrt(self.mu / p) * (forward + self.e * _cross(self.normal, self.apse))
        return p / (1 + self.e * self.apse @ outward) * outward, velocity

    def pushed(self, position: Array, velocity: Array, kicks: Array) -> Self:
        """Returns the orbit after a small change of velocity at each of those states."""
        momentum = self.normal * math.sqrt(self.mu * self.a * (1 - self.e**2))
        torque = _cross(position, kicks)
        normal = _unit(momentum + torque.sum(axis=0))
        vector = (
            self.e * self.apse + (_cross(kicks, momentum) + _cross(velocity, torque)).sum(axis=0) / self.mu
        )
        vector -= normal * (normal @ vector)
        e = float(np.linalg.norm(vector))
        a = self.a + 2 * self.a**2 / self.mu * float((velocity * kicks).sum())
        return replace(self, a=a, e=min(e, _MOST_E), apse=vector / e if e else self.apse, normal=normal)


def _pull(position: Array, sun: Array, moon: Array) -> Array:
    """Returns the pull of the Sun and the Moon at each position, less their pull on the Earth."""
    lines = ((SUN_MU, sun - position), (-SUN_MU, sun), (MOON_MU, moon - position), (-MOON_MU, moon))
    return np.asarray(sum(mu * line / (line * line).sum(axis=-1, keepdims=True) ** 1.5 for mu, line in lines))


def without_tides(orbit: summary.Orbit, body: CentralBody) -> summary.Orbit:
    """Returns the orbit without what the Sun and the Moon do to it in each revolution, if their pull is on.

    With the rate f, an element's mean over a triangle of half-width T is its present value plus ∫±½(1 − |τ|/T)²·f dτ.
    """
    ellipse = Ellipse.of(orbit, body.mu)
    e = ellipse.e
    if not body.third_bodies or e >= _MOST_E:
        return orbit
    now = math.atan2(
        math.sqrt(1 - e * e) * math.sin(orbit["true_anomaly"]), e + math.cos(orbit["true_anomaly"])
    )
    nodes, node_weights = gauss_legendre(32)
    turned = math.pi * np.concatenate([nodes - 1, nodes + 1])
    shares = (turned - e * (np.sin(now + turned) - math.sin(now))) / math.tau
    position, velocity, pace = ellipse.at(now + turned)
    weights = math.pi * np.tile(node_weights, 2) * pace * np.sign(shares) * (1 - np.abs(shares)) ** 2 / 2
    # The Sun and the Moon are taken to move along parabolas for that time.
    known = np.array([-0.5, 0.0, 0.5])
    places = body.third_bodies(orbit["t"] + known * math.tau / ellipse.motion)[:, :, 0]
    bodies = np.vander(shares, 3) @ np.polyfit(known, places.reshape(3, 6), 2)
    kicks = weights[:, None] * _pull(position, bodies[:, :3], bodies[:, 3:])
    steady = ellipse.pushed(position, velocity, kicks)
    return described(orbit["t"], *steady.towards(np.array(orbit["position"])), body.mu)


def yearly_costs(
    orbit: Ellipse, t: float, held: dict[str, float], band: float, scenario: Scenario, has_pull: bool
) -> dict[str, float]:
    """Returns the Δv that holds each of e and i for the year from `t`, against sunlight and, if asked, the pull.

    It follows the orbit's averaged motion, and pays to keep an element from leaving its band. What is left of the
    drift at the end is paid too. So a swing that fits in the band costs next to nothing.
    """
    costs = dict.fromkeys(held, 0.0)
    sunlight = _sunlight(scenario)
    if not (held and scenario.orbit and (has_pull or sunlight)):
        return costs
    body = scenario.central_body
    step = YEAR / _STEPS
    for name, value in held.items():
        orbit = orbit.with_element(name, value)
    a = orbit.a
    for day, (sun, moon) in enumerate(
        sun_and_moon(scenario.orbit, t + step * (np.arange(_STEPS) + 0.5))[:, :, 0]
    ):
        position, velocity, pace = orbit.at(_AROUND)
        sunward = position @ _unit(sun)
        is_lit = (sunward > 0) | ((position * position).sum(axis=1) - sunward**2 > body.radius**2)
        push = has_pull * _pull(position, sun, moon) - sunlight * np.outer(is_lit, _unit(sun))
        orbit = replace(orbit.pushed(position, velocity, push * (step * pace / pace.sum())[:, None]), a=a)
        orbit = _precessed(orbit, body, step)
        room = band / a if day < _STEPS - 1 else 0.0
        for name, value in held.items():
            off = getattr(orbit, name) - value
            if abs(off) > room:
                costs[name] += (abs(off) - room) * orbit.dv_for(name)
                orbit = orbit.with_element(name, value + math.copysign(room, off))
    return costs


def _sunlight(scenario: Scenario) -> float:
    """Returns sunlight's push on the box in m/s², as a mean over all attitudes, which no reflectivity changes."""
    craft = scenario.true_spacecraft
    if not (scenario.environment.solar_pressure and craft.size):
        return 0.0
    x, y, z = craft.size
    return SUNLIGHT * (x * y + y * z + z * x) / 2 / craft.mass


def _precessed(orbit: Ellipse, body: CentralBody, span: float) -> Ellipse:
    """Returns the orbit once J2 has turned its periapsis and its node for that time."""
    angle = span * orbit.motion * body.oblateness / (orbit.a * (1 - orbit.e**2)) ** 2
    cos_i = float(orbit.normal[2])
    apse = _turned(orbit.apse, orbit.normal, angle * (5 * cos_i**2 - 1) / 2)
    apse, normal = (_turned(each, _NORTH, -angle * cos_i) for each in (apse, orbit.normal))
    return replace(orbit, apse=apse, normal=normal)
