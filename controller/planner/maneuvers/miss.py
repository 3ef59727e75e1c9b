"""What a maneuver is to reach, and how far an orbit is from that. With J2, mean elements are judged."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.orbit.elements import Elements, radial_axes, to_elements
from controller.orbit.maneuver import DEFAULT_MAX_MISS, DEFAULT_TOLERANCE, ELEMENTS, Maneuver, how_far
from controller.orbit.mean import mean_elements
from controller.orbit.perturbed import drift
from controller.orbit.records import CentralBody, State
from controller.planner.maneuvers.goal import is_equatorial
from firmware_iface.common.wording import Message, Quantity, worded

_ROUNDING = 1e-9  # of a: no smaller change is told from none
_NEAR_PARABOLA = 0.01  # of e, from 1: a is no measure of such an orbit
_AS_ZERO = 0.02  # of the miss that is allowed
_KEPT = 0.05  # of a free e or tilt, whose direction is named
_CLEAR_OF_BLUR = 40  # times a·(1.5·J2·R²/a²)², which is about what mean elements are uncertain by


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
        return self.words + how_far(self.distance, self.allowed)

    def __str__(self) -> str:
        return str(self.in_words)


@dataclass(frozen=True)
class Errors:
    """As shares of the miss that is allowed."""

    worst: float  # as it is judged
    misses: list[float]  # zero on the goal, and smooth there
    margins: list[float]  # none may be negative


@dataclass(frozen=True)
class OrbitObjective:
    """Each element's miss is a distance: Δa, a·Δe, a·e·Δω, a·Δi or a·sin i·ΔΩ."""

    body: CentralBody
    wanted: dict[str, float]  # every element: as it was asked, or else as it began
    size: float  # the a of those distances
    allowed: dict[str, float]  # m, for each element that must arrive
    held: tuple[str, ...] = ()  # elements that should stay, though nobody is judged on them

    @classmethod
    def of(cls, maneuver: Maneuver, body: CentralBody, start: State) -> "OrbitObjective":
        """Returns the objective of a maneuver from `start`, which is on the mean orbit."""
        first = to_elements(start.position, start.velocity, body.mu)
        asked = maneuver.named
        if maneuver.kind == "deorbit":
            asked = {"periapsis": body.radius + (maneuver.periapsis_altitude or 0.0)}
        elif maneuver.kind == "transfer":
            implied = {"a": first.a, "e": 0.0 if maneuver.a else first.e, "i": first.i}
            asked = {name: implied[name] for name in implied if name not in maneuver.free} | asked
        wanted = {name: getattr(first, name) for name in ELEMENTS} | asked
        if is_equatorial(wanted["i"]):
            wanted["raan"] = 0.0
        is_near_parabola = abs(wanted["e"] - 1) <= _NEAR_PARABOLA and "a" not in asked
        aim = cls(body, wanted, first.p if is_near_parabola else abs(wanted["a"]), dict.fromkeys(asked, 0.0))
        changes = {name: aim._distance(name, first) for name in asked}
        if "a" in asked and abs(first.e - 1) <= _NEAR_PARABOLA:
            changes["a"] = min(changes["a"], aim.size)
        least = max(max(changes.values()) / 10, _ROUNDING * aim.size)
        tolerance = maneuver.tolerance or DEFAULT_TOLERANCE
        plane = (
            ("i",)
            if body.is_perturbed or is_equatorial(wanted["i"]) or is_equatorial(first.i)
            else ("i", "raan")
        )
        return replace(
            aim,
            allowed={name: tolerance * max(change, least) for name, change in changes.items()},
            held=tuple(name for name in plane if name not in (*asked, *maneuver.free)),
        )

    @property
    def scale(self) -> float:
        """The least miss that any element is allowed."""
        return min(self.allowed.values())

    @property
    def equator(self) -> dict[str, float]:
        """The i that a plan must name, if argp is to count from x as it does here."""
        return {"i": self.wanted["i"]} if "argp" in self.allowed and is_equatorial(self.wanted["i"]) else {}

    def _distance(self, name: str, elements: Elements) -> float:
        if name in ("a", "periapsis"):
            return float(abs(getattr(elements, name) - self.wanted[name]))
        if name == "argp":
            return (
                self.size
                * self.wanted["e"]
                * abs(self._apse_error(elements, is_equatorial(self.wanted["i"])))
            )
        change: float = getattr(elements, name) - self.wanted[name]
        if name == "raan":
            change = math.sin(self.wanted["i"]) * math.remainder(change, math.tau)
        return self.size * abs(change)

    def _apse_error(self, elements: Elements, is_from_wanted_node: bool) -> float:
        """Returns the error in argp. From the wanted node it is regular, even where the orbit's own is not."""
        slip = math.remainder(elements.raan - self.wanted["raan"], math.tau) * is_from_wanted_node
        return math.remainder(
            elements.argp - self.wanted["argp"] + math.cos(self.wanted["i"]) * slip, math.tau
        )

    def miss(self, state: State) -> Miss:
        """Returns the largest miss of those that are not allowed, or else of all."""
        reached = mean_elements(state, self.body)
        distances = {name: self._distance(name, reached) for name in self.allowed}
        worst = max(distances, key=lambda name: (distances[name] > self.allowed[name], distances[name]))
        found, wanted = (self._shown(worst, each) for each in (getattr(reached, worst), self.wanted[worst]))
        words = f"{'mean ' if self.body.oblateness else ''}{worst} is " + found + ", and not " + wanted
        return Miss(distances[worst], self.allowed[worst], words)

    def errors(self, state: State, is_holding: bool) -> Errors:
        """Returns the errors of the size, of the plane's tilt and of the eccentricity vector."""
        now = mean_elements(state, self.body)
        wanted = self.wanted
        allowed = dict.fromkeys(self.held * is_holding, self.scale) | self.allowed
        errors = Errors(max(self._distance(name, now) / most for name, most in self.allowed.items()), [], [])
        for name in ("a", "periapsis"):
            if name in allowed:
                errors.misses.append((getattr(now, name) - wanted[name]) / allowed[name])

        sense = math.copysign(1.0, math.cos(wanted["i"]))
        tilt, wanted_tilt = (i if sense > 0 else math.pi - i for i in (now.i, wanted["i"]))
        node_allowed = allowed.get("raan")
        if node_allowed and "argp" in allowed:  # what the node is off by, argp is too
            node_allowed = min(node_allowed, allowed["argp"] * wanted_tilt / wanted["e"])
            node_allowed = max(node_allowed, _ROUNDING * self.size)
        node = now.raan - wanted["raan"]
        self._add_vector(errors, tilt, wanted_tilt, node, now.raan, allowed.get("i"), node_allowed)

        apse = self._apse_error(now, "raan" in allowed or is_equatorial(wanted["i"]))
        longitude = now.argp + sense * now.raan
        self._add_vector(errors, now.e, wanted["e"], apse, longitude, allowed.get("e"), allowed.get("argp"))
        return errors

    def _add_vector(
        self,
        errors: Errors,
        length: float,
        wanted: float,
        off: float,
        bearing: float,
        along: float | None,
        across: float | None,
    ) -> None:
        """Adds the errors of a vector, whose length is allowed the miss `along` and whose direction `across`.

        `off` is its angle from the wanted direction, and `bearing` from a fixed one. None leaves that part free.
        """
        length *= self.size
        wanted *= self.size
        if along and across:
            errors.misses.extend([(length * math.cos(off) - wanted) / along, length * math.sin(off) / across])
        elif along and wanted < _AS_ZERO * along:  # a length has a corner at zero
            errors.misses.extend([length * math.cos(bearing) / along, length * math.sin(bearing) / along])
        elif along:
            errors.misses.append((length - wanted) / along)
        elif across:
            # A direction is cheapest to turn where the vector vanishes, but there nobody can tell it.
            blur = self.size * (self.body.oblateness / self.size**2) ** 2
            kept = wanted * min(max(_KEPT, _CLEAR_OF_BLUR * blur / across), 1.0)
            errors.misses.append(length * math.sin(off) / across * wanted / max(length, kept))
            errors.margins.append((length * math.cos(off) - kept) / across)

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

    @property
    def scale(self) -> float:
        return self.allowed

    def errors(self, state: State, is_holding: bool) -> Errors:
        """Returns the errors, measured round the orbit.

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
        misses = (math.hypot(up, ahead) - radius, radius * angle, aside, *speeds)
        shares = [float(miss) / self.allowed for miss in misses]
        return Errors(max(map(abs, shares)), shares, [])


Objective = OrbitObjective | MeetingObjective
