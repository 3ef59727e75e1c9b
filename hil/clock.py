"""When ticks happen: as fast as possible, or on absolute deadlines."""

import time
from collections.abc import Callable, Iterator
from typing import Protocol

from hil.histogram import Histogram

_SPIN = 1.5e-3  # s: sleeping overshoots by up to about this much, so the rest is spun
_LONGEST_SLEEP = 0.02  # s: a stop is noticed this soon, however slow the loop


class Clock(Protocol):
    paced: bool

    def ticks(self, last: int, stopping: Callable[[], object]) -> Iterator[int]:
        """Tick numbers up to `last`, each when it is due."""

    def timing(self) -> dict[str, float] | None: ...


class FreeRunning:
    paced = False

    def ticks(self, last: int, stopping: Callable[[], object]) -> Iterator[int]:
        return iter(range(last + 1))

    def timing(self) -> None:
        return None


class Paced:
    """Tick n is due at start + n/rate, so lateness never adds up. After a stall it skips, never hurries."""

    paced = True

    def __init__(
        self,
        rate: float,
        now: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._rate, self._now, self._sleep = rate, now, sleep
        self.lateness = Histogram()
        self.compute = Histogram()
        self.missed = 0
        self._stall = 0.0

    def ticks(self, last: int, stopping: Callable[[], object]) -> Iterator[int]:
        now, rate = self._now, self._rate
        start, tick = now(), 0
        while tick <= last:
            deadline = start + tick / rate
            while (early := deadline - now()) > _SPIN and not stopping():
                self._sleep(min(early - _SPIN, _LONGEST_SLEEP))
            while (began := now()) < deadline and not stopping():
                pass
            # A tick over half a period late gives way to the next, or the two would come as a burst.
            due = min(int((began - start) * rate + 0.5), last)
            if due > tick:
                self.missed += due - tick
                self._stall = max(self._stall, began - deadline)
                tick = due
                continue
            self.lateness.add(began - deadline)
            yield tick
            self.compute.add(now() - began)
            tick += 1

    def timing(self) -> dict[str, float]:
        return {
            **self.lateness.percentiles("lateness"),
            "missed": self.missed,
            "longest_stall": self._stall,
            **self.compute.percentiles("compute"),
        }
