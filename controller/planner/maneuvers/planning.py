"""Choosing the planner for a maneuver, and holding its plan above the floor."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.orbit.elements import to_elements
from controller.orbit.propagation import coast, lowest_radius
from controller.orbit.records import CentralBody, Plan, Request, State
from controller.planner.maneuvers import correct, deorbit, rendezvous, transfer
from controller.planner.maneuvers.floor import NO_FLOOR, Floor, floor_of
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

# These have a choice of paths, and search among those that clear the floor.
SEARCHES: dict[str, Callable[[Request, Floor], Plan]] = {
    "correct": correct.plan,
    "transfer": transfer.plan,
    "rendezvous": rendezvous.plan,
}


def plan(request: Request) -> Plan:
    """Returns the ideal impulses for a request. Raises KeyProblem."""
    body = request.body
    kind = request.maneuver.kind
    check_clear(request.start, body, "orbit")
    if request.target:
        check_clear(request.target, body, "maneuver.target")
    if kind == "deorbit":  # its only arcs are the first orbit and the wanted one
        return deorbit.plan(request)
    floor = floor_of(request)

    # The search with a floor is slower and tries more burns, so it is kept for plans that need it.
    note = None
    with suppress(KeyProblem):
        free = SEARCHES[kind](request, NO_FLOOR)
        lowest = lowest_of(request.start, free, body.mu)
        if lowest >= floor.limit:
            return free
        dips = (
            worded("dip to {altitude:.1f km}", altitude=lowest - body.radius)
            if lowest > body.radius
            else f"hit {body.name}"
        )
        note = "the plan is shaped to stay above {floor}; without that it would {dips}, for {dv:.6g m/s}"
        note = worded(note, floor=floor.words, dips=dips, dv=free.dv)
    found = SEARCHES[kind](request, floor)
    if lowest_of(request.start, found, body.mu) < floor.limit * (1 - 1e-9):
        raise KeyProblem("maneuver.min_altitude", "no plan was found that stays above " + floor.words)
    return replace(found, notes=(*found.notes, note)) if note else found


def check_clear(state: State, body: CentralBody, path: str) -> None:
    lowest = lowest_radius(state, math.inf, body.mu)
    if lowest < body.radius * (1 - 1e-9):
        depth = "it comes within {lowest:.6g km} of the centre, and the surface is at {radius:.7g km}"
        raise KeyProblem(
            path, f"this orbit hits {body.name}: " + worded(depth, lowest=lowest, radius=body.radius)
        )


def lowest_of(start: State, found: Plan, mu: float) -> float:
    """Returns the least radius from `start` on, the last orbit included."""
    radii = [lowest_radius(found.final, math.inf, mu)]
    if (rows := found.trajectory) is None:
        starts = [start, *(after for _, after in states_at_burns(start, found, mu))]
        return min(radii + [lowest_radius(state, burn.t, mu) for state, burn in zip(starts, found.burns)])
    # Thrust moves periapsis one way only, so the first and the last passage are the ones to look at.
    climbs = (rows[:, 1:4] * rows[:, 4:]).sum(axis=1)
    passages = np.flatnonzero((climbs[:-1] < 0) & (climbs[1:] >= 0))
    for row in (*passages[:1], *passages[-1:]):
        before, after = (to_elements(each[1:4], each[4:], mu).periapsis for each in rows[row : row + 2])
        radii.append(before + (after - before) * climbs[row] / (climbs[row] - climbs[row + 1]))
    return float(min(*radii, np.linalg.norm(rows[:, 1:4], axis=1).min()))


def states_at_burns(start: State, found: Plan, mu: float) -> list[tuple[State, State]]:
    """Returns the states just before and just after each burn."""
    pairs = []
    for burn in found.burns:
        before = coast(start, burn.t, mu)
        start = State(burn.t, before.position, before.velocity + burn.dv)
        pairs.append((before, start))
    return pairs
