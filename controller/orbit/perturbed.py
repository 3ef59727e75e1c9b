"""The planner's own model of a flight: the body's flattening, the third bodies, and burns that take time."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import Annotated

import numpy as np

from controller.orbit.bodies import BODIES
from controller.orbit.gravity import gravity
from controller.orbit.propagation import coast, lowest_radius
from controller.orbit.records import CentralBody, State
from controller.vectors import add, add_scaled, cross, dot, norm, scaled, sub, unit
from firmware_iface.common.aliases import Array, Array2
from firmware_iface.common.compiling import EntryPoint, compiled, compiled_apart
from firmware_iface.messages import ZERO, Vector

_STEP = 0.2  # rad of the orbit. The eighth-order method then errs by under 1 cm in a revolution
_SPACING = 21_600.0  # s between the Moon's places. A cubic through them errs by 11 m
_BLOCK = 128 * _SPACING
_THIRD_MUS = (BODIES["SUN"].mu, BODIES["MOON"].mu)
_NO_NODES = np.empty((0, 2, 2, 3))

Nodes = Annotated[Array, 4]  # by time, by third body, position or velocity, and by axis
Thrust = tuple[
    float, float, Vector, bool
]  # the first acceleration, the share of the mass a second, its way, is local
_COASTING: Thrust = (0.0, 0.0, ZERO, False)


def drift(state: State, t: float, body: CentralBody) -> State:
    """Returns the state at time `t`, with no thrust."""
    return arc(state, t, body)[0] if body.is_perturbed else coast(state, t, body.mu)


def arc(state: State, t: float, body: CentralBody, thrust: Thrust = _COASTING) -> tuple[State, float]:
    """Returns the state at time `t`, and the least radius on the way."""
    if not (body.is_perturbed or thrust[0]):
        return coast(state, t, body.mu), lowest_radius(state, t, body.mu)
    found, lowest = _run(state, t, body, thrust)
    return State(t, found[:3], found[3:6]), lowest


def path(state: State, times: Array, body: CentralBody, thrust: Thrust = _COASTING) -> Array:
    """Returns rows of t, position and velocity at those times, which run on from the state's."""
    push, flow, way, is_local = thrust
    values = np.concatenate([state.position, state.velocity, np.zeros(6)])
    rows = np.column_stack([times, np.empty((len(times), 6))])
    for row, (last, t) in zip(rows, pairwise([state.t, *times.tolist()])):
        left = 1 - flow * (last - state.t)  # of the mass
        _advance(values, last, t, body, (push / left, flow / left, way, is_local))
        row[1:] = values[:6]
    return rows


def lowest_ahead(state: State, body: CentralBody) -> float:
    """Returns the least radius of the orbit that the state is on, over one revolution if it is closed."""
    lowest = lowest_radius(state, math.inf, body.mu)
    if not body.is_perturbed or lowest < body.radius / 2:
        return lowest
    inverse_a = 2 / math.hypot(*state.position) - state.velocity @ state.velocity / body.mu
    if inverse_a * lowest < 0.01:  # open, or nearly
        return lowest
    return arc(state, state.t + 1.02 * math.tau / math.sqrt(body.mu * inverse_a**3), body)[1]


def averages(state: State, span: float, body: CentralBody) -> tuple[Array, Array]:
    """Returns the mean angular momentum and eccentricity vector, over a span with the state in its middle."""
    body = replace(body, third_bodies=None)
    ahead, behind = (_run(state, state.t + sign * span / 2, body, _COASTING)[0] for sign in (1, -1))
    means = (ahead - behind) / span
    return means[6:9], means[9:]


def _run(state: State, t: float, body: CentralBody, thrust: Thrust) -> tuple[Array, float]:
    values = np.concatenate([state.position, state.velocity, np.zeros(6)])
    return values, _advance(values, state.t, t, body, thrust)


def _advance(values: Array, start: float, end: float, body: CentralBody, thrust: Thrust) -> float:
    first, last = (math.floor(t / _BLOCK) for t in sorted((start, end)))
    nodes = _nodes(body.third_bodies, first, last) if body.third_bodies else _NO_NODES
    gravity = body.mu, body.oblateness
    tableau = _tableau()
    room = np.empty((len(tableau), 12)), np.empty(12)
    return _integrate(values, end - start, gravity, thrust, nodes, start - first * _BLOCK, tableau, *room)


@lru_cache(maxsize=64)
def _nodes(third_bodies: Callable[[Array], Array], first: int, last: int) -> Array:
    """Returns the Sun's and the Moon's states, from the start of the first block of time to the end of the last."""
    return np.ascontiguousarray(
        third_bodies(np.arange(first * _BLOCK, (last + 1) * _BLOCK + 2 * _SPACING, _SPACING))
    )


@cache
def _tableau() -> Array:
    """Returns Dormand and Prince's coefficients: a row for each stage and one for the step, with its node last."""
    from scipy.integrate import DOP853  # slow to load, and most runs need none of it

    return np.column_stack([np.vstack([DOP853.A, DOP853.B]), np.append(DOP853.C, 1.0)])


@compiled
def from_local(tnb: Vector, position: Vector, velocity: Vector) -> Vector:
    """Turns a vector into inertial axes, from along the velocity, inward, and along the orbit's normal."""
    along = unit(velocity)
    normal = cross(position, velocity)
    normal = unit(normal)
    return add_scaled(add_scaled(scaled(along, tnb[0]), cross(normal, along), tnb[1]), normal, tnb[2])


@compiled
def _acceleration(
    position: Vector, velocity: Vector, t: float, mu: float, oblateness: float, thrust: Thrust
) -> Vector:
    pull = gravity(position, mu, oblateness)
    push, flow, way, is_local = thrust
    return add_scaled(pull, from_local(way, position, velocity) if is_local else way, push / (1 - flow * t))


@compiled
def _tides(position: Vector, nodes: Nodes, t: float) -> Vector:
    """Returns the third bodies' pull, less that on the central body. `t` counts from the first node."""
    index = int(t / _SPACING)
    share = t / _SPACING - index
    rest = 1 - share
    pull = ZERO
    for body in range(2):
        place = ZERO
        for node, kind, weight in (  # Hermite's cubic
            (index, 0, rest * rest * (1 + 2 * share)),
            (index, 1, rest * rest * share * _SPACING),
            (index + 1, 0, share * share * (1 + 2 * rest)),
            (index + 1, 1, -share * share * rest * _SPACING),
        ):
            x, y, z = nodes[node, body, kind, 0], nodes[node, body, kind, 1], nodes[node, body, kind, 2]
            place = add_scaled(place, (x, y, z), weight)
        line = sub(place, position)
        pull = add_scaled(pull, line, _THIRD_MUS[body] / norm(line) ** 3)
        pull = add_scaled(pull, place, -_THIRD_MUS[body] / norm(place) ** 3)
    return pull


@EntryPoint
@compiled_apart("planner")
def _integrate(
    values: Array,
    span: float,
    gravity: tuple[float, float],
    thrust: Thrust,
    nodes: Nodes,
    since: float,
    tableau: Array2,
    rates: Array2,
    stage: Array,
) -> float:
    """Moves `values` on by `span`, and returns the least radius on the way.

    They are the position, the velocity, and the integrals of the angular momentum and of the eccentricity vector.
    `since` is the time from the first of the third bodies' `nodes` to the start. `rates` and `stage` are room to work.
    """
    mu, oblateness = gravity
    t = 0.0
    lowest = math.inf
    while True:
        r, v = _state(values)
        radius = norm(r)
        lowest = min(lowest, radius)
        push = thrust[0] / (1 - thrust[1] * t)
        # A strong engine bends the path sooner than gravity does.
        longest = _STEP * min(
            radius / math.sqrt(max(mu / radius, dot(v, v))), norm(v) / (4 * push + 1e-30) + 1e-3
        )
        if len(nodes):
            longest = min(longest, _SPACING)
        step = min(max(span - t, -longest), longest)
        if not abs(step) > 1e-9:
            return lowest
        for row in range(len(tableau)):
            for part in range(12):
                stage[part] = values[part]
                for before in range(row):
                    stage[part] += step * tableau[row, before] * rates[before, part]
            position, velocity = _state(stage)
            momentum = cross(position, velocity)
            eccentricity = add_scaled(
                scaled(cross(velocity, momentum), 1 / mu), position, -1 / norm(position)
            )
            now = t + tableau[row, -1] * step
            pull = _acceleration(position, velocity, now, mu, oblateness, thrust)
            if len(nodes):
                pull = add(pull, _tides(position, nodes, since + now))
            for axis in range(3):
                rates[row, axis] = velocity[axis]
                rates[row, 3 + axis] = pull[axis]
                rates[row, 6 + axis] = momentum[axis]
                rates[row, 9 + axis] = eccentricity[axis]
        lowest = min(lowest, _lowest_within(r, v, position, velocity, step))
        for part in range(12):
            values[part] = stage[part]
        t += step


@compiled
def _state(values: Array) -> tuple[Vector, Vector]:
    return (values[0], values[1], values[2]), (values[3], values[4], values[5])


@compiled
def _lowest_within(r0: Vector, v0: Vector, r1: Vector, v1: Vector, step: float) -> float:
    """Returns the least radius inside a step, or infinity if that is at an end.

    It fits a cubic to the radius squared, which is nearly a parabola even on a straight path.
    """
    first = 2 * dot(r0, v0) * step
    last = 2 * dot(r1, v1) * step
    if not first < 0 < last:
        return math.inf
    rise = dot(r1, r1) - dot(r0, r0)
    share = first / (first - last)
    bend = 3 * rise - 2 * first - last + share * (first + last - 2 * rise)
    return math.sqrt(dot(r0, r0) + share * (first + share * bend))
