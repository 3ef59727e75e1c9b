"""Holding the true orbit against what a maneuver asked for, whatever was planned."""

import math
from dataclasses import dataclass
from typing import Any

from controller.orbit.maneuver import DEFAULT_MAX_MISS, DEFAULT_TOLERANCE, ELEMENTS, Maneuver
from controller.orbit.records import CentralBody
from firmware_iface.common.wording import Message, Quantity, worded
from hil.judge.elements import uncertainty_of
from hil.scenario.summary import Orbit

_HOW_FAR = ", which is {miss:.4g km} off, where {allowed:.4g km} is allowed"
_SHOWN = {"a": (".8g", "km"), "periapsis": (".8g", "km"), "e": (".6g", "")}


@dataclass(frozen=True)
class Shortfall:
    what: str  # is off, as a clause
    distance: float  # m
    allowed: float

    @property
    def in_words(self) -> Message:
        return self.what + worded(_HOW_FAR, miss=self.distance, allowed=self.allowed)


def asked_elements(maneuver: Maneuver, first: Orbit, body: CentralBody) -> dict[str, float]:
    """Returns the elements that a maneuver is to reach from the orbit `first`."""
    named = {name: value for name in ELEMENTS if (value := getattr(maneuver, name)) is not None}
    if maneuver.kind == "deorbit":
        return {"periapsis": body.radius + (maneuver.periapsis_altitude or 0.0)}
    if maneuver.kind == "transfer":  # what it does not name stays, but a new size is a circle's
        return {"a": first["a"] or math.inf, "e": 0.0 if maneuver.a else first["e"], "i": first["i"]} | named
    return named


def orbit_shortfall(maneuver: Maneuver, first: Orbit, reached: Orbit, body: CentralBody) -> Shortfall | None:
    """Returns the worst element that has not arrived. Each is made a distance: Δa, a·Δe or a·angle."""
    asked = asked_elements(maneuver, first, body)
    is_near_parabola = abs(first["e"] - 1) <= 0.01
    size = first["periapsis"] * (1 + first["e"]) if is_near_parabola else abs(first["a"] or math.inf)

    def distance(name: str, orbit: Any) -> float:
        change = (math.inf if orbit[name] is None else orbit[name]) - asked[name]
        return abs(change if name in ("a", "periapsis") else size * math.remainder(change, math.tau))

    # An angle is as much less certain as what it is measured by is small.
    levers = {"argp": reached["e"], "raan": math.sin(reached["i"])}
    uncertainty = uncertainty_of(reached, body)
    allowed = (maneuver.tolerance or DEFAULT_TOLERANCE) * max(distance(name, first) for name in asked)
    missed = [
        name
        for name in asked
        if not (distance(name, reached) - allowed) * levers.get(name, 1.0) <= uncertainty
    ]
    if not missed:
        return None
    worst = max(missed, key=lambda name: distance(name, reached))
    found: Any = reached
    values = [
        Quantity.written(worst, math.inf if value is None else value, *_SHOWN.get(worst, (".6g", "rad (°)")))
        for value in (found[worst], asked[worst])
    ]
    what = Message(
        f"the true {'mean ' * bool(body.oblateness)}{worst} is ", values[0], ", and not ", values[1]
    )
    return Shortfall(what, distance(worst, reached), allowed)


def meeting_shortfall(maneuver: Maneuver, distance: float) -> Shortfall | None:
    allowed = maneuver.max_miss or DEFAULT_MAX_MISS
    # The planner and the plant integrate the target's orbit by different steps, which agree to about this.
    is_met = distance <= allowed + 0.5
    return None if is_met else Shortfall("the spacecraft is truly not at its target", distance, allowed)
