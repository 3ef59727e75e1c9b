"""Mean elements: an orbit without the swings that the body's flattening gives it in each revolution.

With no flattening they are the osculating ones. So are those of an orbit that is open, or nearly.
"""

import math

import numpy as np

from controller.orbit.elements import Elements, to_elements
from controller.orbit.perturbed import averages
from controller.orbit.records import CentralBody, State

_MOST_E = 0.95
_NEARLY_CIRCULAR = (
    0.05  # below this e the swings repeat from node to node, and above it from periapsis to periapsis
)


def mean_a(state: State, body: CentralBody) -> float:
    """Returns the mean semi-major axis from the energy, which does not swing.

    It is within 20 m of the average in low orbit.
    """
    now = to_elements(state.position, state.velocity, body.mu)
    radius = math.hypot(*state.position)
    if not body.oblateness or now.e > _MOST_E:
        return now.a
    here = (3 * (state.position[2] / radius) ** 2 - 1) / (3 * radius**3)
    steady = (
        1 / now.a - 2 * body.oblateness * here
    )  # the osculating a would bring its swing into the next line
    usual = (1.5 * math.sin(now.i) ** 2 - 1) * steady**3 / (3 * (1 - now.e**2) ** 1.5)
    return float(1 / (steady + 2 * body.oblateness * usual))


def revolution(state: State, body: CentralBody, is_nodal: bool) -> float:
    """Returns the time from node to node, or else from periapsis to periapsis."""
    now = to_elements(state.position, state.velocity, body.mu)
    if not body.oblateness or now.e > _MOST_E:
        return now.period(body.mu)
    flat = body.oblateness / (2 * now.p**2)
    cos_squared = math.cos(now.i) ** 2
    faster = flat * (math.sqrt(1 - now.e**2) * (3 * cos_squared - 1) + is_nodal * (5 * cos_squared - 1))
    return math.tau * math.sqrt(mean_a(state, body) ** 3 / body.mu) / (1 + faster)


def mean_state(state: State, body: CentralBody) -> State:
    """Returns the state on the mean orbit, in the same direction from the centre."""
    now = to_elements(state.position, state.velocity, body.mu)
    if not body.oblateness or now.e > _MOST_E:
        return state
    momentum, eccentricity = averages(state, revolution(state, body, now.e < _NEARLY_CIRCULAR), body)
    normal = momentum / math.hypot(*momentum)
    forward = np.cross(normal, state.position)
    forward /= math.hypot(*forward)
    outward = np.cross(forward, normal)
    e_cos, e_sin = float(eccentricity @ outward), -float(eccentricity @ forward)
    p = mean_a(state, body) * (1 - e_cos**2 - e_sin**2)
    velocity = math.sqrt(body.mu / p) * (e_sin * outward + (1 + e_cos) * forward)
    return State(state.t, p / (1 + e_cos) * outward, velocity)


def mean_elements(state: State, body: CentralBody) -> Elements:
    mean = mean_state(state, body)
    return to_elements(mean.position, mean.velocity, body.mu)
