"""A log cut into stretches, each of which the model follows from a starting speed of its own.

Cutting at every step of the voltage means that the fit does not depend on when, between two rows, the step came.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import worded
from hil.tools.identify.cleaning import driven_unseen, electrical_noise, noise, without_blanks
from hil.tools.identify.kernel import BY_CURRENT, BY_VOLTAGE, COASTING
from hil.tools.identify.log import Log, Mask

_GAP = 8  # times the usual interval
_LONGEST_HELD = 1.0  # s: an error in a current adds up in the speed
_FEWEST_HELD = 30  # rows
_LONGEST_HALL_DELAY = 0.02  # s
_MOST_LEFT_OUT = 0.15  # of the top speed


@dataclass
class Stretches:
    t: Array
    kind: NDArray[np.int64]  # what drives the wheel
    forcing: Array  # that voltage or current
    speed: Array
    answer: Array  # the current, or the voltage if `holds_current`; NaN where it says nothing of the model
    lead: Array  # the row's share in the current of the interval before it
    hall_delay: Array
    body_rate: Array
    first: Mask  # the rows that start a stretch
    after_gap: Mask  # those of them before which the wheel's motion is not known
    after_blank: Mask  # and those before which its readings are not
    voltage_noise: float
    notes: list[str]  # on how the log was read
    holds_current: bool
    is_averaged: bool
    smoothing_step: float = 0.0  # s between updates of the speed's filter, or 0 if it is continuous
    mean_of: tuple[int, int] = (1, 0)  # rows in the speed's moving mean, and how many of them are later ones

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        return np.flatnonzero(self.first)

    @cached_property
    def number(self) -> NDArray[np.int64]:
        return np.cumsum(self.first) - 1

    @property
    def signals(self) -> dict[str, Array]:
        """What the model is fitted to."""
        return {"speed": self.speed, "voltage" if self.holds_current else "current": self.answer}

    @property
    def has_current(self) -> bool:
        return bool(np.isfinite(self.answer).any() or (self.kind == BY_CURRENT).any())

    def rows(self, keep: Mask) -> "Stretches":
        arrays = {
            name: getattr(self, name)[keep]
            for name in ("t", "kind", "forcing", "speed", "answer", "lead", "hall_delay", "body_rate")
        }
        first = np.diff(self.number[keep], prepend=-1) > 0
        gap = first & (self.after_gap[keep] | (np.diff(np.flatnonzero(keep), prepend=-2) > 1))
        blank = gap | self.after_blank[keep]
        # The few rows that a late current costs leave a wheel that began at rest as good as at rest.
        blank[:1] = self.after_blank[0] or not keep[:3].any()
        return replace(self, first=first, after_gap=gap, after_blank=blank, **arrays)

    def thinned(self, about: int) -> "Stretches":
        """Keeps about that many evenly spaced rows, and also the rows beside each cut."""
        keep = np.arange(len(self.t)) % max(len(self.t) // about, 1) == 0
        for offset in (-1, 0, 1, 2) if len(self.starts) < about else ():
            keep |= np.roll(self.first, offset)
        return self.rows(keep)


def cuts(log: Log) -> list[Stretches]:
    """Returns the log cut into stretches, once for each lag that its current may have."""
    scatters, unseen = electrical_noise(log), driven_unseen(log)
    return [_cut(log, lag, scatters, unseen) for lag in log.lags]


def _cut(log: Log, lag: int, scatters: tuple[float, float], unseen: Mask) -> Stretches:
    assert log.coasting is not None

    def late(values: NDArray[np.generic]) -> NDArray[np.generic]:
        return np.concatenate([values[:lag], values[: len(values) - lag]])

    holds_current = log.held_for is not None
    coasting = late(log.coasting).astype(bool)
    voltage = np.full(len(log.t), np.nan) if holds_current else late(log.voltage).astype(float)
    kind = np.where(coasting, COASTING, np.where(np.isfinite(voltage), BY_VOLTAGE, BY_CURRENT))
    intervals = np.diff(log.t, prepend=-np.inf)
    gaps = (intervals < 0) | (intervals > _GAP * np.median(intervals[intervals > 0]))
    scatter = scatters[0]
    is_free = (kind == BY_CURRENT) & (not holds_current)
    steps = _steps(voltage, scatter) | (_steps(log.current, scatters[1]) & is_free)
    first = gaps | steps | (np.diff(kind, prepend=-1) != 0)

    speed, hall_delay, is_slow = _between_hall_edges(log)
    # Many sensors read 0 well before a coasting wheel stops, which would look like more dry friction.
    speed = np.where(coasting & (speed == 0) & np.logical_or.accumulate(np.abs(speed) > 0), np.nan, speed)
    after_blank = np.roll(is_slow, 1) & ~is_slow  # a filter remembers the readings that were left out
    after_blank[0] = not _starts_at_rest(log.speed)
    first |= after_blank | np.roll(unseen, 1)
    if holds_current:
        longest = max(_LONGEST_HELD, _FEWEST_HELD * float(np.median(intervals)))
        first[1:] |= (np.diff(log.t // longest) != 0) & ~coasting[1:]
    forcing = np.where(
        kind == BY_CURRENT, log.current, np.where(coasting, 0.0, _without_noise(voltage, first, scatter))
    )
    if holds_current:  # with no current, the bridge may be off, and its dead band has no sign
        answer = np.where((forcing != 0) & ~(first & log.is_averaged), log.voltage, np.nan)
    else:
        answer = np.where((kind == BY_VOLTAGE) & ~log.coasting, log.current, np.nan)
    lead = np.full(len(log.t), 0.5) if log.held_for is None else log.held_for
    body_rate = np.zeros(len(log.t)) if log.body_rate is None else log.body_rate
    keep = np.isfinite(forcing) & ~unseen
    for offset in range(lag):  # their voltage was set before the log, or in a gap
        keep &= ~np.roll(gaps, offset)
    arrays = log.t, kind, forcing, speed, answer, lead, hall_delay, body_rate, first, gaps, after_blank
    notes = log.notes + _on_unseen(log, unseen)
    return Stretches(*arrays, 0.0 if holds_current else scatter, notes, holds_current, log.is_averaged).rows(
        keep
    )


def _on_unseen(log: Log, unseen: Mask) -> list[str]:
    assert log.coasting is not None
    if not unseen.any():
        return []
    sizes = np.nan_to_num(np.abs(log.speed)) * (log.coasting & ~unseen)
    note = f"{unseen.sum()} rows were left out, where the wheel speeds up or is held with no voltage or current logged"
    if not sizes.any():
        return [note]
    row = sizes.argmax()
    return [
        note
        + worded(
            ". It coasts from {speed:.4g rad/s}, {t:.4g s} into the log",
            speed=log.speed[row],
            t=log.t[row] - log.t[0],
        )
    ]


def _steps(values: Array, scatter: float) -> Mask:
    changes = np.nan_to_num(np.abs(np.diff(values, prepend=values[0])))
    return np.asarray(
        changes > np.maximum(4 * np.maximum(np.roll(changes, 1), np.roll(changes, -1)), 7 * scatter)
    )


def _starts_at_rest(speed: Array) -> bool:
    seen = speed[np.isfinite(speed)]
    return bool(abs(seen[0]) <= 4 * noise(seen) + 1e-3 * np.abs(seen).max())


def _between_hall_edges(log: Log) -> tuple[Array, Array, Mask]:
    """Returns the speed where it can be used, its mean age, and the rows in which the edges are too far apart.

    A speed that is timed over one step, and held for the next, is on average a whole step old.
    """
    if not log.hall_step:
        return log.speed, np.zeros(len(log.t)), np.zeros(len(log.t), dtype=bool)
    size = np.abs(without_blanks(log.speed))
    least = min(log.hall_step / _LONGEST_HALL_DELAY, _MOST_LEFT_OUT * size.max())
    delay = log.is_edge_timed * log.hall_step / np.maximum(size, least)
    return np.where(size < least, np.nan, log.speed), delay, size < least


def _without_noise(voltage: Array, first: Mask, scatter: float) -> Array:
    """Replaces a measured voltage that is steady over a stretch by its mean, which is better known."""
    number = np.cumsum(first) - 1
    values = np.nan_to_num(voltage)
    counts = np.bincount(number)
    means = (np.bincount(number, values) / counts)[number]
    variances = np.bincount(number, (values - means) ** 2) / counts
    return np.where((variances < scatter**2 * (1.3 + 5 / np.sqrt(counts)))[number], means, voltage)
