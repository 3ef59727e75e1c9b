"""How low a plan may go: `maneuver.min_altitude`, or its default."""

import math
from dataclasses import dataclass

from controller.orbit.bodies import default_altitude
from controller.orbit.elements import to_elements
from controller.orbit.propagation import lowest_radius
from controller.orbit.records import Request
from firmware_iface.common.wording import worded

_OVER_THE_SURFACE = 1e-4  # of the radius of the body
_ROOM = 5e-8  # of a radius, or 0.3 m in low orbit: what a search needs to settle in
_FLOWN_ROOM = 5e-5  # of a radius, or 330 m in low orbit: what burns that take time need
# Times 1.5·J2·R²/r, or 14 km in low orbit: the most that J2 takes a path below its mean periapsis.
_SWING = 1.35


@dataclass(frozen=True)
class Floor:
    """The floor as a search uses it."""

    aim: float  # the radius to keep to
    limit: float  # a little lower: no plan below it is accepted
    words: str  # as it stands in a sentence


NO_FLOOR = Floor(0.0, 0.0, "")


def floor_of(request: Request) -> Floor:
    body = request.body
    asked = asked_radius(request)
    radius = floor_radius(request)
    ends = max(min(first_radius(request), wanted_radius(request)), body.radius)
    aim = min(max(asked * (1 + 10 * _ROOM), body.radius * (1 + _OVER_THE_SURFACE)), ends * (1 - _ROOM))
    source = (
        "maneuver.min_altitude" if radius == asked else "the lowest point of the first or the wanted orbit"
    )
    return Floor(
        aim,
        min(radius, aim * (1 - _ROOM)),
        worded("{floor:.6g km} ({source})", floor=radius - body.radius, source=source),
    )


def floor_radius(request: Request) -> float:
    """Returns the least radius of any arc of the plan, and of its last orbit.

    It is lower than `min_altitude` where the first or the wanted orbit is. A plan may touch it, so allow a flight
    some room below it.
    """
    radius = min(asked_radius(request), first_radius(request), wanted_radius(request))
    return radius if request.maneuver.kind == "deorbit" else max(radius, request.body.radius)


def flown_floor(request: Request) -> float:
    """Returns the least radius of the path as it is flown. The request's orbits are mean ones."""
    if request.maneuver.kind == "deorbit":  # until its last burn ends
        return request.body.radius
    ends = min(first_radius(request), wanted_radius(request))
    ends -= _FLOWN_ROOM * ends + _SWING * request.body.oblateness / ends
    return max(min(asked_radius(request), ends), request.body.radius)


def asked_radius(request: Request) -> float:
    """Returns the radius of `min_altitude`, whatever the orbits are."""
    altitude = request.maneuver.min_altitude
    return request.body.radius + (default_altitude(request.body) if altitude is None else altitude)


def first_radius(request: Request) -> float:
    return lowest_radius(request.start, math.inf, request.body.mu)


def wanted_radius(request: Request) -> float:
    """Returns the highest periapsis that the goal allows; infinite if it sets none."""
    asked, body, start = request.maneuver, request.body, request.start
    if request.target:
        return lowest_radius(request.target, math.inf, body.mu)
    if asked.periapsis_altitude is not None:
        return body.radius + asked.periapsis_altitude
    a = asked.a
    keeps_a = asked.impulse == "normal" or (asked.kind == "transfer" and "a" not in asked.free)
    if a is None and asked.e is not None and keeps_a:
        a = to_elements(start.position, start.velocity, body.mu).a
    periapsis = math.inf if a is None else a * (1 - (asked.e or 0.0))
    return periapsis if periapsis > 0 else math.inf
