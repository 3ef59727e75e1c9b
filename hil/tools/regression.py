"""Comparing a run, as its rows stream past, with a recording that was kept."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import zip_longest

import numpy as np

from firmware_iface.common import wording
from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import Message, Quantity, joined, worded
from firmware_iface.events import ECLIPSES
from firmware_iface.messages import MODES
from hil.judge.verdict import with_reasons
from hil.recording.reader import Recording
from hil.scenario import columns, structure
from hil.scenario.columns import Block, measured
from hil.scenario.differences import differing_keys
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system.aliases import Json
from hil.system.errors import InputError

_SAME_TIME = 1e-8  # s
# A column that hardly moves is given a range, so that another machine's rounding is no difference. This is a share
# of the largest value in its unit, and the next is in that unit.
_LEAST_SHARE = 1e-7
_LEAST_RANGE = 1e-10
_IDENTIFYING = ("do", "phase", "fault", "cause", "wheel", "axis", "site")  # of an event, beside its kind
_MOST_NAMED = 5


class Comparison:
    """Where the run's ticks and the kept rows have other times, it compares at those of which there are fewer."""

    def __init__(self, kept: Recording, scenario: Scenario, within: float, is_paced: bool = False) -> None:
        """Raises InputError if the recording is damaged. For a paced run it is held whole, so no tick reads a disk."""
        if kept.summary["final"] is None or kept.damage:
            raise InputError(f"{kept.path}: cannot be compared against: {kept.damage or 'it holds no rows'}")
        self._kept = kept
        self._scenario = scenario
        self._within = within
        self._names = [name for name in scenario.columns if name in kept.columns]
        self._places = [*map(scenario.columns.index, self._names)]
        theirs = [*map(kept.columns.index, self._names)]
        blocks = (block[:, theirs] for block in kept.blocks())
        self._blocks: Iterator[Block] = iter([*blocks]) if is_paced else blocks
        self._is_kept_sparser = (
            kept.scenario.controller.rate / kept.scenario.ticks_per_row < scenario.controller.rate
        )
        self._are_angles = np.array([columns.unit(name) == "rad" for name in self._names])
        self._then = self._now = np.empty((0, len(self._names)))  # the rows that are still needed
        self._low = self._high = np.full(len(self._names), np.nan)
        self._worst = np.zeros((4, len(self._names)))  # each column's difference, its time, and both values

    def take(self, rows: Block) -> None:
        now = np.vstack([self._now, rows[:, self._places]])
        while len(self._then) > 1 or self._read_on():
            self._compare(self._then, now)
            if self._then[-1, 0] >= now[-1, 0]:
                break
            self._then = self._then[-1:]
        self._now = now[-1:]
        self._then = self._then[max(self._then[:, 0].searchsorted(now[-1, 0], "right") - 1, 0) :]

    def _read_on(self) -> bool:
        if (block := next(self._blocks, None)) is None:
            return False
        self._then = np.vstack([self._then, block])
        self._low = np.fmin(self._low, np.fmin.reduce(block))
        self._high = np.fmax(self._high, np.fmax.reduce(block))
        return True

    def _compare(self, then: Block, now: Block) -> None:
        sparse, dense = (then, now) if self._is_kept_sparser else (now, then)
        first, last = sparse[:, 0].searchsorted([dense[0, 0] - _SAME_TIME, dense[-1, 0] + _SAME_TIME])
        if not len(sparse := sparse[first:last]):
            return
        dense = _at(dense, sparse[:, 0])
        then, now = (sparse, dense) if self._is_kept_sparser else (dense, sparse)
        sizes = np.abs(now - then)
        sizes[:, self._are_angles] = np.minimum(
            angles := sizes[:, self._are_angles], np.abs(2 * np.pi - angles)
        )
        sizes[:, -1] = sizes[:, -1] > 0  # the mode
        sizes[np.isnan(sizes)] = np.inf
        sizes[np.isnan(now) & np.isnan(then) | (now == then)] = 0.0
        worst = sizes.argmax(axis=0), np.arange(len(self._names))
        found = np.array([sizes[worst], sparse[worst[0], 0], now[worst], then[worst]])
        self._worst = np.where(found[0] > self._worst[0], found, self._worst)

    def concluded(self, summary: Summary) -> Summary:
        """Returns the run's summary with `against`, and with one more reason for a failure if they differ."""
        while self._read_on():
            self._then = self._then[-1:]
        ranges = self._ranges()
        differences = [*self._of_columns(ranges), *self._of_shape(summary), *self._of_events(summary)]
        differences = differences or [*self._of_peaks(summary, ranges)]
        settings = [*map(structure.dotted, differing_keys([self._kept.scenario, self._scenario]))]
        against = {"agrees": not differences, "settings": settings, "differences": differences}
        reasons = summary["reasons"]
        if differences or self._kept.damage:
            named = f", as do the settings {_some_of(settings, ', ')}" if settings else ""
            found = _some_of([*map(wording.from_json, differences)], "; ") or self._kept.damage
            message = f"it differs from the kept recording{named}: " + found
            reasons = [*reasons, {"kind": "differs", **wording.as_json(message)}]
        return with_reasons(summary | {"against": against}, reasons)

    def _ranges(self) -> Array:
        units = np.array([columns.unit(name) for name in self._names[:-1]] + ["mode"])
        peaks = np.nan_to_num(np.fmax(self._high, -self._low), posinf=0.0)
        # The unit of what outside software reports is not known.
        is_own = np.array([name.startswith(columns.TELEMETRY) for name in self._names])
        largest = np.where(is_own, peaks, [peaks[(units == unit) & ~is_own].max() for unit in units])
        ranges = np.fmax(
            np.nan_to_num(self._high - self._low, posinf=0.0), _LEAST_SHARE * largest + _LEAST_RANGE
        )
        return np.append(ranges[:-1], 1.0)

    def _of_columns(self, ranges: Array) -> Iterator[Json]:
        shares = self._worst[0] / ranges
        for place in np.argsort(-shares, kind="stable"):
            name, (_, t, now, then) = self._names[place], self._worst[:, place].tolist()
            if name != "t" and shares[place] > self._within:
                yield _difference(name, t, shares[place], now, then)

    def _of_shape(self, summary: Summary) -> Iterator[Json]:
        now, then = ((each["final"] or {"t": 0.0})["t"] for each in (summary, self._kept.summary))
        if abs(now - then) > _SAME_TIME:
            words = worded("it ends at {now:.9g s}, and ended at {then:.9g s}", now=now, then=then)
            yield _entry("t", min(now, then), abs(now - then) / max(then, _SAME_TIME), words)
        ours, theirs = (
            dict.fromkeys(columns.names(each.axes, len(each.given_wheels), frozenset()))
            for each in (self._scenario, self._kept.scenario)
        )
        for name in (name for name in ours | theirs if (name in ours) != (name in theirs)):
            yield _entry(name, None, None, f"only {'this' if name in ours else 'the kept'} run has {name}")

    def _of_events(self, summary: Summary) -> list[Json]:
        """Returns the first difference in each kind of event. One may move by `within` of the run's length."""
        stored: dict[str, set[str]] = defaultdict(set)  # an earlier release kept fewer details of an event
        for event in self._kept.summary["events"]:
            stored[event["kind"]].update(event)
        now, then = (_event_times(each, stored) for each in (summary, self._kept.summary))
        # As with a column, both runs must have been asked for them. An earlier release told of none.
        if not (self._scenario.tells_eclipses and stored.keys() & {*ECLIPSES}):
            now, then = ({name: each[name] for name in each if name not in ECLIPSES} for each in (now, then))
        allowed = self._within * self._kept.summary["final"]["t"] + _SAME_TIME
        found = []
        for name in now | then:
            for ours, theirs in zip_longest(now.get(name, ()), then.get(name, ())):
                if ours is None or theirs is None or abs(ours - theirs) > allowed:
                    words = "the event {name} " + ("does not come" if ours is None else "comes at {now:g s}")
                    words += ", and did not" if theirs is None else ", and came at {then:g s}"
                    t = min(each for each in (ours, theirs) if each is not None)
                    found.append(_entry("event", t, None, worded(words, name=name, now=ours, then=theirs)))
                    break
        return sorted(found, key=lambda difference: difference["t"])

    def _of_peaks(self, summary: Summary, ranges: Array) -> Iterator[Json]:
        """Yields the peaks that differ between the rows of a thinned recording. They count every tick."""
        if self._kept.scenario.ticks_per_row == 1:
            return
        for family, then in self._kept.summary["peaks"].items():
            if then is not None and (now := summary["peaks"].get(family)) is not None:
                own = [size for name, size in zip(self._names, ranges) if columns.family(name) == family]
                if (share := abs(now - then) / max(then, _LEAST_RANGE, *own)) > self._within:
                    yield _difference(f"peaks.{family}", None, share, now, then)


def _at(rows: Block, times: Array) -> Block:
    """Returns the rows at those times, which lie among theirs. Between two rows, the mode is the earlier one's."""
    before = np.maximum(rows[:, 0].searchsorted(times + _SAME_TIME) - 1, 0)
    found = rows[before]
    between = np.flatnonzero((times - found[:, 0] > _SAME_TIME) & (before + 1 < len(rows)))
    steps = rows[before[between] + 1, :-1] - found[between, :-1]
    found[between, :-1] += steps * ((times[between] - found[between, 0]) / steps[:, 0])[:, None]
    return found


def _event_times(summary: Summary, stored: Mapping[str, set[str]]) -> dict[str, list[float]]:
    """Returns the times of each kind of event, told apart by those of its details that are `stored`."""
    times = defaultdict(list)
    for event in summary["events"]:
        known = event.keys() & stored.get(event["kind"], event)
        details = ", ".join(f"{name} = {event[name]}" for name in _IDENTIFYING if name in known)
        times[event["kind"] + f" ({details})" * bool(details)].append(event["t"])
    return dict(times)


def _difference(signal: str, t: float | None, share: float, now: float, then: float) -> Json:
    def told(value: float) -> Message:
        if signal == "mode" or np.isnan(value):
            return Message(MODES[int(value)] if signal == "mode" else "not measured")
        return Message(Quantity.written(signal, value, ".5g", columns.unit(signal.removeprefix("peaks."))))

    when = "" if t is None else worded(" at {t:g s}", t=t)
    size = f", which is {100 * share:.3g}% of its range" if signal != "mode" and share < 10 else ""
    words = f"{signal} is " + told(now) + when + ", and was " + told(then) + size
    return _entry(signal, t, measured(float(share)), words)


def _entry(signal: str, t: float | None, size: float | None, message: str) -> Json:
    return {"signal": signal, "t": t, "size": size, **wording.as_json(message)}


def _some_of(messages: list[str], separator: str) -> str:
    more = [f"and {len(messages) - _MOST_NAMED} more"] * (len(messages) > _MOST_NAMED)
    return joined(separator, messages[:_MOST_NAMED] + more)
