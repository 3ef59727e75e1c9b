"""A flight from start to end: the Python loop around the compiled one."""

import math
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import cast

from controller.commands import Answer, Command
from firmware_iface.common.wording import message_of, worded
from firmware_iface.events import Event
from hil.flight.chain import Chain
from hil.flight.clock import Clock
from hil.flight.maneuvers import Maneuvers
from hil.flight.results import Comparer, Results, Sink
from hil.flight.schedule import Schedule
from hil.flight.script import ScriptError
from hil.flight.tick import LoopState, run_ticks, time_of_tick
from hil.judge.verdict import Stage
from hil.rig.air import AirSupply
from hil.rig.rig import Rig
from hil.rig.simulated import add_field, noise_for
from hil.scenario.entries import TimedCommand
from hil.scenario.schema import Scenario
from hil.scenario.summary import Figures, Summary, Timing, Traces, WheelConstants
from hil.software.programs import why_out_of_date
from hil.software.session import Interrupted, SoftwareError
from hil.system.callbacks import weakly
from hil.system.collector import drop_self_references, without_full_collections
from hil.system.errors import DeviceError, OutputError
from hil.system.signals import deferred_signals
from hil.system.worker import Worker
from plant.errors import PlantError
from plant.faults import Fault
from plant.orbit import GroundImpact, MoonImpact, Reentry

# Rows are passed on in blocks: many at once where speed counts, and often where someone may be watching.
_MOST_TICKS_PER_BLOCK = 6000
_PACED_BLOCK = 0.5  # s
_WATCHED_BLOCK = 0.05  # s
_WAIT_WITH_LINKS = 0.1  # s for a reply, at most: the guard passes on no command from readings much older


class EndOfFlight(Exception):
    """Ends a flight. Without a message, it is the end that was meant."""


class Flight:
    """Making one does the slow work, which is planning and compiling, and touches no hardware."""

    def __init__(self, scenario: Scenario, clock: Clock, against: Comparer | None = None) -> None:
        self.scenario = scenario
        self.clock = clock
        self.signals: list[int] = []  # an entry stops the flight
        self.software_error: SoftwareError | None = None
        self._has_links = bool(scenario.connections)
        self._stage: Stage = "running"
        self._awaits_a_person = False  # to reset, after the guard has tripped
        self._ordered: Sequence[Command] = ()  # by the operator, for this tick
        self._ticks_per_block = self._ticks_in(min(_PACED_BLOCK * clock.top_pace, scenario.duration))
        self._loop = loop = LoopState(scenario, self._ticks_per_block, clock.paced)
        self._faults = Schedule(scenario, scenario.faults)
        self.results = Results(scenario, loop, against)
        self.judge = self.results.judge
        self.script = self.results.script
        self.chain = Chain(scenario, loop.chain, weakly(self._hear), weakly(self._is_stopping))
        if self.chain.outside and clock.paced:
            self.chain.outside.longest_wait = weakly(self._longest_wait)
        self.maneuvers = Maneuvers(scenario, self.chain, self.judge, clock.paced)

        self._field_warning = add_field(scenario, loop.plant) if scenario.needs_field else ""
        self._air_worker = Worker(clock.paced)
        self._air = AirSupply(scenario, loop.plant, self._air_worker) if scenario.environment.drag else None
        self._noise = noise_for(scenario, loop.plant, self._ticks_per_block)
        self.rig = Rig(scenario, loop.plant, weakly(self._signals_so_far))
        run_ticks.prepare(everything=clock.paced)

    @property
    def t(self) -> float:
        return self._loop.t

    @property
    def is_awaiting_work(self) -> bool:
        """Whether another process is working out a plan, or the air ahead."""
        return self.maneuvers.is_awaiting_plan or bool(self._air and not self._air_worker.is_done)

    @property
    def printed(self) -> str:
        """What outside software has printed."""
        return str(self.chain.outside.session.printed) if self.chain.outside else ""

    @cached_property
    def traces(self) -> Traces:
        """The history of what each expectation bounds. Ask for it only once the flight is over."""
        return self.judge.traces()

    def _signals_so_far(self) -> list[int]:
        return self.signals

    def _ticks_in(self, span: float) -> int:
        return max(round(min(span * self.scenario.controller.rate, _MOST_TICKS_PER_BLOCK)), 1)

    @contextmanager
    def connected(self) -> Iterator[None]:
        with deferred_signals() as self.signals, self.rig:
            yield

    def fly(self, sink: Sink) -> Summary:
        """Flies until the end, a failure or a signal. The wheels coast before anything else is done."""
        self.results.send_to(sink)
        self._announce_warnings_of_setup()
        self.rig.share_priority()
        complete, failure = False, ""
        try:
            with self.chain.running(), without_full_collections():
                complete = self._run_and_coast()
        except SoftwareError as error:
            complete = False
            self.software_error = SoftwareError(*error.args)  # a traceback would hold the flight
        except Interrupted:
            complete = False
        except GroundImpact as impact:
            what = "the Moon" if isinstance(impact, MoonImpact) else "the ground"
            failure = worded(
                "the spacecraft has hit {what}, at {t:.0f s}", what=what, t=self._loop.plant.trajectory.t
            )
        except Reentry:
            fall = "drag has brought the orbit down: at {t:.0f s} the spacecraft is falling to the ground"
            failure = worded(fall, t=self.t)
        except (PlantError, OutputError, DeviceError, ScriptError, EndOfFlight) as error:
            failure = message_of(error)
            complete = not failure
        finally:
            self._air_worker.close()
            self.maneuvers.close()
            drop_self_references(self._loop)

        self.results.pass_on_events()
        with suppress(OutputError):  # the recorder reports it again when it is closed
            self.results.pass_on_rows()
        if self.software_error:
            self.announce("software_failed", str(self.software_error), **self.software_error.details)
        elif failure:
            self.announce("error", failure)
        elif not complete:
            self.announce("interrupted", f"stopped by {signal.Signals(self.signals[0]).name}")
        else:
            self._tell_of_entries_left()
            self.maneuvers.finish()
            self.chain.finish()
        self.results.pass_on_events()
        self._stage = "complete" if complete else "stopped"
        summary = self.summary()
        return self.results.against.concluded(summary) if self.results.against else summary

    def summary(self) -> Summary:
        """Returns the summary of the run so far. It may be called between any two ticks, and changes no result."""
        self.results.pass_on_rows()
        more: Figures = {}
        if plan := self.maneuvers.first_plan:
            more["plan"] = plan
        if timing := self.timing():
            more["timing"] = timing
        if constants := self.rig.wheel_constants():
            more["wheel_constants"] = cast(list[WheelConstants], constants)
        summary = self.judge.summary(self._stage, more)
        summary["notes"] += self.chain.outside.notes() if self.chain.outside else ()
        return summary

    def timing(self) -> Timing:
        return cast(Timing, (self.clock.timing() or {}) | self.rig.timing())

    def _run_and_coast(self) -> bool:
        try:
            return self._run()
        finally:
            if self.rig.coast():  # no tick was left to hear of it
                self.chain.trip_for_guard()
            self._announce_warnings_of_devices()

    def _announce_warnings_of_devices(self) -> None:
        for warning in self.rig.take_warnings():
            self.announce("warning", warning)

    def _run(self) -> bool:
        """Runs the loop. Each pass is one tick in real time, and otherwise all the ticks until something is due."""
        loop = self._loop
        results = self.results
        signals = self.signals
        readings = loop.chain.readings
        commands = loop.chain.commands
        rows = loop.judge.rows
        clock, operator = self.clock, results.operator
        while loop.tick <= loop.last_tick:
            if operator and clock.is_paused:
                results.pass_on_rows()
                operator.wait()
            loop.tick = tick = clock.wait_for(loop.tick, loop.last_tick, self._is_stopping)
            if signals:
                return False
            loop.t = time_of_tick(loop)
            self._give_what_is_due(tick)
            block = self._ticks_per_block
            if operator:
                block = min(self._ticks_in(_WATCHED_BLOCK * clock.pace), block)
            loop.stop = self._next_stop(tick, block - rows.count)

            self.rig.read(readings, loop.t, clock.due(tick + 1))
            self._awaits_a_person |= readings.body.guard_tripped
            while not run_ticks(loop):
                self.chain.attend()
                if signals or results.unsent:
                    loop.stop = loop.tick + 1
            self.rig.write(commands)

            self._announce_warnings_of_devices()
            self.judge.announce_events()
            self.maneuvers.follow(results.pass_on_events())
            if rows.count >= block:
                results.pass_on_rows()
        return True

    def _is_stopping(self) -> bool:
        """Returns whether a signal has come. The clock asks often while it sleeps, so the guard hears of that too."""
        self.rig.beat()
        return bool(self.signals)

    def _longest_wait(self) -> float:
        """Returns how long outside software has for its reply, in seconds, before the tick goes on without it."""
        if not self.clock.is_real_time:
            return math.inf
        period = 1 / self.scenario.controller.rate
        return min(period, _WAIT_WITH_LINKS) if self._has_links else period

    def _next_stop(self, tick: int, free_rows: int) -> int:
        """Returns the next tick before which Python has something to do."""
        room = min(self._noise.refill(), self.clock.room, max(free_rows, 1))
        stop = min(tick + room, max(self.script.next_tick, tick + 1), self._faults.next_tick)
        if (due := self.maneuvers.next_time()) <= self.scenario.duration:
            stop = min(stop, max(self.scenario.first_tick_from(due), tick + 1))
        if self._air:
            self._air.keep_up(tick)
            stop = min(stop, self._air.next_tick)
        return stop

    def _give_what_is_due(self, tick: int) -> None:
        self.script.begin_tick(tick)
        for fault in self._faults.due(tick):
            self.inject(fault)
        operator = self.results.operator
        self._ordered = operator.commands() if operator else ()  # one of them may begin a maneuver
        # The operator's come last, so that no timed reset undoes a safe.
        commands = [*self.maneuvers.commands(self.t), *self._timed_commands(tick), *self._ordered]
        if commands:
            self.chain.submit(commands)
            self.results.note_commands(self.t, commands)

    def _timed_commands(self, tick: int) -> Iterator[TimedCommand]:
        """Yields the scenario's commands that are due. Someone may have reached for a wheel that the guard coasted."""
        for command in self.script.due(tick, self.t):
            if command.do == "reset" and self._awaits_a_person:
                self.announce("refused", "reset: after the guard has tripped, only a person may reset")
            else:
                yield command

    def pass_on_signal(self) -> None:
        """Lets a signal that stopped the flight have its usual effect, now that the wheels coast."""
        if self.signals:
            signal.raise_signal(self.signals[0])

    def inject(self, fault: Fault) -> Event:
        self.rig.inject(fault, self.t)
        keys = {name: value for name in Fault.model_fields if (value := getattr(fault, name)) is not None}
        keys["fault"] = keys.pop("kind")
        return self.announce("fault", f"injected {fault}", **keys)

    def announce(self, kind: str, message: str, **details: float | str) -> Event:
        """Adds an event of the bench's own, at the present time."""
        self.results.hear(event := Event(self.t, kind, message, details))
        return event

    def _hear(self, event: Event) -> None:
        if (
            isinstance(event, Answer)
            and event.refusal
            and any(event.command is each for each in self._ordered)
        ):
            event.details["by"] = "operator"
        self.results.hear(event)
        if event.kind in ("wheel_failed", "reset"):
            self.judge.use_wheels(self.chain.healthy)
        if event.kind == "reset":
            self._awaits_a_person = False

    def _announce_warnings_of_setup(self) -> None:
        scenario = self.scenario
        if warning := self.clock.prepare():
            self.announce("warning", warning)
        if self._field_warning:
            self.announce("warning", self._field_warning, cause="outside_model")
        if warning := why_out_of_date(scenario.software):
            self.announce("warning", warning, cause="doubtful_input")
        if scenario.maneuver and (reason := scenario.why_it_cannot_burn):
            self.announce(
                "burn_called_off", f"the maneuver is planned, but not flown: {reason}", cause="unfinished"
            )
        if scenario.sensor.link and (idle := scenario.unlinked_actuators):
            self.announce("warning", f"the body is real, and a simulated {idle[0]} cannot turn it")

    def entries_left(self, most: int | None = None) -> list[tuple[float, str]]:
        """Returns the time and the words of the timed commands and faults to come, with at `most` so many of each."""
        commands = [(command.at, command.in_words) for command in self.script.timed_left(most)]
        return [*commands, *((fault.at, str(fault)) for fault in self._faults.left(most))]

    def _tell_of_entries_left(self) -> None:
        for at, name in self.entries_left():
            self.announce("refused", name + worded(": due at {at:g s}, after the end", at=at))
        for warning, details in self.script.never_given():
            self.announce("warning", warning, **details)
