"""The summary's warnings that are not events, each with whether it still holds."""

from collections import Counter
from collections.abc import Iterator

from firmware_iface.common import wording
from firmware_iface.events import Event
from hil.flight.loop import Flight
from hil.judge.slips import doubtful_inputs
from hil.judge.warnings import from_timing
from hil.scenario.summary import Timing
from hil.system.aliases import Json

_LINGERS = 2.0  # s, so that an error which swings through its tolerance is one alarm
_RECENT = 10.0  # s over which missed ticks are counted, as a long run would hide a bad spell


def condition(key: str, t: float, kind: str, message: str, active: bool | None) -> Json:
    """Returns a condition. `key` stays the same while its figures grow. `active` is None for what simply happened."""
    return {"key": key, "t": t, "kind": kind, **wording.as_json(message), "active": active}


class Conditions:
    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        self._slips = doubtful_inputs(flight.scenario)
        self._looked_at = 0.0
        self._counted_at = 0.0
        self._missed = 0
        self._recent: list[Event] = []

    def look(self, timing: Timing) -> list[Json]:
        counts: Counter[str] = Counter()
        found = []
        for warning, active in self._warnings(timing):
            counts[warning.kind] += 1
            key = f"{warning.kind} {counts[warning.kind]}"
            found.append(condition(key, warning.t, warning.kind, warning.message, active))
        self._looked_at = self._flight.t
        return found

    def _warnings(self, timing: Timing) -> Iterator[tuple[Event, bool | None]]:
        flight = self._flight
        controller = self._flight.chain.state.controller
        yield from ((slip, None) for slip in self._slips)
        for warning in flight.judge.conditions():
            last_at = warning.details.get("last_at")
            yield warning, None if last_at is None else float(last_at) > self._looked_at - _LINGERS
        yield from self._of_timing(timing)
        if controller.status.is_blind:
            age = controller.sensors.body.fix_age
            yield (
                Event(
                    flight.t - age, "fixes_lost", wording.worded("no attitude fix for {age:.0f s}", age=age)
                ),
                True,
            )

    def _of_timing(self, timing: Timing) -> Iterator[tuple[Event, bool]]:
        t = self._flight.t
        rate = self._flight.scenario.controller.rate
        span = t - self._counted_at
        missed = timing["missed"] - self._missed
        if span >= _RECENT:
            recent = timing | {"missed": missed, "first_missed_at": self._counted_at}
            ticks = round(span * rate - missed)
            is_bad = any(from_timing(recent | {"longest_stall": 0.0}, ticks, span))
            self._recent = list(from_timing(recent, ticks, round(span))) if is_bad else []
            self._counted_at = t
            self._missed = timing["missed"]
        whole = from_timing(timing, round(t * rate + 1 - timing["missed"]), t) if t > _LINGERS else ()
        yield from ((warning, bool(self._recent)) for warning in self._recent or whole)
