"""Checking a pointing index, on every tick and in bounded memory."""

import math
from copy import deepcopy

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import Message, worded
from hil.judge.errors import Errors
from hil.judge.expectations import Check, Evidence, Finding, unchecked
from hil.judge.farthest import search
from hil.judge.sliding import SlidingIndex
from hil.judge.timeline import Span, Timeline
from hil.scenario.expectation import Expectation
from hil.scenario.schema import Scenario
from hil.system.thinning import Trace

# A float's exponent and its first 9 bits name its bin, so a bin's middle is within 0.1% of all that it holds.
_DROPPED_BITS = 52 - 9
_FIRST_BIN, _LAST_BIN = (np.array([2.0**-50, 8.0]).view(np.int64) >> _DROPPED_BITS).tolist()


class Tally:
    """An index's values so far. Whether the bound is met is counted exactly, and does not rest on the bins."""

    def __init__(self, expectation: Expectation, buckets: int) -> None:
        self._bound = expectation.high
        self._confidence = expectation.share
        self._bins = np.zeros((_LAST_BIN - _FIRST_BIN + 1) * (self._confidence < 1), np.int64)
        self._met = 0
        self.count = 0
        self.worst = -math.inf
        self.worst_at = math.nan
        self.trace = Trace(buckets)

    def add(self, times: Array, values: Array) -> None:
        if not len(values):
            return
        self.count += len(values)
        self.trace.extend(times, values)
        if values[place := values.argmax()] > self.worst:
            self.worst, self.worst_at = float(values[place]), float(times[place])
        if len(self._bins):
            self._met += int(np.count_nonzero(values <= self._bound))
            bins = np.maximum((values.view(np.int64) >> _DROPPED_BITS) - _FIRST_BIN, 0)
            counts = np.bincount(bins - (lowest := bins.min()))
            self._bins[lowest : lowest + len(counts)] += counts

    def value(self) -> float:
        """Returns the least value that the index stayed within, for the share of the time that was asked for."""
        needed = math.ceil(self._confidence * self.count * (1 - 1e-12))
        if needed >= self.count:
            return self.worst
        place = int(self._bins.cumsum().searchsorted(needed))
        middle = np.int64(2 * (_FIRST_BIN + place) + 1 << _DROPPED_BITS - 1).view(float)
        value = min(float(middle) if place else 0.0, self.worst)
        is_met = self._met >= needed
        return min(value, self._bound) if is_met else max(value, math.nextafter(self._bound, math.inf))


class IndexCheck(Check):
    def __init__(
        self, expectation: Expectation, timeline: Timeline, scenario: Scenario, buckets: int
    ) -> None:
        super().__init__(expectation, timeline)
        self._scenario = scenario
        self._sliding = SlidingIndex(expectation, scenario.controller.rate)
        self._tally = Tally(expectation, buckets)
        self._window: float | None = None  # the start of the one that is open
        self._since = 0.0
        self._longest = -math.inf  # s for which it has applied without a break
        self._is_whole_error = not (expectation.across or expectation.about or expectation.index == "ake")
        self._free_ticks = 0
        self._why_not = _why_it_is_unknown(expectation, scenario)
        if expectation.index == "rpe":
            search.prepare()

    def take(self, times: Array, errors: Errors) -> None:
        for window, part in self._parts(times):
            if not self._why_not:
                self._add(window, times[part], errors.of(self.expectation)[:, part])
                self._free_ticks += errors.free_ticks(part) if self._is_whole_error else 0

    def _add(self, window: Span, times: Array, points: Array) -> None:
        if math.isnan(points.sum()):
            t = times[np.isnan(points).any(axis=0).argmax()]
            free = "the target left the roll about its axis free at {t:g s}, so only an error across that axis is known"
            none = "the software had no estimate at {t:g s}"
            self._why_not = worded(none if self.expectation.index == "ake" else free, t=t)
            return
        ticks = np.ceil(times * self._scenario.controller.rate - 1e-6)
        if window[0] != self._window:
            self._tally.add(*self._sliding.pending())
            self._sliding.restart(int(ticks[0]))
            self._window, self._since = window[0], times[0]
        self._longest = max(self._longest, times[-1] - self._since)
        if self.expectation.span <= self._scenario.duration:
            for batch in self._sliding.add(ticks, points):
                self._tally.add(*batch)

    def _so_far(self) -> Tally:
        """Returns the tally with the ticks that wait for their batch, and changes nothing."""
        tally = deepcopy(self._tally)
        tally.add(*self._sliding.pending())
        return tally

    def trace(self) -> Trace:
        return self._so_far().trace

    def _find(self, evidence: Evidence) -> Finding:
        expectation = self.expectation
        if self._why_not:
            return unchecked(self._why_not)
        if self._window is None:
            return self._without_ticks()
        if not (tally := self._so_far()).count:
            what = "two windows take" if expectation.separation else "window takes"
            where = f'in the phase "{expectation.phase}" ' if expectation.phase else ""
            words = "its {what} {span:g s}, and {where}it applied for no longer than {longest:.6g s}"
            return unchecked(
                worded(words, what=what, span=expectation.span, where=where, longest=self._longest)
            )
        value = tally.value()
        t = min(tally.worst_at, self._scenario.duration)
        when = worded(" around {t:g s}" if expectation.window else " at {t:g s}", t=t)
        detail = Message("worst ", expectation.quantity(tally.worst, ".4g"), when)
        if (share := expectation.share) < 1:
            detail = Message(expectation.quantity(value, ".4g"), f" at {100 * share:g}%, and ", detail)
        if free := self._free_ticks / self._scenario.controller.rate:
            detail += worded(
                "; for {free:.4g s} the target left the roll free, so that did not count", free=free
            )
        return Finding(detail + self._left_out(evidence), value, t)

    def _left_out(self, evidence: Evidence) -> str:
        """Returns words for the times that its phase came, and was too short for a window."""
        expectation = self.expectation
        end = evidence.summary["final"]["t"]
        spans = self._timeline.spans(expectation.phase)
        short = sum(min(stop, end) - start <= expectation.after + expectation.span for start, stop in spans)
        words = f"; the phase was too short to count in {short} of the {len(spans)} times that it came"
        return words if 0 < short < len(spans) else ""


def _why_it_is_unknown(expectation: Expectation, scenario: Scenario) -> str:
    if expectation.index != "ake":
        return ""
    if scenario.sensor.is_real:
        return "the sensor is real, so there is no truth to hold an estimate against"
    return "" if scenario.estimator or scenario.software else "there is no estimate without an [estimator]"
