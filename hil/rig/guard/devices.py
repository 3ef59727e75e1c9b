"""The devices on links, as the loop reaches them through the guard."""

import math
import time
from contextlib import ExitStack
from typing import Any

from hil.rig.guard.messages import Orders, Report
from hil.rig.guard.process import start_guard
from hil.scenario.schema import Scenario
from hil.system.errors import DeviceError
from hil.system.histogram import Histogram

_BEAT = 0.015  # s since the last request; under the clock's longest sleep, so that each waking beats
_NEAR = 0.002  # s to the next tick. A slower loop has time to ask, and an early poll could disturb its start
_LEAD = 6e-4  # s before its tick that a poll begins, to cover the report's way. Chosen by a sweep at 1 kHz


class GuardedDevices:
    def __init__(self, scenario: Scenario, cleanup: ExitStack) -> None:
        self.guard = start_guard(scenario, cleanup)
        self._has_ended = False
        self._period = 1 / scenario.controller.rate
        self._expected_until = -math.inf  # the tick for which a poll was ordered ahead
        self._trips = 0  # that the loop knows of
        self._warnings: list[str] = []
        self._round_trips = Histogram()
        self._take(self._ask("report"))

    def poll(self) -> Report:
        """Asks every device for a sample. The answer also stays in `report`."""
        is_on_time = time.perf_counter() < self._expected_until
        self._collect()
        return self.report if is_on_time else self._take(self._ask("poll"))

    def order_poll(self, tick_at: float) -> None:
        """Has the guard begin the next tick's poll by itself, if that is near. The tick then waits for no request."""
        if tick_at - self._asked_at < _NEAR:
            self.guard.ask("poll", tick_at - _LEAD)
            self._expected_until = tick_at + self._period / 2  # a later tick is skipped

    def take_trip(self) -> bool:
        """Returns whether the guard has tripped since the last call. Until then it lets nothing be driven."""
        is_new = self.report.trips != self._trips
        self._trips = self.report.trips
        return is_new

    def command(
        self, wheels: dict[int, tuple[float | None, float]], pulses: list[tuple[int, int, float, float]]
    ) -> None:
        self.guard.tell("command", Orders(wheels, pulses, self._trips))

    def beat(self) -> None:
        """Tells the guard that the loop is alive between the ticks of a slow loop, and checks that the guard is."""
        if time.perf_counter() - self._asked_at > _BEAT:
            self._ask("beat")

    def leave(self) -> None:
        """Coasts every device, unless the guard's end has seen to that."""
        if not self._has_ended:
            self._take(self._ask("leave"))

    def take_warnings(self) -> list[str]:
        warnings = self._warnings
        self._warnings = []
        return warnings

    def timing(self) -> dict[str, float]:
        return self._round_trips.percentiles("round_trip") | {"dropped_writes": self.report.dropped_writes}

    def _collect(self) -> None:
        """Takes in the poll that was ordered ahead, if there is one."""
        if self._expected_until > -math.inf:
            self._expected_until = -math.inf
            self._take(self._answer())

    def _ask(self, method: str) -> Any:
        self._collect()
        self.guard.ask(method, -math.inf)
        return self._answer()

    def _answer(self) -> Any:
        try:
            answer = self.guard.answer()
        except DeviceError:
            self._has_ended = True
            raise
        self._asked_at = time.perf_counter()
        return answer

    def _take(self, report: Report) -> Report:
        self.report = report
        self._warnings += report.warnings
        for round_trip in report.round_trips:
            self._round_trips.add(round_trip)
        return report
