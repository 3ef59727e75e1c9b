"""Lambert's problem: the conic that joins two points in a given time.

In Lancaster and Blanchard's variables. With s half the perimeter of the triangle, x² = 1 − s/2a, λ² = 1 − chord/s
and y² = 1 − λ²(1 − x²), the time is √(s³/2μ)·[Φ(x) − λ³Φ(y) + revolutions·π/(1 − x²)^1.5] on every conic.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from firmware_iface.common.aliases import Array, Array2
from firmware_iface.common.compiling import EntryPoint, compiled, compiled_apart

_MOST_ITERATIONS = 100  # enough for bisection alone
_IN_LINE = 1e-12  # the sine of a transfer angle that gives no plane


def lambert(
    r1: ArrayLike,
    r2: ArrayLike,
    time: float,
    mu: float,
    revolutions: int = 0,
    normal: ArrayLike | None = None,
) -> list[tuple[Array, Array]]:
    """Returns the velocities at both ends: one pair or, with revolutions, two.

    It runs anticlockwise about `normal`, or about z. Opposite points take their plane from `normal`.
    """
    start, end = np.array([r1], dtype=float), np.array([r2], dtype=float)
    if not time > 0:
        raise ValueError(f"the time of flight must be positive, and is {time:g}")
    if np.linalg.norm(np.cross(start, end)) <= _IN_LINE * np.linalg.norm(start) * np.linalg.norm(end):
        if np.vdot(start, end) >= 0:
            raise ValueError(
                "the two points are equal, or in line with the centre, so no one orbit joins them"
            )
        if normal is None:
            raise ValueError("the two points are opposite, so they give no plane: name a normal")
    about = np.array([(0, 0, 1) if normal is None else normal], dtype=float)
    leaving, arriving, _ = arcs(start, end, np.array([time], dtype=float), mu, np.array([revolutions]), about)
    found = [(v1, v2) for v1, v2 in zip(leaving[:, 0], arriving[:, 0]) if np.isfinite(v1).all()]
    if not found:
        raise ValueError(f"{time:g} s is too short for {revolutions} revolutions")
    return found


def arcs(
    r1: Array, r2: Array, times: Array, mu: float, revolutions: Array, normals: Array
) -> tuple[Array, Array, Array]:
    """Solves many transfers at once.

    Returns both velocities, as (branch, row, 3) with NaN where there is no arc, and the angles swept.
    """
    near, far = np.linalg.norm(r1, axis=1), np.linalg.norm(r2, axis=1)
    out1, out2 = r1 / near[:, None], r2 / far[:, None]
    axes = np.cross(out1, out2)
    sine = np.linalg.norm(axes, axis=1)
    signs = np.where((axes * normals).sum(axis=1) < 0, -1.0, 1.0)
    angles = np.arctan2(signs * sine, (out1 * out2).sum(axis=1)) % math.tau
    axes = np.where(sine[:, None] > _IN_LINE, signs[:, None] * axes, np.cross(out1, np.cross(normals, out1)))
    with np.errstate(all="ignore"):
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        chord = np.linalg.norm(r2 - r1, axis=1)
        s = (near + far + chord) / 2
        mean = np.sqrt(near * far)
        lam = np.clip(mean * np.cos(angles / 2) / s, -1, 1)
        x = np.full((2, len(lam)), math.nan)
        _solve_all(lam, times * np.sqrt(2 * mu / s**3), revolutions.astype(float), x)
        y = np.sqrt(1 - lam**2 * (1 - x**2))
        speed = np.sqrt(mu * s / 2)
        even = speed * (lam * y - x)
        odd = speed * (near - far) / chord * (lam * y + x)
        momentum = (speed * 2 * mean * np.sin(angles / 2) / chord * (y + lam * x))[..., None]
        leaving = ((even - odd)[..., None] * out1 + momentum * np.cross(axes, out1)) / near[:, None]
        arriving = (-(even + odd)[..., None] * out2 + momentum * np.cross(axes, out2)) / far[:, None]
    return leaving, arriving, angles


@compiled
def _phi(x: float) -> float:
    """Returns (acos x − x√(1 − x²))/(1 − x²)^1.5, by its series where that cancels."""
    if abs(1 - x) < 0.02:
        total = term = 2 / 3
        for k in range(9):
            term *= (k + 3) / (k + 2.5) * (1 - x) / 2
            total += term
        return total
    root = math.sqrt(abs(1 - x * x))
    return (math.acos(x) - x * root if x < 1 else x * root - math.acosh(x)) / root**3


@compiled
def _time(x: float, lam: float, turns: float) -> tuple[float, float, float]:
    """Returns the time of flight at `x`, with its first two derivatives."""
    gap = 1 - x * x
    y = math.sqrt(1 - lam * lam * gap)
    time = _phi(x) - lam**3 * _phi(y) + (turns * math.pi / (gap * math.sqrt(gap)) if turns else 0.0)
    slope = (3 * time * x - 2 + 2 * lam**3 * x / y) / gap
    return time, slope, (3 * time + 5 * x * slope + 2 * (1 - lam * lam) * (lam / y) ** 3) / gap


@compiled
def _root(lam: float, wanted: float, turns: float, slow: float, fast: float) -> float:
    """Finds the x that takes the wanted time, by Halley's method between an x that takes too long and one that does
    not.
    """
    x = (slow + fast) / 2
    for _ in range(_MOST_ITERATIONS):
        time, slope, bend = _time(x, lam, turns)
        slow, fast = (x, fast) if time > wanted else (slow, x)
        step = (wanted - time) / (slope + (wanted - time) * bend / (2 * slope))
        if abs(step) < 1e-13 * (1 + x):
            return x + step
        x = x + step if min(slow, fast) < x + step < max(slow, fast) else (slow + fast) / 2
    return x


@compiled
def _fast_enough(lam: float, wanted: float, turns: float) -> float:
    """Returns an x between the two branches, found on the way down to the least time; NaN if that is too long."""
    low, high, x = -1.0, 1.0, 0.1
    for _ in range(_MOST_ITERATIONS):
        time, slope, bend = _time(x, lam, turns)
        if time <= wanted:
            return x
        if abs(slope / bend) < 1e-9:
            break
        low, high = (low, x) if slope > 0 else (x, high)
        x = x - slope / bend if low < x - slope / bend < high else (low + high) / 2
    return math.nan


@EntryPoint
@compiled_apart("planner")
def _solve_all(lams: Array, times: Array, revolutions: Array, roots: Array2) -> None:
    """Fills in the roots of each problem, on the two branches. One that does not exist is left as it is."""
    for row in range(len(lams)):
        lam, wanted, turns = lams[row], times[row], revolutions[row]
        if not (wanted > turns * math.pi >= 0 and abs(lam) < 1):
            continue
        if not turns:
            roots[0, row] = _root(lam, wanted, turns, -1.0, 1.5 + 2 / wanted)
            continue
        middle = _fast_enough(lam, wanted, turns)
        if math.isfinite(middle):
            roots[0, row] = _root(lam, wanted, turns, -1.0, middle)
            roots[1, row] = _root(lam, wanted, turns, 1.0, middle)
