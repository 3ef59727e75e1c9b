"""One tick's two frames, in compiled code. A program's prompt and sound reply needs no Python at all."""

import ctypes
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

from firmware_iface.common import platforms
from firmware_iface.common.compiling import call_c, compiled, compiled_apart
from firmware_iface.common.records import Byte, Record, address_of
from firmware_iface.messages import Actuators, FlightSoftware, Sensors, Status
from firmware_iface.protocols import software as protocol
from firmware_iface.protocols.software import Field, Kind, Layout, fields_of

_HEADER_SIZE = protocol.HEADER.size
_TICK_AT = _HEADER_SIZE - 4  # its last field
_CHECKSUM_SIZE = protocol.CHECKSUM.size
_ADLER_MODULUS = 65521
# Waking a core that sleeps takes 15 µs on a virtual machine, and a small program answers in 2. But spinning only holds
# up one that is slow or shares our core, so a spin in vain is followed by a rest. wheelbench_pc.c does the same.
_SPINS = 300  # reads, which take about 60 µs
_TICKS_WITHOUT_SPINNING = 64
_SLEEP = 1  # ms, at most
_MOST_SLEEPS = 200  # before Python has its turn, to notice a signal


class Copy(Record):
    """Some bytes that go between a record and a frame. Both are little-endian, so an int's first four will do."""

    to: int
    source: int
    size: int


class Wire(Record):
    request: list[Byte]
    reply: list[Byte]
    expected: list[Byte]  # the reply's header
    request_at: int  # their addresses
    reply_at: int
    packing: list[Copy]
    unpacking: list[Copy]
    sent: int  # bytes of this tick's frames, so far
    received: int

    is_direct: bool  # compiled code may use the pipes
    input: int  # the program's descriptors
    output: int
    watch: int  # a `struct pollfd` for its output
    watch_at: int
    sleeps: int
    spins_after: int  # ticks
    memcpy: int  # the C library's functions
    read: int
    write: int
    poll: int

    def connect(self, software: FlightSoftware, counts: Mapping[str, Any]) -> None:
        """Lays the frames out over the software's records. Neither may be moved afterwards."""
        sensors = bytes(Layout(Sensors, counts).size)
        reply = protocol.frame(Kind.REPLY, 0, bytes(protocol.reply_size(counts)))
        self.request = list(protocol.frame(Kind.SENSORS, 0, sensors))
        self.reply = list(reply)
        self.expected = list(reply[:_HEADER_SIZE])
        self.request_at = address_of(self.request)
        self.reply_at = address_of(self.reply)
        places = _places(self.request_at, (software.sensors, Sensors))
        self.packing = [Copy(framed, held, size) for held, framed, size in places]
        places = _places(self.reply_at, (software.actuators, Actuators), (software.status, Status))
        self.unpacking = [Copy(held, framed, size) for held, framed, size in places]
        self.memcpy = platforms.c_function("memcpy")

    def use_pipes(self, descriptors: tuple[int, int]) -> None:
        """Lets compiled code write to the first of these descriptors and read the second. Neither may block."""
        self.input, self.output = descriptors
        self.watch = platforms.poll_for_input(self.output)
        self.watch_at = address_of(self, "watch")
        self.read, self.write, self.poll = map(platforms.c_function, ("read", "write", "poll"))
        self.is_direct = True

    def take(self, reply: bytes) -> None:
        """Takes a whole reply that Python has read and checked."""
        ctypes.memmove(self.reply_at, reply, len(self.reply))


def _places(frame_at: int, *records: tuple[Record, type]) -> Iterator[tuple[int, int, int]]:
    """Yields each item's address in its record, its address in the frame, and its size."""
    framed = frame_at + _HEADER_SIZE
    for record, kind in records:
        for field in fields_of(kind):
            for held in _addresses(record, field):
                yield held, framed, field.item_size
                framed += field.item_size


def _addresses(record: Record, field: Field) -> list[int]:
    holder: Any = reduce(getattr, field.path[:-1], record)
    name = field.path[-1]
    if not field.count:
        return [address_of(holder, name)]
    if isinstance(holder, Record):  # a list of numbers
        items = getattr(holder, name)
        return [address_of(items) + index * field.item_size for index in range(len(items))]
    return [address_of(wheel, name) for wheel in holder]


@compiled_apart("software")
def exchange(wire: Wire, tick: int) -> bool:
    """Makes the tick's request. Returns True if it was also sent and soundly answered. If not, Python goes on."""
    _copy(wire, wire.packing)
    size = len(wire.request)
    _put_number(wire.request, _TICK_AT, tick)
    _put_number(wire.expected, _TICK_AT, tick)
    _put_number(wire.request, size - _CHECKSUM_SIZE, _checksum(wire.request))
    wire.sent = wire.received = 0
    if not wire.is_direct:
        return False
    wire.sent = max(call_c(wire.write, wire.input, wire.request_at, size), 0)
    return wire.sent == size and _receive(wire) and _is_sound(wire)


@compiled_apart("software")
def unpack_reply(wire: Wire) -> None:
    """Copies the reply into the software's `Actuators` and `Status`."""
    _copy(wire, wire.unpacking)


@compiled
def _copy(wire: Wire, copies: list[Copy]) -> None:
    for each in copies:
        call_c(wire.memcpy, each.to, each.source, each.size)


@compiled
def _receive(wire: Wire) -> bool:
    """Returns whether the whole reply has come, within a spin and one short sleep."""
    if wire.spins_after:
        wire.spins_after -= 1
    else:
        for _ in range(_SPINS):
            if _read(wire):
                return True
        wire.spins_after = _TICKS_WITHOUT_SPINNING
    wire.sleeps += 1
    return wire.sleeps < _MOST_SLEEPS and call_c(wire.poll, wire.watch_at, 1, _SLEEP) > 0 and _read(wire)


@compiled
def _read(wire: Wire) -> bool:
    left = len(wire.reply) - wire.received
    size = call_c(wire.read, wire.output, wire.reply_at + wire.received, left)
    wire.received += max(size, 0)
    return size == left


@compiled
def _is_sound(wire: Wire) -> bool:
    for index, byte in enumerate(wire.expected):
        if wire.reply[index] != byte:
            return False
    carried = 0
    for index in range(1, _CHECKSUM_SIZE + 1):
        carried = carried << 8 | wire.reply[-index]
    return carried == _checksum(wire.reply)


@compiled
def _checksum(frame: list[Byte]) -> int:
    """Returns the Adler-32 of all but a frame's own checksum."""
    low = 1
    high = 0
    for index in range(len(frame) - _CHECKSUM_SIZE):
        low += frame[index]
        high += low
    return (high % _ADLER_MODULUS) << 16 | low % _ADLER_MODULUS


@compiled
def _put_number(frame: list[Byte], start: int, number: int) -> None:
    for index in range(4):
        frame[start + index] = (number >> 8 * index) & 0xFF
