"""NSP on an RS-485 bus, where only one request may wait for its reply at a time."""

import time
from collections.abc import Callable

from firmware_iface.links.base import Link
from firmware_iface.protocols import nsp
from firmware_iface.protocols.nsp import Command, Packet

_GREETING_TIMEOUT = 0.15  # s: a capture through a USB adapter shows 22 ms


class NspBus:
    """What the wheels on one link share."""

    def __init__(self, link: Link[bytes]) -> None:
        self._link = link
        self._decoder = nsp.Decoder()
        self._replies: list[Packet] = []
        self.wheels: dict[int, Callable[[Packet], None]] = {}  # by address, each with what takes its replies
        self.byte_time = 0.0  # s on the wire
        self.sent_at = 0.0  # when the last request begins to go out, behind the commands before it
        self._drained_at = 0.0
        link.listeners.append(self._receive)

    def _receive(self, data: bytes) -> None:
        for packet in self._decoder.feed(data):
            # A 2-wire adapter may echo our own requests, which are not addressed to us.
            if packet.destination == nsp.HOST and packet.source in self.wheels:
                self._drained_at = min(self._drained_at, time.perf_counter())
                self._replies = [*self._replies[-8:], packet]
                self.wheels[packet.source](packet)

    def send(self, address: int, control: int, data: bytes) -> None:
        frame = nsp.framed(Packet(address, nsp.HOST, control, data))
        self.sent_at = max(time.perf_counter(), self._drained_at)
        self._drained_at = self.sent_at + len(frame) * self.byte_time
        self._link.send(frame)

    def ask(
        self, address: int, command: Command, data: bytes = b"", timeout: float = _GREETING_TIMEOUT
    ) -> Packet | None:
        """Sends a request, and returns its ACK or NACK, or None if neither comes in time."""

        def reply() -> Packet | None:
            # Both kinds of reply begin as their request does, except a PING's.
            ours = (each for each in self._replies if each.source == address and each.command == command)
            return next((each for each in ours if each.data.startswith(data[:1])), None)

        self._link.pump(0.0)
        self._replies = []
        self.send(address, nsp.POLL | command, data)
        self._link.pump_until(reply, self.sent_at + timeout - time.perf_counter())
        return reply()

    def ask_until(self, give_up: float, address: int, command: Command, data: bytes = b"") -> Packet | None:
        """Repeats a request until it is answered, or the time `give_up` has come."""
        while not (reply := self.ask(address, command, data)) and time.perf_counter() < give_up:
            pass
        return reply
