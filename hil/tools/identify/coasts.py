"""Telling a free coast from what a drive does to the speed, in rows that show no drive.

Friction never speeds a wheel up, never holds its speed, and slows it more gently than its motor moves it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from firmware_iface.common.aliases import Array
from hil.tools.identify.log import Mask

_BAND = 0.02  # of a fall: the speed is timed through bands of this height, or more if it is noisy
_HELD = 2.5  # times as long in one band as in those beside it
_BESIDE = 3  # bands
_LEAST_MOVE = 0.04  # of the top speed
_GENTLER = 0.7  # a coast's rate, at most, against a driven move's
_LONGER = 2.0  # a coast's time, at least, against a step's


@dataclass(frozen=True)
class _Move:
    start: float  # s
    height: float
    half_time: float  # that the first half of its height takes

    @property
    def rate(self) -> float:
        return self.height / self.half_time


class Motion:
    """A speed split into its rises, its holds and its falls.

    A lagging speed may still rise or stay for the first `catching_up` seconds.
    """

    def __init__(self, t: Array, speed: Array, noise: float, catching_up: float) -> None:
        self._t = np.cumsum(np.maximum(np.diff(t, prepend=t[0]), 1e-9))  # a clock may restart
        self._size = size = np.abs(median_filter(speed, 5, mode="nearest"))
        self._noise = noise
        self._catching_up = catching_up
        changes = np.abs(np.diff(speed))
        # A reading that is coarse, or seldom updated, moves in lone jumps.
        jumps = changes[1:-1][(changes[:-2] == 0) & (changes[2:] == 0) & (changes[1:-1] > 0)]
        resolution = np.quantile(jumps, 0.9) if len(jumps) else 0.0
        self._band = max(8 * noise, min(3 * resolution, 0.05 * size.max()), 1e-9)
        self._rises: list[_Move] = []
        self._steps_up: list[_Move] = []
        self._steps_down: list[_Move] = []
        self._falls: list[tuple[slice, _Move | None]] = []  # each after its last hold

        prominence = 6 * noise + 0.02 * size.max() + 1e-9
        peaks = find_peaks(np.append(size, -prominence), prominence=prominence)[0]
        peak = 0
        for following in peaks[self._t[peaks] > catching_up]:
            between = size[peak:following]
            low = peak + int(np.flatnonzero(between <= between.min() + 4 * noise)[-1])
            self._add_fall(peak, low + 1)
            rows = np.arange(following, low - 1, -1)  # backwards in time, a rise is a fall
            moves, _ = self._moves(-self._t[rows], size[rows])
            self._rises += moves
            self._steps_up += moves * (len(moves) > 1)
            peak = following
        self._add_fall(peak, len(t))

    @property
    def last_fall(self) -> int:
        """The first row after the last rise or hold."""
        return int(self._falls[-1][0].start)

    def driven(self) -> Mask:
        """Returns the rows that cannot be part of a coast."""
        # A speed loop that is told to stop the wheel does so as it made its other moves.
        fastest = max((move.rate for move in self._steps_down or self._rises), default=np.inf)
        usual = np.median([move.half_time for move in self._steps_down + self._steps_up] or [0.0])
        found = np.ones(len(self._t), dtype=bool)
        for rows, move in self._falls:
            found[rows] = (
                move.rate > _GENTLER * fastest or move.half_time < _LONGER * usual if move else usual > 0
            )
        return found

    def _add_fall(self, start: int, end: int) -> None:
        t, size = self._t[start:end], self._size[start:end]
        moves, held_until = self._moves(t, size)
        if held_until <= self._catching_up:
            held_until = -np.inf
        first = int(np.searchsorted(t, held_until, "right"))
        if start:  # the drive may have lasted for as long as the speed stays near its peak
            first = max(
                first, np.flatnonzero(size >= size[0] - _BAND * np.ptp(size) - 4 * self._noise)[-1] + 1
            )
        self._steps_down += [move for move in moves if move.start < held_until]
        last = moves[-1] if moves and moves[-1].start >= held_until else None
        self._falls.append((slice(start + first, end), last))

    def _moves(self, t: Array, size: Array) -> tuple[list[_Move], float]:
        """Splits a fall where the speed is held. Returns its moves, and when the last hold ended."""
        lowest = np.minimum.accumulate(size)
        t, lowest = t[lowest > 0], lowest[lowest > 0]  # many sensors read 0 well before the wheel stops
        if len(t) < 2 or lowest[0] == lowest[-1]:
            return [], -np.inf
        band = max(self._band, _BAND * (lowest[0] - lowest[-1]))
        levels = np.append(np.arange(lowest[0], lowest[-1], -band), lowest[-1])
        times = np.array([t[0], *np.interp(-levels[1:-1], -lowest, t), t[-1]])
        dwells = np.diff(times)
        # The last band is not whole, so it is no measure for the others.
        sides = (
            np.convolve(dwells[:-1], np.ones(_BESIDE) / _BESIDE, "valid")
            if len(dwells) > _BESIDE
            else dwells[:0]
        )
        before = np.concatenate([np.full(_BESIDE, np.inf), sides])[: len(dwells)]
        after = np.concatenate([sides[1:], np.full(_BESIDE + 1, np.inf)])[: len(dwells)]
        held = (dwells > _HELD * np.minimum(before, after)) & (levels[1:] > (_BESIDE + 1) * band)
        moves = []
        for first, last in np.flatnonzero(np.diff(~held, prepend=False, append=False)).reshape(-1, 2):
            if (height := levels[first] - levels[last]) > _LEAST_MOVE * self._size.max():
                halfway = np.interp(height / 2 - levels[first], -lowest, t)
                moves.append(_Move(times[first], height, halfway - times[first]))
        return moves, times[1:][held].max(initial=-np.inf)
