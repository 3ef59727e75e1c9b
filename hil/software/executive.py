"""The Python half of outside software's tick: it obeys commands, trips, and waits for a reply that is slow."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from controller.aim import Aim
from controller.commands import Command
from controller.executive.fit import check_fit, why_no_offset
from controller.executive.modes import mode_table
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce
from firmware_iface.messages import MODES, Mode, Readings, Reply
from firmware_iface.protocols.software import CHECKSUM, UNREAD
from hil.scenario.schema import Scenario
from hil.software.session import Session
from hil.software.tick import OutsideState, Stage, is_command_stale, is_sensor_link_stale, take_reply

_BETWEEN_WARNINGS = 1.0  # s
_LATE = (
    "the software did not answer tick {tick}, at {t:g s}, within {wait:.3g ms}, so its last command stood;"
    " make it quicker, or lower controller.rate"
)
_NOT_THERE = (
    "at {t:g s} the software fired {what} that the scenario does not have, and nothing happened;"
    " add {table}, or leave {field} at 0"
)


class OutsideExecutive:
    burn_queue = None

    def __init__(
        self,
        scenario: Scenario,
        state: OutsideState,
        readings: Readings,
        announce: Announce,
        session: Session,
    ) -> None:
        """Sets up in the mode `point`."""
        self.state = state
        self.session = session
        # Set either of these before `running`. With neither, compiled code uses a program's pipes by itself.
        self.longest_wait: Callable[[], float] | None = None  # after which a reply is late, in seconds
        self.is_replay = False  # so the readings say which replies were late
        self._readings = readings
        self._announce = announce
        self._configuration = scenario.configuration
        self._refusals_in_safe = mode_table(scenario.unloading)["safe"].refusals
        self._aim: Aim = scenario.target
        self._quiet_until = 0.0
        self._has_told_of_actuator = False
        state.wire.connect(state, session.config)
        self.mode = "point"
        self._set_mode("point")

    @property
    def takes_commands(self) -> bool:
        return self.state.stage == Stage.CHECKED

    @contextmanager
    def running(self) -> Iterator[None]:
        """Runs the software for the ticks in the block. Raises SoftwareError, or Interrupted."""
        with self.session as session:
            if session.descriptors and not (self.longest_wait or self.is_replay):
                self.state.wire.use_pipes(session.descriptors)
            yield
            session.finish()

    def attend(self) -> None:
        """Does what the tick has stopped for. Raises SoftwareError, or Interrupted."""
        match self.state.stage:
            case Stage.CHECKED:
                self._after_checks()
            case Stage.ASKED:
                self._exchange()
            case Stage.ANSWERED:
                self._after_reply()

    def notes(self) -> list[str]:
        """Returns a line if the software has left a parameter unread, which may be misspelt."""
        reply = bytes(self.state.wire.reply)
        [number] = UNREAD.unpack_from(reply, len(reply) - CHECKSUM.size - UNREAD.size)
        unread = [*self.session.software.parameters][number - 1 : number] if number else []
        return [
            f"The software has not read software.parameters.{name}; is it spelt right?" for name in unread
        ]

    def _after_checks(self) -> None:
        state = self.state
        if not state.has_target:
            self._aim_at(self._aim)
        if state.sensors.is_safe:
            self._set_mode("safe")
        elif is_sensor_link_stale(state):
            self._trip(self._why_stale())

    def _aim_at(self, aim: Aim) -> None:
        state = self.state
        self._aim = aim
        if self.mode == "sun_safe":
            aim = Aim(track="sun", axis=self._configuration.sensing.sun_axis)
        state.tracker.aim_at(aim, state.sensors.body.attitude, self._configuration.orbit)
        # The shortest turn to a direction depends on the attitude.
        state.has_target = not state.sensors.body.awaits_fix

    # The exchange

    def _exchange(self) -> None:
        """Sends the tick's request, and waits for its reply. At most one request is ever unanswered."""
        state, session, wire = self.state, self.session, self.state.wire
        body = self._readings.body
        recorded = body.software_reply if self.is_replay else None
        wait = self.longest_wait() if self.longest_wait else math.inf
        wire.sleeps = 0
        if session.is_waiting:
            if recorded == Reply.NOT_ASKED or not self._await_reply(wait if wait == math.inf else 0.0):
                body.software_reply = Reply.NOT_ASKED
                return
            take_reply(state)
        state.asked_at = state.t
        session.ask(state.tick, bytes(wire.request)[wire.sent :], bytes(wire.reply)[: wire.received])
        is_late = recorded == Reply.LATE or not self._await_reply(wait)
        # Bytes beyond a reply must be seen on the next tick.
        wire.is_direct &= session.descriptors is not None
        body.software_reply = Reply.LATE if is_late else Reply.ON_TIME
        if is_late and state.t >= self._quiet_until:
            self._quiet_until = state.t + _BETWEEN_WARNINGS
            self._announce(
                "warning", worded(_LATE, tick=state.tick, t=state.t, wait=wait), cause="software_late"
            )

    def _await_reply(self, wait: float) -> bool:
        if reply := self.session.reply(wait):
            self.state.wire.take(reply)
            self.state.has_reply = True
        return bool(reply)

    def _after_reply(self) -> None:
        state = self.state
        if is_command_stale(state):
            self._trip(self._why_stale())
        if state.lacks_actuator and not self._has_told_of_actuator:
            self._has_told_of_actuator = True
            is_thruster = any(state.actuators.thruster) and not state.has_thrusters
            what, table, field = (
                ("thrusters", "[thrusters]", "thruster")
                if is_thruster
                else ("an engine", "[engine] and [orbit]", "engine")
            )
            message = worded(_NOT_THERE, t=state.t, what=what, table=table, field=field)
            self._announce("warning", message, cause="clamped")

    # Commands and trips

    def refusal(self, command: Command) -> str:
        """Returns why a command cannot be obeyed now, or "" if it can."""
        try:
            check_fit(command, self._configuration)
        except KeyProblem as problem:
            return f"{problem.path} {problem}"
        if self.mode != "safe":
            return (
                "the controller is not in safe"
                if command.do == "reset"
                else why_no_offset(command, self._aim)
            )
        if command.do == "reset" and (why := self._why_stale()):
            return "the cause is still there: " + why
        return self._refusals_in_safe.get(command.do, "")

    def obey(self, command: Command) -> None:
        if command.do == "sun_safe" and self.mode != "sun_safe":
            self._announce("sun_safe", "it is asked to turn to the Sun", cause="command")
        self._set_mode("point" if command.do == "reset" else command.do)
        if command.do == "point" and command.arguments:
            self._aim_at(command.aim_after(self._aim))

    def _why_stale(self) -> str:
        """Returns which link has been silent for too long, or "" if none has."""
        state = self.state
        if is_sensor_link_stale(state):
            return worded("stale attitude, none for {age:.0f ms}", age=state.sensors.body.attitude_overdue)
        age = state.t - state.actuators.t
        is_stale = self.session.is_waiting and age > state.stale
        return worded("stale command, none from the software for {age:.0f ms}", age=age) if is_stale else ""

    def _trip(self, message: str) -> None:
        self._announce("trip", message, cause="stale")
        self._announce("safe", message)
        self._set_mode("safe")

    def _set_mode(self, name: str) -> None:
        changes_target = "sun_safe" in (name, self.mode) and name != self.mode
        self.mode = name
        if changes_target:
            self._aim_at(self._aim)
        self.state.sensors.mode = Mode[name.upper()]
        self.state.status.mode = MODES.index(name)
