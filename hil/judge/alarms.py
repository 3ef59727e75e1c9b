"""The alarms: each warning or failure of a run as it goes on, and whether its cause still holds."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count

from firmware_iface.common import wording
from firmware_iface.events import ALARMS, Event
from hil.judge.episodes import RunWarning, Stretch
from hil.judge.responses import ENDED_BY, OVER, advice_for, severity_of
from hil.judge.warnings import kind_of_warning
from hil.system.aliases import Json

_HOLD = 5.0  # s for which a cause must stay away before its alarm is over
_HOLD_TICKS = 10  # the same, for a slow loop
_RECURRING = {"bad_reading": 12.0, "missed_ticks": 12.0}  # s: these are reported only every 5 or 10 s
_SOON = 12.0  # holds: a cause that is back so soon comes and goes, so it is held for twice its absence
_AT_ONCE = ("trip", "wheel_failed", "unattended")  # they end with a command, so they cannot chatter


@dataclass
class Alarm:
    key: str  # the same each time that it comes back
    name: str
    source: Event  # the latest event or warning
    advice: str = ""
    id: int = 0  # new each time that it comes back
    t: float = 0.0
    count: int = 0
    holds: bool | None = None  # None for what simply happened
    last_at: float = -math.inf  # when its cause last held; infinite until an event ends it
    hold: float = 0.0
    earlier: list[Stretch] = field(default_factory=list)  # in which it held, before it was last raised

    def as_json(self) -> Json:
        source = self.source
        is_over = self.holds is False
        return {
            **{name: value for name, value in source.details.items() if name != "last_at"},
            "id": self.id,
            "name": self.name,
            "kind": source.kind,
            "severity": severity_of(self.name),
            "t": self.t,
            "count": self.count,
            "holds": self.holds,
            "active": None if self.holds and self.name in _AT_ONCE else self.holds,  # as it was released
            **wording.as_json(source.message),
            **wording.as_json(OVER if is_over else self.advice, "action", "action_parts"),
        }


def last_alarm(error: Event) -> Alarm:
    """Returns the alarm of an error that the loop itself could not tell of."""
    return Alarm(error.kind, error.kind, error, advice_for(error.kind), 0, error.t, 1, True)


class Alarms:
    """It changes no verdict. Each alarm that it raises or clears is an event too, if it was not one already."""

    def __init__(self, rate: float) -> None:
        self._least_hold = max(_HOLD, _HOLD_TICKS / rate)
        self._ids = count(1)
        self._alarms: dict[str, Alarm] = {}
        self._holding: dict[str, Alarm] = {}
        self._changed: dict[str, Alarm] = {}

    @property
    def holding(self) -> list[Alarm]:
        return list(self._holding.values())

    def warnings(self) -> Iterator[RunWarning]:
        """Yields one warning for each condition that has held, with all the times at which it did."""
        for alarm in self._alarms.values():
            if isinstance(alarm.source, RunWarning) and alarm.holds is not None:
                stretches = [*alarm.earlier, Stretch(alarm.t, alarm.last_at)]
                yield replace(alarm.source, t=stretches[0].start, lasting=stretches)

    def take_changed(self) -> list[Alarm]:
        """Returns those that have changed since the last call."""
        changed = list(self._changed.values())
        self._changed.clear()
        return changed

    def hear(self, event: Event) -> None:
        verb = event.details.get("do") if event.kind == "command" else event.kind
        for alarm in self._holding.values():
            if verb in ENDED_BY.get(alarm.name, ()):
                alarm.last_at = min(alarm.last_at, event.t)
            elif verb == "gains":  # what came and went under the old gains says nothing of the new
                alarm.hold = self._first_hold(alarm.name)
        name = kind_of_warning(event) or event.kind * (event.kind in (*ALARMS, "fixes_lost"))
        if not name or "alarm" in event.details:  # that one is its own
            return
        if name in ENDED_BY:
            subject, last_at = event.details.get("cause"), math.inf
        elif name in _RECURRING:
            subject, last_at = None, event.t
        else:  # the same words with other figures are the same alarm
            parts = wording.Message(event.message).parts
            subject, last_at = "".join(part for part in parts if isinstance(part, str)), None
        advice = advice_for(name, event.details.get("cause"))
        alarm = self._find(name, f"{event.details.get('wheel', '')} {subject}", event, advice)
        self._raise(alarm, event.t, last_at)

    def review(self, t: float, warnings: Iterable[RunWarning]) -> list[Event]:
        """Takes in the warnings of the run so far. Returns an event for each alarm that this raises or clears."""
        events = [event for warning in warnings for event in self._follow(warning, t)]
        for alarm in self.holding:
            if t >= alarm.last_at + alarm.hold:
                alarm.holds = False
                self._changed[alarm.key] = self._holding.pop(alarm.key)
                if alarm.name not in ENDED_BY:
                    message = f"{alarm.name} is over: " + alarm.source.message
                    events.append(Event(t, "cleared", message, {"alarm": alarm.id}))
        return events

    def _follow(self, warning: RunWarning, t: float) -> Iterator[Event]:
        is_condition = "last_at" in warning.details
        subject = warning.subject if is_condition else f"{warning.t} {warning.message}"
        advice = warning.advice or advice_for(warning.kind)
        alarm = self._find(warning.kind, subject, warning, advice)
        last_at = float(warning.details.get("last_at", max(each.end for each in warning.stretches)))
        if last_at <= alarm.last_at:
            return
        starts = (each.start for each in warning.stretches if each.start > alarm.last_at)
        if self._raise(alarm, min(starts, default=min(last_at, t)), last_at if is_condition else None):
            details = {name: value for name, value in warning.details.items() if name == "wheel"}
            yield Event(
                t, "warning", warning.with_advice, {"cause": warning.kind, "alarm": alarm.id, **details}
            )
        alarm.last_at = last_at

    def _find(self, name: str, subject: str, source: Event, advice: str) -> Alarm:
        key = f"{name} {subject}"
        alarm = self._alarms.setdefault(key, Alarm(key, name, source, hold=self._first_hold(name)))
        if (source.message, advice) != (alarm.source.message, alarm.advice):
            self._changed[key] = alarm
        alarm.source = source
        alarm.advice = advice
        return alarm

    def _first_hold(self, name: str) -> float:
        return 0.0 if name in _AT_ONCE else max(self._least_hold, _RECURRING.get(name, 0.0))

    def _raise(self, alarm: Alarm, start: float, last_at: float | None) -> bool:
        """Notes that its cause held from `start`, and returns whether that raised it afresh.

        `last_at` is None for what simply happened.
        """
        absence = start - alarm.last_at
        is_fresh = not alarm.holds or (alarm.name in _AT_ONCE and absence > 0)
        if is_fresh:
            first_hold = self._first_hold(alarm.name)
            alarm.hold = max(first_hold, 2 * absence) if absence < _SOON * first_hold else first_hold
            alarm.earlier += [Stretch(alarm.t, alarm.last_at)] * (alarm.holds is False)
            alarm.id = next(self._ids)
            alarm.t = start
            alarm.count += 1
            self._changed[alarm.key] = alarm
        if last_at is not None:
            alarm.last_at = last_at
            alarm.holds = True
            self._holding[alarm.key] = alarm
        return is_fresh
