"""The serial protocol of WitMotion's WT901."""

import math
from enum import IntEnum
from struct import Struct

from firmware_iface.messages import Vector
from firmware_iface.parameters import STANDARD_GRAVITY

FRAME_BYTES = 11
RATE_CODES = {10: 6, 20: 7, 50: 8, 100: 9, 200: 11}
CONTENT = 0x02  # these four are registers
RATE = 0x03
AXIS6 = 0x24
KEY = 0x69
READ = 0x27  # writing a register's address here asks for it
UNLOCK = 0xB588
_WORDS = Struct("<4h")


class Kind(IntEnum):
    ACCELERATION = 0x51
    RATE = 0x52
    ANGLES = 0x53  # roll, pitch and yaw, against east, north and up
    MAGNETIC = 0x54
    REGISTERS = 0x5F  # the one that was asked for, and those after it


_FULL_SCALE = {
    Kind.ACCELERATION: 16 * STANDARD_GRAVITY,
    Kind.RATE: math.radians(2000),
    Kind.ANGLES: math.pi,
    Kind.MAGNETIC: 32768,
    Kind.REGISTERS: 32768,
}


def content_bits(*kinds: Kind) -> int:
    return sum(1 << kind - 0x50 for kind in kinds)


def write(register: int, value: int) -> bytes:
    return bytes([0xFF, 0xAA, register]) + value.to_bytes(2, "little")


def framed(kind: Kind, values: Vector) -> bytes:
    words = (min(max(round(value / _FULL_SCALE[kind] * 32768), -32768), 32767) for value in values)
    body = bytes([0x55, kind]) + _WORDS.pack(*words, 0)
    return body + bytes([sum(body) & 0xFF])


class Decoder:
    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[tuple[Kind, Vector]]:
        data = self.pending + data
        start = 0
        found = []
        while 0 <= (start := data.find(0x55, start)) <= len(data) - FRAME_BYTES:
            kind = data[start + 1]
            is_known = 0x50 <= kind <= 0x5A or kind == Kind.REGISTERS
            if not (is_known and sum(data[start : start + 10]) & 0xFF == data[start + 10]):
                start += 1
                continue
            if kind in _FULL_SCALE:
                x, y, z, _ = (
                    word / 32768 * _FULL_SCALE[Kind(kind)] for word in _WORDS.unpack_from(data, start + 2)
                )
                found.append((Kind(kind), (x, y, z)))
            start += FRAME_BYTES
        self.pending = data[start:] if start >= 0 else b""
        return found
