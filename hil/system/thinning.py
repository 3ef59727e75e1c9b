"""Fewer points to draw, with every peak kept."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array

_ROOM = 32  # points for each bucket, which gather before they are thinned


class Thinned:
    """A signal of any length in bounded memory: the lowest and highest point of each stretch of time."""

    def __init__(self, buckets: int = 2000) -> None:
        """There are at least that many stretches. The default is a little more than a screen has pixels across."""
        self._buckets = buckets
        self._t = np.empty(_ROOM * buckets)
        self._values = np.empty(_ROOM * buckets)
        self._count = 0

    def extend(self, t: Array, values: Array) -> None:
        """Adds points, in order of time. What is kept does not depend on how many come at once."""
        while len(t):
            if self._count == len(self._t):
                self._thin()
            count = min(len(t), len(self._t) - self._count)
            self._t[self._count : self._count + count] = t[:count]
            self._values[self._count : self._count + count] = values[:count]
            self._count += count
            t = t[count:]
            values = values[count:]

    def points(self) -> tuple[Array, Array]:
        if self._count > 4 * self._buckets:
            self._thin()
        return self._t[: self._count].copy(), self._values[: self._count].copy()

    def _thin(self) -> None:
        keep = np.flatnonzero(_extremes(self._t[: self._count], self._values[: self._count], self._buckets))
        self._count = len(keep)
        self._t[: len(keep)] = self._t[keep]
        self._values[: len(keep)] = self._values[keep]


class Trace(Thinned):
    """It is several times as quick, for values at even steps. What it keeps does depend on how many come at once."""

    _seen = 0

    def extend(self, t: Array, values: Array) -> None:
        self._seen += len(t)
        size = max(min(self._seen // (2 * self._buckets), len(t)), 1)  # values in the finest stretch, at most
        starts = np.arange(0, len(t) - size + 1, size)
        runs = values[: len(starts) * size].reshape(-1, size)
        rest = np.arange(runs.size, len(t))
        ends = [rest[[values[rest].argmin(), values[rest].argmax()]]] if len(rest) else []
        kept = np.sort(np.concatenate([starts + runs.argmin(axis=1), starts + runs.argmax(axis=1), *ends]))
        super().extend(t[kept], values[kept])


def _extremes(t: Array, values: Array, buckets: int) -> NDArray[np.bool_]:
    """Marks both ends, and the first lowest and highest point of each stretch. A NaN counts as both."""
    # Widths are powers of two, so that earlier stretches nest inside later ones.
    width = 2.0 ** math.floor(math.log2(max(t[-1] - t[0], 1e-9) / buckets))
    edges = width * (t[0] // width + np.arange(1, 2 * buckets + 1))
    is_first = np.zeros(len(t) + 1, bool)
    is_first[0] = True
    is_first[t.searchsorted(edges)] = True
    starts = np.flatnonzero(is_first[:-1])
    sizes = np.diff(starts, append=len(t))
    keep = np.zeros(len(t), bool)
    keep[[0, -1]] = True
    is_nan = np.isnan(values)
    for extreme in (np.minimum, np.maximum):
        places = np.flatnonzero((values == extreme.reduceat(values, starts).repeat(sizes)) | is_nan)
        keep[places[places.searchsorted(starts)]] = True
    return keep
