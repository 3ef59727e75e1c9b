"""Checking a bound on a signal or on a result. Events and indices have checks of their own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from firmware_iface.common import wording
from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import Message, worded
from firmware_iface.events import Event
from hil.judge.episodes import RunWarning
from hil.judge.timeline import Span, Timeline, rows_in
from hil.scenario import columns, results
from hil.scenario.columns import Block, measured
from hil.scenario.expectation import Expectation
from hil.system.aliases import Json
from hil.system.thinning import Trace

_SIGNED = ("angle_error", "rate", "wheel_speed", "voltage", "current")  # whose limits are on their size
_ONE_SIDED = ", but it reached {lowest}: max bounds one side only, so use within, or give a min too"

Unfit = Mapping[tuple[str | None, str], str]  # why a figure is not to be bounded, by its phase and its table
Series = Callable[[Block], Array]  # gives a value for each row


class Evidence(NamedTuple):
    """All that is known of a run, beside what a check has gathered for itself."""

    summary: Json
    warnings: Sequence[RunWarning]
    unfit: Unfit


class Finding(NamedTuple):
    detail: str
    value: float | None = None
    worst_at: float | None = None
    is_met: bool = False  # for an event. A value is met if it is inside its bounds


def unchecked(reason: str) -> Finding:
    return Finding("it cannot be checked, as " + reason)


class Check(ABC):
    def __init__(self, expectation: Expectation, timeline: Timeline) -> None:
        self.expectation = expectation
        self._timeline = timeline

    def outcome(self, evidence: Evidence) -> Json:
        expectation = self.expectation
        phase = expectation.in_phase
        has_begun = phase is None or bool(self._timeline.spans(phase))
        found = self._find(evidence) if has_begun else unchecked(f'the phase "{phase}" never began')
        value = found.value
        margin = None if value is None else min(value - expectation.low, expectation.high - value)
        return {
            "name": expectation.name,
            **wording.as_json(expectation.in_words, "expect", "expect_parts"),
            "passed": found.is_met if margin is None else margin >= 0,
            "value": value,
            "margin": margin,
            "worst_at": found.worst_at,
            **wording.as_json(found.detail, "detail", "detail_parts"),
        }

    def trace(self) -> Trace | None:
        """Returns the history of what it bounds, if that has one."""
        return None

    def doubts(self, final: Json | None) -> Iterator[Event]:
        """Yields a warning if a `max` alone is met only because the value is negative."""
        expectation = self.expectation
        lowest = self._lowest(final or {})
        is_one_sided = expectation.low == -math.inf and columns.family(expectation.column) in _SIGNED
        if is_one_sided and lowest is not None and 0 < expectation.high < -lowest:
            rest = worded(_ONE_SIDED, lowest=Message(expectation.quantity(lowest, ".4g")))
            yield Event(0.0, "doubtful_input", "expected " + expectation.in_words + rest)

    def _lowest(self, final: Json) -> float | None:
        return None

    @abstractmethod
    def _find(self, evidence: Evidence) -> Finding: ...

    def _parts(self, times: Array) -> Iterator[tuple[Span, slice]]:
        """Yields each of its windows that holds some of these times, and their places."""
        for window in self._timeline.windows(self.expectation, times[0], times[-1]):
            if (part := rows_in(times, window)).stop > part.start:
                yield window, part

    def _without_ticks(self) -> Finding:
        if (phase := self.expectation.in_phase) is None:
            return Finding("no tick ran in that time")
        after = (
            worded(" more than {after:g s}", after=self.expectation.after) if self.expectation.after else ""
        )
        return unchecked(f'the phase "{phase}" never lasted' + (after or " for a tick"))


class SignalCheck(Check):
    def __init__(
        self, expectation: Expectation, timeline: Timeline, series: Series | None, buckets: int
    ) -> None:
        """`series` is None if the rows do not hold what it bounds. `buckets` is the size of its trace."""
        super().__init__(expectation, timeline)
        self._series = series
        self._trace = Trace(buckets) if series else None
        self._worst: tuple[float, float, float] | None = None  # how bad, the value, the time
        self._least = math.inf

    def take(self, block: Block) -> None:
        if not (self._series and self._trace):
            return
        for _, part in self._parts(block[:, 0]):
            times, values = block[part, 0], self._series(block[part])
            self._trace.extend(times, values)
            self._least = min(self._least, float(values.min()))
            badness = self._badness(values)
            index = int(badness.argmax())  # a NaN counts as the largest
            worst = math.inf if math.isnan(badness[index]) else float(badness[index])
            if self._worst is None or worst > self._worst[0]:
                self._worst = (worst, float(values[index]), float(times[index]))

    def trace(self) -> Trace | None:
        return self._trace

    def _badness(self, values: Array) -> Array:
        return np.maximum(self.expectation.low - values, values - self.expectation.high)

    def _lowest(self, final: Json) -> float | None:
        return self._least

    def _find(self, evidence: Evidence) -> Finding:
        if not self._series:
            return unchecked("the recording has lost its summary, and its rows do not hold that")
        if self._worst is None:
            return self._without_ticks()
        _, value, t = self._worst
        when = worded(" at {t:g s}", t=t)
        if measured(value) is None:
            return unchecked("it was not measured" + when)
        return Finding(Message("worst ", self.expectation.quantity(value, ".4g"), when), value, t)


class ResultCheck(SignalCheck):
    """Its series, if it has one, is that of which the result is the peak or the lowest."""

    def _badness(self, values: Array) -> Array:
        return -values if self.expectation.figure == "battery.lowest" else values

    def _lowest(self, final: Json) -> float | None:
        return final.get(self.expectation.column) if self.expectation.figure.startswith("final.") else None

    def _find(self, evidence: Evidence) -> Finding:
        figure, phase = self.expectation.figure, self.expectation.in_phase
        could_only_gain = figure == "duration" and self.expectation.high == math.inf
        if not could_only_gain and (reason := evidence.unfit.get((phase, figure.partition(".")[0]))):
            return unchecked(reason)
        value = results.look_up(evidence.summary, figure, phase)
        if value is not None and measured(value) is not None:
            words = Message("it is ", self.expectation.quantity(value, ".6g"))
            return Finding(words, value, self._worst[2] if self._worst else None)
        if figure == "settling_time":
            return Finding("it never settled")
        return unchecked(f"this {'run' if phase is None else 'phase'} has none")
