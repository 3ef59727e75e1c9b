"""Meets a target, at rest, as cheaply as the time allows: with two burns, or up to four where the floor is in the way.

Lambert arcs map the choices of departure and arrival. The best are then polished by shooting.
"""

import math

import numpy as np

from controller.orbit.lambert import arcs
from controller.orbit.propagation import propagate
from controller.orbit.records import Plan, Request
from controller.planner.maneuvers.floor import Floor
from controller.planner.maneuvers.shooting import Meeting, arc_radii
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

_SAMPLES = 40_000  # of departure, arrival and period
_SEEDS = 120  # the cheapest of those, which are refined
_ROUNDS = 22
_TRIALS = 16  # in each round
_POLISHED = 8  # the cheapest after that
_PHASING_SAMPLES = 12_000
_PHASING_POLISHED = 6
_TIMING_SAMPLES = 3000
# Times the circular speed: enough to reverse the orbit. With no limit, a dash round the body meets any deadline.
_MOST_PHASING_DV = 2.0


def plan(request: Request, floor: Floor) -> Plan:
    assert request.maneuver.within
    meeting = Meeting(request, floor, request.maneuver.within)
    if meeting.is_met:
        return Plan((), request.start, doubts=("the spacecraft is at its target already",))
    with np.errstate(all="ignore"):
        plans = [each for rough in _two_burns(meeting) for each in meeting.plans_near(rough)]
        dearest = min((each.dv for each in plans), default=_dearest_phasing(meeting))
        for count in (3, 4) if floor.aim else ():
            costs, shots = _phasings(meeting, count, _PHASING_SAMPLES)
            cell = min(meeting.end - meeting.start.t, meeting.periods.min()) / 6
            for rough in shots[_distinct(shots[:, :count], costs, cell, _PHASING_POLISHED)]:
                plans += [each for each in meeting.plans_near(rough) if each.dv < dearest]
        if not plans:
            raise KeyProblem("maneuver.within", _too_short(request, floor, meeting.end))
    return min(plans, key=lambda each: meeting.price(each.dv, each.final.t, len(each.burns)))


def _dearest_phasing(meeting: Meeting) -> float:
    return _MOST_PHASING_DV * meeting.radius / meeting.pace


def _too_short(request: Request, floor: Floor, end: float) -> str:
    if not floor.aim:
        return "is too short: no arc meets the target"
    cause = (
        f"is too short: every way to the target passes through {request.body.name} or below " + floor.words
    )

    def suffices(span: float) -> bool:
        meeting = Meeting(request, floor, request.start.t + span)
        if np.isfinite(_direct(meeting, _choices(meeting, _TIMING_SAMPLES))[0]).any():
            return True
        phased = (_phasings(meeting, count, _TIMING_SAMPLES, clear=True)[0].min() for count in (3, 4))
        return bool(min(phased) < _dearest_phasing(meeting))

    short = end - request.start.t
    enough = next((span for span in short * 2.0 ** np.arange(1, 40) if suffices(span)), None)
    if enough is None:
        return cause + ", however long it takes"
    short = enough / 2
    for _ in range(6):
        middle = (short + enough) / 2
        short, enough = (short, middle) if suffices(middle) else (middle, enough)
    needed = math.ceil(request.start.t + 1.01 * enough)
    return cause + worded(
        "; it would need about {at:.0f s}, and more time than that makes it cheaper", at=needed
    )


def _spread(count: int, axes: int = 3) -> Array:
    """Points that fill the unit cube evenly, and are the same each time."""
    ratio = 2.0
    for _ in range(60):  # the golden ratio's kin for so many axes
        ratio = (1 + ratio) ** (1 / (axes + 1))
    return np.asarray((0.5 + np.arange(count)[:, None] / ratio ** np.arange(1, axes + 1)) % 1)


def _last_arcs(
    meeting: Meeting, r1: Array, v1: Array, departure: Array, arrival: Array, period: Array
) -> tuple[Array, Array]:
    """Returns the cost and the first burn of the cheapest clear arc to the target, of those with about this period."""
    r2, v2 = meeting.at(meeting.target, arrival)
    mu = meeting.mu
    span = arrival - departure
    laps = np.rint(span / period)
    costs = np.full(len(r1), np.inf)
    burns = np.zeros((len(r1), 3))
    radius = np.linalg.norm(r1, axis=1)
    for normal in meeting.normals:
        for turns in (laps - 1, laps):
            leaving, arriving, angles = arcs(r1, r2, span, mu, turns, normal[None])
            h = np.linalg.norm(np.cross(r1, leaving), axis=2)
            e_cos = h * h / (mu * radius) - 1
            e_sin = h * (r1 * leaving).sum(axis=2) / (mu * radius)
            passes_periapsis = (turns > 0) | (-np.arctan2(e_sin, e_cos) % math.tau < angles)
            too_low = passes_periapsis & (h * h / mu < meeting.floor.aim * (1 + np.hypot(e_cos, e_sin)))
            sizes = np.linalg.norm(leaving - v1, axis=2) + np.linalg.norm(v2 - arriving, axis=2)
            for size, velocity in zip(np.where(too_low, np.inf, sizes), leaving):
                better = size < costs
                costs[better] = size[better]
                burns[better] = (velocity - v1)[better]
    return costs, burns


def _direct(meeting: Meeting, choices: Array) -> tuple[Array, Array]:
    """Returns the price and the first burn of each choice."""
    departure, arrival, place = choices.T
    period = meeting.periods[0] ** place * meeting.periods[1] ** (1 - place)
    costs, burns = _last_arcs(meeting, *meeting.at(meeting.start, departure), departure, arrival, period)
    return meeting.price(costs, arrival), burns


def _choices(meeting: Meeting, count: int) -> Array:
    """Returns the choices to try.

    Each is a departure, an arrival, and the transfer's period as a place between the two orbits' periods.
    """
    span = meeting.end - meeting.start.t
    longest = meeting.periods.max()
    # A third are spread evenly, a third use nearly all the time, and a third take no longer than a few laps.
    u, v, place = _spread(count // 3).T
    edge, brief = min(span, 1.5 * longest), min(span, 2 * longest)
    pairs = [(u * span, v * span), (u * edge, span - v * edge), (u * span, u * span + v * brief)]
    times = np.sort(np.hstack(pairs).T.clip(0, span), axis=1) + meeting.start.t
    return np.column_stack([times, np.tile(place, 3)])


def _two_burns(meeting: Meeting) -> list[Array]:
    start = meeting.start.t
    end = meeting.end
    choices = _choices(meeting, _SAMPLES)
    stretch = min(end - start, meeting.periods.min())
    costs, _ = _direct(meeting, choices)
    reach = stretch / 8
    kept = _distinct(choices[:, :2], costs, reach, _SEEDS)
    choices = choices[kept]
    rows = np.arange(len(kept))
    if not len(kept):
        return []
    for steps in (2 * _spread(_ROUNDS * _TRIALS) - 1).reshape(_ROUNDS, _TRIALS, 3):
        steps[0] = 0.0
        steps[1::2, 1] = steps[1::2, 0] + steps[1::2, 1] / 10  # valleys run along a fixed time of flight
        trials = choices[:, None] + steps * (reach, reach, 0.2)
        trials = trials.clip((start, start, -0.5), (end, end, 1.5))
        tried, burns = _direct(meeting, trials.reshape(-1, 3))
        best = tried.reshape(-1, _TRIALS).argmin(axis=1) + rows * _TRIALS
        choices = trials.reshape(-1, 3)[best]
        costs = tried[best]
        reach = reach * 0.8
    shots = np.column_stack([choices[:, :2], burns[best]])
    return list(shots[_distinct(choices[:, :2], costs, stretch / 20, _POLISHED)])


def _phasings(meeting: Meeting, count: int, samples: int, clear: bool = False) -> tuple[Array, Array]:
    """Costs and shots that go by way of a phasing orbit: one or two burns into it, and a Lambert arc out of it.

    A way in that is too low is only made dearer, as the polish may lift it, unless it has to be `clear`.
    """
    mu = meeting.mu
    floor = meeting.floor.aim
    span = meeting.end - meeting.start.t
    wait, spare, way_in, way_out, height, shape, steep, side = _spread(samples, 8).T
    lap = min(span, meeting.periods.max())
    first = wait**3 * lap
    last = span - spare**3 * lap
    inner = [
        first + way_in * np.minimum(0.75 * lap, last - first),
        last - way_out * np.minimum(lap, last - first),
    ]
    times = (
        np.sort(np.column_stack([first, *inner[4 - count :], last]).clip(0, span), axis=1) + meeting.start.t
    )

    position, velocity = meeting.at(meeting.start, times[:, 0])
    highest = max(meeting.radius, math.hypot(*meeting.target.position))
    # Most go between the floor and the two orbits, to catch up; the rest go above them, to fall back.
    other = np.where(side < 0.7, floor + (highest - floor) * height**2, highest * (1 + 2 * height**3))
    costs = np.zeros(samples)
    burns = []
    for arc in range(count - 2):
        radius = np.linalg.norm(position, axis=1)
        coasting = times[:, arc + 1] - times[:, arc]
        outward = position / radius[:, None]
        climb = (velocity * outward).sum(axis=1)
        level = velocity - climb[:, None] * outward
        circular = np.sqrt(mu / radius)
        if arc == 0:
            # In less than half a turn, the way in is steeper than a Hohmann arc, and still levels out at `other`.
            angle = np.minimum(coasting * circular / radius, math.pi).clip(0.05) if count == 4 else math.pi
            e = ((radius - other) / (other - radius * np.cos(angle))).clip(-0.9, 3)
            p = radius * (1 + e * np.cos(angle))
            p = np.where(p > 0.05 * radius, p, radius)
            speed = np.sqrt(mu * p) / radius
            climb = -np.sqrt(mu / p) * e * np.sin(angle)
            if count == 3:
                speed = speed * (1 + steep**6 / 2)
                climb = (2 * shape - 1) ** 5 * circular / 2
        else:
            speed = circular * (1 + shape**6 / 2)
            climb = -(shape**6) * steep * circular / 4
        leaving = climb[:, None] * outward + (speed / np.linalg.norm(level, axis=1))[:, None] * level
        burns.append(leaving - velocity)
        end, velocity = propagate(position, leaving, coasting, mu)
        depth = np.maximum(floor - arc_radii(position, leaving, coasting, end, mu)[:, 0], 0)
        costs += np.linalg.norm(burns[-1], axis=1)
        costs += np.where(clear & (depth > 0), np.inf, 4 * depth / meeting.pace)
        position = end
    final, burn = _last_arcs(meeting, position, velocity, times[:, -2], times[:, -1], meeting.periods[1])
    return np.nan_to_num(costs + final, nan=np.inf, posinf=np.inf), np.column_stack([times, *burns, burn])


def _distinct(times: Array, costs: Array, cell: float, count: int) -> list[int]:
    """Returns the indices of the cheapest, at most one from each cell of the burns' times."""
    order = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
    _, firsts = np.unique(np.floor(times[order] / cell), axis=0, return_index=True)
    return list(order[np.sort(firsts)[:count]])
