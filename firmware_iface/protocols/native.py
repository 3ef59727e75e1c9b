"""wheelbench's own protocol. docs/native-protocol.md gives it to the byte."""

from binascii import crc_hqx
from enum import IntEnum

from firmware_iface.protocols.frame import Frame
from firmware_iface.protocols.layout import Field, Layout

VERSION = 1
NODES = range(1, 16)
CAN_BASE = 0x200
_LONGEST_FRAME = 64  # bytes between delimiters


class Kind(IntEnum):
    """In order of priority on CAN."""

    COMMAND = 1
    PULSE = 2
    POLL = 3
    HELLO = 4
    MOTION = 8
    HEALTH = 9
    PULSE_ACK = 10
    IDENTITY = 11


def _byte(name: str) -> Field:
    return Field(name, 1, signed=False)


_SEQUENCE = _byte("sequence")
_WATCHDOG = Field("watchdog", 2, 1e3, False, "s")
LAYOUTS = {
    Kind.COMMAND: Layout("little", _SEQUENCE, _byte("mode"), Field("voltage", 4, 1e6, unit="V")),
    Kind.PULSE: Layout(
        "little", _SEQUENCE, _byte("axis"), Field("direction", 1), Field("length", 4, 1e6, False, "s")
    ),
    Kind.POLL: Layout("little", _SEQUENCE),
    Kind.HELLO: Layout("little", _byte("version"), _WATCHDOG),
    Kind.MOTION: Layout(
        "little", _SEQUENCE, Field("speed", 4, 1e4, unit="rad/s"), Field("current", 3, 1e3, unit="A")
    ),
    Kind.HEALTH: Layout(
        "little",
        _SEQUENCE,
        Field("bus_voltage", 2, 100, False, "V"),
        Field("temperature", 2, 10, unit="degC"),
        _byte("faults"),
        Field("device_time", 2, 1e3, False, "s"),
    ),
    Kind.PULSE_ACK: Layout("little", _SEQUENCE, _byte("axis")),
    Kind.IDENTITY: Layout(
        "little", _byte("version"), _WATCHDOG, _byte("major"), _byte("minor"), _byte("thrusters")
    ),
}
COAST = 0  # these two are a command's modes
VOLTAGE = 1
# The bits of `faults`, from bit 0.
FAULTS = (
    "over-voltage",
    "under-voltage",
    "over-current",
    "over-temperature",
    "speed sensor",
    "gate driver",
    "other",
)
NOT_GREETED = 0x80  # no HELLO since the device started

Message = tuple[Kind, dict[str, float]]


def _parse(kind: int, data: bytes) -> list[Message]:
    layout = LAYOUTS.get(kind)  # type: ignore[call-overload]
    values = layout and layout.unpack(data)
    return [(Kind(kind), values)] if values else []


def to_can(node: int, kind: Kind, values: dict[str, float]) -> Frame:
    return Frame(CAN_BASE | kind << 4 | node, LAYOUTS[kind].pack(values))


def from_can(node: int, frame: Frame) -> list[Message]:
    ours = not frame.extended and frame.id & ~0xF0 == CAN_BASE | node
    return _parse(frame.id >> 4 & 0xF, frame.data) if ours else []


def to_serial(kind: Kind, values: dict[str, float]) -> bytes:
    body = bytes([kind]) + LAYOUTS[kind].pack(values)
    body += crc_hqx(body, 0xFFFF).to_bytes(2, "little")
    # COBS: each run of non-zero bytes goes behind its length plus one.
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in body.split(b"\0")) + b"\0"


def serial_size(kind: Kind) -> int:
    return LAYOUTS[kind].size + 6


class SerialDecoder:
    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[Message]:
        *frames, rest = (self.pending + data).split(b"\0")
        self.pending = rest[: _LONGEST_FRAME + 1]
        messages = []
        for frame in frames:
            body = _unstuff(frame) if 4 <= len(frame) <= _LONGEST_FRAME else b""
            if body and crc_hqx(body[:-2], 0xFFFF) == int.from_bytes(body[-2:], "little"):
                messages += _parse(body[0], body[1:-2])
        return messages


def _unstuff(frame: bytes) -> bytes:
    runs = []
    start = 0
    while start < len(frame):
        runs.append(frame[start + 1 : start + frame[start]])
        start += frame[start]
    return b"\0".join(runs) if start == len(frame) else b""
