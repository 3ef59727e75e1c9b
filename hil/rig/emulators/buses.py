"""Wire time and link faults, between a terminal and the devices behind it."""

import heapq
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

from firmware_iface.protocols import fdcanusb
from firmware_iface.protocols.frame import FD_LENGTHS, Frame
from firmware_iface.protocols.lines import LineDecoder
from hil.rig.emulators.device import EmulatedDevice, EmulatedDriver
from hil.rig.emulators.terminal import Terminal
from plant.wire import Wire, corrupts, flip_a_bit, loses, reply_delay

_EARLY = 6e-5  # s: what is due this soon is done now, since a sleep overshoots by as much
_BACKLOG = 0.25  # s of data; past it a buffer overflows


class Bus(ABC):
    def __init__(self, terminal: Terminal, speed: int) -> None:
        self.terminal = terminal
        self.speed = speed
        self.devices: list[tuple[EmulatedDevice, Wire]] = []
        self._queue: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = count()
        self._free_at: dict[str, float] = {}

    @property
    def link(self) -> str:
        return self.terminal.address

    @abstractmethod
    def hear(self, t: float, data: bytes) -> None: ...

    @abstractmethod
    def _say(self, t: float, data: Any, wire: Wire) -> None: ...

    def next_due(self) -> float:
        queued = self._queue[0][0] if self._queue else math.inf
        return min(queued, *(device.next_broadcast for device, _ in self.devices))

    def run(self, t: float) -> None:
        for device, wire in self.devices:
            self._say_all(t, device.tick(t), wire)
        while self._queue and self._queue[0][0] <= t + _EARLY:
            due, _, action = heapq.heappop(self._queue)
            action(due)

    def _say_all(self, t: float, replies: list[Any], wire: Wire) -> None:
        for reply in replies:
            if not loses(wire, t):
                self._say(t, reply, wire)

    def _deliver(self, device: EmulatedDevice, wire: Wire, data: Any, t: float) -> None:
        self._say_all(t, device.receive(t, data), wire)

    def _carry(
        self, line: str, t: float, bits: int, action: Callable[[float], None], delay: float = 0.0
    ) -> None:
        """Schedules `action` for when that many bits have crossed `line`, behind whatever is on it already."""
        start = max(t, self._free_at.get(line, t))
        if start - t < _BACKLOG:
            self._free_at[line] = end = start + bits / self.speed
            heapq.heappush(self._queue, (end + delay, next(self._order), action))


class SerialBus(Bus):
    insists_on_speed = False  # if so, a host at another baud rate gets noise

    def hear(self, t: float, data: bytes) -> None:
        if self.insists_on_speed and not self.terminal.is_set_to(self.speed):
            self.terminal.write(b"\xfe\x80")
        else:
            self._carry_in(t, data)

    def _carry_in(self, t: float, data: bytes) -> None:
        self._carry("in", t, 10 * len(data), partial(self._offer, data))

    def _offer(self, data: bytes, t: float) -> None:
        for device, wire in self.devices:
            if not loses(wire, t):
                self._deliver(device, wire, flip_a_bit(wire, data) if corrupts(wire, t) else data, t)

    def _say(self, t: float, data: bytes, wire: Wire) -> None:
        data = flip_a_bit(wire, data) if corrupts(wire, t) else data
        self._carry("out", t, 10 * len(data), lambda _: self.terminal.write(data), reply_delay(wire, t))


class Rs485Bus(SerialBus):
    """Two wires, on which one end speaks at a time. What would overlap a reply is lost."""

    _FRAMES = re.compile(rb"\xc0?[^\xc0]++\xc0?|\xc0")
    _replying_since = 0.0

    def _carry_in(self, t: float, data: bytes) -> None:
        if any(
            isinstance(device, EmulatedDriver) and device.config.get("echo") for device, _ in self.devices
        ):
            self.terminal.write(data)
        for frame in self._FRAMES.findall(data):
            super()._carry_in(t, frame)

    def _offer(self, data: bytes, t: float) -> None:
        if (
            t <= self._replying_since
            or t - 10 * len(data) / self.speed >= self._free_at.get("out", 0.0) - _EARLY
        ):
            super()._offer(data, t)

    def _say(self, t: float, data: bytes, wire: Wire) -> None:
        if t >= self._free_at.get("out", 0.0):
            self._replying_since = t
            super()._say(t, data, wire)


class CanBus(Bus):
    """A CAN bus behind an adapter that speaks in lines of text."""

    def _send(self, t: float, frame: Frame) -> None:
        self._carry("bus", t, frame.bits, partial(self._offer, frame))

    def _offer(self, frame: Frame, t: float) -> None:
        for device, wire in self.devices:
            if not (loses(wire, t) or corrupts(wire, t)):  # CAN's own checksum throws a corrupt frame away
                self._deliver(device, wire, frame, t)

    def _pass_on(self, t: float, frame: Frame, wire: Wire, line: bytes) -> None:
        self._carry("bus", t, frame.bits, lambda _: self.terminal.write(line), reply_delay(wire, t))


class SlcanBus(CanBus):
    _LINE = re.compile(rb"([trdb][0-9A-Fa-f]{3}|[TRDB][0-9A-Fa-f]{8})([0-9A-Fa-f])((?:[0-9A-Fa-f]{2})*)")
    _is_open = False
    _partial = b""

    @property
    def link(self) -> str:
        return f"can:slcan:{self.terminal.address}"

    def hear(self, t: float, data: bytes) -> None:
        *lines, rest = (self._partial + data).split(b"\r")
        self._partial = rest[-256:]
        for line in lines:
            if not (match := self._LINE.fullmatch(line)):
                self._is_open = {b"O": True, b"C": False}.get(line, self._is_open)
                self.terminal.write(b"\r")
            elif self._is_open:
                kind, payload = line[:1], bytes.fromhex(match[3].decode())
                flags = {"extended": kind.isupper(), "remote": kind in b"rR", "is_fd": kind in b"dDbB"}
                self._send(t, Frame(int(match[1][1:], 16), payload, **flags))

    def _say(self, t: float, data: Frame, wire: Wire) -> None:
        if self._is_open:
            kind = "b" if data.is_fd else "t"
            head = f"{kind.upper()}{data.id:08X}" if data.extended else f"{kind}{data.id:03X}"
            line = f"{head}{FD_LENGTHS.index(len(data.data)):X}{data.data.hex().upper()}".encode()
            self._pass_on(
                t, data, wire, (flip_a_bit(wire, line, bit=7) if corrupts(wire, t) else line) + b"\r"
            )


class FdcanusbBus(CanBus):
    """From the first line that has a checksum, it sends them and demands them, as a moteus's own UART does."""

    def __init__(self, terminal: Terminal, speed: int) -> None:
        super().__init__(terminal, speed)
        self._decoder = LineDecoder()
        self._has_checksums = False

    def _line(self, text: str) -> bytes:
        return (fdcanusb.with_checksum(text) if self._has_checksums else text).encode() + b"\r\n"

    def hear(self, t: float, data: bytes) -> None:
        for line in filter(None, self._decoder.feed(data)):
            is_sound = fdcanusb.is_sound(line)
            self._has_checksums |= is_sound is not None
            if self._has_checksums and not is_sound:
                self.terminal.write(self._line("ERR checksum"))
            elif line.startswith("can send") and (frame := fdcanusb.frame_in(line)):
                self.terminal.write(self._line("OK"))  # whether or not any servo is there
                self._send(t, frame)
            else:
                self.terminal.write(self._line("ERR unknown command"))

    def _say(self, t: float, data: Frame, wire: Wire) -> None:
        if not corrupts(wire, t):
            self._pass_on(t, data, wire, self._line(fdcanusb.receiving(data)))
