"""The expectations of events, indexed so that an event meets only the few that could be about it."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from firmware_iface.events import Event
from hil.judge.episodes import Stretch
from hil.judge.expectations import Check

_SLACK = 1e-6  # s: wider than a check's own, which has the last word


class _Windows:
    """The checks that name one kind of event or warning."""

    def __init__(self, checks: list[Check]) -> None:
        self.checks = checks
        self._starts = np.array([check.expectation.after for check in checks]) - _SLACK
        self._ends = np.array([check.expectation.end for check in checks]) + _SLACK
        self.is_unheard = np.ones(len(checks), bool)
        self.is_wanted = np.array([not check.expectation.never for check in checks])

    def at(self, t: float, among: NDArray[np.bool_]) -> Iterable[int]:
        """Returns the indices of those `among` them whose window holds that time."""
        return np.flatnonzero(among & (self._starts <= t) & (t <= self._ends))


class EventChecks:
    def __init__(self, checks: list[Check]) -> None:
        names = {check.expectation.event for check in checks} - {None}
        self._windows: dict[object, _Windows] = {
            name: _Windows([check for check in checks if check.expectation.event == name]) for name in names
        }

    def hear(self, event: Event) -> None:
        for windows in self._named(event.kind, event.details.get("cause")):
            for index in windows.at(event.t, windows.is_unheard):
                windows.is_unheard[index] = not windows.checks[index].hear(event)

    def excuse(self, event: Event, *other_kinds: str) -> bool:
        """Returns whether one of them asks for this event, under its own kind or one of the others."""
        wanting = self._wanting(event.t, event.kind, *other_kinds)
        return any(check.excuses(event, *other_kinds) for check in wanting)

    def excuse_stretch(self, kind: str, stretch: Stretch) -> bool:
        """Returns whether one of them asks for this stretch of a warning."""
        wanting = self._wanting(stretch.start, kind, "warning")
        return any(check.excuses_stretch(kind, stretch) for check in wanting)

    def _wanting(self, t: float, *names: str) -> Iterator[Check]:
        return (each.checks[index] for each in self._named(*names) for index in each.at(t, each.is_wanted))

    def _named(self, *names: object) -> list[_Windows]:
        return [self._windows[name] for name in names if name in self._windows]
