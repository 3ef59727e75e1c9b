"""The elements that a plan must reach, and the refusal of those that no orbit can have."""

import math
from dataclasses import dataclass

from controller.orbit.elements import Elements
from controller.orbit.maneuver import Maneuver
from controller.orbit.records import CentralBody
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

NEGLIGIBLE = 1e-11  # of e, of an angle, or of a relative change: not worth a burn
REACH = 50  # times the size of the orbit: without a limit, the cheapest large turn is at infinity
_PLAUSIBLE_RADII = 50  # beyond this, a value inside the body is more likely an altitude


@dataclass(frozen=True)
class Goal:
    """None leaves an element free."""

    inverse_a: float | None  # finite on every conic
    e: float | None
    argp: float | None
    i: float | None
    raan: float | None


def is_equatorial(i: float) -> bool:
    return math.sin(i) < NEGLIGIBLE


def wanted_plane(now: Elements, asked: Maneuver) -> tuple[float | None, float | None]:
    """Returns the wanted inclination and node.

    What is not named stays unless it is set free, but an orbit that leaves the equator may do so anywhere.
    """
    i = now.i if asked.i is None else asked.i
    raan = asked.raan
    if is_equatorial(i):
        if raan is not None:
            raise KeyProblem(
                "maneuver.raan", "is undefined for an equatorial orbit: name an i off the equator"
            )
        return i, 0.0
    if raan is not None:
        return None if "i" in asked.free else i, raan
    is_free = is_equatorial(now.i) or ("raan" in asked.free and abs(i - now.i) > NEGLIGIBLE)
    return i, None if is_free else now.raan


def check_size(a: float | None, e: float | None, body: CentralBody) -> None:
    if a is None:
        return
    if a == 0:
        raise KeyProblem("maneuver.a", "cannot be 0")
    if 0 < a < body.radius:
        in_km = (
            f'; did you mean "{a:.10g} km"?'
            if body.radius < 1000 * a < _PLAUSIBLE_RADII * body.radius
            else ""
        )
        cause = worded("{a:.10g m} is inside {body} (it is a radius, not an altitude)", a=a, body=body.name)
        raise KeyProblem("maneuver.a", cause + in_km)
    if e is not None and not a * (1 - e) > 0:
        raise KeyProblem(
            "maneuver.e",
            worded("{e:.10g} does not go with a = {a:.10g m}: an ellipse has a > 0 and e < 1, ", e=e, a=a)
            + "and a hyperbola a < 0 and e > 1",
        )


def check_clear_of_body(goal: Goal, body: CentralBody) -> None:
    """Raises KeyProblem if a closed orbit would pass through the body. An open one may be joined on its way out."""
    if goal.inverse_a and goal.e is not None and goal.e < 1:
        depth = body.radius - (1 - goal.e) / goal.inverse_a
        if depth > 1e-9 * body.radius:
            raise KeyProblem(
                "maneuver.e",
                f"the wanted orbit would pass through {body.name}: "
                + worded(
                    'its periapsis is {depth:.6g km} below the surface; kind = "deorbit" plans a descent',
                    depth=depth,
                ),
            )
