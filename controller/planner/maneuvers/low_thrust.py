"""A steady push along the velocity, as slowly changing elements.

The independent variable is the propagator's anomaly ξ, with dt = r·√(p/μ)·dξ. The elements are p and the
eccentricity vector, and the place is an angle from the start, so nothing is singular at e = 0 or e = 1.
Units make μ and the starting p equal to 1.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from controller.actuators.vehicle import Vehicle
from controller.orbit.elements import radial_axes, to_elements
from controller.orbit.propagation import lowest_radius
from controller.orbit.records import Escape, Plan, Request, State
from controller.planner.maneuvers.floor import floor_of
from controller.planner.maneuvers.goal import check_size
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import joined, worded

MOST_REVOLUTIONS = 20_000
_LONGEST = 100 * 3.16e7  # s: a century, for a goal with no duration
_MOST_BURNT = 0.999  # of the mass. The acceleration grows without bound as the last of it goes
_SAME_SIZE = 1e-9  # of 1/a, over 1/r: rounding
_POINTS_PER_STEP = 8
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class Push:
    """A steady acceleration, or a steady thrust on a falling mass."""

    acceleration: float  # m/s² at the start; negative if it brakes
    flow: float = 0.0  # the share of the first mass that goes in a second; 0 for a steady acceleration

    def dv(self, elapsed: float) -> float:
        """Returns the Δv along the velocity, that long after the start."""
        return self.acceleration * (-math.log1p(-self.flow * elapsed) / self.flow if self.flow else elapsed)


def push_for(request: Request, vehicle: Vehicle | None) -> Push | None:
    """Returns the push that a request asks for, or None if its goal is met already. Raises KeyProblem."""
    asked = request.maneuver
    check_size(asked.a, None, request.body)
    way = 1.0
    if (goal := _goal(request)) is not None:
        gap = _inverse_a(request.start, request.body.mu) - goal
        if (gap if asked.until else abs(gap)) * math.hypot(*request.start.position) < _SAME_SIZE:
            return None
        way = math.copysign(1.0, gap)
    if asked.acceleration is None:
        if not vehicle:
            raise KeyProblem(
                "maneuver.acceleration", "is missing: give it, or an [engine] to use at full thrust"
            )
        acceleration = vehicle.thrust / vehicle.mass
        return Push(way * acceleration, acceleration / vehicle.exhaust_speed)
    if goal is not None and way * asked.acceleration <= 0:
        needs = "a positive one, which raises the orbit" if way > 0 else "a negative one, which brakes"
        raise KeyProblem(
            "maneuver.acceleration", f"is {asked.acceleration:g}, and " + _aim(request) + " takes " + needs
        )
    return Push(asked.acceleration)


def plan(request: Request, push: Push) -> Plan:
    """Returns the path up to the request's goal, or for its duration if that comes first. Raises KeyProblem."""
    start, body, asked = request.start, request.body, request.maneuver
    now = to_elements(start.position, start.velocity, body.mu)
    floor = floor_of(request)
    goal = _goal(request)
    time_unit = math.sqrt(now.p**3 / body.mu)
    first_push = push.acceleration * now.p**2 / body.mu
    flow = push.flow * time_unit
    longest = min(asked.duration or _LONGEST, _MOST_BURNT / push.flow if push.flow else math.inf)
    ground = max(body.radius, 1e-4 * now.periapsis)
    _check_revolutions(request, push, longest, ground)

    def rates(_: float, values: Array) -> list[float]:
        """Evaluates Gauss's equations."""
        p, ex, ey, angle, t = values.tolist()
        cos = math.cos(angle)
        sin = math.sin(angle)
        h = math.sqrt(abs(p))
        closeness = 1 + ex * cos + ey * sin
        climb = ex * sin - ey * cos
        pace = p * h / closeness
        gain = (
            2
            * first_push
            / max(1 - flow * t, (1 - _MOST_BURNT) / 2)
            * h
            * pace
            / math.hypot(closeness, climb)
        )
        return [gain * p, gain * (ex + cos), gain * (ey + sin), closeness, pace]

    def out_of_time(_: float, values: Array) -> float:
        return float(values[4] - longest / time_unit)

    def escaped(_: float, values: Array) -> float:
        """Returns 1/a, which the push only ever moves one way."""
        return float((1 - values[1] ** 2 - values[2] ** 2) / values[0])

    def arrived(_: float, values: Array) -> float:
        return 1.0 if goal is None else escaped(_, values) - goal * now.p

    def above(radius: float, values: Array) -> float:
        """Returns the periapsis's height above `radius`.

        Braking only ever lowers it, so once this is negative it stays so.
        """
        return float(values[0] / (1 + math.hypot(*values[1:3])) - radius / now.p) if first_push < 0 else 1.0

    def grounded(_: float, values: Array) -> float:
        return above(ground, values)

    def too_low(_: float, values: Array) -> float:
        return above(floor.limit, values)

    out_of_time.terminal = arrived.terminal = grounded.terminal = True  # type: ignore[attr-defined]
    first = [1.0, now.e * math.cos(now.true_anomaly), -now.e * math.sin(now.true_anomaly), 0.0, 0.0]
    solution = solve_ivp(
        rates,
        (0, 1e9),
        first,
        "DOP853",
        dense_output=True,
        events=[out_of_time, arrived, grounded, too_low, escaped],
        rtol=1e-12,
        atol=1e-13,
    )
    time_outs, arrivals, _, lows, escapes = (
        [row[4] * time_unit for row in rows] for rows in solution.y_events
    )
    elapsed = longest if time_outs else float(solution.y[4, -1] * time_unit)
    causes = [worded("after {t:.6g s} periapsis falls below ", t=t) + floor.words for t in lows]
    if not (time_outs or arrivals):
        what = (
            f"periapsis sinks into {body.name}" if solution.success else "the path is too straight to follow"
        )
        causes.append(worded("after {t:.6g s} ", t=elapsed) + what)
    if causes:
        sign = "; a negative acceleration brakes" if (asked.acceleration or 0.0) < 0 else ""
        raise _too_far(request, joined(", and ", causes) + sign)
    if time_outs and longest == _LONGEST:
        raise _too_far(request, "at this thrust it takes over a century")
    if time_outs and longest != asked.duration:
        raise KeyProblem(
            "engine.propellant",
            worded(
                "cannot be enough: in {t:.6g s} the engine would burn the spacecraft's whole mass", t=elapsed
            ),
        )

    steps = len(solution.t) - 1
    places = np.linspace(0, steps, min(max(steps * _POINTS_PER_STEP, 200), _MOST_POINTS))
    p, ex, ey, angle, t = solution.sol(np.interp(places, np.arange(steps + 1), solution.t))
    cos = np.cos(angle)
    sin = np.sin(angle)
    plane = radial_axes(start.position, start.velocity)[:2]
    positions = (now.p * p / (1 + ex * cos + ey * sin) * (cos, sin)).T @ plane
    velocities = (now.p / time_unit / np.sqrt(p) * (-sin - ey, cos + ex)).T @ plane
    times = start.t + np.append(t[:-1] * time_unit, elapsed)
    final = State(float(times[-1]), positions[-1], velocities[-1])
    if lowest_radius(final, math.inf, body.mu) < floor.limit:  # it left on an open orbit, and was turned back
        raise _too_far(request, "the last orbit falls below " + floor.words)

    escape = None
    if _inverse_a(start, body.mu) * math.hypot(*start.position) > _SAME_SIZE:
        escapes = arrivals if asked.until else escapes
        escape = Escape(float(start.t + escapes[0]), push.dv(float(escapes[0]))) if escapes else None
    doubts: tuple[str, ...] = ()
    if goal is not None and not arrivals:
        last = to_elements(final.position, final.velocity, body.mu)
        reached = "maneuver.duration, {t:g s}, ends the thrust at a = {a:.6g km} and e = {e:.4g}, short of "
        doubts = (worded(reached, t=elapsed, a=last.a, e=last.e) + _aim(request),)
    trajectory = np.column_stack([times, positions, velocities])
    return Plan((), final, trajectory, doubts=doubts, steady_dv=push.dv(elapsed), escape=escape)


def _goal(request: Request) -> float | None:
    """Returns the 1/a at which the thrust is to end, if there is one."""
    asked = request.maneuver
    return 1 / asked.a if asked.a else 0.0 if asked.until else None


def _aim(request: Request) -> str:
    a = request.maneuver.a
    return worded("a = {a:.8g km}", a=a) if a else "escape"


def _inverse_a(state: State, mu: float) -> float:
    return 2 / math.hypot(*state.position) - float(state.velocity @ state.velocity) / mu


def _too_far(request: Request, cause: str) -> KeyProblem:
    asked = request.maneuver
    if asked.a or asked.until:
        return KeyProblem("maneuver.a" if asked.a else "maneuver.until", "is out of reach: " + cause)
    return KeyProblem("maneuver.duration", "is too long: " + cause)


def _check_revolutions(request: Request, push: Push, longest: float, ground: float) -> None:
    """Refuses too long a path, by a circular spiral's revolutions. On that, the speed falls by the Δv."""
    mu = request.body.mu
    if (first := _inverse_a(request.start, mu)) <= 0:
        return
    last = min(max(_goal(request) or 0.0, 0.0) or (math.inf if push.acceleration < 0 else 0.0), 1 / ground)
    speed = math.sqrt(mu * first)
    if push.acceleration:
        span = (speed - math.sqrt(mu * last)) / push.acceleration
        longest = min(longest, -math.expm1(-push.flow * span) / push.flow if push.flow else span)
    speeds = [speed - push.dv(longest * (part + 0.5) / 32) for part in range(32)]
    if (turns := longest * np.mean(np.power(speeds, 3)) / mu / math.tau) > MOST_REVOLUTIONS:
        raise _too_far(request, f"it is about {turns:.0f} revolutions; the most is {MOST_REVOLUTIONS}")
