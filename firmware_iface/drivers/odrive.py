"""Host side of an ODrive on CAN. It has no voltage command, so the host turns the voltage into a torque."""

import math
import time
from typing import Any, Literal

from firmware_iface.drivers.base import CELSIUS, WheelDriver, WheelSample
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.protocols import odrive
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE
from firmware_iface.protocols.frame import Frame, frame_bits
from firmware_iface.protocols.odrive import Command

_SLOW_POLL = 0.05  # s
_IN_FLIGHT = 0.15  # s for which a heartbeat may still tell of the time before a request
_ARMS_WITHIN, _SILENT_AFTER = 3.0, 1.0  # s
_NO_VERSION_AFTER = 3  # greetings that were otherwise answered
_SPEED_MARGIN = 1.2  # its own limit stands behind ours, and fades the torque on the way there
_PROCEDURES = {13: "invalid state", 14: "it is not calibrated"}


class ODrive(WheelDriver):
    buses = ("can",)
    nodes = odrive.NODES
    default_bitrate = 250_000
    sets_voltage = False
    cautions = (
        "An ODrive's watchdog is off by default: if the host dies, it KEEPS ITS TORQUE. "
        "Set enable_watchdog and watchdog_timeout, as the bench guide explains.",
    )

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._node, self._generation = settings.node, settings.firmware
        self._values: dict[Command, tuple[Any, ...]] = {}
        self._heard_at: dict[Command, float] = {}
        self._stage: Literal["idle", "arming", "armed"] = "idle"
        self._fault = ""
        self._greetings = 0
        self._slow_at = self._armed_at = self._requested_at = 0.0

    def _send(self, command: Command, *values: float) -> None:
        self.link.send(odrive.frame(self._node, command, *values))

    def _poll(self, *commands: Command) -> None:
        for command in commands:
            self.link.send(odrive.poll(self._node, command))

    def greet(self) -> None:
        self._greetings += Command.GET_IQ in self._values
        self._poll(Command.GET_VERSION, Command.GET_BUS, Command.GET_ENCODER, Command.GET_IQ)
        version, heartbeat = self._values.get(Command.GET_VERSION), self._values.get(Command.HEARTBEAT)
        if not heartbeat or not (version or self._greetings >= _NO_VERSION_AFTER):
            return
        found = 0.6 if version else 0.5
        if version and version[4:6] != (0, 6):
            raise LinkError(
                f"{self.link.name}: ODrive firmware {version[4]}.{version[5]} has an unknown layout"
            )
        if version and self._generation == 0.5:
            raise LinkError(f"{self.link.name}: the ODrive has firmware 0.6, and wheel.firmware says 0.5")
        self._generation = self._generation or found
        errors = odrive.errors_in(heartbeat, self._generation)
        self.firmware = f"ODrive {self._generation}" + (f".{version[6]}" if version else "")
        self.firmware += f" (arming will clear: {errors})" if errors else ""

    def why_not_ready(self) -> str:
        if self._values and Command.HEARTBEAT not in self._values:
            return "the ODrive answers, but sends no heartbeat; turn that on, at 100 ms or less"
        return f"{super().why_not_ready()}; an ODrive's node is 0 as delivered"

    def wire_time(self) -> float:
        unasked = (
            self.period / 0.01 + 3 * self.period / _SLOW_POLL
        )  # its own encoder frames, and the slow ones
        return self.can_time(2 * frame_bits(0) + frame_bits(4) + round((2 + min(unasked, 2)) * frame_bits(8)))

    def request(self) -> bool:
        now = time.perf_counter()
        if (
            self.sample
            and self.sample.at - self._heard_at.get(Command.HEARTBEAT, now) > _SILENT_AFTER + self.period
        ):
            self.failure = "the ODrive has stopped sending heartbeats"
        if now >= self._slow_at:
            self._slow_at = now + _SLOW_POLL
            self._poll(Command.GET_BUS, *([Command.GET_TEMPERATURE] if self._generation == 0.6 else []))
        self._poll(Command.GET_ENCODER, Command.GET_IQ)
        return True

    def receive(self, data: Frame) -> None:
        command = odrive.command_of(self._node, data)
        if command is None or not (values := odrive.values_of(command, data)):
            return
        self._values[command], self._heard_at[command] = values, data.at
        if command == Command.HEARTBEAT and self.firmware:
            self._take_heartbeat(values, data.at)
        self.answered |= command == Command.GET_IQ
        if {Command.GET_ENCODER, Command.GET_IQ, Command.GET_BUS} <= self._values.keys():
            heat = self._values.get(Command.GET_TEMPERATURE, ()) if self._generation == 0.6 else ()
            heat = tuple(filter(math.isfinite, heat))  # a thermistor that is not fitted reads NaN
            self.sample = WheelSample(
                self._heard_at[Command.GET_ENCODER],
                self._values[Command.GET_ENCODER][1] * math.tau,
                self._values[Command.GET_IQ][1] / IQ_PER_AMPERE if self._stage != "idle" else 0.0,
                self._values[Command.GET_BUS][0],
                max(heat) + CELSIUS if heat else None,
                self._fault,
                self._stage == "arming",
            )

    def _take_heartbeat(self, heartbeat: tuple[int, ...], at: float) -> None:
        errors, closed = odrive.errors_in(heartbeat, self._generation), heartbeat[1] == odrive.CLOSED_LOOP
        if self._stage == "idle":
            self._fault = self._fault and errors
        elif self._stage == "armed":
            self._fault = self._fault or errors or ("" if closed else "it left closed loop by itself")
        elif closed and not errors:
            self._stage = "armed"
            self._configure()  # again: with that frame lost, it would be holding a position
        elif at - self._requested_at > _IN_FLIGHT and not self._fault:
            self._fault = errors or (_PROCEDURES.get(heartbeat[2], "") if self._generation == 0.6 else "")
            if not self._fault and heartbeat[1] == odrive.IDLE:
                self._request_closed_loop()

    def _configure(self) -> None:
        wheel = self.settings
        self._send(Command.SET_CONTROLLER_MODE, odrive.TORQUE_CONTROL, odrive.PASSTHROUGH)
        self._send(
            Command.SET_LIMITS, _SPEED_MARGIN * wheel.top_speed / math.tau, self._most_current * IQ_PER_AMPERE
        )

    def _request_closed_loop(self) -> None:
        self._requested_at = time.perf_counter()
        self._configure()
        self._send(Command.SET_TORQUE, 0.0)
        self._send(Command.SET_AXIS_STATE, odrive.CLOSED_LOOP)

    @property
    def _most_current(self) -> float:
        return float(self.settings.max_current or self.settings.max_voltage / self.settings.resistance)

    def drive(self, voltage: float) -> None:
        now = time.perf_counter()
        if self._stage == "idle" and not self._fault:
            self._stage, self._armed_at = "arming", now
            self.link.send(odrive.clear_errors(self._node, self._generation))
            self._request_closed_loop()
            return
        if self._stage == "arming" and now - self._armed_at > _ARMS_WITHIN:
            self._fault = self._fault or "it did not enter closed loop; is it calibrated?"
        self._send(
            Command.SET_TORQUE, self._torque(voltage) if self._stage == "armed" and not self._fault else 0.0
        )

    def _torque(self, voltage: float) -> float:
        wheel, speed = self.settings, self.sample.speed if self.sample else math.nan
        weakening = 1 + wheel.weakening * speed**2
        # Held for a tick, the torque must not carry a light wheel past the speed that the voltage stands for.
        resistance = max(2 * wheel.resistance * weakening, self.period * wheel.ke**2 / wheel.inertia)
        current = min(max((voltage - wheel.ke * speed) / resistance, -self._most_current), self._most_current)
        return float(wheel.ke * current) if math.isfinite(speed) else 0.0

    def coast(self) -> None:
        self._stage = "idle"
        self._send(Command.SET_TORQUE, 0.0)
        self._send(Command.SET_AXIS_STATE, odrive.IDLE)
        if self._fault and (now := time.perf_counter()) - self._requested_at > _IN_FLIGHT:
            self._requested_at = now  # its errors latch, and would refuse every reset. Clearing does not arm
            self.link.send(odrive.clear_errors(self._node, self._generation))
