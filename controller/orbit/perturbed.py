"""The planner's own model of a flight: the body's flattening, and burns that take time."""

import math

import numpy as np

from controller.orbit.propagation import coast
from controller.orbit.records import CentralBody, State
from controller.vectors import add_scaled, cross, dot, norm, scaled
from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import EntryPoint, compiled
from firmware_iface.messages import ZERO, Vector

_STEP = 0.004  # rad of the orbit. Runge and Kutta's method then errs by under 1 cm in a revolution

Thrust = tuple[
    float, float, Vector, bool
]  # the first acceleration, the share of the mass a second, its way, is local
_COASTING: Thrust = (0.0, 0.0, ZERO, False)


def drift(state: State, t: float, body: CentralBody) -> State:
    """Returns the state at time `t`, with no thrust."""
    return _run(state, t, body, _COASTING)[0] if body.oblateness else coast(state, t, body.mu)


def burn(state: State, length: float, body: CentralBody, thrust: Thrust) -> State:
    return _run(state, state.t + length, body, thrust)[0]


def averages(state: State, span: float, body: CentralBody) -> tuple[Array, Array]:
    """Returns the mean angular momentum and eccentricity vector, over a span with the state in its middle."""
    ahead, behind = (_run(state, state.t + sign * span / 2, body, _COASTING)[1] for sign in (1, -1))
    momentum, eccentricity = (ahead - behind) / span
    return momentum, eccentricity


def _run(state: State, t: float, body: CentralBody, thrust: Thrust) -> tuple[State, Array]:
    position, velocity = tuple(state.position.tolist()), tuple(state.velocity.tolist())
    found = np.array(
        _integrate(position, velocity, float(t - state.t), float(body.mu), float(body.oblateness), thrust)
    )
    return State(t, found[0], found[1]), found[2:]


@compiled
def from_local(tnb: Vector, position: Vector, velocity: Vector) -> Vector:
    """Turns a vector into inertial axes, from along the velocity, inward, and along the orbit's normal."""
    along = scaled(velocity, 1 / norm(velocity))
    normal = cross(position, velocity)
    normal = scaled(normal, 1 / norm(normal))
    return add_scaled(add_scaled(scaled(along, tnb[0]), cross(normal, along), tnb[1]), normal, tnb[2])


@compiled
def _acceleration(
    position: Vector, velocity: Vector, t: float, mu: float, oblateness: float, thrust: Thrust
) -> Vector:
    squared = dot(position, position)
    pull = -mu / (squared * math.sqrt(squared))
    flat = oblateness / squared
    gravity = scaled(position, pull * (1 + flat - 5 * flat * position[2] ** 2 / squared))
    gravity = add_scaled(gravity, (0.0, 0.0, position[2]), 2 * pull * flat)
    push, flow, way, is_local = thrust
    return add_scaled(
        gravity, from_local(way, position, velocity) if is_local else way, push / (1 - flow * t)
    )


@EntryPoint
def _integrate(
    r: Vector, v: Vector, span: float, mu: float, oblateness: float, thrust: Thrust
) -> tuple[Vector, Vector, Vector, Vector]:
    """Returns the state at the end, and the integrals of the angular momentum and of the eccentricity vector."""
    t, step, momentum_sum, eccentricity_sum = 0.0, 0.0, ZERO, ZERO
    while True:
        radius = norm(r)
        momentum = cross(r, v)
        last = step
        longest = _STEP * radius / math.sqrt(max(mu / radius, dot(v, v)))
        step = min(max(span - t, -longest), longest)
        momentum_sum = add_scaled(momentum_sum, momentum, (last + step) / 2)
        eccentricity = add_scaled(scaled(cross(v, momentum), 1 / mu), r, -1 / radius)
        eccentricity_sum = add_scaled(eccentricity_sum, eccentricity, (last + step) / 2)
        if not abs(step) > 1e-9:
            return r, v, momentum_sum, eccentricity_sum
        velocity = acceleration = moved = gained = ZERO
        for node, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            position, velocity = (
                add_scaled(r, velocity, node * step),
                add_scaled(v, acceleration, node * step),
            )
            acceleration = _acceleration(position, velocity, t + node * step, mu, oblateness, thrust)
            moved, gained = add_scaled(moved, velocity, weight), add_scaled(gained, acceleration, weight)
        r, v, t = add_scaled(r, moved, step), add_scaled(v, gained, step), t + step
