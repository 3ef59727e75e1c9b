"""Host side of an mjbots moteus. It is sent the torque of the wanted current, as its voltage mode has no watchdog."""

import math
import time
from typing import Any, Literal

from firmware_iface.drivers.alternating_bit import AlternatingBit
from firmware_iface.drivers.base import CELSIUS, WheelDriver, WheelSample, watchdog_for
from firmware_iface.links.base import Link
from firmware_iface.protocols import moteus
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE
from firmware_iface.protocols.frame import Frame
from firmware_iface.protocols.moteus import Action, Mode, Register, Size

_HOST = 0
_QUERY = moteus.read(Size.INT8, Register.MODE) + moteus.read(Size.FLOAT, Register.POSITION, 4)
_QUERY += moteus.read(Size.INT8, Register.FAULT)
_IN_TURN = (Register.BUS_VOLTAGE, Register.TEMPERATURE)  # which of them a reply holds is its sequence bit
_REPLY_SIZE = 32  # bytes
_WRAP = 65536  # turns
_ARMS_WITHIN = 1.0  # s
_FAULT_SHOWN = 1.0  # s. A stop wipes its code at once
_STOPS = 3  # that are tried on connecting
_TELLING_CURRENT = 0.02  # of the limit: enough to show the torque constant
_UNTIL_KNOWN = 0.5  # of the limit, until then: a guessed constant may be twice the true one
_NO_BOUNDS = "set servopos.position_min and position_max to nan"
_REMEDIES = {
    34: "if it was braking, the supply cannot take the energy",
    36: "run moteus_tool --calibrate",
    moteus.OUTSIDE_BOUNDS: _NO_BOUNDS,
}


class Moteus(WheelDriver):
    buses = ("serial", "can")
    nodes = moteus.NODES
    is_addressed = needs_own_bus = uses_fd = True
    default_bitrate = 1_000_000
    default_baud = 921_600
    holds_current = takes_torque = True
    sets_voltage = False
    greets_every = 0.03
    cautions = ("When its watchdog expires, a moteus obeys servo.timeout_mode. Set that to 0, which coasts.",)

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._node = settings.node
        self._sequence = AlternatingBit()
        self._values: dict[int, float] = {}
        self._stage: Literal["idle", "arming", "armed"] = "idle"
        self._stage_at = self._fault_until = 0.0
        self._fault = ""
        self._stops = 0
        self._turns = 0.0
        self._told_limits: set[float] = set()
        self._most_current = settings.top_torque / settings.ke

    def _send(self, payload: bytes, wants_reply: bool = False) -> None:
        self.link.send(moteus.frame(_HOST, self._node, payload, wants_reply))

    def greet(self) -> None:
        if not self.firmware:
            self._send(moteus.read(Size.INT32, Register.FIRMWARE), wants_reply=True)
        elif self.sample and self._values[Register.MODE] != Mode.STOPPED:
            self._stops += 1
            self._send(moteus.STOP)
        self.request()

    def is_ready(self) -> bool:
        return super().is_ready() and (self._values[Register.MODE] == Mode.STOPPED or self._stops >= _STOPS)

    def wire_time(self) -> float:
        sizes = (len(moteus.torque_command(0, 0, 0)), len(_QUERY) + 2, _REPLY_SIZE)
        return self.can_time(sum(Frame(0, bytes(size), True, is_fd=True).bits for size in sizes))

    def how_to_go_faster(self) -> str:
        return "use fewer wheels on each adapter"

    def request(self) -> bool:
        slow = _IN_TURN[self._sequence.ask(time.perf_counter())]
        self._send(_QUERY + moteus.read(Size.FLOAT, slow), wants_reply=True)
        return True

    def receive(self, data: Frame) -> None:
        if data.id != self._node << 8 | _HOST:
            return
        items = (item for subframe in moteus.subframes_in(data.data) for item in subframe)
        values = {item.register: item.value for item in items if item.action == Action.REPLY}
        if math.isfinite(values.get(Register.FIRMWARE, math.nan)) and not self.firmware:
            self._introduce(int(values[Register.FIRMWARE]))
        if not (self.firmware and values.keys() >= {*range(Register.Q_CURRENT + 1), Register.FAULT}):
            return
        if self._sequence.is_awaited(_IN_TURN[1] in values):
            self.answered = True
            if (at := self._sequence.take_reply()) is not None:
                self._take(at, values)

    def _introduce(self, version: int) -> None:
        self.firmware = f"moteus {version >> 16 & 0xFF}.{version >> 8 & 0xFF}.{version & 0xFF}"
        self.found["node"] = str(self._node)
        if version < moteus.KNOWS_IGNORE_BOUNDS:
            self.warnings.append(f"its firmware may be too old to be told to ignore its bounds: {_NO_BOUNDS}")

    def _take(self, at: float, values: dict[int, float]) -> None:
        turned = values[Register.POSITION] - self._values.get(Register.POSITION, 0.0)
        self._turns += math.remainder(turned, _WRAP) if math.isfinite(turned) else 0.0
        is_first = not self._values
        self._values |= values
        if is_first and (state := self._trouble() or "driving the motor" * (values[Register.MODE] != 0)):
            self.warnings.append(f"it was not stopped, and now is. Its state was: {state}")
        if at > self._stage_at and self._stage != "idle":
            self._follow_mode(at)
        elif self._stage == "idle" and at > self._fault_until:
            self._fault = ""
        has_angle = math.isfinite(turned)
        if self._values.keys() >= set(_IN_TURN):
            self.sample = WheelSample(
                at,
                values[Register.SPEED] * math.tau,
                values[Register.Q_CURRENT] / IQ_PER_AMPERE,
                self._values[Register.BUS_VOLTAGE],
                self._values[Register.TEMPERATURE] + CELSIUS,
                self._fault,
                starting=self._stage == "arming",
                angle=self._turns * math.tau if has_angle else None,
                angle_step=self.float_angle_step(values[Register.POSITION] if has_angle else 0.0, math.tau),
            )

    def _trouble(self) -> str:
        """Returns the fault that has latched. In any other mode, the fault register only names a limit."""
        mode, code = self._values[Register.MODE], self._values[Register.FAULT]
        if mode == Mode.FAULT:
            name = (
                f"{moteus.FAULTS.get(int(code), 'unknown')} (fault {code:.0f})" if code == code else "a fault"
            )
            return name + (f"; {_REMEDIES[int(code)]}" if code in _REMEDIES else "")
        return "its watchdog has expired, as no command came in time" if mode == Mode.TIMEOUT else ""

    def _follow_mode(self, at: float) -> None:
        values = self._values
        trouble = self._trouble()
        if values[Register.MODE] == Mode.POSITION:
            self._stage = "armed"
            self._note_limit(values[Register.FAULT])
            current = values[Register.Q_CURRENT] / IQ_PER_AMPERE
            if not self.constants and abs(current) > _TELLING_CURRENT * self._most_current:
                self.take_constants(back_emf=values[Register.TORQUE] / current)
        elif self._stage == "armed":
            trouble = trouble or "it stopped by itself; did it restart?"
        elif at - self._stage_at > _ARMS_WITHIN + 2 * self.period:
            trouble = trouble or f"it stays in mode {values[Register.MODE]:.0f}"
        if trouble and not self._fault:
            self._fault = trouble
            self._fault_until = at + _FAULT_SHOWN

    def _note_limit(self, code: float) -> None:
        if code in moteus.LIMITS and code not in self._told_limits:
            self._told_limits.add(code)
            self.warnings.append(f"its setting {moteus.LIMITS[int(code)]} is limiting its torque")

    def drive(self, voltage: float) -> None:
        if self._fault:
            self.coast()
            return
        if self._stage == "idle":
            self._stage = "arming"
            self._stage_at = time.perf_counter()
        torque = self.settings.ke * self.wanted_current
        self._send(moteus.torque_command(torque, self.torque_limit(_UNTIL_KNOWN), watchdog_for(self.period)))

    def coast(self) -> None:
        self._stage = "idle"
        self._send(moteus.STOP)
