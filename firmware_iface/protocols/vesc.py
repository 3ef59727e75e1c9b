"""The VESC's UART and CAN protocols, for firmware 3.40 and later."""

import math
from binascii import crc_hqx
from enum import IntEnum
from functools import lru_cache

from firmware_iface.protocols.frame import Frame
from firmware_iface.protocols.layout import Field, Layout

_LONGEST_PAYLOAD = 512


class Command(IntEnum):
    FW_VERSION = 0
    GET_VALUES = 4
    SET_DUTY = 5
    SET_CURRENT = 6
    SET_CURRENT_BRAKE = 7
    GET_MCCONF = 14
    ALIVE = 30
    GET_VALUES_SELECTIVE = 50


class Packet(IntEnum):
    """On CAN."""

    SET_DUTY = 0
    SET_CURRENT = 1
    SET_CURRENT_BRAKE = 2
    FILL_RX_BUFFER = 5
    FILL_RX_BUFFER_LONG = 6
    PROCESS_RX_BUFFER = 7
    PROCESS_SHORT_BUFFER = 8
    STATUS = 9
    STATUS_4 = 16
    STATUS_5 = 27


def _layout(*fields: Field) -> Layout:
    # The firmware truncates toward zero. Rounding first keeps 28.1 × 10 from becoming 280.
    return Layout("big", *fields, rounding=lambda value: int(round(value, 6)))


_FET = Field("fet_temperature", 2, 10)
_MOTOR = Field("motor_temperature", 2, 10)
_DUTY = Field("duty", 2, 1000)
_ERPM = Field("erpm", 4)
_BUS = Field("bus_voltage", 2, 10)
# In the order of the mask's bits.
VALUES = (
    _FET, _MOTOR, Field("motor_current", 4, 100), Field("input_current", 4, 100), Field("id", 4, 100),
    Field("iq", 4, 100), _DUTY, _ERPM, _BUS, Field("ah_used", 4, 1e4), Field("ah_charged", 4, 1e4),
    Field("wh_used", 4, 1e4), Field("wh_charged", 4, 1e4), Field("tachometer", 4), Field("tachometer_absolute", 4),
    Field("fault", 1, signed=False), Field("position", 4, 1e6), Field("controller_id", 1, signed=False),
    Field("phase_temperatures", 6), Field("vd", 4, 1000), Field("vq", 4, 1000), Field("status", 1, signed=False),
)  # fmt: skip
ALL = (1 << len(VALUES)) - 1  # these two are masks of VALUES
IN_EVERY_FIRMWARE = (1 << 18) - 1
TIMED_OUT = 1  # these two are bits of "status"
KILL_SWITCH = 2
SETTERS = {
    "SET_DUTY": _layout(Field("value", 4, 1e5)),
    "SET_CURRENT": _layout(Field("value", 4, 1e3)),
    "SET_CURRENT_BRAKE": _layout(Field("value", 4, 1e3)),
}
STATUSES = {
    Packet.STATUS: _layout(_ERPM, Field("motor_current", 2, 10), _DUTY),
    Packet.STATUS_4: _layout(_FET, _MOTOR, Field("input_current", 2, 10), Field("position", 2, 50)),
    Packet.STATUS_5: _layout(Field("tachometer", 4), _BUS, Field("reserved", 2)),
}
FAULTS = (
    "", "over-voltage", "under-voltage", "gate driver", "over-current", "over-temperature", "motor too hot",
    "gate driver over-voltage", "gate driver under-voltage", "processor under-voltage", "watchdog reboot",
    "encoder SPI", "sin-cos amplitude low", "sin-cos amplitude high", "flash corrupt", "current sensor 1 offset",
    "current sensor 2 offset", "current sensor 3 offset", "unbalanced currents", "BRK", "resolver LOT",
    "resolver DOS", "resolver LOS", "app configuration corrupt", "motor configuration corrupt", "no magnet",
    "magnet too strong", "phase filter", "encoder", "low-voltage output", "encoder slip", "over-speed",
    "under-speed", "absolute over-speed",
)  # fmt: skip


def fault_name(code: int) -> str:
    return f"{FAULTS[code] if code < len(FAULTS) else 'unknown fault'} (code {code})" if code else ""


def erpm_per_speed(pole_pairs: int) -> float:
    return pole_pairs * 60 / math.tau


def tachometer_step(pole_pairs: int) -> float:
    """Returns the radians of the shaft for each count, of which an electrical turn has six."""
    return math.tau / 6 / pole_pairs


def wrapped(count: int) -> int:
    """Returns the count as an i32 holds it."""
    return (count + 2**31) % 2**32 - 2**31


def mask_of(*names: str) -> int:
    return sum(1 << bit for bit, field in enumerate(VALUES) if field.name in names)


@lru_cache(maxsize=16)
def selection(mask: int) -> Layout:
    return _layout(*(field for bit, field in enumerate(VALUES) if mask >> bit & 1))


def selective(mask: int) -> bytes:
    """Returns the request for these values, which is also how its reply starts."""
    return bytes([Command.GET_VALUES_SELECTIVE]) + mask.to_bytes(4, "big")


def setter(command: Command, value: float) -> bytes:
    return bytes([command]) + SETTERS[command.name].pack({"value": value})


def can_frame(packet: Packet, node: int, data: bytes) -> Frame:
    return Frame(packet << 8 | node, data, extended=True)


def can_setter(command: Command, node: int, value: float) -> Frame:
    """Returns the frame that sets a value.

    It has four bytes, never padded: with six or more, SET_CURRENT means something else.
    """
    return can_frame(Packet[command.name], node, setter(command, value)[1:])


def can_reply(host: int, node: int, payload: bytes) -> list[Frame]:
    """Returns the frames in which a VESC sends the answer to a serial command that came over CAN."""
    head = bytes([node, 1])
    if len(payload) <= 6:
        return [can_frame(Packet.PROCESS_SHORT_BUFFER, host, head + payload)]
    frames = []
    start = 0
    while start < len(payload):
        packet, width = (Packet.FILL_RX_BUFFER, 1) if start < 256 else (Packet.FILL_RX_BUFFER_LONG, 2)
        part = payload[start : start + 8 - width]
        frames.append(can_frame(packet, host, start.to_bytes(width, "big") + part))
        start += len(part)
    tail = len(payload).to_bytes(2, "big") + crc_hqx(payload, 0).to_bytes(2, "big")
    return [*frames, can_frame(Packet.PROCESS_RX_BUFFER, host, head + tail)]


class CanDecoder:
    """Puts one VESC's answers together again. Only the last frame of each names its sender."""

    def __init__(self, node: int) -> None:
        self._head = bytes([node, 1])
        self._buffer = bytearray(_LONGEST_PAYLOAD)

    def feed(self, packet: int, data: bytes) -> bytes:
        """Takes the frames that are addressed to the host. Empty until a payload is whole."""
        if packet in (Packet.FILL_RX_BUFFER, Packet.FILL_RX_BUFFER_LONG):
            width = 1 if packet == Packet.FILL_RX_BUFFER else 2
            start = int.from_bytes(data[:width], "big")
            part = data[width:]
            if start + len(part) <= _LONGEST_PAYLOAD:
                self._buffer[start : start + len(part)] = part
        elif packet == Packet.PROCESS_SHORT_BUFFER and data[:2] == self._head:
            return data[2:]
        elif packet == Packet.PROCESS_RX_BUFFER and data[:2] == self._head:
            payload = bytes(self._buffer[: int.from_bytes(data[2:4], "big")])
            return payload if crc_hqx(payload, 0).to_bytes(2, "big") == data[4:6] else b""
        return b""


def framed(payload: bytes) -> bytes:
    head = bytes([2, len(payload)]) if len(payload) < 256 else b"\3" + len(payload).to_bytes(2, "big")
    return head + payload + crc_hqx(payload, 0).to_bytes(2, "big") + b"\3"


class Decoder:
    """The firmware waits behind a false start byte until its claimed length has come. A host looks past it."""

    def __init__(self, waits: bool = False) -> None:
        self.pending = b""
        self._waits = waits

    def feed(self, data: bytes) -> list[bytes]:
        data = self.pending + data
        payloads = []
        start = 0
        unfinished = None
        while start < len(data):
            if data[start] in (2, 3):
                first = start + data[start]  # the start byte is also the length of the head
                length = int.from_bytes(data[start + 1 : first], "big")
                end = first + length + 3
                possible = length > 0 if data[start] == 2 else 255 <= length <= _LONGEST_PAYLOAD
                if first > len(data) or (possible and end > len(data)):
                    unfinished = start if unfinished is None else unfinished
                    if self._waits:
                        break
                elif possible and data[end - 1] == 3 and crc_hqx(data[first : end - 1], 0) == 0:
                    payloads.append(data[first : end - 3])
                    start, unfinished = end, None
                    continue
            start += 1
        self.pending = b"" if unfinished is None else data[unfinished:]
        return payloads
