"""From an `[orbit]` table to a state. Raises KeyProblem, with a path inside that table."""

import math

import numpy as np

from controller.orbit import bodies
from controller.orbit.elements import Elements, to_state
from controller.orbit.parameters import Orbit
from controller.orbit.records import CentralBody, State
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded
from hil.scenario import sun_synchronous

_EDGE_OF_SPACE = 100e3  # m over the Earth
_LEAST_ALTITUDE = 1e-3  # of any other body's radius
_MOST_STEPS = 12  # of the search for a mean orbit's state. Each gains two or three digits
_ROUNDING = 1e-14  # of a position or a velocity
_NEAR_ENOUGH = 1e-5  # of them: the step in the mean orbit, where its definition changes with e


def initial_state(orbit: Orbit, body: CentralBody) -> State:
    """Returns the true state at t = 0."""
    if orbit.position and orbit.velocity:
        key = "position"
        typed = math.hypot(*orbit.position)
        position, velocity = np.array(orbit.position), np.array(orbit.velocity)
    else:
        key, typed = ("periapsis", orbit.periapsis) if orbit.periapsis else ("a", orbit.a or 0.0)
        position, velocity = to_state(_elements(orbit, body), body.mu)
    radius = math.hypot(*position)
    if radius <= body.radius:
        meant = 'values such as "7000 km"' if key == "position" else f'"{typed:g} km"'
        hint = (
            f"did you mean {meant}?"
            if 50 * abs(typed) < body.radius < 1e3 * abs(typed)
            else "it is a radius, not an altitude"
        )
        cause = worded("puts the spacecraft {radius:g km} from the centre", radius=radius)
        raise KeyProblem(key, cause + f", inside {body.name}; {hint}")
    if math.hypot(*np.cross(position, velocity)) <= 1e-10 * math.sqrt(body.mu * radius):
        raise KeyProblem(
            "velocity", f"is zero or straight up or down: this orbit has no plane, and hits {body.name}"
        )
    state = State(0.0, position, velocity)
    return _osculating(state, body) if orbit.is_mean and body.oblateness else state


def _osculating(mean: State, body: CentralBody) -> State:
    """Returns the state whose mean state is `mean`. It corrects the vectors, which no orbit makes singular."""
    from controller.orbit.mean import mean_state  # only here, as it loads compiled code

    state = mean
    for _ in range(_MOST_STEPS):
        found = mean_state(state, body)
        off = mean.position - found.position
        slow = mean.velocity - found.velocity
        miss = max(
            math.hypot(*off) / math.hypot(*mean.position), math.hypot(*slow) / math.hypot(*mean.velocity)
        )
        if miss < _ROUNDING:
            break
        state = State(0.0, state.position + off, state.velocity + slow)
    if not miss < _NEAR_ENOUGH:
        raise KeyProblem("e", "is too near 0.95, where mean elements end: give osculating ones")
    return state


def _radius_at(altitude: float, body: CentralBody) -> float:
    if not body.radius:
        raise KeyProblem("altitude", f"needs orbit.surface, as the radius of {body.name} is not known")
    least = _EDGE_OF_SPACE if bodies.is_earth(body) else _LEAST_ALTITUDE * body.radius
    if altitude < least:
        low = "is {altitude:g m}, and no orbit about {body} is under {least:.3g km}"
        cause = worded(low, altitude=altitude, body=body.name, least=least)
        raise KeyProblem("altitude", cause + f'; did you mean "{altitude:g} km"?' * (1e3 * altitude >= least))
    return body.radius + altitude


def _elements(orbit: Orbit, body: CentralBody) -> Elements:
    e = orbit.e or 0.0
    a = (orbit.a or 0.0) if orbit.altitude is None else _radius_at(orbit.altitude, body)
    anomaly = orbit.true_anomaly or 0.0
    p = orbit.periapsis * (1 + e) if orbit.periapsis else a * (1 - e) * (1 + e)
    if p <= 0:
        raise KeyProblem(
            "a",
            f"does not go with e = {e:g}: it is positive for e < 1 and negative for e > 1; or give periapsis",
        )
    if 1 + e * math.cos(anomaly) <= 1e-12:
        cause = "is beyond this orbit's asymptotes, at ±{limit:.4g rad (°)}"
        raise KeyProblem("true_anomaly", worded(cause, limit=math.acos(max(-1 / e, -1))))
    i = sun_synchronous.inclination(p, e, body) if orbit.ltan else orbit.i or 0.0
    raan = sun_synchronous.node(orbit) if orbit.ltan else orbit.raan or 0.0
    return Elements(p, e, i, raan, orbit.argp or 0.0, anomaly)
