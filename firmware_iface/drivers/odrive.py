"""Host side of an ODrive on CAN. It has no voltage command, so it is sent the torque of the wanted current."""

import math
import time
from dataclasses import dataclass
from typing import Any, Literal

from firmware_iface.drivers import odrive_settings
from firmware_iface.drivers.base import CELSIUS, WheelDriver, WheelSample
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.protocols import odrive
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE
from firmware_iface.protocols.frame import Frame, frame_bits
from firmware_iface.protocols.odrive import Command

_SLOW_POLL = 0.05  # s
_IN_FLIGHT = 0.15  # s for which a heartbeat may still tell of the time before a request
_ARMS_WITHIN = 3.0  # s
_SILENT_AFTER = 1.0  # s
_UNANSWERED_AFTER = 10  # greetings that were otherwise answered
_LONGEST_PROCEDURE = 40.0  # s, for a full calibration
_PROCEDURES = {13: "invalid state", 14: "it is not calibrated", 16: "requested current too high"}


@dataclass
class _Trouble:
    """What a heartbeat has shown. Its cause must be read before it is cleared."""

    shown: str
    at: float
    polls: list[Command]
    is_fault: bool  # it came while the wheel was driven
    explained: str = ""


class ODrive(WheelDriver):
    buses = ("can",)
    nodes = odrive.NODES
    default_bitrate = 250_000
    holds_current = takes_torque = True
    sets_voltage = False
    greets_every = 0.03  # which feeds a watchdog of 0.1 s
    cautions = (
        "An ODrive's watchdog is off by default: if the host dies, it KEEPS ITS TORQUE. "
        "Set enable_watchdog and watchdog_timeout, as the bench guide explains.",
    )
    without_node = "on an ODrive with two motors, node 0 is the first as delivered, and node 1 the OTHER one"

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._node = settings.node
        self._generation = settings.firmware
        self._values: dict[Command, tuple[Any, ...]] = {}
        self._heard_at: dict[Command, float] = {}
        self._stage: Literal["idle", "arming", "armed"] = "idle"
        self._fault = ""
        self._trouble: _Trouble | None = None
        self._tells_controller_errors = self._in_closed_loop = self._is_blind = False
        self._greetings = 0
        self._slow_at = self._armed_at = 0.0
        self._requested_at = -math.inf
        self._setpoints = odrive_settings.SetpointCheck(settings, period)

    @classmethod
    def on_arming(cls, settings: Any) -> list[str]:
        return odrive_settings.on_arming(settings)

    def _send(self, command: Command, *values: float) -> None:
        self.link.send(odrive.frame(self._node, command, *values))

    def _poll(self, *commands: Command) -> None:
        for command in commands:
            self.link.send(odrive.poll(self._node, command))

    @property
    def _is_busy(self) -> bool:
        """Whether an index search or a calibration runs, which a change of state or an unfed watchdog would abort."""
        heartbeat = self._values.get(Command.HEARTBEAT)
        return heartbeat is not None and heartbeat[1] not in (odrive.IDLE, odrive.CLOSED_LOOP)

    def greet(self) -> None:
        self._greetings += Command.GET_IQ in self._values
        self._poll(Command.GET_VERSION, Command.GET_BUS, Command.GET_ENCODER, Command.GET_IQ)
        if self._is_busy:
            self.patience = _LONGEST_PROCEDURE
            self._send(Command.SET_TORQUE, 0.0)  # on 0.6 a poll may not feed the watchdog
        elif Command.HEARTBEAT in self._values and not self.firmware and (version := self._version()):
            self._introduce(version)
        self._explain(time.perf_counter(), ask_again=True)

    def _version(self) -> str:
        """Returns the firmware's version, or "" until it is known.

        Firmware 0.5 does not tell it, so it is known by what it answers.
        """
        if version := self._values.get(Command.GET_VERSION):
            if version[4:6] != (0, 6):
                raise LinkError(
                    f"{self.link.name}: ODrive firmware {version[4]}.{version[5]} has an unknown layout; "
                    "use 0.5.5 or later of 0.5, or 0.6"
                )
            if self._generation == 0.5:
                raise LinkError(f"{self.link.name}: the ODrive has firmware 0.6, and wheel.firmware says 0.5")
            return f"0.6.{version[6]}"
        if self._greetings < _UNANSWERED_AFTER:
            return ""
        if self._generation == 0.6:
            return "0.6"
        if Command.GET_CONTROLLER_ERROR in self._values:
            return "0.5.6"
        if self._greetings < 2 * _UNANSWERED_AFTER:
            self._poll(Command.GET_CONTROLLER_ERROR)
            self.link.send(odrive.poll(self._node, Command.GET_ERROR, remote=False))
            return ""
        if Command.GET_ERROR in self._values:
            return "0.5.5"
        raise LinkError(
            f"{self.link.name}: the ODrive's firmware is older than 0.5.5, so it may send a setpoint in place of "
            "the measured current; update it to 0.5.5 or later"
        )

    def _introduce(self, version: str) -> None:
        heartbeat = self._values[Command.HEARTBEAT]
        self._generation = float(version[:3])
        self._tells_controller_errors = version != "0.5.5"
        errors = odrive.errors_in(heartbeat, self._generation)
        self.firmware = f"ODrive {version}" + (f" (arming will clear: {errors})" if errors else "")
        self.found["node"] = str(self._node)
        self.found["state"] = "idle" if heartbeat[1] == odrive.IDLE else "closed loop"
        self.found["errors"] = "none"
        self.found["watchdog"] = "on" if "watchdog" in errors else "not seen to expire, so it may be off"
        if heartbeat[1] == odrive.CLOSED_LOOP:
            self.warnings.append("it was already in closed loop, so it may have been driving the motor")
        if self._is_blind and self._generation == 0.5:
            self.found["encoder"] = "reads 0, as it does on 0.5.6 until closed loop is first entered"
        self._take_heartbeat(heartbeat, time.perf_counter())

    def is_ready(self) -> bool:
        return super().is_ready() and not self._is_reading_a_cause

    def why_not_ready(self) -> str:
        if self._values and Command.HEARTBEAT not in self._values:
            return "the ODrive answers, but sends no heartbeat; turn that on, at 100 ms or less"
        if self._is_busy:
            state = self._values[Command.HEARTBEAT][1]
            return f"the ODrive stays in state {state}, a calibration or an index search that does not end"
        return f"{super().why_not_ready()}; an ODrive's node is 0 as delivered, and from 0.6.9 it has none"

    def wire_time(self) -> float:
        # Its own encoder frames, and the slow ones.
        unasked = self.period / 0.01 + 3 * self.period / _SLOW_POLL
        return self.can_time(2 * frame_bits(0) + frame_bits(4) + round((2 + min(unasked, 2)) * frame_bits(8)))

    def request(self) -> bool:
        now = time.perf_counter()
        if (
            self.sample
            and self.sample.at - self._heard_at.get(Command.HEARTBEAT, now) > _SILENT_AFTER + self.period
        ):
            self.failure = "the ODrive has stopped sending heartbeats"
        self._explain(now, ask_again=True)
        if now >= self._slow_at:
            self._slow_at = now + _SLOW_POLL
            self._poll(Command.GET_BUS, *([Command.GET_TEMPERATURE] if self._generation == 0.6 else []))
        self._poll(Command.GET_ENCODER, Command.GET_IQ)
        return True

    def receive(self, data: Frame) -> None:
        command = odrive.command_of(self._node, data)
        if command is None or not (values := odrive.values_of(command, data)):
            return
        self._values[command] = values
        self._heard_at[command] = data.at
        if command == Command.HEARTBEAT and self.firmware:
            self._take_heartbeat(values, data.at)
        elif command == Command.GET_ENCODER:
            # 0.5.6 sends zeros until it first enters closed loop, however the wheel spins.
            self._is_blind = self._generation != 0.6 and not self._in_closed_loop and not any(values)
        elif command == Command.GET_IQ:
            self.answered = True
            if self._is_driving:
                self.warnings += self._setpoints.compare(values[0])
        self._explain(data.at)
        if {Command.GET_ENCODER, Command.GET_IQ, Command.GET_BUS} <= self._values.keys():
            self._update_sample()

    def _update_sample(self) -> None:
        heat = self._values.get(Command.GET_TEMPERATURE, ()) if self._generation == 0.6 else ()
        heat = tuple(filter(math.isfinite, heat))  # a thermistor that is not fitted reads NaN
        turns, turns_a_second = self._values[Command.GET_ENCODER]
        has_angle = math.isfinite(turns) and not self._is_blind
        self.sample = WheelSample(
            self._heard_at[Command.GET_ENCODER],
            turns_a_second * math.tau,
            self._values[Command.GET_IQ][1] / IQ_PER_AMPERE if self._stage != "idle" else 0.0,
            self._values[Command.GET_BUS][0],
            max(heat) + CELSIUS if heat else None,
            self._fault,
            starting=self._stage == "arming" or self._is_blind,
            angle=turns * math.tau if has_angle else None,
            angle_step=self.float_angle_step(turns if has_angle else 0.0, math.tau),
        )

    def _take_heartbeat(self, heartbeat: tuple[int, ...], at: float) -> None:
        shown = odrive.errors_in(heartbeat, self._generation)
        closed = heartbeat[1] == odrive.CLOSED_LOOP
        self._in_closed_loop = closed
        is_recent = at - self._requested_at > _IN_FLIGHT
        if self._stage == "armed":
            if shown or not closed:
                self._look_into(shown or "it left closed loop by itself", at)
        elif self._stage == "idle":
            if not shown and not self._is_reading_a_cause:
                self._fault = ""
                self._trouble = None
            elif shown and is_recent:
                self._look_into(shown, at)
        elif closed and not shown:
            self._stage = "armed"
            self._configure()  # again: with that frame lost, it would be holding a position
        elif is_recent and not self._fault:
            if shown := shown or (_PROCEDURES.get(heartbeat[2], "") if self._generation == 0.6 else ""):
                self._look_into(shown, at)
            elif heartbeat[1] == odrive.IDLE and not self._trouble:
                self._request_closed_loop()

    @property
    def _is_reading_a_cause(self) -> bool:
        return self._trouble is not None and not self._trouble.explained

    def _look_into(self, shown: str, at: float) -> None:
        if self._fault or self._is_reading_a_cause or (self._trouble and self._trouble.shown == shown):
            return
        polls = odrive.cause_polls(shown, self._generation)
        polls = [
            poll for poll in polls if self._tells_controller_errors or poll != Command.GET_CONTROLLER_ERROR
        ]
        for poll in polls:
            self._values.pop(poll, None)
        self._trouble = _Trouble(shown, at, polls, self._stage != "idle")
        self._poll(*polls)

    def _explain(self, now: float, ask_again: bool = False) -> None:
        """Reports the trouble once its causes are in, or have been waited for."""
        if (trouble := self._trouble) is None or trouble.explained:
            return
        replies = {poll: self._values[poll] for poll in trouble.polls if poll in self._values}
        if len(replies) < len(trouble.polls) and now - trouble.at < _IN_FLIGHT:
            self._poll(*(poll for poll in trouble.polls if ask_again and poll not in replies))
            return
        self.found["errors"] = errors = odrive.with_causes(trouble.shown, replies, self._generation)
        trouble.explained = errors + odrive_settings.advice(errors, self.settings)
        if trouble.is_fault:
            self._fault = trouble.explained
        elif errors != "watchdog":  # which expires whenever there is no host
            self.warnings.append(f"it holds an error, which arming clears: {trouble.explained}")

    def _configure(self) -> None:
        self._send(Command.SET_CONTROLLER_MODE, odrive.TORQUE_CONTROL, odrive.PASSTHROUGH)
        self._send(Command.SET_LIMITS, *odrive_settings.limits(self.settings))

    def _request_closed_loop(self) -> None:
        self._requested_at = time.perf_counter()
        self._configure()
        self._send(Command.SET_TORQUE, 0.0)
        self._send(Command.SET_AXIS_STATE, odrive.CLOSED_LOOP)

    @property
    def _is_driving(self) -> bool:
        return self._stage == "armed" and not (self._fault or self._trouble or self._is_blind)

    def drive(self, voltage: float) -> None:
        now = time.perf_counter()
        current = self.wanted_current if self._is_driving else 0.0
        # This also feeds the watchdog, which would otherwise expire again as soon as it is cleared.
        self._send(Command.SET_TORQUE, self.settings.ke * current)
        self._setpoints.asked = current * IQ_PER_AMPERE
        if self._stage == "idle" and not self._fault and not self._is_reading_a_cause:
            self._stage = "arming"
            self._armed_at = now
            self._trouble = None
            self.link.send(odrive.clear_errors(self._node, self._generation))
            self._request_closed_loop()
        elif self._stage == "arming" and now - self._armed_at > _ARMS_WITHIN:
            self._fault = self._fault or "it did not enter closed loop; is it calibrated?"

    def coast(self) -> None:
        self._stage = "idle"
        self._send(Command.SET_TORQUE, 0.0)
        self._send(Command.SET_AXIS_STATE, odrive.IDLE)
        if self._fault and (now := time.perf_counter()) - self._requested_at > _IN_FLIGHT:
            self._requested_at = now  # its errors latch, and would refuse every reset. Clearing does not arm
            self.link.send(odrive.clear_errors(self._node, self._generation))
