"""A steady acceleration along the velocity, as slowly changing elements.

The independent variable is the propagator's anomaly ξ, with dt = r·√(p/μ)·dξ. The elements are p and the
eccentricity vector, and the place is an angle from the start, so nothing is singular at e = 0 or e = 1.
Units make μ and the starting p equal to 1.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp

from controller.orbit.elements import radial_axes, to_elements
from controller.orbit.propagation import lowest_radius
from controller.orbit.records import Plan, Request, State
from controller.planner.maneuvers.floor import Floor
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem

MOST_REVOLUTIONS = 20_000
_POINTS_PER_STEP = 8
_MOST_POINTS = 100_000


def plan(request: Request, floor: Floor) -> Plan:
    start, body, asked = request.start, request.body, request.maneuver
    now = to_elements(start.position, start.velocity, body.mu)
    time_unit = math.sqrt(now.p**3 / body.mu)
    push = (asked.acceleration or 0.0) * now.p**2 / body.mu
    span = (asked.duration or 0.0) / time_unit
    ground = max(body.radius, 1e-4 * now.periapsis) / now.p
    if now.e < 1 and (turns := _revolutions(now.a / now.p, ground, push, span)) > MOST_REVOLUTIONS:
        raise KeyProblem(
            "maneuver.duration", f"is about {turns:.0f} revolutions; the most is {MOST_REVOLUTIONS}"
        )

    def rates(_: float, values: Array) -> list[float]:
        """Evaluates Gauss's equations."""
        p, ex, ey, angle, _ = values.tolist()
        cos = math.cos(angle)
        sin = math.sin(angle)
        h = math.sqrt(abs(p))
        closeness = 1 + ex * cos + ey * sin
        climb = ex * sin - ey * cos
        pace = p * h / closeness
        gain = 2 * push * h * pace / math.hypot(closeness, climb)
        return [gain * p, gain * (ex + cos), gain * (ey + sin), closeness, pace]

    def done(_: float, values: Array) -> float:
        return float(values[4] - span)

    def above(radius: float, values: Array) -> float:
        """Returns the periapsis's height above `radius`.

        Braking only ever lowers it, so once this is negative it stays so.
        """
        return float(values[0] / (1 + math.hypot(*values[1:3])) - radius) if push < 0 else 1.0

    def grounded(_: float, values: Array) -> float:
        return above(ground, values)

    def too_low(_: float, values: Array) -> float:
        return above(floor.limit / now.p, values)

    done.terminal = grounded.terminal = True  # type: ignore[attr-defined]
    first = [1.0, now.e * math.cos(now.true_anomaly), -now.e * math.sin(now.true_anomaly), 0.0, 0.0]
    solution = solve_ivp(
        rates,
        (0, 1e9),
        first,
        "DOP853",
        dense_output=True,
        events=[done, grounded, too_low],
        rtol=1e-12,
        atol=1e-13,
    )
    causes = [
        f"after {row[4] * time_unit:.6g} s periapsis falls below {floor.words}"
        for row in solution.y_events[2]
    ]
    if not len(solution.t_events[0]):
        what = (
            f"periapsis sinks into {body.name}" if solution.success else "the path is too straight to follow"
        )
        causes.append(f"after {solution.y[4, -1] * time_unit:.6g} s {what}")
    if causes:
        sign = "; a negative acceleration brakes" if push < 0 else ""
        raise KeyProblem("maneuver.duration", f"is too long: {', and '.join(causes)}{sign}")

    steps = len(solution.t) - 1
    places = np.linspace(0, steps, min(max(steps * _POINTS_PER_STEP, 200), _MOST_POINTS))
    p, ex, ey, angle, t = solution.sol(np.interp(places, np.arange(steps + 1), solution.t))
    cos = np.cos(angle)
    sin = np.sin(angle)
    plane = radial_axes(start.position, start.velocity)[:2]
    positions = (now.p * p / (1 + ex * cos + ey * sin) * (cos, sin)).T @ plane
    velocities = (now.p / time_unit / np.sqrt(p) * (-sin - ey, cos + ex)).T @ plane
    times = np.append(start.t + t[:-1] * time_unit, start.t + (asked.duration or 0.0))
    final = State(float(times[-1]), positions[-1], velocities[-1])
    if lowest_radius(final, math.inf, body.mu) < floor.limit:  # it left on an open orbit, and was turned back
        raise KeyProblem("maneuver.duration", f"is too long: the last orbit falls below {floor.words}")
    return Plan((), final, np.column_stack([times, positions, velocities]))


def _revolutions(a: float, floor: float, push: float, span: float) -> float:
    """Returns the revolutions of a circular spiral, on which the speed falls at the rate of the acceleration."""
    speed = 1 / math.sqrt(a)
    if push:
        span = min(span, (speed if push > 0 else speed - 1 / math.sqrt(floor)) / push)
    last = speed - push * span
    return span * (speed + last) * (speed**2 + last**2) / 4 / math.tau
