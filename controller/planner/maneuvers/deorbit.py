"""Lowers periapsis to a given altitude with the cheapest single burn."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from controller.orbit.elements import radial_axes, to_elements
from controller.orbit.propagation import coast, time_to_anomaly
from controller.orbit.records import Burn, Plan, Request, State
from controller.planner.maneuvers.goal import NEGLIGIBLE, REACH
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

_KEY = "maneuver.periapsis_altitude"


def plan(request: Request) -> Plan:
    body, state = request.body, request.start
    now = to_elements(state.position, state.velocity, body.mu)
    wanted = body.radius + (request.maneuver.periapsis_altitude or 0.0)
    if wanted <= 0:
        raise KeyProblem(_KEY, f"is at or beyond the centre of {body.name}")
    if math.isclose(wanted, now.periapsis, rel_tol=NEGLIGIBLE):
        return Plan((), state, doubts=("periapsis is at this altitude already",))
    if wanted > now.periapsis:
        altitude = now.periapsis - body.radius
        as_radius = body.radius < wanted - body.radius < now.periapsis
        hint = "it is an altitude, not a radius" if as_radius else 'kind = "correct" raises it'
        raise KeyProblem(
            _KEY, worded("is above the present one, {altitude:.6g km}; ", altitude=altitude) + hint
        )

    # The farther out, the cheaper; an open orbit has no farthest point to wait for.
    if NEGLIGIBLE < now.e < 1:
        state = coast(state, state.t + time_to_anomaly(now, math.pi, body.mu), body.mu)
    axes = radial_axes(state.position, state.velocity)
    radius = math.hypot(*state.position)
    rising, circling, _ = axes @ state.velocity
    depth = 2 * body.mu * (1 / wanted - 1 / radius)
    stretch = (radius / wanted) ** 2 - 1

    def needed(climb: float) -> float:
        """Returns the level speed that goes with this climb, by energy and angular momentum."""
        return math.sqrt((climb**2 + depth) / stretch)

    climb = 0.0
    if now.e >= 1:  # outbound, it has to be slowed enough to come back
        a = REACH * radius / 2
        fastest = math.sqrt(body.mu * (2 / radius - 1 / a - wanted * (2 - wanted / a) / radius**2))
        speed = math.hypot(rising, circling)
        climb = minimize_scalar(
            lambda climb: math.hypot(climb - rising, needed(climb) - circling),
            bounds=(-2 * speed, 0.0) if rising <= 0 else (0.0, fastest),
            options={"xatol": 1e-9 * speed},
        ).x
    dv = np.array([climb - rising, needed(climb) - circling, 0.0]) @ axes
    return Plan((Burn(float(state.t), dv),), State(state.t, state.position, state.velocity + dv))
