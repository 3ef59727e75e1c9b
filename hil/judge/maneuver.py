"""Holding the true orbit against what a maneuver asked for, whatever was planned."""

import math
from dataclasses import dataclass
from typing import Any

from controller.orbit.maneuver import DEFAULT_MAX_MISS, DEFAULT_TOLERANCE, Maneuver, how_far
from controller.orbit.records import CentralBody
from firmware_iface.common.wording import Message, Quantity
from hil.judge.elements import uncertainty_of
from hil.scenario.summary import Orbit

_NEAR_PARABOLA = 0.01  # of e, from 1: a is no measure of such an orbit
_EQUATORIAL = 1e-11  # of sin i
_MOST_BLUR = 20  # times the uncertainty. Past that, an angle that cannot be told has not arrived
_SHOWN = {"a": (".8g", "km"), "periapsis": (".8g", "km"), "e": (".6g", "")}


@dataclass(frozen=True)
class Shortfall:
    what: str  # is off, as a clause
    distance: float  # m
    allowed: float

    @property
    def in_words(self) -> Message:
        return self.what + how_far(self.distance, self.allowed)


def asked_elements(maneuver: Maneuver, first: Orbit, body: CentralBody) -> dict[str, float]:
    """Returns the elements that a maneuver is to reach from the orbit `first`."""
    named = maneuver.named
    if maneuver.kind == "deorbit":
        return {"periapsis": body.radius + (maneuver.periapsis_altitude or 0.0)}
    if maneuver.kind == "transfer":  # what it does not name stays, but a new size is a circle's
        implied = {"a": first["a"] or math.inf, "e": 0.0 if maneuver.a else first["e"], "i": first["i"]}
        return {name: value for name, value in implied.items() if name not in maneuver.free} | named
    return named


class Goal:
    """The elements that were asked for. Each one's miss is a distance: Δa, a·Δe, a·e·Δω, a·Δi or a·sin i·ΔΩ."""

    def __init__(self, maneuver: Maneuver, first: Orbit, body: CentralBody) -> None:
        self._body = body
        self.asked = asked = asked_elements(maneuver, first, body)
        e, i = asked.get("e", first["e"]), asked.get("i", first["i"])
        is_near_parabola = abs(e - 1) <= _NEAR_PARABOLA and "a" not in asked
        size = abs(asked.get("a", first["a"] or math.inf))
        size = first["periapsis"] * (1 + first["e"]) if is_near_parabola else size
        self.levers = {
            "a": 1.0,
            "periapsis": 1.0,
            "e": size,
            "i": size,
            "argp": size * e,
            "raan": size * math.sin(i),
        }
        self._equator = math.cos(i) if math.sin(i) < _EQUATORIAL else 0.0  # 1 or −1 if it is to lie in that
        changes = {name: self._distance(name, first) for name in asked}
        if "a" in asked and abs(first["e"] - 1) <= _NEAR_PARABOLA:
            changes["a"] = min(changes["a"], size)
        tolerance = maneuver.tolerance or DEFAULT_TOLERANCE
        self.allowed = {
            name: tolerance * max(change, max(changes.values()) / 10) for name, change in changes.items()
        }

    def value(self, name: str, orbit: Any) -> float:
        """Returns an element of an orbit. Where the goal is equatorial, argp counts from x, whatever tilt is left."""
        if name == "argp":
            return float(orbit["argp"] + self._equator * orbit["raan"]) % math.tau
        return math.inf if orbit[name] is None else float(orbit[name])

    def _distance(self, name: str, orbit: Orbit) -> float:
        change = self.value(name, orbit) - self.asked[name]
        return self.levers[name] * abs(
            math.remainder(change, math.tau) if name in ("argp", "raan") else change
        )

    def shortfall(self, reached: Orbit) -> Shortfall | None:
        """Returns the largest miss that is not allowed, if there is one."""
        uncertainty = uncertainty_of(reached, self._body)
        # An angle is as much less certain as the e or the tilt that it is measured by is smaller than was wanted.
        spans = {"argp": self.levers["e"] * reached["e"], "raan": self.levers["i"] * math.sin(reached["i"])}
        blurs = {name: min(self.levers[name] / (span or 1e-30), _MOST_BLUR) for name, span in spans.items()}
        missed = {
            name: distance
            for name, allowed in self.allowed.items()
            if not (distance := self._distance(name, reached)) <= allowed + uncertainty * blurs.get(name, 1.0)
        }
        if not missed:
            return None
        worst = max(missed, key=missed.__getitem__)
        found, asked = (
            Quantity.written(worst, value, *_SHOWN.get(worst, (".6g", "rad (°)")))
            for value in (self.value(worst, reached), self.asked[worst])
        )
        what = Message(
            f"the true {'mean ' * bool(self._body.oblateness)}{worst} is ", found, ", and not ", asked
        )
        return Shortfall(what, missed[worst], self.allowed[worst])


def meeting_shortfall(maneuver: Maneuver, distance: float) -> Shortfall | None:
    allowed = maneuver.max_miss or DEFAULT_MAX_MISS
    # The planner and the plant integrate the target's orbit by different steps, which agree to about this.
    is_met = distance <= allowed + 0.5
    return None if is_met else Shortfall("the spacecraft is truly not at its target", distance, allowed)
