"""When ticks happen: as fast as possible, on absolute deadlines, or at a pace that an operator sets."""

import math
import time
from collections.abc import Callable
from typing import Protocol

from firmware_iface.common import platforms
from hil.scenario.schema import Scenario
from hil.system.histogram import Histogram

_SPIN = 1.5e-3  # s: sleeping overshoots by up to about this much, so the rest is spun
_SPUN = 0.6  # of a tick, at most: some sleep gives the other threads their turn
_SPUN_WITH_LINKS = 0.15  # the guard polls just before a tick, and needs the core. Chosen by a sweep at 1 kHz
_PRIORITY = 40  # under the 50 of the interrupt threads that bring the link's data
_LONGEST_SLEEP = 0.02  # s: a stop is noticed this soon, however slow the loop
_PASS = 4e-3  # s of ticks that run in one go, when faster than real time. A SAFE may wait this long
_NAP = 2e-4  # s
_MOST_BEHIND = 0.05  # s that are made up for, when faster than real time


class Clock(Protocol):
    paced: bool
    is_paused: bool
    is_real_time: bool  # a tick that is late is missed, and not waited for
    pace: float  # simulated seconds in one of an operator's, for the coming ticks
    top_pace: float
    room: int  # how many ticks may run before the next wait

    def prepare(self) -> str:
        """Returns a warning, if it has one."""

    def wait_for(self, tick: int, last: int, stopping: Callable[[], object]) -> int:
        """Returns the tick to run now. After a stall that is a later one, but never past `last`.

        A clock that sleeps calls `stopping` before each short sleep, and returns early if that is true.
        """

    def due(self, tick: int) -> float:
        """Returns when a tick is due, on `time.perf_counter`."""

    def timing(self) -> dict[str, float | None] | None: ...


class FreeRunning:
    paced = is_paused = is_real_time = False
    pace = 1.0
    top_pace = math.inf
    room = 2**62

    def prepare(self) -> str:
        return ""

    def wait_for(self, tick: int, last: int, stopping: Callable[[], object]) -> int:
        return tick

    def due(self, tick: int) -> float:
        return math.inf

    def timing(self) -> None:
        return None


class Paced:
    """Tick n is due at start + n/rate, so lateness never adds up. After a stall it skips, never hurries."""

    paced = is_real_time = True
    is_paused = False
    pace = 1.0
    top_pace = 1.0
    room = 1

    def __init__(
        self,
        rate: float,
        now: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
        priority: bool = False,
        *,
        has_links: bool = False,
    ) -> None:
        self._priority = priority
        self._spin = min(_SPIN, (_SPUN_WITH_LINKS if has_links else _SPUN) / rate)
        self._rate = rate
        self._now = now
        self._sleep = sleep
        self.lateness = Histogram()
        self.compute = Histogram()
        self.missed = 0
        self._stall = 0.0
        self._first_missed_at: float | None = None
        self._start = self._began = 0.0  # when the first and the latest tick did

    def prepare(self) -> str:
        if self._priority and not platforms.set_real_time_priority(_PRIORITY):
            return (
                "real-time priority is not allowed here; on Linux, raise rtprio in /etc/security/limits.conf"
            )
        return ""

    def wait_for(self, tick: int, last: int, stopping: Callable[[], object]) -> int:
        now, rate = self._now, self._rate
        if tick:
            self.compute.add(now() - self._began)
        else:
            self._start = now()
        while True:
            deadline = self.due(tick)
            while (early := deadline - now()) > self._spin:
                if stopping():
                    return tick
                self._sleep(min(early - self._spin, _LONGEST_SLEEP))
            while (began := now()) < deadline:
                pass
            # A tick over half a period late gives way to the next, or the two would come as a burst.
            due = min(int((began - self._start) * rate + 0.5), last)
            if due <= tick:
                break
            self._first_missed_at = self._first_missed_at if self.missed else tick / rate
            self.missed += due - tick
            self._stall = max(self._stall, began - deadline)
            tick = due
        self._began = began
        self.lateness.add(began - deadline)
        return tick

    def due(self, tick: int) -> float:
        return self._start + tick / self._rate

    def timing(self) -> dict[str, float | None]:
        return {
            **self.lateness.percentiles("lateness"),
            "missed": self.missed,
            "first_missed_at": self._first_missed_at,
            "longest_stall": self._stall,
            **self.compute.percentiles("compute"),
        }


class Adjustable(Paced):
    """For a simulation, which may stand still or run ahead. Ahead, it skips no tick, and runs slower if it must."""

    top_pace = 10_000.0
    wanted_pace = 1.0
    _is_restarting = False
    _tick, _due = 0, 0.0  # of the latest pass
    # While this is true, the ticks come no faster than in real time.
    is_held_up: Callable[[], bool] = bool

    def set_pace(self, pace: float) -> None:
        self.wanted_pace = pace
        self.is_real_time = pace == 1
        self.restart()

    def restart(self) -> None:
        """Makes the next tick due at once, however long ago the last one was."""
        self._is_restarting = True
        self.pace = 1.0
        self.room = 1

    def wait_for(self, tick: int, last: int, stopping: Callable[[], object]) -> int:
        now, rate = self._now, self._rate
        if self._is_restarting:
            self._is_restarting = False
            self._tick = tick
            self._began = self._due = now()
            self._start = self._began - tick / rate
            return tick
        if self.wanted_pace == 1:
            return super().wait_for(tick, last, stopping)

        ran = (tick - self._tick) / rate
        ended = now()
        possible = ran / max(ended - self._began, 1e-6)
        self._tick = tick
        self._due = max(self._due + ran / self.wanted_pace, ended - _MOST_BEHIND)
        self._sleep(max(self._due - ended, 0.0))  # even a sleep of 0 gives the other threads their turn
        while (is_held_up := self.is_held_up()) and now() < self._began + 1 / rate and not stopping():
            self._sleep(_NAP)
        self._began = now()
        self.pace = 1.0 if is_held_up else min(self.wanted_pace, possible)
        self.room = 1 if is_held_up else max(int(self.pace * rate * _PASS), 1)
        return tick


def clock_for(scenario: Scenario, realtime: bool = False, priority: bool = False) -> Clock:
    has_links = bool(scenario.connections)
    if realtime or priority or has_links:
        return Paced(scenario.controller.rate, priority=priority, has_links=has_links)
    return FreeRunning()
