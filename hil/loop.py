"""The one loop: read the rig, step the controller, write the rig, keep a row."""

import gc
import signal
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from controller.commands import Command
from controller.core import Controller
from firmware_iface.messages import Actuators, Event, Sensors
from hil.clock import Clock
from hil.columns import Block
from hil.errors import OutputError
from hil.judge import Judge, Summary
from hil.rig.rig import Rig
from hil.scenario.entries import TimedCommand, TimedFault
from hil.scenario.schema import Scenario
from hil.schedule import Schedule
from plant.body import PlantError

# Rows are worked out in blocks: many at once where speed counts, and often where someone may be watching.
_MOST_TICKS_PER_BLOCK = 2048
_BLOCK, _PACED_BLOCK = 30.0, 0.05  # s


class Sink(Protocol):
    """Where rows go. It must not wait for anything slow while the clock is paced."""

    def control(self, sensors: Sensors, commands: Sequence[Command], actuators: Actuators) -> None: ...

    def rows(self, block: Block) -> None: ...

    def event(self, event: Event) -> None: ...


class Flight:
    def __init__(self, scenario: Scenario, rig: Rig, clock: Clock, sink: Sink) -> None:
        self._scenario, self._rig, self._clock, self._sink = scenario, rig, clock, sink
        self._controller = Controller(scenario.configuration)
        self._judge = Judge(scenario)
        self._commands = Schedule(scenario, scenario.commands)
        self._faults = Schedule(scenario, scenario.faults)
        self._block_target, self._block_mode = self._controller.target, self._controller.mode
        self._kept: list[bool] = []  # for each tick of the block, whether the sink gets it
        self.t = 0.0
        self.events = self._judge.events

    def fly(self, signals: list[int]) -> Summary:
        """Until the end, a failure, or an entry in `signals`. The wheels coast before anything else is done."""
        complete, failure = False, None
        if complaint := self._clock.prepare():
            self._announce(Event(0.0, "warning", complaint))
        gc.freeze()  # a full collection of everything imported would take tens of milliseconds
        try:
            complete = self._run(signals)
        except (PlantError, OutputError) as error:
            failure = error
        finally:
            self._rig.coast()
            gc.unfreeze()
        with suppress(OutputError):  # the recorder tells of it again when it is closed
            self._finish_block()
        if failure:
            self._announce(Event(self.t, "error", str(failure)))
        elif not complete:
            self._announce(Event(self.t, "interrupted", f"stopped by {signal.Signals(signals[0]).name}"))
        else:
            unsent: list[TimedCommand | TimedFault] = [*self._commands.left(), *self._faults.left()]
            for entry in unsent:
                self._announce(Event(self.t, "refused", f"{entry}: due at {entry.at:g} s, after the end"))
        summary = self._judge.summary(complete)
        if self._rig.thrusters and self._controller.unloader:
            spent = {"impulse": self._rig.thrusters.impulse, "propellant": self._rig.thrusters.propellant}
            summary["unloading"] = spent | self._controller.unloader.outlook()
        if timing := self._clock.timing():
            summary["timing"] = timing | self._rig.timing()
        return summary

    def _run(self, signals: list[int]) -> bool:
        scenario, rig, controller, sink = self._scenario, self._rig, self._controller, self._sink
        rate, last, ticks_per_row = scenario.controller.rate, scenario.last_tick, scenario.ticks_per_row
        schedule, faults, kept = self._commands, self._faults, self._kept
        ticks_per_block = min(rate * (_PACED_BLOCK if self._clock.paced else _BLOCK), _MOST_TICKS_PER_BLOCK)
        next_row = 0
        for tick in self._clock.ticks(last, signals.__len__):
            if signals:
                return False
            self.t = t = tick / rate if tick < last else scenario.duration
            if tick >= faults.next_tick:
                for fault in faults.due(tick):
                    rig.inject(fault, t)
                    self._announce(Event(t, "fault", f"injected {fault}"))
            sensors = rig.read(t)
            commands = schedule.due(tick) if tick >= schedule.next_tick else ()
            actuators = controller.step(sensors, commands)
            rig.write(actuators)

            if controller.target is not self._block_target or controller.mode != self._block_mode:
                self._finish_block()
            keep = tick >= next_row or tick == last
            kept.append(keep)
            if keep:
                next_row = tick - tick % ticks_per_row + ticks_per_row
                sink.control(sensors, commands, actuators)
            while controller.events:
                self._announce(controller.events.pop(0))
            if len(kept) >= ticks_per_block:
                self._finish_block()
        return True

    def _announce(self, event: Event) -> None:
        self.events.append(event)
        self._sink.event(event)

    def _finish_block(self) -> None:
        """All the rows of a block have one target and one mode."""
        kept = self._kept.copy()
        self._kept.clear()
        block = self._rig.take_rows(len(kept), self._block_target, self._block_mode)
        self._block_target, self._block_mode = self._controller.target, self._controller.mode
        if kept:
            self._judge.take(block)
            self._sink.rows(block if all(kept) else block[kept])
