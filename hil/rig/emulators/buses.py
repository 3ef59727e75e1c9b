"""Wire time and link faults, between a terminal and the devices behind it."""

import heapq
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

from firmware_iface.protocols.frame import Frame
from hil.rig.emulators.device import EmulatedDevice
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
        device, wire = self.devices[0]
        if self.insists_on_speed and not self.terminal.is_set_to(self.speed):
            self.terminal.write(b"\xfe\x80")
        elif not loses(wire, t):
            data = flip_a_bit(wire, data) if corrupts(wire, t) else data
            self._carry("in", t, 10 * len(data), partial(self._deliver, device, wire, data))

    def _say(self, t: float, data: bytes, wire: Wire) -> None:
        data = flip_a_bit(wire, data) if corrupts(wire, t) else data
        self._carry("out", t, 10 * len(data), lambda _: self.terminal.write(data), reply_delay(wire, t))


class SlcanBus(Bus):
    """An slcan adapter, and the CAN bus behind it."""

    _LINE = re.compile(rb"([tr][0-9A-F]{3}|[TR][0-9A-F]{8})([0-8])((?:[0-9a-fA-F]{2})*)", re.IGNORECASE)
    _is_open = False
    _partial = b""

    @property
    def link(self) -> str:
        return f"can:slcan:{self.terminal.address}"

    def hear(self, t: float, data: bytes) -> None:
        *lines, rest = (self._partial + data).split(b"\r")
        self._partial = rest[-64:]
        for line in lines:
            if not (match := self._LINE.fullmatch(line)):
                self._is_open = {b"O": True, b"C": False}.get(line, self._is_open)
                self.terminal.write(b"\r")
            elif self._is_open:
                kind = line[:1]
                frame = Frame(
                    int(match[1][1:], 16), bytes.fromhex(match[3].decode()), kind.isupper(), kind in b"rR"
                )
                self._carry("bus", t, frame.bits, partial(self._offer, frame))

    def _offer(self, frame: Frame, t: float) -> None:
        for device, wire in self.devices:
            if not (loses(wire, t) or corrupts(wire, t)):  # CAN's own checksum throws a corrupt frame away
                self._deliver(device, wire, frame, t)

    def _say(self, t: float, data: Frame, wire: Wire) -> None:
        if self._is_open:
            head = f"T{data.id:08X}" if data.extended else f"t{data.id:03X}"
            line = f"{head}{len(data.data)}{data.data.hex().upper()}".encode()
            line = flip_a_bit(wire, line, bit=7) if corrupts(wire, t) else line
            self._carry(
                "bus", t, data.bits, lambda _: self.terminal.write(line + b"\r"), reply_delay(wire, t)
            )
