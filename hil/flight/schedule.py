from collections import deque
from collections.abc import Iterable
from itertools import islice
from typing import Generic, Protocol, TypeVar

from hil.scenario.schema import Scenario


class Timed(Protocol):
    @property
    def at(self) -> float: ...


Entry = TypeVar("Entry", bound=Timed)


class Schedule(Generic[Entry]):
    """Timed entries, each due on the first tick that runs at or after its time."""

    def __init__(self, scenario: Scenario, entries: Iterable[Entry]) -> None:
        self._scenario = scenario
        self._entries: deque[Entry] = deque(sorted(entries, key=lambda entry: entry.at))
        self._look_ahead()

    def due(self, tick: int) -> list[Entry]:
        entries = []
        while self.next_tick <= tick:
            entries.append(self._entries.popleft())
            self._look_ahead()
        return entries

    def left(self, most: int | None = None) -> list[Entry]:
        return list(islice(self._entries, most))

    def _look_ahead(self) -> None:
        scenario = self._scenario
        in_time = self._entries and self._entries[0].at <= scenario.duration
        self.next_tick = scenario.first_tick_from(self._entries[0].at) if in_time else scenario.last_tick + 1
