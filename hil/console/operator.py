"""The operator's place in the loop: requests come in, and answers, events and telemetry go out."""

import math
import pickle
import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from controller.commands import Answer, Command
from firmware_iface.common import wording
from firmware_iface.events import Event
from hil.console.availability import PACE_VERBS, WHILE_UNARMED, why_no_maneuver, why_only_real_time
from hil.console.conditions import Conditions
from hil.console.pipes import Outbox
from hil.console.status import StatusReader
from hil.console.telemetry import extremes
from hil.flight.clock import Adjustable
from hil.flight.loop import EndOfFlight, Flight
from hil.recording.recorder import Recorder
from hil.scenario.columns import Block
from hil.system.aliases import Json
from plant.faults import Fault

_SAFE = Command(do="safe")
_SEND_EVERY = 0.05  # s, while the clock is not in real time
_POLL_EVERY = 1e-3  # s, while it is paused
_REVIEW_EVERY = 0.5  # s of the run, between two reviews of the alarms
_MOST_UNWRITTEN = 1_000_000  # bytes of the recording
_MANUAL = ("speed", "voltage", "detumble", "sun_safe")  # the modes that a reset does not go back to
_TOO_OLD = "the loop stalled, and it is too old now"


class RemoteOperator:
    def __init__(self, flight: Flight, outbox: Outbox, armed: bool) -> None:
        self._flight = flight
        self._outbox = outbox
        self._armed = armed
        self.inbox: deque[Json] = deque()  # another thread fills it
        self._clock = flight.clock if isinstance(flight.clock, Adjustable) else None
        if self._clock:
            self._clock.is_held_up = self._is_held_up
        self._status = StatusReader(flight)
        self._alarms = flight.judge.alarms
        self._conditions = Conditions(flight)
        self._next_review = 0.0
        self._manual: Command | None = None  # the one that set the mode, or did before `safe`
        self._requests: list[Json] = []  # for the next tick
        real = flight.scenario.rig_kind == "real"
        self._timeout = flight.scenario.console.unattended if real else math.inf
        self._attended_at: float | None = None
        self._unanswered: list[tuple[int | None, Command]] = []  # of this tick, each with its request's id
        self._unsent: list[Block] = []
        self._sent_at = 0.0
        self._maneuver: str | None = None  # the kind of the latest that was confirmed
        Fault(kind="wheel_dead")  # pydantic builds its validator on first use, which takes many ticks

    def _is_held_up(self) -> bool:
        sink = self._flight.results.sink
        is_disk_behind = isinstance(sink, Recorder) and sink.backlog > _MOST_UNWRITTEN
        return is_disk_behind or self._flight.is_awaiting_work

    def wait(self) -> None:
        """Waits while the run is paused.

        A command is carried out by running one tick, so the recording holds it like any other.
        """
        assert self._clock
        self._send_status()
        while self._clock.is_paused and not (self._requests or self._flight.signals):
            time.sleep(_POLL_EVERY)
            self._read_inbox(now := time.monotonic())
            if now - self._sent_at > _SEND_EVERY:
                self._send_status()
        self._clock.restart()

    def _read_inbox(self, now: float) -> None:
        while self.inbox:
            message = self.inbox.popleft()
            if "end" in message or "closed" in message:
                raise EndOfFlight("" if "end" in message else "the console's server has gone")
            if "attended_at" in message:
                self._attended_at = max(self._attended_at or now, message["attended_at"])
            elif "note" in message:
                self._announce(message["note"], wording.from_json(message))
            elif message["command"]["do"] == "summary":
                self._send_summary(message["id"])
            elif message["command"]["do"] in PACE_VERBS:
                self._answer(message["id"], self._set_pace(message["command"], now > message["expires"]))
            else:
                self._requests.append(message)

    def _send_summary(self, number: int) -> None:
        self._flight.results.pass_on_rows()
        self._review_alarms()
        summary = self._flight.summary() | {"alarms": [alarm.as_json() for alarm in self._alarms.holding]}
        if isinstance(sink := self._flight.results.sink, Recorder):
            sink.flush()  # a download needs the rows that the summary counts
        self._outbox.send(id=number, answer=summary)

    def _set_pace(self, command: Json, is_too_old: bool) -> Event:
        verb = command["do"]
        if is_too_old or not self._clock:
            reason = _TOO_OLD if is_too_old else why_only_real_time(self._flight.scenario)
            return self._announce("refused", f"{verb}: {reason}")
        if verb == "pace":
            self._clock.set_pace(command["factor"])
            return self._announce("command", f"pace {command['factor']:g} times real time")
        self._clock.is_paused = verb == "pause"
        self._clock.restart()
        return self._announce("command", verb)

    def commands(self) -> Sequence[Command]:
        now = time.monotonic()
        self._read_inbox(now)
        self._attended_at = self._attended_at or now
        requests = self._requests
        self._requests = []

        given: list[tuple[int | None, Command]] = []
        stopping = any(request["command"]["do"] in ("safe", "disarm") for request in requests)
        for request in requests:
            if reason := self._refusal(request, stopping, now):
                self._answer(
                    request["id"], self._announce("refused", f"{request['command']['do']}: {reason}")
                )
            else:
                given += [
                    (request["id"], command) for command in self._carry_out(request["id"], request["command"])
                ]
        unattended = now - self._attended_at > self._timeout
        if self._flight.chain.executive.mode != "safe" and (unattended or not self._armed):
            if self._armed:
                self._announce(
                    "warning", f"no operator for {self._timeout:g} s, so it goes safe", cause="unattended"
                )
            given.append((None, _SAFE))
        self._unanswered = given
        return [command for _, command in given]

    def _refusal(self, message: Json, stopping: bool, now: float) -> str:
        command = message["command"]
        flight = self._flight
        if command["do"] in ("safe", "disarm"):
            return ""
        if stopping:
            return "SAFE went ahead of it"
        if now > message["expires"]:
            return _TOO_OLD
        if not self._armed and command["do"] not in WHILE_UNARMED:
            return "the rig is not armed"
        if command["do"] == "restore" and not self._left:
            return "safe has ended no speed, voltage or detumbling"
        if command["do"] == "confirm":
            if reason := why_no_maneuver(
                flight.scenario, flight.chain.executive.mode, flight.maneuvers.is_under_way
            ):
                return reason
            if tuple(command["delta_v"]) != flight.chain.state.readings.body.delta_v:
                return "other burns have been flown since; preview it again"
            if command["begins"] is not None and command["begins"] < flight.t:
                return "its first burn has passed, or leaves no time to turn; preview it again"
        return ""

    def _carry_out(self, number: int, command: Json) -> list[Command]:
        """Returns what is left for the executive to answer."""
        verb = command["do"]
        if verb == "confirm":
            assignment = pickle.loads(bytes.fromhex(command["planned"]))  # from `jobs.preview`
            self._flight.maneuvers.begin(assignment)
            self._maneuver = assignment.maneuver.kind
            self._answer(number, self._announce("command", f"confirm {self._maneuver}"))
        elif verb == "fault":
            event = self._flight.inject(
                Fault.model_validate({name: command[name] for name in command if name != "do"})
            )
            self._flight.results.pass_on_events()
            self._answer(number, event)
        elif verb == "restore" and self._left:
            return [Command(do="reset"), self._left]
        elif verb in ("arm", "disarm"):
            self._armed = verb == "arm"
            self._answer(number, self._announce("command", verb))
        else:
            return [Command.model_validate(command)]
        return []

    def _announce(self, kind: str, message: str, **details: str) -> Event:
        details |= {"by": "operator"} if kind == "refused" else {}
        event = self._flight.announce(kind, message, **details)
        self._flight.results.pass_on_events()  # at once, as no tick follows while it is paused
        return event

    def _answer(self, number: int, event: Event) -> None:
        answer = {"accepted": event.kind != "refused", "t": event.t, **wording.as_json(event.message)}
        self._outbox.send(id=number, answer=answer)

    @property
    def _left(self) -> Command | None:
        """The command of the mode that `safe` ended, if a reset alone would not go back to it."""
        return self._manual if self._flight.chain.executive.mode == "safe" else None

    def hear(self, event: Event) -> None:
        self._outbox.send(event=event.as_json())
        self._alarms.hear(event)
        self._send_alarms()
        self._next_review = event.t
        if isinstance(event, Answer):
            self._hear_answer(event)

    def _hear_answer(self, answer: Answer) -> None:
        verb = answer.command.do
        if not answer.refusal and verb in (*_MANUAL, "point", "unload", "characterize", "reset"):
            self._manual = Command(do=verb, **answer.command.arguments) if verb in _MANUAL else None
        number = next((number for number, command in self._unanswered if command is answer.command), None)
        # A request of two commands gets the first refusal, or else the last answer.
        if number is not None and (answer.refusal or dict(self._unanswered)[number] is answer.command):
            self._answer(number, answer)

    def _review_alarms(self) -> None:
        flight = self._flight
        warnings = [*flight.judge.warnings_so_far(), *self._conditions.warnings(self._alarms.holding)]
        for event in self._alarms.review(flight.t, warnings):
            flight.results.hear(event)
        flight.results.pass_on_events()
        self._send_alarms()
        self._next_review = flight.t + _REVIEW_EVERY

    def _send_alarms(self) -> None:
        for alarm in self._alarms.take_changed():
            self._outbox.send(alarm=alarm.as_json(), key=alarm.key)

    def watch(self, block: Block) -> None:
        """Takes in a block of rows. However fast the run, the server gets a few rows 20 times a second."""
        self._conditions.watch_limits()
        if self._flight.t >= self._next_review:
            self._review_alarms()
        self._unsent = [extremes(np.vstack([*self._unsent, block])), block[-1:].copy()]
        is_ahead = self._clock and self._clock.wanted_pace > 1
        if not is_ahead or time.monotonic() - self._sent_at >= _SEND_EVERY:
            self._send_status()

    def _send_status(self) -> None:
        blocks = self._unsent
        self._unsent = []
        self._sent_at = time.monotonic()
        if self._outbox.is_backed_up:
            return
        is_paused = self._flight.clock.is_paused
        status = self._status.read(self._sent_at, is_paused) | {
            "armed": self._armed,
            "left": (left := self._left) and {"mode": left.do, **wording.as_json(left.in_words)},
            "paused": is_paused,
            "pace": self._clock.wanted_pace if self._clock else 1.0,
        }
        self._maneuver = self._maneuver if status["maneuvering"] else None
        rows = [row for block in blocks for row in block.tolist()]
        self._outbox.send(rows=rows, status=status | {"maneuver": self._maneuver})
