"""Doubts about a plan that does what was written, where that is unlikely to be what was meant."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.orbit import bodies
from controller.orbit.elements import to_elements
from controller.orbit.parameters import EARTH_MU, Orbit
from controller.orbit.records import Plan, Request
from controller.planner.maneuvers import floor, planning
from controller.planner.maneuvers.goal import is_equatorial
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

_WELL_KNOWN_ALTITUDES = {35_786e3: "geostationary", 20_200e3: "GPS"}
_LARGE_TURN = math.radians(10)
_NEAR_EQUATOR = 0.5  # of sin i over e: below this, periapsis is dearer to turn than the node
_SLIGHT_SWING = math.radians(1)
_DEAR = 0.05  # of the circular speed: 380 m/s in low orbit, which is more than most spacecraft carry


def doubts_about(request: Request, orbit: Orbit, found: Plan) -> list[str]:
    asked = request.maneuver
    tables = {"orbit": orbit, "maneuver": asked, "maneuver.target": asked.target}
    typed = {f"{name}.{key}": value for name, table in tables.items() for key, value in table or ()}
    numbers = {path: value for path, value in typed.items() if isinstance(value, float)}
    numbers.pop("orbit.true_anomaly", None)
    return [
        *_angles(request, numbers),
        *_lengths(request, numbers),
        *_altitudes(request),
        *_outcome(request, found),
        *_hidden_swing(request, orbit, found),
    ]


def notes_about(request: Request, orbit: Orbit) -> list[str]:
    """Returns what is worth saying, and is no doubt: a sound plan may brake, or start anywhere on its orbit."""
    notes = list(_angles(request, {"orbit.true_anomaly": orbit.true_anomaly or 0.0}))
    if (request.maneuver.acceleration or 0.0) < 0:
        notes.append("maneuver.acceleration is negative, so it brakes and the orbit falls")
    return notes


def _angles(request: Request, numbers: dict[str, float]) -> Iterator[str]:
    now = to_elements(request.start.position, request.start.velocity, request.body.mu)
    for path, value in numbers.items():
        key = path.rpartition(".")[2]
        degrees = math.degrees(value)
        if key not in ("i", "raan", "argp", "true_anomaly") or abs(degrees - round(degrees, 4)) < 1e-9:
            continue  # a round number of degrees had its unit
        apart, as_degrees = (
            abs(math.remainder(angle - getattr(now, key), math.tau)) for angle in (value, math.radians(value))
        )
        is_goal = key != "true_anomaly" and not path.startswith("orbit.")
        nearer_as_degrees = is_goal and apart > _LARGE_TURN and as_degrees < apart / 10
        if value.is_integer() or abs(value) > math.tau or nearer_as_degrees:
            yield f'{path} is {value:g} rad, which is {degrees:.1f}°; for degrees, write "{value:g} deg"'


def _lengths(request: Request, numbers: dict[str, float]) -> Iterator[str]:
    body = request.body
    if math.isclose(body.mu, EARTH_MU / 1e9, rel_tol=1e-3):
        yield f"orbit.mu is in m³/s², but {body.mu:g} is the Earth's in km³/s²: leave it out for the Earth"
    for path, value in numbers.items():
        if path.endswith("altitude") and 0 < abs(value) < min(1000, body.radius / 1000):
            yield f'{path} is {value:g} m; for kilometres, write "{value:g} km"'
        for altitude, name in _WELL_KNOWN_ALTITUDES.items():
            if path.endswith(".a") and bodies.is_earth(body) and abs(value - altitude) < 25e3:
                radius = f"{(value + body.radius) / 1e3:.0f} km"
                yield f'{path} counts from the centre: for the {name} altitude of {value / 1e3:g} km, write "{radius}"'


def _altitudes(request: Request) -> Iterator[str]:
    asked, body = request.maneuver, request.body
    if (wanted := asked.periapsis_altitude) is not None:
        if wanted < 0:
            yield f"maneuver.periapsis_altitude is negative: the last orbit hits {body.name}"
        elif bodies.is_earth(body) and wanted > 2 * bodies.OVER_THE_EARTH:
            yield worded(
                "periapsis is left {altitude:g km} above the surface, which is too high to re-enter soon",
                altitude=wanted,
            )
    ends = {"first": floor.first_radius(request)}
    if asked.kind != "deorbit" or asked.min_altitude is not None:
        ends["wanted"] = floor.wanted_radius(request)
    which = min(ends, key=ends.__getitem__)
    least = floor.asked_radius(request)
    if body.radius <= ends[which] < least * (1 - 1e-9):
        low = "the {which} orbit goes down to {lowest:.1f km}, so the plan cannot keep to min_altitude, {least:g km}"
        yield worded(low, which=which, lowest=ends[which] - body.radius, least=least - body.radius)


def _outcome(request: Request, found: Plan) -> Iterator[str]:
    asked, body, start = request.maneuver, request.body, request.start
    before, after = (to_elements(each.position, each.velocity, body.mu) for each in (start, found.final))
    radius = math.hypot(*start.position)
    speed = math.sqrt(body.mu / radius)
    lap = math.tau * radius / speed
    if before.e < 1 <= after.e and asked.e is None and asked.kind == "correct":
        yield f"the last orbit is open, and leaves {body.name} for good: a negative a is a hyperbola"
    if asked.acceleration == 0:
        yield "maneuver.acceleration is 0, so the spacecraft only coasts"
    if asked.duration and asked.duration < min(lap / 50, 400):
        yield f'maneuver.duration is only {asked.duration:g} s; for hours, write "{asked.duration:g} h"'
    if request.target and asked.within and found.dv > _DEAR * speed:
        own, other = (np.cross(each.position, each.velocity) for each in (start, request.target))
        turn = math.atan2(math.hypot(*np.cross(own, other)), own @ other)
        if turn > _LARGE_TURN:
            yield (
                f"the target's plane is {math.degrees(turn):.1f}° from the orbit's, which is dear to change; "
                "an element that maneuver.target leaves out is 0, not the orbit's"
            )
        goal = to_elements(request.target.position, request.target.velocity, body.mu)
        # What the change of size, shape and plane would cost with no hurry, roughly.
        unhurried = abs(speed - math.sqrt(body.mu / goal.p)) + speed * (turn + (before.e + goal.e) / 2)
        if found.dv > 2 * unhurried:
            haste = "most of the Δv pays for haste: maneuver.within is {at:g s}"
            haste += " and a revolution takes about {lap:.0f s}"
            yield worded(haste, at=asked.within, lap=lap) + ", so allow more time"


def _hidden_swing(request: Request, orbit: Orbit, found: Plan) -> Iterator[str]:
    """Says if periapsis swings far more than argp's number changes, as the node that argp counts from moves.

    Near the equator, a small turn of the plane moves the node a long way. On it, the node is x, whatever was typed.
    """
    asked = request.maneuver
    now, after = (
        to_elements(each.position, each.velocity, request.body.mu) for each in (request.start, found.final)
    )
    if asked.argp is None or max(math.sin(now.i), math.sin(after.i)) > _NEAR_EQUATOR * min(now.e, after.e):
        return
    node = 0.0 if is_equatorial(after.i) else after.raan
    in_place = (now.argp + math.copysign(1.0, math.cos(after.i)) * (now.raan - node)) % math.tau
    typed = (
        orbit.argp if is_equatorial(now.i) and orbit.argp is not None and not request.start.t else now.argp
    )
    swing, change = (abs(math.remainder(asked.argp - argp, math.tau)) for argp in (in_place, typed))
    if swing < 2 * change + _SLIGHT_SWING:
        return
    origin = (
        "at i = 0 or 180°, argp counts from x"
        if is_equatorial(after.i)
        else "argp counts from a node that moves"
    )
    with suppress(KeyProblem):
        other = planning.plan(replace(request, maneuver=asked.model_copy(update={"argp": in_place})))
        if other.dv < found.dv:
            yield (
                f"{origin}, so periapsis really swings {math.degrees(swing):.4g}°;"
                f' argp = "{math.degrees(in_place):.7g} deg" leaves it in place, for {other.dv:.5g} m/s'
            )
