"""What a maneuver is to reach, and how far an orbit is from that. With J2, mean elements are judged."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.orbit.elements import Elements, radial_axes, to_elements
from controller.orbit.maneuver import Maneuver
from controller.orbit.mean import mean_elements
from controller.orbit.perturbed import drift
from controller.orbit.records import CentralBody, State
from controller.planner.maneuvers.goal import is_equatorial
from firmware_iface.common.aliases import Array

_TOLERANCE, _MAX_MISS = 0.05, 1000.0  # of the largest change; m


@dataclass(frozen=True)
class Miss:
    distance: float  # m
    allowed: float
    words: str  # what is off, as a clause

    @property
    def is_met(self) -> bool:
        return self.distance <= self.allowed

    def __str__(self) -> str:
        amount = f"{self.distance / 1e3:.4g} km off, where {self.allowed / 1e3:.4g} km is allowed"
        return f"{self.words}, which is {amount}"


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
        """Both states are on mean orbits."""
        first, wanted = (to_elements(each.position, each.velocity, body.mu) for each in (start, planned))
        names = tuple(name for name in ("a", "e", "i", "raan", "argp") if getattr(maneuver, name) is not None)
        names = {"deorbit": ("periapsis",), "transfer": ("a", "e", "i")}.get(maneuver.kind, names)
        # a is no measure of a near parabola.
        aim = cls(body, names, wanted, abs(first.a) if abs(first.e - 1) > 0.01 else first.p, 0.0)
        change = max(abs(aim._offset(name, first)) for name in names)
        return replace(aim, allowed=(maneuver.tolerance or _TOLERANCE) * change)

    def _offset(self, name: str, elements: Elements) -> float:
        change: float = getattr(elements, name) - getattr(self.wanted, name)
        return change if name in ("a", "periapsis") else self.size * math.remainder(change, math.tau)

    def miss(self, state: State) -> Miss:
        reached = mean_elements(state, self.body)
        worst = max(self.names, key=lambda name: abs(self._offset(name, reached)))
        values = ", and not ".join(
            self._shown(worst, getattr(each, worst)) for each in (reached, self.wanted)
        )
        mean = "mean " if self.body.oblateness else ""
        return Miss(abs(self._offset(worst, reached)), self.allowed, f"{mean}{worst} is {values}")

    def errors(self, state: State) -> Array:
        """In metres, and smooth through zero: an e or an i that is to vanish is taken as a vector."""
        reached, errors = mean_elements(state, self.body), []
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
            return f"{(value - self.body.radius) / 1e3:.6g} km up"
        return (
            f"{value / 1e3:.8g} km"
            if name == "a"
            else f"{value:.6g}"
            if name == "e"
            else f"{math.degrees(value):.6g}°"
        )


@dataclass(frozen=True)
class MeetingObjective:
    body: CentralBody
    target: State
    allowed: float

    @classmethod
    def of(cls, maneuver: Maneuver, body: CentralBody, target: State) -> "MeetingObjective":
        return cls(body, target, maneuver.max_miss or _MAX_MISS)

    def miss(self, state: State) -> Miss:
        distance = math.dist(state.position, drift(self.target, state.t, self.body).position)
        return Miss(distance, self.allowed, "the spacecraft is not at its target")

    def speed(self, state: State) -> float:
        return math.dist(state.velocity, drift(self.target, state.t, self.body).velocity)

    def errors(self, state: State) -> Array:
        """In metres, measured round the orbit. A velocity counts as the distance that it makes in a radian of it."""
        target = drift(self.target, state.t, self.body)
        theirs, radius = radial_axes(target.position, target.velocity), math.hypot(*target.position)
        up, ahead, aside = theirs @ state.position
        angle = math.atan2(ahead, up)
        cos, sin = math.cos(angle), math.sin(angle)
        ours = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ theirs
        speeds = (ours @ state.velocity - theirs @ target.velocity) * math.sqrt(radius**3 / self.body.mu)
        return np.array([math.hypot(up, ahead) - radius, radius * angle, aside, *speeds])


Objective = OrbitObjective | MeetingObjective
