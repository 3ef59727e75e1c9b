"""From an `[orbit]` table to a state. Raises KeyProblem, with a path inside that table."""

import math

import numpy as np

from controller.orbit.elements import Elements, to_state
from controller.orbit.parameters import Orbit
from controller.orbit.records import CentralBody, State
from firmware_iface.common.keys import KeyProblem


def initial_state(orbit: Orbit, body: CentralBody) -> State:
    if orbit.position and orbit.velocity:
        key = "position"
        typed = math.hypot(*orbit.position)
        position, velocity = np.array(orbit.position), np.array(orbit.velocity)
    else:
        key, typed = ("periapsis", orbit.periapsis) if orbit.periapsis else ("a", orbit.a or 0.0)
        position, velocity = to_state(_elements(orbit), body.mu)
    radius = math.hypot(*position)
    if radius <= body.radius:
        meant = 'values such as "7000 km"' if key == "position" else f'"{typed:g} km"'
        hint = (
            f"did you mean {meant}?"
            if 50 * abs(typed) < body.radius < 1e3 * abs(typed)
            else "it is a radius, not an altitude"
        )
        raise KeyProblem(
            key, f"puts the spacecraft {radius / 1e3:g} km from the centre, inside {body.name}; {hint}"
        )
    if math.hypot(*np.cross(position, velocity)) <= 1e-10 * math.sqrt(body.mu * radius):
        raise KeyProblem(
            "velocity", f"is zero or straight up or down: this orbit has no plane, and hits {body.name}"
        )
    return State(0.0, position, velocity)


def _elements(orbit: Orbit) -> Elements:
    e, a, anomaly = orbit.e or 0.0, orbit.a or 0.0, orbit.true_anomaly or 0.0
    p = orbit.periapsis * (1 + e) if orbit.periapsis else a * (1 - e) * (1 + e)
    if p <= 0:
        raise KeyProblem(
            "a",
            f"does not go with e = {e:g}: it is positive for e < 1 and negative for e > 1; or give periapsis",
        )
    if 1 + e * math.cos(anomaly) <= 1e-12:
        limit = math.degrees(math.acos(max(-1 / e, -1)))
        raise KeyProblem("true_anomaly", f"is beyond this orbit's asymptotes, at ±{limit:.4g}°")
    return Elements(p, e, orbit.i or 0.0, orbit.raan or 0.0, orbit.argp or 0.0, anomaly)
