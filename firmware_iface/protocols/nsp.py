"""Rocket Lab's Nanosatellite Protocol (NSP), as the RW4's and the RW3's interface documents give it."""

from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import Final, NamedTuple

HOST = 0x11  # by custom
POLL = 0x80  # these three are bits of the control byte. It asks for a reply
SEQUENCE = 0x40  # it is copied into the reply
ACK = 0x20
MOST_DATA = 1028  # bytes

_END = b"\xc0"
_ESCAPE = b"\xdb"
_ESCAPED_END = b"\xdb\xdc"
_ESCAPED_ESCAPE = b"\xdb\xdd"
_OVERHEAD = 7  # bytes: two ends, two addresses, the control byte and the CRC
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_FLOAT = Struct("<f")


class Command(IntEnum):
    """PEEK, POKE and CRC are left out, as they can crash, reflash or stall a wheel."""

    PING = 0x00
    INIT = 0x01
    DIAGNOSTIC = 0x04
    READ_FILE = 0x07
    WRITE_FILE = 0x08
    READ_EDAC = 0x09
    WRITE_EDAC = 0x0A
    GATHER_EDAC = 0x0B


# Modes, which are written to file 0.
IDLE = 0x00
DRIVE = 0x02  # volts on an RW4, and amps on an RW3

# The files that both families have.
MODE = 0x00
SPEED = 0x15
INERTIA = 0x28
TORQUE_CONSTANT = 0x29
MAX_SPEED_AGE = 0x32
# An RW3's.
CURRENT = 0x1F
RW3_MOST_CURRENT = 2.5  # A
# An RW4's.
RESISTANCE = 0x39  # between two leads
FLAGS_ADDRESS = 0x5D7  # in EDAC memory. The mask follows it, and then a byte for each flag
FIRST_FLAG_ADDRESS = 0x5D9
FAULT_ACTIVE = 0x80  # a bit of the flags
FLAGS = (
    "winding too hot",
    "processor too cold",
    "transistors too hot",
    "temperature split across the board",
    "overspeed",
    "overcurrent",
    "Hall sensor error",
)


@dataclass(frozen=True)
class Family:
    """Where the two families differ."""

    application: int  # the address that INIT starts
    bus_voltage: int  # these are files
    temperatures: tuple[int, ...]  # of the winding, and by the transistors
    over_speed: int  # which acts in every mode
    over_current: int  # which acts in DRIVE
    takes_current: bool
    has_flags: bool


FAMILIES: Final = {
    "rw4": Family(0x20050000, 0x03, (0x10, 0x13), 0x74, 0x75, takes_current=False, has_flags=True),
    "rw3": Family(0x00002000, 0x01, (0x10, 0x13), 0x34, 0x35, takes_current=True, has_flags=False),
}


class Packet(NamedTuple):
    destination: int
    source: int
    control: int
    data: bytes = b""

    @property
    def command(self) -> int:
        return self.control & 0x1F

    @property
    def is_ack(self) -> bool:
        """Whether a reply accepts its request. A NACK echoes the request's data, so only this tells them apart."""
        return bool(self.control & ACK)


class Files(NamedTuple):
    values: dict[int, float]
    mode: int | None  # if file 0 is among them


def crc(data: bytes) -> int:
    """Returns the CRC-16/MCRF4XX, which is the mirror image of CRC-16/CCITT-FALSE."""
    mirrored = crc_hqx(data.translate(_MIRRORED), 0xFFFF).to_bytes(2, "big")
    return int.from_bytes(mirrored.translate(_MIRRORED), "little")


def framed(packet: Packet) -> bytes:
    body = bytes(packet[:3]) + packet.data
    body += crc(body).to_bytes(2, "little")
    return _END + body.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


def frame_size(data_size: int) -> int:
    """Returns a frame's bytes on the wire, if none is escaped."""
    return _OVERHEAD + data_size


class Decoder:
    """Whole packets, in a bounded buffer. One that is short, badly escaped or has a wrong CRC is dropped."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[Packet]:
        *frames, rest = (self.pending + data).split(_END)
        self.pending = rest[-2 * frame_size(MOST_DATA) :]
        packets = []
        for frame in frames:
            if frame.count(_ESCAPE) != frame.count(_ESCAPED_END) + frame.count(_ESCAPED_ESCAPE):
                continue
            body = frame.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            if 5 <= len(body) <= 5 + MOST_DATA and crc(body) == 0:
                packets.append(Packet(body[0], body[1], body[2], body[3:-2]))
        return packets


def mode_item(mode: int, value: float = 0.0) -> bytes:
    return bytes((MODE, mode)) + _FLOAT.pack(value)


def files_size(files: bytes) -> int:
    """Returns the length of the data that answers a read of these files."""
    return 5 * len(files) + files.count(MODE)


def files_in(data: bytes) -> Files | None:
    """Returns the items of a write, or of a reply about files. Returns None if the last is cut short."""
    values = {}
    mode = None
    start = 0
    while start < len(data):
        end = start + (6 if data[start] == MODE else 5)
        if end > len(data):
            return None
        mode = data[start + 1] if data[start] == MODE else mode
        (values[data[start]],) = _FLOAT.unpack_from(data, end - 4)
        start = end
    return Files(values, mode)


def at_address(address: int, data: bytes) -> bytes:
    """Returns the data of a request or a reply about EDAC memory."""
    return address.to_bytes(2, "little") + data


def flag_names(bits: int) -> str:
    return ", ".join(name for bit, name in enumerate(FLAGS) if bits >> bit & 1)
