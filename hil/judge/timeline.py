"""When each phase of a run began and ended, and so when an expectation applies."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator

from firmware_iface.common.aliases import Array
from hil.scenario.expectation import Expectation

_SAME_TIME = 1e-9  # s. This and the next allow for rounding
_SAME_SHARE = 1e-15  # of a time

Span = tuple[float, float]  # its start and its end


class Timeline:
    """The tick on which a phase begins belongs to that phase, and not to the one before."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._edges: list[float] = []  # the start of each
        self._places: dict[str, list[int]] = defaultdict(list)  # of each phase, in those lists

    def begin(self, phase: str, t: float) -> None:
        self._places[phase].append(len(self._names))
        self._names.append(phase)
        self._edges.append(t)

    @property
    def phases(self) -> list[str]:
        """Those that have begun, in that order."""
        return [*self._places]

    def running(self, first: float, last: float) -> list[tuple[str, Span]]:
        """Returns each phase that reaches into that stretch, once for each time that it does."""
        return [(self._names[place], self._span(place)) for place in self._reaching(first, last)]

    def spans(self, phase: str | None, first: float = 0.0, last: float = math.inf) -> list[Span]:
        """Returns each time that one phase reaches into that stretch. With no phase, it is the whole run."""
        if phase is None:
            return [(0.0, math.inf)]
        places, met = self._places.get(phase, []), self._reaching(first, last)
        return [*map(self._span, places[bisect_left(places, met.start) : bisect_left(places, met.stop)])]

    def _reaching(self, first: float, last: float) -> range:
        return range(max(bisect_left(self._edges, first) - 1, 0), bisect_right(self._edges, last))

    def _span(self, place: int) -> Span:
        return self._edges[place], self._edges[place + 1] if place + 1 < len(self._edges) else math.inf

    def windows(self, expectation: Expectation, first: float = 0.0, last: float = math.inf) -> Iterator[Span]:
        """Yields each window in which an expectation applies, and which reaches into that stretch."""
        for start, end in self.spans(expectation.in_phase, first, last):
            low, high = start + expectation.after, start + expectation.end
            low -= _SAME_TIME + _SAME_SHARE * low
            high = min(high + _SAME_TIME + _SAME_SHARE * high, math.nextafter(end, 0.0))
            if low <= min(high, last) and high >= first and end > start:
                yield low, high


def rows_in(times: Array, window: Span) -> slice:
    """Returns the places of the times that lie in a window, ends included."""
    return slice(times.searchsorted(window[0]), times.searchsorted(window[1], "right"))
