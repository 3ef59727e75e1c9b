"""Checking one expectation against a run."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from firmware_iface.common import wording
from firmware_iface.common.wording import Message, worded
from firmware_iface.events import Event
from hil.judge.episodes import RunWarning, Stretch, instant_of
from hil.scenario import columns, results
from hil.scenario.columns import Block, measured
from hil.scenario.expectation import Expectation
from hil.system.aliases import Json

_SAME_TIME = 1e-9  # s
_SIGNED = ("angle_error", "rate", "wheel_speed", "voltage", "current")  # whose limits are on their size
_ONE_SIDED = ", but it reached {lowest}: max bounds one side only, so use within, or give a min too"


class Check:
    def __init__(self, expectation: Expectation, names: Sequence[str]) -> None:
        self.expectation = expectation
        self._column = names.index(expectation.signal) if expectation.signal in names else None
        self._start = expectation.after - _SAME_TIME
        self._end = expectation.end + _SAME_TIME
        self._worst: tuple[float, float, float] | None = None  # how far outside, the value, the time
        self._lowest = math.inf
        self._first_event: Event | None = None

    def take(self, block: Block) -> None:
        if self._column is None or block[-1, 0] < self._start or block[0, 0] > self._end:
            return
        is_inside = (block[:, 0] >= self._start) & (block[:, 0] <= self._end)
        times = block[is_inside, 0]
        values = block[is_inside, self._column]
        if not len(times):
            return
        self._lowest = min(self._lowest, float(values.min()))
        outside = np.maximum(self.expectation.low - values, values - self.expectation.high)
        index = int(outside.argmax())  # a NaN counts as the largest
        distance = math.inf if math.isnan(outside[index]) else float(outside[index])
        if self._worst is None or distance > self._worst[0]:
            self._worst = (distance, float(values[index]), float(times[index]))

    def hear(self, event: Event) -> bool:
        """Takes in an event. Returns whether it has now heard the first that counts, and so needs no more."""
        is_named = self._names_event(event) or (
            event.kind == "warning" and event.details.get("cause") == self.expectation.event
        )
        if is_named and not self._first_event and self._counts(instant_of(event)):
            self._first_event = event
        return self._first_event is not None

    def excuses(self, event: Event, *other_kinds: str) -> bool:
        """Returns whether it asks for this event, under its own kind or one of the others."""
        is_named = self._names_event(event) or self.expectation.event in other_kinds
        return is_named and not self.expectation.never and self._counts(instant_of(event))

    def excuses_stretch(self, kind: str, stretch: Stretch) -> bool:
        """Returns whether it asks for this stretch of a warning, by the warning's own kind."""
        expectation = self.expectation
        is_named = (expectation.event, expectation.cause) in ((kind, None), ("warning", kind))
        return is_named and not expectation.never and self._counts(stretch)

    def _names_event(self, event: Event) -> bool:
        expectation = self.expectation
        return event.kind == expectation.event and expectation.cause in (None, event.details.get("cause"))

    def _counts(self, stretch: Stretch) -> bool:
        """Returns whether a stretch is in its window. One that is forbidden need only reach into it."""
        expectation = self.expectation
        latest = stretch.end if expectation.never else stretch.start
        is_in_window = latest >= self._start and stretch.start <= self._end
        return is_in_window and expectation.wheel in (None, stretch.wheel)

    def doubts(self, final: Json | None) -> Iterator[Event]:
        """Yields a warning if a `max` alone is met only because the value is negative."""
        expectation = self.expectation
        is_final = (expectation.result or "").startswith("final.")
        lowest = (final or {}).get(expectation.column) if is_final else self._lowest
        is_one_sided = expectation.low == -math.inf and columns.family(expectation.column) in _SIGNED
        if is_one_sided and lowest is not None and 0 < expectation.high < -lowest:
            rest = worded(_ONE_SIDED, lowest=Message(expectation.quantity(lowest, ".4g")))
            yield Event(0.0, "doubtful_input", "expected " + expectation.in_words + rest)

    def result(self, summary: Json, warnings: Sequence[RunWarning], unfit: Mapping[str, str]) -> Json:
        """Returns the outcome. `unfit` says why a field of the summary is not to be bounded."""
        expectation = self.expectation
        value = margin = None
        if expectation.event:
            passed, detail = self._event_outcome(warnings)
        else:
            value, detail = self._result_value(summary, unfit) if expectation.result else self._signal_value()
            margin = None if value is None else min(value - expectation.low, expectation.high - value)
            passed = margin is not None and margin >= 0
        return {
            "name": expectation.name,
            **wording.as_json(expectation.in_words, "expect", "expect_parts"),
            "passed": passed,
            "value": value,
            "margin": margin,
            **wording.as_json(detail, "detail", "detail_parts"),
        }

    def _event_outcome(self, warnings: Sequence[RunWarning]) -> tuple[bool, str]:
        expectation = self.expectation
        found = [(self._first_event.t, self._first_event.message)] if self._first_event else []
        for warning in warnings:
            if expectation.event in (warning.kind, "warning") and expectation.cause in (None, warning.kind):
                stretches = filter(self._counts, warning.stretches)
                found += [(max(each.start, expectation.after), warning.message) for each in stretches]
        if not found:
            return expectation.never, "it did not happen"
        t, message = min(found, key=lambda each: each[0])
        when = worded("at {t:g s}", t=t)
        return (False, when + ": " + message) if expectation.never else (True, when)

    def _result_value(self, summary: Json, unfit: Mapping[str, str]) -> tuple[float | None, str]:
        name = self.expectation.result or ""
        if reason := unfit.get(name.partition(".")[0]):
            return None, "it cannot be checked, as " + reason
        value = results.look_up(summary, name)
        if value is None or measured(value) is None:
            is_of_settling = name == "settling_time"
            return (
                None,
                "it never settled" if is_of_settling else "it cannot be checked, as this run has none",
            )
        return value, Message("it is ", self.expectation.quantity(value, ".6g"))

    def _signal_value(self) -> tuple[float | None, str]:
        if self._worst is None:
            return None, "no tick ran in that time"
        _, value, t = self._worst
        when = worded(" at {t:g s}", t=t)
        if measured(value) is None:
            return None, "it cannot be checked, as it was not measured" + when
        return value, Message("worst ", self.expectation.quantity(value, ".4g"), when)
