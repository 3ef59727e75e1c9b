"""Moves to another a, e and i: Hohmann and its kin, or bi-elliptic where that is cheaper and there is time."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from controller.orbit.elements import Elements, to_elements
from controller.orbit.propagation import time_to_anomaly
from controller.orbit.records import Plan, Request
from controller.planner.maneuvers.burn_model import ALONG, COAST, TURN, BurnModel, radius_limits
from controller.planner.maneuvers.burn_search import polish, price, search, search_with_one_more
from controller.planner.maneuvers.floor import Floor
from controller.planner.maneuvers.goal import (
    NEGLIGIBLE,
    Goal,
    check_clear_of_body,
    check_size,
    is_equatorial,
    wanted_plane,
)
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

_REACH_TRIES = 6


def plan(request: Request, floor: Floor) -> Plan:
    within = request.maneuver.within
    now = to_elements(request.start.position, request.start.velocity, request.body.mu)
    goal = _goal(request, now)
    check_clear_of_body(goal, request.body)
    model = BurnModel(request, goal, "any", *radius_limits(request, goal, floor))
    if model.change <= NEGLIGIBLE:
        return Plan((), request.start, doubts=("the orbit already has these elements",))
    found = [*_apsis_pairings(model), *search(model, 1), *search(model, 2)]
    if floor.aim:
        found += search_with_one_more(model, found)
    if not found:
        above = " and stay above " + floor.words if floor.aim else ""
        raise KeyProblem("maneuver.kind", "no burns were found that reach this orbit" + above)

    if within is not None:
        found += _bi_elliptic(model, within)
        ends = [model.timed(sequence).final.t for sequence in found]
        found = [sequence for sequence, end in zip(found, ends) if end <= within]
        if not found:
            raise KeyProblem(
                "maneuver.within",
                worded(
                    "is too short: the soonest transfer ends at {at:.1f s}", at=math.ceil(10 * min(ends)) / 10
                ),
            )
    best = min(found, key=partial(price, model))
    return replace(model.timed(best), notes=_notes(model, best))


def _goal(request: Request, now: Elements) -> Goal:
    asked = request.maneuver
    if asked.a is not None:
        if asked.a < 0 and asked.e is None and "e" not in asked.free:
            raise KeyProblem(
                "maneuver.e", "is missing: a negative a is a hyperbola, which needs an e above 1"
            )
        check_size(asked.a, asked.e, request.body)
        inverse_a = 1 / asked.a
        e = asked.e or 0.0
    else:
        inverse_a = 1 / now.a
        e = now.e if asked.e is None else asked.e
        if e != now.e and "a" not in asked.free and not (1 - e) * inverse_a > 0:
            raise KeyProblem(
                "maneuver.e", f"{e:.10g} does not go with the present a, which stays unless named"
            )
    free = asked.free
    return Goal(
        None if "a" in free else inverse_a, None if "e" in free else e, None, *wanted_plane(now, asked)
    )


def _wanted_apsides(model: BurnModel) -> list[tuple[float, float]]:
    """Returns the radius of arrival and the one opposite, in units of the starting p.

    There are none unless both orbits are closed.
    """
    inverse_a, e = model.goal.inverse_a, model.goal.e
    if not inverse_a or e is None or e >= 1 or model.now.e >= 1:
        return []
    low, high = (1 - e) / inverse_a / model.now.p, (1 + e) / inverse_a / model.now.p
    return list(dict.fromkeys([(low, high), (high, low)]))


def _departures(model: BurnModel) -> list[float]:
    """Angles ahead to the points that a textbook transfer leaves from: apsides, and nodes if the plane turns."""
    now = model.now
    points = [] if now.e < NEGLIGIBLE else [-now.true_anomaly]
    if model.turns and not is_equatorial(now.i):
        points.append(-now.argp - now.true_anomaly)
    angles = [(point + half + 1e-12) % math.tau - 1e-12 for point in points for half in (0, math.pi)]
    return [max(angle, 0.0) for angle in angles] or [0.0]


def _half_ellipses(model: BurnModel, departure: float, radii: list[float]) -> Array:
    """Burns half a turn apart through `radii`, the last of which is only the final orbit's other apsis."""
    now = model.now
    anomaly = now.true_anomaly + departure
    here = 1 / (1 + now.e * math.cos(anomaly))
    sequence = np.zeros((len(radii), 4))
    sequence[:, COAST] = math.pi
    sequence[0, :TURN] = departure, 0.0, -now.e * math.sin(anomaly)
    stops = [here, *radii[:-1]]
    speed = 1 / here
    for row, (radius, opposite) in enumerate(zip(stops, radii)):
        leaving = math.sqrt(2 * opposite / (radius * (radius + opposite)))
        sequence[row, ALONG] = leaving - speed
        speed = leaving * radius / opposite
    if model.turns:
        # The whole turn goes where the speed is least, in whichever sense suits; the polish then shares it out.
        both = np.array([sequence, sequence])
        both[:, np.argmax(stops), TURN] = model.turn, -model.turn
        with np.errstate(all="ignore"):
            misses = np.nan_to_num(np.abs(model.outcome(both).misses).sum(axis=1), nan=np.inf)
        sequence = both[misses.argmin()]
    return sequence


def _apsis_pairings(model: BurnModel) -> list[Array]:
    return [
        sequence
        for departure in _departures(model)
        for apsides in _wanted_apsides(model)
        for sequence in polish(model, _half_ellipses(model, departure, list(apsides)))
    ]


def _bi_elliptic(model: BurnModel, within: float) -> list[Array]:
    return [
        sequence
        for departure in _departures(model)
        for apsides in _wanted_apsides(model)
        for sequence in _out_and_back(model, departure, apsides, within)
    ]


def _out_and_back(
    model: BurnModel, departure: float, apsides: tuple[float, float], within: float
) -> list[Array]:
    """Returns sequences of three burns, which go no farther out than the time allows."""
    now, request = model.now, model.request
    anomaly = now.true_anomaly + departure
    here = 1 / (1 + now.e * math.cos(anomaly))
    time_unit = now.p / model.speed_unit
    wait = time_to_anomaly(now, anomaly, request.body.mu) if departure else 0.0

    def overrun(far: float, allowed: float) -> float:
        return (
            time_unit * math.pi * sum(math.sqrt(((end + far) / 2) ** 3) for end in (here, apsides[0]))
            - allowed
        )

    nearest = max(here, apsides[0])
    allowed = within * (1 - 1e-9) - request.start.t - wait
    for attempt in range(_REACH_TRIES):
        if overrun(nearest, allowed) >= 0:
            break
        far = model.reach / now.p
        if overrun(far, allowed) > 0:
            far = brentq(overrun, nearest, far, args=(allowed,))
        bounded = BurnModel(request, model.goal, "any", model.floor, far * now.p)
        found = polish(bounded, _half_ellipses(model, departure, [far, *apsides]))
        late = min((model.timed(sequence).final.t for sequence in found), default=within) - within
        if late <= 0:
            return found
        allowed -= late * 1.2 * 2**attempt  # the polish moved the burns off the apsides
    return []


def _notes(model: BurnModel, sequence: Array) -> tuple[str, ...]:
    if len(sequence) == 1:
        kind = "one burn, where the two orbits meet"
    elif len(sequence) == 3 and np.abs(sequence[1:, COAST] - math.pi).max() > 1:
        kind = "three burns"
    elif len(sequence) == 3:
        first = model.timed(sequence[:1]).final
        far = to_elements(first.position, first.velocity, model.request.body.mu).apoapsis
        kind = "bi-elliptic, out to " + f"{far / 1000:,.0f} km".replace(",", " ")
    elif abs(sequence[1, COAST] - math.pi) < 1e-4:
        kind = "Hohmann: two burns, half a turn apart"
    else:
        kind = f"two burns, {math.degrees(sequence[1, COAST]):.1f}° apart"
    if not model.turns or len(sequence) == 1:
        return (kind,)
    turns = " + ".join(
        f"{abs(math.degrees(math.remainder(turn, math.tau))):.3f}°" for turn in sequence[:, TURN]
    )
    return kind, f"the plane change is split {turns}"
