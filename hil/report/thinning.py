"""Fewer points to draw, with every peak kept."""

import math

import numpy as np

from firmware_iface.common.aliases import Array

BUCKETS = 2000  # a little more than a screen has pixels across


class Thinned:
    """A signal of any length in bounded memory: the lowest and highest point of each stretch of time."""

    def __init__(self) -> None:
        self._t: Array = np.empty(0)
        self._values: Array = np.empty(0)

    def extend(self, t: Array, values: Array) -> None:
        self._t, self._values = np.append(self._t, t), np.append(self._values, values)
        if len(self._t) > 16 * BUCKETS:
            self._thin()

    def points(self) -> tuple[Array, Array]:
        if len(self._t) > 4 * BUCKETS:
            self._thin()
        return self._t, self._values

    def _thin(self) -> None:
        t, values = self._t, self._values
        # Widths are powers of two, so that earlier stretches nest inside later ones.
        width = 2.0 ** math.floor(math.log2(max(t[-1] - t[0], 1e-9) / BUCKETS))
        is_first = np.diff(np.floor(t / width), prepend=-math.inf) != 0
        starts = np.flatnonzero(is_first)
        bucket = np.cumsum(is_first) - 1
        keep = np.array([0, len(t) - 1])
        for extreme in (np.minimum, np.maximum):
            places = np.flatnonzero((values == extreme.reduceat(values, starts)[bucket]) | np.isnan(values))
            keep = np.union1d(keep, places[np.diff(bucket[places], prepend=-1) != 0])
        self._t = t[keep]
        self._values = values[keep]
