"""A speed from a shaft's angle, which may wrap."""

import math

import numpy as np

from firmware_iface.common.aliases import Array

_WHOLE_TURNS = {"rad": math.tau, "deg": 360.0, "turn": 1.0}


def _jumps(angle: Array) -> bool:
    seen = angle[np.isfinite(angle)]
    return len(seen) > 2 and bool(np.abs(np.diff(seen)).max() > 0.5 * np.ptp(seen) > 0)


def unit_by_wrap(angle: Array) -> str:
    """Returns the unit of an angle that wraps, which shows in its range."""
    size = np.nanmax(angle) - np.nanmin(angle) if _jumps(angle) else 0.0
    return next((unit for unit, turn in _WHOLE_TURNS.items() if 0.95 < size / turn < 1.001), "")


def speed_of(t: Array, angle: Array, turn: float) -> tuple[Array, bool]:
    """Returns the speed in the angle's units, of which `turn` make a turn, and whether it wraps faster than the rows
    can show.
    """
    speed = np.full(len(t), math.nan)
    rows = np.flatnonzero(np.isfinite(t + angle))
    rows = rows[np.diff(t[rows], prepend=math.inf) != 0]
    if len(rows) < 3:
        return speed, False
    spans = np.diff(t[rows])
    moves = np.diff(angle[rows])
    is_aliased = False
    if _jumps(angle):
        size = float(np.ptp(angle[rows]))
        period = turn if size < 1.001 * turn else 2.0 ** math.ceil(math.log2(size))  # or a counter overflows
        moves = _unwrapped(spans, moves, period)
        is_aliased = bool(np.quantile(np.abs(moves), 0.98) > period / 2)
    means = moves / spans
    # The slope at each row of the parabola through it and its neighbours, which adds no lag.
    between = (means[:-1] * spans[1:] + means[1:] * spans[:-1]) / np.maximum(
        np.abs(spans[1:] + spans[:-1]), 1e-12
    )
    usual = float(np.median(spans))
    is_near = np.abs(spans / usual - 2.5) < 2.5  # not across a gap or a restart
    speed[rows[1:-1]] = np.where(is_near[1:] & is_near[:-1], between * np.sign(usual), math.nan)
    return speed, is_aliased


def _unwrapped(spans: Array, moves: Array, period: float) -> Array:
    """Unwraps the moves. Each is the one nearest to what the speed so far would give, so it may be many turns."""
    speed = 0.0
    found = []
    for span, move in zip(spans.tolist(), moves.tolist()):
        found.append(move + period * round((speed * span - move) / period))
        speed += 0.6 * (found[-1] / span - speed)  # less than 1, so that one bad reading does not slip a turn
    return np.array(found)
