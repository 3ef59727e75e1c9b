"""Host side of a VESC with its stock firmware. The voltage is a duty of the measured bus voltage."""

import math
import time
from abc import abstractmethod
from collections import deque
from contextlib import suppress
from itertools import pairwise
from statistics import median
from typing import Any

from firmware_iface.drivers.base import CELSIUS, WheelDriver, WheelSample
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.protocols import vesc
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE
from firmware_iface.protocols.frame import Frame, frame_bits
from firmware_iface.protocols.vesc import Command, Packet

_HOST = 254  # on CAN; each VESC's reply names its sender
_FAULT_POLL = 0.04  # s; a fault clears itself after 0.5 s, and must be acted on within 0.15 s
_SLOW_DATA_LASTS = 1.0  # s; firmware 6 sends its second group of statuses at 5 Hz
_LONGEST_FALSE_START = 520  # bytes
_TICKS_PER_STATUS = 2.5


class _Vesc(WheelDriver):
    cautions = (
        "If the host dies, a VESC keeps its duty until its app timeout: 1 s unless set lower in VESC Tool.",
    )
    bus_step, current_step = 0.1, 0.01 / IQ_PER_AMPERE
    _duty = 0.0

    @abstractmethod
    def _set(self, command: Command, value: float) -> None: ...

    def drive(self, voltage: float) -> None:
        bus = self.sample.bus_voltage if self.sample else None
        if bus and bus > 0:
            self._duty = min(max(voltage / bus, -1.0), 1.0)
            self._set(Command.SET_DUTY, self._duty)
        else:
            self.coast()

    def coast(self) -> None:
        self._set(Command.SET_CURRENT, 0.0)

    def _take(self, at: float, values: dict[str, float]) -> None:
        self.sample = WheelSample(
            at,
            values["erpm"] / vesc.erpm_per_speed(self.settings.pole_pairs),
            values["iq"] / IQ_PER_AMPERE,
            values["bus_voltage"],
            max(values["fet_temperature"], values["motor_temperature"]) + CELSIUS,
            vesc.fault_name(int(values["fault"])),
        )


class VescSerial(_Vesc):
    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._decoder = vesc.Decoder()
        self._request, self._reply = vesc.selective(vesc.TELEMETRY), vesc.selection(vesc.TELEMETRY)
        self._unanswered = 0

    def greet(self) -> None:
        self.link.send(vesc.framed(self._request if self.firmware else bytes([Command.FW_VERSION])))

    def wire_time(self) -> float:
        framing, setter = 5, 5
        return self.serial_time(3 * framing + setter + 2 * len(self._request) + self._reply.size)

    def request(self) -> bool:
        self._unanswered += 1
        self.link.send(self._padding() + vesc.framed(self._request))
        return True

    def _padding(self) -> bytes:
        """After a corrupt length byte the firmware hears nothing until that many bytes have come."""
        spare = int(0.8 * (self.period - self.wire_time()) / self.serial_time(1))
        return bytes(min(max(spare, 0), _LONGEST_FALSE_START)) if 2 <= self._unanswered <= 12 else b""

    def leave(self) -> None:
        if self._unanswered:
            with suppress(LinkError):
                self.coast()
                self.link.send(bytes(_LONGEST_FALSE_START))
                time.sleep(self.serial_time(_LONGEST_FALSE_START))
        super().leave()

    def receive(self, data: bytes) -> None:
        for payload in self._decoder.feed(data):
            if payload[0] == Command.FW_VERSION and len(payload) >= 3:
                self._identify(payload)
            elif self.firmware and payload.startswith(self._request) and payload != self._request:
                values = self._reply.unpack(payload[len(self._request) :])
                if values is None:
                    raise LinkError(f"{self.link.name}: {self.firmware} replies in an unknown layout")
                self._take(time.perf_counter(), values)
                self.answered, self._unanswered = True, 0

    def _identify(self, payload: bytes) -> None:
        version = payload[1], payload[2]
        hardware = "".join(filter(str.isprintable, payload[3:].partition(b"\0")[0].decode("ascii", "ignore")))
        name = f"VESC {version[0]}.{version[1]:02} {hardware}".strip()
        if version < (3, 40):
            raise LinkError(f"{self.link.name}: {name} has an unknown layout; update it to 3.40 or later")
        if version < (3, 42):
            self._request, self._reply = bytes([Command.GET_VALUES]), vesc.selection(vesc.IN_EVERY_FIRMWARE)
        self.firmware = name
        self.greet()

    def _set(self, command: Command, value: float) -> None:
        self.link.send(vesc.framed(vesc.setter(command, value)))


class VescCan(_Vesc):
    """Listens to status frames 1, 4 and 5, and polls for the fault code, which none of them holds."""

    buses = ("can",)
    current_step = 0.1 / IQ_PER_AMPERE

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._node = settings.node
        self._values: dict[str, float] = {}
        self._heard_at: dict[Packet, float] = {}
        self._status_times: deque[float] = deque(maxlen=50)
        self._polled_at = 0.0

    def greet(self) -> None:
        self._polled_at = time.perf_counter()
        request = bytes([_HOST, 0]) + vesc.selective(vesc.FAULT)
        self.link.send(vesc.can_frame(Packet.PROCESS_SHORT_BUFFER, self._node, request))

    def why_not_ready(self) -> str:
        if not self._heard_at:
            return super().why_not_ready()
        if Packet.PROCESS_SHORT_BUFFER not in self._heard_at:
            return "the VESC sends its status, but does not answer a poll for faults; it needs firmware 3.62 or later"
        return "the VESC answers, but status messages 1, 4 and 5 are not all on; enable them in VESC Tool"

    def _status_period(self) -> float:
        times = self._status_times
        return median(later - earlier for earlier, later in pairwise(times)) if len(times) > 1 else 0.0

    def wire_time(self) -> float:
        return self.can_time(frame_bits(4, extended=True) + 3 * frame_bits(8, extended=True))

    def highest_rate(self) -> float:
        return min(1 / self.wire_time(), _TICKS_PER_STATUS / max(self._status_period(), 1e-6))

    def how_to_go_faster(self) -> str:
        return f"{super().how_to_go_faster()} and the rate of status messages in VESC Tool"

    def request(self) -> bool:
        now = time.perf_counter()
        if self.sample and now - self.sample.at < _FAULT_POLL:
            for packet, at in self._heard_at.items():
                if now - at > max(_SLOW_DATA_LASTS, 3 * self.period):
                    self.failure = f"the VESC has stopped sending {packet.name}"
        if now - self._polled_at < _FAULT_POLL:
            return False
        self.greet()
        return True

    def receive(self, data: Frame) -> None:
        packet, node = divmod(data.id, 256)
        if not data.extended:
            return
        fault_reply = bytes([self._node, 1]) + vesc.selective(vesc.FAULT)
        if (packet, node) == (Packet.PROCESS_SHORT_BUFFER, _HOST) and data.data[:-1] == fault_reply:
            self._values["fault"] = data.data[-1]
            self.firmware, self.answered = f"VESC {self._node} on CAN", True
        elif (
            node == self._node
            and packet in vesc.STATUSES
            and (values := vesc.STATUSES[Packet(packet)].unpack(data.data))
        ):
            self._values |= values
        else:
            return
        self._heard_at[Packet(packet)] = data.at
        if packet == Packet.STATUS:
            self._status_times.append(data.at)
            # Its current is positive when motoring, whichever way the wheel turns.
            direction = self._values["duty"] or self._duty or self._values["erpm"]
            self._values["iq"] = self._values["motor_current"] * math.copysign(1, direction)
        if len(self._heard_at) == 1 + len(vesc.STATUSES):
            self._take(self._heard_at[Packet.STATUS], self._values)

    def _set(self, command: Command, value: float) -> None:
        self.link.send(vesc.can_setter(command, self._node, value))
