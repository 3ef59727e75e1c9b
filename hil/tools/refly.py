"""Replaying a thinned recording of a simulation: it is flown again, and the kept ticks are compared."""

from collections.abc import Callable

import orjson

from firmware_iface.events import Event
from hil.flight.clock import FreeRunning
from hil.flight.loop import EndOfFlight, Flight
from hil.recording.controls import ControlBlock
from hil.recording.encoding import control_messages
from hil.recording.format import CONTROLLER
from hil.recording.reader import Recording
from hil.recording.recorder import Watch
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system.aliases import Json
from hil.system.errors import InputError
from hil.tools.replay import Replayed, check_shape, compare_commands, concluded, injected_faults


class _Until(FreeRunning):
    """A run that was stopped early is not flown on to its duration."""

    def __init__(self, is_done: Callable[[], bool]) -> None:
        self._is_done = is_done

    def wait_for(self, tick: int, last: int, stopping: Callable[[], object]) -> int:
        if self._is_done():
            raise EndOfFlight
        return tick


class Reflight:
    keeps_controls = True

    def __init__(self, recording: Recording, scenario: Scenario) -> None:
        check_shape(recording, scenario)
        self._recording = recording
        self._was_paced = "started" in recording.header
        self.scenario = self._as_it_was_flown(scenario)
        self._found = Replayed(recording.header.get("software", "unknown"))
        self._messages = recording.controls()
        self._next = next(self._messages, None)
        self.end: float = (recording.summary["final"] or {"t": 0})["t"] or scenario.duration
        self.flight = Flight(self.scenario, _Until(lambda: self._next is None))

    def fly(self, watch: Watch) -> tuple[Replayed, Summary]:
        self._watch = watch
        with self.flight.connected():
            summary = self.flight.fly(self)
        self.flight.pass_on_signal()
        if self.flight.software_error and self._next:
            raise self.flight.software_error
        while self._next:
            self._compare(None)
        if self._was_paced and not self._recording.given and not self._recording.damage:
            ours, theirs = map(_command_times, (summary, self._recording.summary))
            if self._found.difference and any(t <= self.flight.t for t in theirs - ours):
                raise self._refusal("the release that recorded it did not keep its operator's commands")
        return concluded(self._recording, self._found), summary

    def take(self, rows: Block, controls: ControlBlock | None) -> None:
        if controls and len(rows):
            self._watch(rows, controls)
            for flown in map(orjson.loads, control_messages(controls, slice(None))):
                while self._next and (t := self._next["sensors"]["t"]) <= flown["sensors"]["t"]:
                    self._compare(flown if t == flown["sensors"]["t"] else None)

    def event(self, event: Event) -> None:
        pass  # the summary has them

    def _compare(self, flown: Json | None) -> None:
        """Compares the next recorded tick with the same one of this flight, if it has that."""
        assert self._next
        found, recorded = self._found, self._next
        found.start = found.start or recorded["sensors"]
        found.end = recorded["sensors"]["t"]
        if self._was_paced and self._recording.gaps(CONTROLLER) and found.end > self._first_gap():
            found.ticks_not_compared += 1  # an operator's command may be lost with the gap
        else:
            found.ticks += 1
            if not flown:
                self._note(recorded["actuators"], None)
            elif not (compare_commands(found, self.scenario, recorded, flown) or found.is_other_release):
                was, now = _state(recorded), _state(flown)
                if was != now:
                    self._note(was, now)  # the commands differed on a tick that was left out
        self._next = next(self._messages, None)

    def _first_gap(self) -> float:
        return self._recording.gaps(CONTROLLER)[0].start

    def _note(self, recorded: Json, replayed: Json | None) -> None:
        found = self._found
        found.difference = found.difference or {"t": found.end, "recorded": recorded, "replayed": replayed}
        found.is_only_rounding = False

    def _as_it_was_flown(self, scenario: Scenario) -> Scenario:
        recording = self._recording
        if recording.scenario.connections:
            raise self._refusal("a run with a link cannot be flown again to the bit")
        if missed := recording.summary.get("timing", {}).get("missed"):
            raise self._refusal(f"it missed {missed:g} in real time, so it cannot be flown again to the bit")
        if any(warning["kind"] == "software_late" for warning in recording.summary.get("warnings", ())):
            raise self._refusal("its software was late in real time, so it cannot be flown again to the bit")
        changes: Json = {"record": {"rate": recording.scenario.record.rate}}
        if self._was_paced:
            changes["faults"] = injected_faults(recording)
        if recording.given:  # the maneuver's burns are among them
            commands = [table | {"at": t} for t, tables in recording.given.items() for table in tables]
            changes |= {"commands": commands, "maneuver": None}
        return scenario.in_memory().changed(**changes)

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"{self._recording.path}: record.rate left ticks out, and {reason}; record it without record.rate"
        )


def _state(message: Json) -> Json:
    sensors = message["sensors"]
    state = {name: sensors[name] for name in ("attitude", "rate", "speeds")}
    return state | ({"position": sensors["navigation"]["position"]} if "navigation" in sensors else {})


def _command_times(summary: Summary) -> set[float]:
    return {event["t"] for event in summary["events"] if event["kind"] == "command"}
