"""The pointing indices of ECSS-E-ST-60-10C, over a window that slides on by a tick at a time.

The error is taken as a straight line from each tick to the next, so a window need not be a whole number of ticks.
Means are taken of its parts, and the size comes last.
"""

import math
import zlib
from collections.abc import Iterator

import numpy as np

from firmware_iface.common.aliases import Array
from hil.judge.errors import sizes
from hil.judge.farthest import farthest
from hil.scenario.expectation import Expectation

_LEAST_BATCH = 6000  # ticks that are worked through together


def _in_ticks(time: float | None, rate: float) -> float:
    ticks = (time or 0.0) * rate
    return float(round(ticks)) if abs(ticks - round(ticks)) < 1e-6 else ticks


class SlidingIndex:
    """It holds the ticks of one window, and those of a batch. So its values do not depend on how the ticks come."""

    def __init__(self, expectation: Expectation, rate: float) -> None:
        self._index = expectation.index
        self._rate = rate
        self._window = _in_ticks(expectation.window, rate)
        self._span = _in_ticks(expectation.span, rate)
        self._reach = math.ceil(self._span)  # a value rests on its last tick, and so many before it
        # Each kind of index has its own size of batch, so that in real time they do not all fall on one tick.
        kind = self._index, self._span, expectation.across, expectation.about, expectation.confidence
        self._batch = max(self._reach // 2, _LEAST_BATCH) + zlib.crc32(repr(kind).encode()) % _LEAST_BATCH
        self._points = np.empty((0, 0))
        self._count = 0
        self._first_tick = 0

    def restart(self, tick: int) -> None:
        """Forgets the ticks that it holds. The next to be added is `tick`."""
        self._count = 0
        self._first_tick = tick

    def add(self, ticks: Array, points: Array) -> Iterator[tuple[Array, Array]]:
        """Takes in the error on those ticks, with a row for each part. Yields what `pending` does, for each batch."""
        if not self._points.size:
            self._points = np.empty((len(points), self._reach + self._batch))
        due = self._first_tick + self._count
        if ticks[-1] >= due + len(ticks):  # some were missed in real time
            before = self._points[:, max(self._count - 1, 0) : self._count]
            known = np.append([due - 1] * before.shape[1], ticks)
            every = np.arange(due, ticks[-1] + 1)
            points = np.array([np.interp(every, known, part) for part in np.hstack([before, points])])
        while points.size:
            taken = points[:, : self._points.shape[1] - self._count]
            self._points[:, self._count : self._count + taken.shape[1]] = taken
            self._count += taken.shape[1]
            points = points[:, taken.shape[1] :]
            if self._count == self._points.shape[1]:
                yield self.pending()
                self._first_tick += self._count - self._reach
                self._points[:, : self._reach] = self._points[:, self._count - self._reach :]
                self._count = self._reach

    def pending(self) -> tuple[Array, Array]:
        """Returns the time of the middle of each window that has not been given yet, and the index there."""
        count = self._count - self._reach
        if count <= 0:
            return np.empty(0), np.empty(0)
        middle = self._first_tick + self._reach - self._span / 2
        return (middle + np.arange(count)) / self._rate, self._values(self._points[:, : self._count], count)

    def _values(self, points: Array, count: int) -> Array:
        if not self._window:
            return sizes(points)
        areas = points.cumsum(axis=1) - points / 2  # by the trapezoid rule, but for a constant

        def area_until(place: float) -> Array:
            whole, share = divmod(place, 1)
            area: Array = areas[:, int(whole) :][:, :count]
            return area + share * _between(points, whole + share / 2, count) if share else area

        def means_from(place: float) -> Array:
            return (area_until(min(place + self._window, self._reach)) - area_until(place)) / self._window

        start = self._reach - self._span
        means = means_from(start)
        if self._index == "mpe":
            return sizes(means)
        if self._index == "pde":
            return sizes(means_from(self._reach - self._window) - means)
        if not start:
            return farthest(points, means)
        return np.maximum(farthest(points[:, 1:], means), sizes(_between(points, start, count) - means))


def _between(points: Array, place: float, count: int) -> Array:
    """Returns that many points a tick apart, from a place between two ticks."""
    whole, share = divmod(place, 1)
    points = points[:, int(whole) :]
    return (1 - share) * points[:, :count] + share * points[:, 1 : count + 1]
