"""Checking one expectation against a run."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_iface.common import wording
from firmware_iface.common.wording import Message, worded
from hil.scenario import results
from hil.scenario.columns import Block
from hil.scenario.expectation import Expectation
from hil.system.aliases import Json

_SAME_TIME = 1e-9  # s


class Check:
    def __init__(self, expectation: Expectation, names: Sequence[str]) -> None:
        self._expectation = expectation
        self._column = names.index(expectation.signal) if expectation.signal in names else None
        self._start = expectation.after - _SAME_TIME
        self._end = expectation.end + _SAME_TIME
        self._worst: tuple[float, float, float] | None = None  # how far outside, the value, the time

    def take(self, block: Block) -> None:
        if self._column is None or block[-1, 0] < self._start or block[0, 0] > self._end:
            return
        is_inside = (block[:, 0] >= self._start) & (block[:, 0] <= self._end)
        times = block[is_inside, 0]
        values = block[is_inside, self._column]
        if not len(times):
            return
        outside = np.maximum(self._expectation.low - values, values - self._expectation.high)
        index = int(outside.argmax())  # a NaN counts as the largest
        distance = math.inf if math.isnan(outside[index]) else float(outside[index])
        if self._worst is None or distance > self._worst[0]:
            self._worst = (distance, float(values[index]), float(times[index]))

    def asks_for(self, kind: str, t: float) -> bool:
        expectation = self._expectation
        return expectation.event == kind and not expectation.never and self._start <= t <= self._end

    def result(self, summary: Json) -> Json:
        passed, detail = self._outcome(summary)
        expected = wording.as_json(self._expectation.in_words, "expect", "expect_parts")
        return expected | {"passed": passed} | wording.as_json(detail, "detail", "detail_parts")

    def _outcome(self, summary: Json) -> tuple[bool, str]:
        expectation = self._expectation
        if kind := expectation.event:
            happenings = [each for each in summary["events"] if each["kind"] == kind]
            happenings += [each for each in summary["warnings"] if kind in (each["kind"], "warning")]
            first = next((each for each in happenings if self._start <= each["t"] <= self._end), None)
            if first is None:
                return expectation.never, "it did not happen"
            when = worded("at {t:g s}", t=first["t"])
            return not expectation.never, when + ": " + wording.from_json(
                first
            ) if expectation.never else when
        if expectation.result:
            if (value := results.look_up(summary, expectation.result)) is None:
                return (
                    False,
                    "it never settled" if expectation.result == "settling_time" else "this run has none",
                )
            return expectation.low <= value <= expectation.high, Message(
                "it is ", expectation.quantity(value, ".6g")
            )
        if self._worst is None:
            return False, "no tick ran in that time"
        distance, value, t = self._worst
        return distance <= 0, Message(
            "worst ", expectation.quantity(value, ".4g"), worded(" at {t:g s}", t=t)
        )
