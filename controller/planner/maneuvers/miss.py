"""What a maneuver is to reach, and how far an orbit is from that. With J2, mean elements are judged."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.orbit.elements import Elements, radial_axes, to_elements
from controller.orbit.maneuver import DEFAULT_MAX_MISS, DEFAULT_TOLERANCE, ELEMENTS, Maneuver
from controller.orbit.mean import mean_elements
from controller.orbit.perturbed import drift
from controller.orbit.records import CentralBody, State
from controller.planner.maneuvers.goal import is_equatorial
from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import Message, Quantity, worded


@dataclass(frozen=True)
class Miss:
    distance: float  # m
    allowed: float
    words: str  # what is off, as a clause

    @property
    def is_met(self) -> bool:
        return self.distance <= self.allowed

    @property
    def in_words(self) -> Message:
        amount = ", which is {miss:.4g km} off, where {allowed:.4g km} is allowed"
        return self.words + worded(amount, miss=self.distance, allowed=self.allowed)

    def __str__(self) -> str:
        return str(self.in_words)


@dataclass(frozen=True)
class OrbitObjective:
    """Each element that was asked for is made a distance: Δa, a·Δe or a·angle."""

    body: CentralBody
    names: tuple[str, ...]
    wanted: Elements
    size: float
    allowed: float

    @classmethod
    def of(cls, maneuver: Maneuver, body: CentralBody, start: State, planned: State) -> "OrbitObjective":
        """Returns the objective of a maneuver from `start` to `planned`, which are both on mean orbits."""
        first, wanted = (to_elements(each.position, each.velocity, body.mu) for each in (start, planned))
        names = tuple(name for name in ELEMENTS if getattr(maneuver, name) is not None)
        names = {"deorbit": ("periapsis",), "transfer": ("a", "e", "i")}.get(maneuver.kind, names)
        # a is no measure of a near parabola.
        aim = cls(body, names, wanted, abs(first.a) if abs(first.e - 1) > 0.01 else first.p, 0.0)
        change = max(abs(aim._offset(name, first)) for name in names)
        return replace(aim, allowed=(maneuver.tolerance or DEFAULT_TOLERANCE) * change)

    def _offset(self, name: str, elements: Elements) -> float:
        change: float = getattr(elements, name) - getattr(self.wanted, name)
        return change if name in ("a", "periapsis") else self.size * math.remainder(change, math.tau)

    def miss(self, state: State) -> Miss:
        reached = mean_elements(state, self.body)
        worst = max(self.names, key=lambda name: abs(self._offset(name, reached)))
        found, wanted = (self._shown(worst, getattr(each, worst)) for each in (reached, self.wanted))
        words = f"{'mean ' if self.body.oblateness else ''}{worst} is " + found + ", and not " + wanted
        return Miss(abs(self._offset(worst, reached)), self.allowed, words)

    def errors(self, state: State) -> Array:
        """Returns the errors in metres, smooth through zero: an e or an i that is to vanish is taken as a vector."""
        reached = mean_elements(state, self.body)
        errors = []
        for name in self.names:
            if name == "e" and self.size * self.wanted.e < self.allowed / 4:
                angle = reached.argp + math.copysign(reached.raan, math.cos(reached.i))
                errors += [self.size * reached.e * math.cos(angle), self.size * reached.e * math.sin(angle)]
            elif name == "i" and is_equatorial(self.wanted.i):
                errors += [self._offset(name, reached) * part(reached.raan) for part in (math.cos, math.sin)]
            else:
                errors.append(self._offset(name, reached))
        return np.array(errors)

    def _shown(self, name: str, value: float) -> str:
        if name == "periapsis":
            return worded("{altitude:.6g km} up", altitude=value - self.body.radius)
        digits, unit = {"a": (".8g", "km"), "e": (".6g", "")}.get(name, (".6g", "rad (°)"))
        return Message(Quantity.written(name, value, digits, unit))


@dataclass(frozen=True)
class MeetingObjective:
    body: CentralBody
    target: State
    allowed: float

    @classmethod
    def of(cls, maneuver: Maneuver, body: CentralBody, target: State) -> "MeetingObjective":
        return cls(body, target, maneuver.max_miss or DEFAULT_MAX_MISS)

    def miss(self, state: State) -> Miss:
        distance = math.dist(state.position, drift(self.target, state.t, self.body).position)
        return Miss(distance, self.allowed, "the spacecraft is not at its target")

    def errors(self, state: State) -> Array:
        """Returns the errors in metres, measured round the orbit.

        A velocity counts as the distance that it makes in a radian of it.
        """
        target = drift(self.target, state.t, self.body)
        theirs = radial_axes(target.position, target.velocity)
        radius = math.hypot(*target.position)
        up, ahead, aside = theirs @ state.position
        angle = math.atan2(ahead, up)
        cos, sin = math.cos(angle), math.sin(angle)
        ours = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ theirs
        speeds = (ours @ state.velocity - theirs @ target.velocity) * math.sqrt(radius**3 / self.body.mu)
        return np.array([math.hypot(up, ahead) - radius, radius * angle, aside, *speeds])


Objective = OrbitObjective | MeetingObjective
