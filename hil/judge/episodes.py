"""When a warning's cause held: gathered on every tick, and then given as stretches of time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from firmware_iface.common import wording
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, zeros
from firmware_iface.events import Event

MOST_SPANS = 100  # beyond this, those with the shortest gaps between them are merged
_SAME_TIME = 1e-9  # s: rounding


class Stretch(NamedTuple):
    start: float
    end: float
    wheel: int | None = None  # its number, if one wheel is the cause


@dataclass(frozen=True)
class RunWarning(Event):
    """A warning of the summary. With no `lasting`, it held only at `t`."""

    lasting: Sequence[Stretch] = ()
    advice: str = ""  # what to do about it, in words that suit both a scenario's author and an operator
    subject: str = ""  # tells apart the lasting warnings of one kind

    @property
    def with_advice(self) -> str:
        return self.message + "; " + self.advice if self.advice else self.message

    @property
    def stretches(self) -> Sequence[Stretch]:
        return self.lasting or [instant_of(self)]

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | wording.as_json(self.with_advice) | {"spans": merged(self.stretches)}


def as_warning(event: Event) -> RunWarning:
    return event if isinstance(event, RunWarning) else RunWarning(**vars(event))


def instant_of(event: Event) -> Stretch:
    wheel = event.details.get("wheel")
    return Stretch(event.t, event.t, wheel if isinstance(wheel, int) else None)


def merged(stretches: Iterable[Stretch]) -> list[list[float]]:
    """Returns at most MOST_SPANS spans that cover the stretches, in order and with no overlap."""
    spans: list[list[float]] = []
    for start, end, _ in sorted(stretches, key=lambda stretch: stretch.start):
        if spans and start <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])
    if len(spans) <= MOST_SPANS:
        return spans
    by_gap = sorted(range(1, len(spans)), key=lambda index: spans[index - 1][1] - spans[index][0])
    firsts = [0, *sorted(by_gap[: MOST_SPANS - 1]), len(spans)]
    return [[spans[first][0], spans[after - 1][1]] for first, after in pairwise(firsts)]


class Episode(Record):
    """All the ticks on which one condition held."""

    ticks: int
    last_at: float
    worst: float
    worst_at: float
    count: int  # of stretches
    starts: list[float]
    ends: list[float]

    def __init__(self) -> None:
        self.starts = zeros(MOST_SPANS + 1)
        self.ends = zeros(MOST_SPANS + 1)

    def stretches(self, wheel: int | None = None) -> list[Stretch]:
        return [Stretch(start, end, wheel) for start, end in zip(self.starts[: self.count], self.ends)]


@compiled
def note(episode: Episode, start: float, t: float, gap: float, value: float) -> None:
    """Notes that the condition has held from `start` until now. A break of up to `gap` begins no new stretch."""
    if not episode.count or start > episode.last_at + gap + _SAME_TIME:
        episode.starts[episode.count] = start
        episode.count += 1
    episode.ends[episode.count - 1] = t
    if episode.count > MOST_SPANS:
        _close_shortest_gap(episode)
    if value > episode.worst:
        episode.worst = value
        episode.worst_at = t
    episode.ticks += 1
    episode.last_at = t


@compiled
def _close_shortest_gap(episode: Episode) -> None:
    starts, ends = episode.starts, episode.ends
    after = 1
    for index in range(2, episode.count):
        if starts[index] - ends[index - 1] < starts[after] - ends[after - 1]:
            after = index
    episode.count -= 1
    ends[after - 1] = ends[after]
    for index in range(after, episode.count):
        starts[index] = starts[index + 1]
        ends[index] = ends[index + 1]
