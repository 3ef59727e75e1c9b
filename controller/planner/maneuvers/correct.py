"""Changes any of a, e, argp, i and raan, with the cheapest one or two burns, or three where the floor is in the way."""

import math
from dataclasses import replace
from functools import partial

from controller.orbit.elements import Elements, to_elements
from controller.orbit.records import Plan, Request
from controller.planner.maneuvers.burn_model import KEPT_E, BurnModel, Impulse, radius_limits
from controller.planner.maneuvers.burn_search import price, search, search_far_out, search_with_one_more
from controller.planner.maneuvers.floor import Floor
from controller.planner.maneuvers.goal import (
    NEGLIGIBLE,
    REACH,
    Goal,
    check_clear_of_body,
    check_size,
    wanted_plane,
)
from firmware_iface.common.keys import KeyProblem


def plan(request: Request, floor: Floor) -> Plan:
    asked = request.maneuver
    now = to_elements(request.start.position, request.start.velocity, request.body.mu)
    goal = _goal(request, now)
    named = [name for name in ("a", "e", "argp", "i", "raan") if getattr(asked, name) is not None]
    impulse: Impulse = asked.impulse or "any"
    if impulse != "any" and goal.inverse_a is None and goal.e is None and goal.argp is None:
        impulse = "binormal"
    textbook = impulse == "binormal" or (impulse != "any" and len(named) == 1)

    check_clear_of_body(replace(goal, inverse_a=1 / now.a) if impulse == "normal" else goal, request.body)
    if (
        asked.a
        and goal.inverse_a
        and goal.e is None
        and goal.argp is None
        and 0 < asked.a < floor.aim * (1 + 1e-6)
    ):
        goal = replace(goal, e=0.0)  # only a circle of this size clears the floor

    model = BurnModel(request, goal, impulse, *radius_limits(request, goal, floor))
    if model.change <= NEGLIGIBLE:
        return Plan((), request.start, doubts=("the orbit already has these elements",))
    found = search(model, 1)
    if floor.aim or not (found and textbook):
        found += search(model, 2)
        found += search_far_out(model, found)
    if floor.aim and impulse != "binormal":
        found += search_with_one_more(model, found)
    if found:
        best = model.timed(min(found, key=partial(price, model)))
        return replace(best, doubts=_doubts(model, best))
    above = " and stay above " + floor.words if floor.aim else ""
    if impulse in ("tangential", "normal"):
        raise KeyProblem(
            "maneuver.impulse",
            f"no {impulse} burns were found that reach these elements" + above + '; try "any"',
        )
    where = "on what is left of this open orbit " if now.e >= 1 else ""
    raise KeyProblem(f"maneuver.{named[0]}", f"no burns {where}were found that reach these elements" + above)


def _goal(request: Request, now: Elements) -> Goal:
    asked = request.maneuver
    check_size(asked.a, asked.e, request.body)
    if asked.argp is not None and (now.e if asked.e is None else asked.e) < NEGLIGIBLE:
        raise KeyProblem("maneuver.argp", "is undefined for a circular orbit: name an e above 0")
    inverse_a = None if asked.a is None else 1 / asked.a
    if asked.impulse == "normal" and inverse_a is not None:
        if abs(inverse_a - 1 / now.a) * now.p > NEGLIGIBLE:
            raise KeyProblem(
                "maneuver.a", 'normal burns cannot change it: use impulse = "tangential" or "any"'
            )
        inverse_a = None  # kept by every such burn
    if asked.impulse == "normal" and asked.e is not None and (asked.e - 1) * (now.e - 1) < 0:
        raise KeyProblem("maneuver.e", "normal burns keep the energy, so they cannot take e across 1")
    return Goal(inverse_a, asked.e, asked.argp, *wanted_plane(now, asked))


def _doubts(model: BurnModel, best: Plan) -> tuple[str, ...]:
    """Says where a free element ran into a limit, which is seldom what was meant."""
    asked, body = model.request.maneuver, model.request.body
    after = to_elements(best.final.position, best.final.velocity, body.mu)
    doubts = []
    if asked.argp is not None and asked.e is None and after.e < 1.01 * KEPT_E * model.now.e:
        doubts.append(
            "the cheapest way to turn argp so far leaves the orbit nearly circular: name e to hold it"
        )
    if model.goal.i is None and math.sin(after.i) < 1.01 * KEPT_E * math.sin(model.now.i):
        doubts.append(
            "the cheapest way to turn raan so far leaves the orbit nearly equatorial: do not free i"
        )
    if None in (asked.a, model.goal.e) and math.isclose(after.periapsis, model.floor, rel_tol=1e-5):
        doubts.append(
            f"the cheapest plan leaves periapsis as close to {body.name} as it may: name a and e to hold it"
        )
    if math.hypot(*best.final.position) > 0.9 * model.reach:
        doubts.append(f"the last burn is as far out as is searched, {REACH} times the size of the orbit")
    return tuple(doubts)
