"""The expectations of events, indexed so that an event meets only the few that could be about it."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.wording import worded
from firmware_iface.events import Event
from hil.judge.episodes import Stretch, instant_of
from hil.judge.expectations import Check, Evidence, Finding
from hil.judge.timeline import Span, Timeline
from hil.scenario.expectation import Expectation

_SLACK = 1e-6  # s: wider than a check's own, which has the last word


class EventCheck(Check):
    """In a phase, an event that must happen must do so each time that the phase comes."""

    def __init__(self, expectation: Expectation, timeline: Timeline) -> None:
        super().__init__(expectation, timeline)
        self._heard: dict[float, tuple[float, str]] = {}  # the first of each window, by that window's start

    def hear(self, event: Event) -> bool:
        """Takes in an event. Returns whether it needs no more."""
        is_named = self._names_event(event) or (
            event.kind == "warning" and event.details.get("cause") == self.expectation.event
        )
        for start, _ in self._holding(instant_of(event)) if is_named else ():
            self._heard.setdefault(start, (event.t, event.message))
        return bool(self._heard) and (self.expectation.never or self.expectation.phase is None)

    def excuses(self, event: Event, *other_kinds: str) -> bool:
        """Returns whether it asks for this event, under its own kind or one of the others."""
        is_named = self._names_event(event) or self.expectation.event in other_kinds
        return is_named and not self.expectation.never and bool(self._holding(instant_of(event)))

    def excuses_stretch(self, kind: str, stretch: Stretch) -> bool:
        """Returns whether it asks for this stretch of a warning, by the warning's own kind."""
        expectation = self.expectation
        is_named = (expectation.event, expectation.cause) in ((kind, None), ("warning", kind))
        return is_named and not expectation.never and bool(self._holding(stretch))

    def _names_event(self, event: Event) -> bool:
        expectation = self.expectation
        return event.kind == expectation.event and all(
            getattr(expectation, name) in (None, event.details.get(name)) for name in ("cause", "site")
        )

    def _holding(self, stretch: Stretch) -> list[Span]:
        """Returns its windows in which a stretch begins. One that is forbidden need only reach into them."""
        expectation = self.expectation
        if expectation.wheel not in (None, stretch.wheel):
            return []
        latest = stretch.end if expectation.never else stretch.start
        return [*self._timeline.windows(expectation, stretch.start, latest)]

    def _find(self, evidence: Evidence) -> Finding:
        expectation = self.expectation
        end = (evidence.summary["final"] or {"t": 0.0})["t"] if expectation.phase else math.inf
        starts = [start for start, _ in self._timeline.windows(expectation, last=end)]
        if not starts:
            return self._without_ticks()
        heard = dict(self._heard)
        for warning in evidence.warnings:
            if expectation.event in (warning.kind, "warning") and expectation.cause in (None, warning.kind):
                for stretch in warning.stretches:
                    for start, _ in self._holding(stretch):
                        t = max(stretch.start, round(start, 8) + 0.0)
                        if start not in heard or t < heard[start][0]:
                            heard[start] = t, warning.message
        if not heard:
            return Finding("it did not happen", is_met=expectation.never)
        t, message = heard[min(heard)]
        when = worded("at {t:g s}", t=t)
        if expectation.never:
            return Finding(when + ": " + message, worst_at=t)
        if lacking := [round(start, 8) + 0.0 for start in starts if start not in heard]:
            words = "the phase came {count} times, and it did not happen in the one from {t:g s}"
            return Finding(worded(words, count=len(starts), t=lacking[0]), worst_at=lacking[0])
        return Finding(when, worst_at=t, is_met=True)


class _Windows:
    """The checks that name one kind of event or warning. One of a phase may apply at any time."""

    def __init__(self, checks: list[EventCheck]) -> None:
        self.checks = checks
        expectations = [check.expectation for check in checks]
        self._starts = np.array([each.after for each in expectations]) - _SLACK
        self._ends = np.array([math.inf if each.phase else each.end for each in expectations]) + _SLACK
        self.is_unheard = np.ones(len(checks), bool)
        self.is_wanted = np.array([not each.never for each in expectations])

    def at(self, t: float, among: NDArray[np.bool_]) -> Iterable[int]:
        """Returns the indices of those `among` them whose window may hold that time."""
        return np.flatnonzero(among & (self._starts <= t) & (t <= self._ends))


class EventChecks:
    def __init__(self, checks: list[EventCheck]) -> None:
        names = {check.expectation.event for check in checks}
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

    def _wanting(self, t: float, *names: str) -> Iterator[EventCheck]:
        return (each.checks[index] for each in self._named(*names) for index in each.at(t, each.is_wanted))

    def _named(self, *names: object) -> list[_Windows]:
        return [self._windows[name] for name in names if name in self._windows]
