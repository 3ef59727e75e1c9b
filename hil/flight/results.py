"""Passing a flight's events and rows on: to the judge at once, and to a sink and an operator between ticks."""

from collections.abc import Sequence
from typing import Protocol

from controller.commands import Command
from firmware_iface.events import Event
from hil.flight.chain import software_of
from hil.flight.script import Script
from hil.flight.tick import LoopState
from hil.judge.judge import Judge
from hil.recording.controls import ControlBlock, ControlLog
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario, table_of
from hil.scenario.summary import Summary
from hil.system.aliases import Json
from hil.system.callbacks import weakly


class Sink(Protocol):
    """Where results go. It must not wait for anything slow while the clock is paced."""

    keeps_controls: bool

    def take(self, rows: Block, controls: ControlBlock | None) -> None:
        """Takes a block. It must copy any of `controls` that it keeps."""

    def event(self, event: Event) -> None: ...


class Operator(Protocol):
    """Someone who commands a flight as it goes. All but `wait` are called inside a tick, and must not wait."""

    def wait(self) -> None:
        """Waits while the clock is paused, until a command needs a tick. May raise EndOfFlight."""

    def commands(self) -> Sequence[Command]:
        """Returns the commands for the coming tick. May raise EndOfFlight."""

    def hear(self, event: Event) -> None: ...

    def watch(self, block: Block) -> None: ...


class Comparer(Protocol):
    """Holds a flight against another. It is given every tick's row, inside a tick, whatever record.rate keeps."""

    def take(self, rows: Block) -> None: ...

    def concluded(self, summary: Summary) -> Summary: ...


class Results:
    def __init__(self, scenario: Scenario, loop: LoopState, against: Comparer | None) -> None:
        self.against = against
        self._loop = loop
        self.judge = Judge(
            scenario, loop.judge, loop.plant, software_of(loop.chain).status, weakly(self.hear)
        )
        self.script = Script(scenario, loop, self.judge.rows)
        self.operator: Operator | None = None
        self.unsent: list[Event] = []
        self._given: dict[float, list[Json]] = {}  # the commands of the present block, by time
        watched = scenario.watched_columns
        self._recorded = (
            slice(None) if watched == scenario.columns else [*map(watched.index, scenario.columns)]
        )

    def send_to(self, sink: Sink) -> None:
        self.sink = sink
        if sink.keeps_controls:
            self._loop.log = ControlLog(
                len(self._loop.judge.rows.rows), len(self._loop.chain.readings.wheels)
            )
            self._loop.keeps_log = True

    def hear(self, event: Event) -> None:
        """Takes in an event. Only the judge and the script hear of it at once, so no device waits for the rest."""
        self.unsent.append(event)
        self.judge.hear(event)
        self.script.hear(event)

    def note_commands(self, t: float, commands: Sequence[Command]) -> None:
        self._given[t] = [table_of(command) for command in commands]

    def pass_on_events(self) -> list[Event]:
        """Passes on the events since the last call, and returns them."""
        events = self.unsent
        self.unsent = []
        for event in events:
            self.sink.event(event)
            if self.operator:
                self.operator.hear(event)
        return events

    def peek(self) -> tuple[Block, ControlBlock]:
        """Returns what the sink would be given now. Another thread may call it, as the loop only adds to a block."""
        log = self._loop.log
        count = log.tick_count  # a tick is logged last of all, so the rest is there for that many
        controls = log.peek(dict(self._given), count)
        return self.judge.peek_at_rows()[:count, self._recorded], controls

    def pass_on_rows(self) -> None:
        rows, kept = self.judge.take_rows()
        if len(rows):
            given = self._given
            self._given = {}
            self.sink.take(
                kept[:, self._recorded], self._loop.log.take(given) if self._loop.keeps_log else None
            )
            if self.against:
                self.against.take(rows[:, self._recorded])
            if self.operator:
                self.operator.watch(rows[:, self._recorded])
