"""How far the farthest point of each sliding window is from that window's mean.

To try every point of every window would take a time in proportion to the window's length. So the windows are put
in groups, which are halved again and again. Those of one group share most of their points, and their means lie
close together, so only a few of the shared points can be the farthest from any. Only those go on to its halves.
"""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array, Array2
from firmware_iface.common.compiling import EntryPoint, compiled
from firmware_iface.messages import Vector
from plant.vectors import dot, sub

_SMALLEST_GROUP = 8  # windows
# A point that could beat the best by less than this share is dropped, or a steady cone would keep all of its own.
_TOLERANCE = 2e-4


def farthest(points: Array, means: Array) -> Array:
    """Returns the distance for each window. Both arrays have a row for each part, and window j begins at point j."""
    count = means.shape[1]
    reach = points.shape[1] - count
    levels = (min(reach + 1, 2 * count) // _SMALLEST_GROUP).bit_length()
    squares = np.empty(count)
    candidates = np.empty(levels * (reach + 1), np.int32)  # few of its pages are ever touched
    search(_in_space(points), _in_space(means), reach, squares, candidates, np.zeros(levels + 2, np.int64))
    return np.sqrt(squares)


def _in_space(parts: Array) -> Array:
    whole = np.zeros((3, parts.shape[1]))
    whole[: len(parts)] = parts
    return whole


@EntryPoint
def search(
    points: Array2,
    means: Array2,
    reach: int,
    squares: Array,
    candidates: NDArray[np.int32],
    ends: NDArray[np.int64],
) -> int:
    """Fills in the square of each distance, and returns how many points were tried.

    The present group of each level, counted from 1, has the `candidates` from `ends[level]` to `ends[level + 1]`.
    """
    count = len(squares)
    levels = len(ends) - 2
    tried = 0
    for first in range(0, count, _SMALLEST_GROUP):
        low, high = first + reach + 1, first + reach  # the points that the group above has dealt with
        for level in range(1, levels + 1):
            size = _SMALLEST_GROUP << (levels - level)
            start = first & -size
            last = min(start + size, count) - 1
            if start == first:
                end = ends[level]
                for place in range(ends[level - 1], ends[level]):
                    candidates[end] = candidates[place]
                    end += 1
                end = _add_range(candidates, end, last, low)
                end = _add_range(candidates, end, high + 1, start + reach + 1)
                tried += end - ends[level]
                ends[level + 1] = _sift(points, means, first, last, candidates, ends[level], end)
            low, high = last, start + reach
        for window in range(first, min(first + _SMALLEST_GROUP, count)):
            mean = _column(means, window)
            most = 0.0
            for place in range(ends[levels], ends[levels + 1]):
                most = max(most, _square(_column(points, candidates[place]), mean))
            for point in range(window, min(low, window + reach + 1)):
                most = max(most, _square(_column(points, point), mean))
            for point in range(max(high + 1, window), window + reach + 1):
                most = max(most, _square(_column(points, point), mean))
            squares[window] = most
            tried += ends[levels + 1] - ends[levels] + reach + low - high
    return tried


@compiled
def _add_range(candidates: NDArray[np.int32], end: int, start: int, stop: int) -> int:
    for point in range(start, stop):
        candidates[end + point - start] = point
    return end + stop - start


@compiled
def _sift(
    points: Array2, means: Array2, first: int, last: int, candidates: NDArray[np.int32], start: int, end: int
) -> int:
    """Drops each candidate that is no farther than the best from any of those means. Returns their new end."""
    centre = _column(means, (first + last) // 2)
    spread = 0.0  # the square of the radius that holds the means
    for window in range(first, last + 1):
        spread = max(spread, _square(_column(means, window), centre))
    most, chosen = -1.0, start
    for place in range(start, end):
        square = _square(_column(points, candidates[place]), centre)
        if square > most:
            most, chosen = square, place
    candidates[start], candidates[chosen] = candidates[chosen], candidates[start]
    best = _column(points, candidates[start])
    least = max(math.sqrt(most) - math.sqrt(spread), 0.0)  # that the best is from any mean
    to_beat = most + 2 * _TOLERANCE * least * least
    kept = start + 1
    for place in range(start + 1, end):
        # A move of the mean by d adds at most 2·d·|point − best| to the difference of their squares.
        point = _column(points, candidates[place])
        lead = to_beat - _square(point, centre)
        candidates[kept] = candidates[place]
        kept += lead * lead < 4 * spread * _square(point, best)
    return kept


@compiled
def _column(parts: Array2, index: int) -> Vector:
    return parts[0, index], parts[1, index], parts[2, index]


@compiled
def _square(a: Vector, b: Vector) -> float:
    """Returns the square of the distance between two points."""
    between = sub(a, b)
    return dot(between, between)
