"""When each of a scenario's commands is due: at its time, or on the tick after its condition is met."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from firmware_iface.common.wording import Message, worded
from firmware_iface.events import OF_A_SITE, Event
from hil.flight.conditions import SignalWatch
from hil.flight.schedule import Schedule
from hil.flight.tick import LoopState
from hil.judge.rows import RowReader
from hil.scenario.entries import TimedCommand
from hil.scenario.schema import Scenario

MAX_GIVEN = 100_000  # commands that have waited, in one run. Each leaves events, which the summary holds


class ScriptError(Exception):
    """Ends a flight whose script goes round and round."""


@dataclass(eq=False)
class _Waiting:
    number: int
    command: TimedCommand
    watch: SignalWatch | None = None
    has_come: bool = False  # its `at`
    was_armed: bool = False
    was_given: bool = False
    saw_a_set: bool = False  # of its site, while it waited

    @property
    def at(self) -> float:
        return self.command.at


class Script:
    def __init__(self, scenario: Scenario, loop: LoopState, rows: RowReader) -> None:
        self._scenario = scenario
        self._passes = loop.judge.passes
        self._timed = Schedule(scenario, (command for command in scenario.commands if not command.waits))
        self._waiting = [_Waiting(*each) for each in enumerate(scenario.commands, 1) if each[1].waits]
        self._to_come = Schedule(scenario, self._waiting)
        self._by_phase: dict[str, list[_Waiting]] = defaultdict(list)
        for entry in self._waiting:
            if entry.command.during:
                self._by_phase[entry.command.during].append(entry)
        self._phase = ""
        self._armed: dict[_Waiting, None] = {}
        self._ready: set[_Waiting] = set()
        self._given = 0

        names = scenario.watched_columns
        watched = {entry: when for entry in self._waiting if (when := entry.command.when) and not when.event}
        loop.watches = [
            SignalWatch(when, rows.column(names.index(when.signal or "t")), 1 / loop.rate)
            for when in watched.values()
        ]
        for entry, watch in zip(watched, loop.watches):
            entry.watch = watch

    @property
    def next_tick(self) -> int:
        """The next tick on which a command is known to be due. A signal that is met stops the loop by itself."""
        return 0 if self._ready else min(self._timed.next_tick, self._to_come.next_tick)

    def begin_tick(self, tick: int) -> None:
        """Has the commands whose `at` has come begin to wait, so that they hear every event of this tick."""
        for entry in self._to_come.due(tick):
            entry.has_come = True
            self._arm(entry, entry.command.during in (None, self._phase))

    def due(self, tick: int, t: float) -> list[TimedCommand]:
        """Returns the commands for a tick. Those that have waited come first, with `t` as their time."""
        met = {entry for entry in self._armed if entry.watch and entry.watch.is_met}
        ready = sorted(self._ready | met, key=lambda entry: entry.number)
        for entry in ready:
            self._arm(entry, False)
            entry.was_given = True
        self._given += len(ready)
        if self._given > MAX_GIVEN:
            words = "by {t:g s} the script has given {most} commands that waited, which is the limit; "
            advice = f"commands.{ready[0].number} may begin a phase that leads straight back to it"
            raise ScriptError(worded(words, t=t, most=MAX_GIVEN) + advice)
        changes = {"at": t, "when": None, "during": None}
        return [*(entry.command.model_copy(update=changes) for entry in ready), *self._timed.due(tick)]

    def hear(self, event: Event) -> None:
        for entry in self._armed:
            when = entry.command.when
            if when and when.site in (None, event.details.get("site")):
                entry.saw_a_set |= event.kind == "site_set"
                if when.event == event.kind:
                    self._ready.add(entry)
        if event.kind == "phase":
            for entry in self._by_phase[self._phase]:
                self._arm(entry, False)
            self._phase = str(event.details["phase"])
            for entry in self._by_phase[self._phase]:
                self._arm(entry, entry.has_come)

    def _arm(self, entry: _Waiting, is_armed: bool) -> None:
        """Has it begin to wait afresh, or wait no more."""
        self._armed.pop(entry, None)
        self._ready.discard(entry)
        if entry.watch:
            entry.watch.arm(is_armed)
        if is_armed:
            entry.was_armed = True
            self._armed[entry] = None
            if not entry.command.when:
                self._ready.add(entry)

    def timed_left(self, most: int | None = None) -> list[TimedCommand]:
        """Returns the commands that wait for their time alone, or for a time that is after the end."""
        late = [entry.command for entry in self._to_come.left(most) if entry.at > self._scenario.duration]
        return self._timed.left(most) + late

    def awaited(self) -> Iterator[str]:
        """Yields the words of each command that waits now."""
        return (each.command.in_words + ", " + each.command.condition_in_words for each in self._armed)

    def never_given(self) -> Iterator[tuple[str, dict[str, str]]]:
        """Yields a warning for each command that was never given, though its time came.

        Its details name the present phase, if the command would have ended that.
        """
        for entry in self._waiting:
            if entry.has_come and not entry.was_given:
                command = entry.command
                named = f"commands.{entry.number} (" + command.in_words + ") was never given: it is due "
                would_end = self._phase and command.phase and entry in self._armed
                details = {"cause": "never_given"} | ({"phase": self._phase} if would_end else {})
                why = self._why_no_site_event(entry) or _why_not(entry)
                yield named + command.condition_in_words + ", and " + why, details

    def _why_no_site_event(self, entry: _Waiting) -> str:
        """Returns why a site's rise or set never came, or "" if there is no more to say than that it did not."""
        when, scenario = entry.command.when, self._scenario
        if not (when and when.event in OF_A_SITE and entry.was_armed):
            return ""
        if not (
            scenario.sites or any("ground" in aim.directions for aim in (scenario.target, *scenario.commands))
        ):
            return "that never came, as there are no [[sites]] and no site is tracked"
        is_up = entry in self._armed and self._passes.is_in_view(scenario, when.site)
        if when.event == "site_rise" and (entry.saw_a_set or is_up):
            return "the site was already in view, and did not rise again; have the command wait from earlier"
        return ""


def _why_not(entry: _Waiting) -> str:
    when, watch = entry.command.when, entry.watch
    if not entry.was_armed:
        return "that phase never came" + (worded(" after {t:g s}", t=entry.at) if entry.at else "")
    if not (when and when.signal and watch):
        return "that never came"
    if watch.nearest < watch.sign * watch.limit:
        return "that never lasted long enough"
    if watch.nearest == float("inf"):
        return "that signal was not measured"
    side = "least" if when.below else "most"
    return Message(f"the {side} that it reached was ", when.quantity(abs(watch.nearest), ".4g"))
