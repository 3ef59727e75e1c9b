"""The register protocol of an mjbots moteus, on CAN-FD."""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from struct import Struct
from typing import NamedTuple

from firmware_iface.protocols.frame import FD_LENGTHS, Frame

NODES = range(1, 128)
WANTS_REPLY = 0x8000  # a bit of the id
_PADDING = 0x50


class Action(IntEnum):
    WRITE = 0x00
    READ = 0x10
    REPLY = 0x20
    WRITE_ERROR = 0x30
    READ_ERROR = 0x31


class Size(IntEnum):
    INT8 = 0
    INT16 = 1
    INT32 = 2
    FLOAT = 3


class Register(IntEnum):
    MODE = 0x000
    POSITION = 0x001  # turns
    SPEED = 0x002  # turns a second
    TORQUE = 0x003
    Q_CURRENT = 0x004
    BUS_VOLTAGE = 0x00D
    TEMPERATURE = 0x00E  # °C
    FAULT = 0x00F
    Q_VOLTAGE_COMMAND = 0x01B
    Q_CURRENT_COMMAND = 0x01C
    POSITION_COMMAND = 0x020
    SPEED_COMMAND = 0x021
    FEEDFORWARD = 0x022
    KP_SCALE = 0x023
    KD_SCALE = 0x024
    MAX_TORQUE = 0x025
    WATCHDOG = 0x027
    INTEGRAL_SCALE = 0x02B
    IGNORE_BOUNDS = 0x02D
    FIRMWARE = 0x101


class Mode(IntEnum):
    STOPPED = 0
    FAULT = 1
    STARTING = 2  # as are 3 and 4
    VOLTAGE = 8
    CURRENT = 9
    POSITION = 10
    TIMEOUT = 11
    ZERO_SPEED = 12
    STAY_WITHIN = 13
    BRAKE = 15


KNOWS_IGNORE_BOUNDS = 0x010B  # the firmware from which that is certain
OUTSIDE_BOUNDS = 39
# The fault register, in the mode FAULT.
FAULTS = {
    32: "calibration", 33: "gate driver", 34: "over-voltage", 35: "encoder", 36: "not calibrated",
    37: "PWM cycle overrun", 38: "over-temperature", 39: "outside its position bounds", 40: "under-voltage",
    41: "its configuration was changed", 42: "no commutation encoder", 43: "no output encoder",
    44: "the gate driver cannot be enabled", 48: "invalid position bounds",
}  # fmt: skip
# In any other mode it names the setting that limits the torque. 98 is the supply, and 102 the command's own limit.
LIMITS = {
    96: "servo.max_velocity", 97: "servo.max_power_W", 99: "servo.max_current_A", 100: "servo.fault_temperature",
    101: "servo.motor_fault_temperature", 103: "servopos.position_min or position_max",
}  # fmt: skip

_FORMS = tuple(map(Struct, ("<b", "<h", "<i", "<f")))
_SCALE = (1 / 127, 1 / 32767, 1 / (2**31 - 1))
# One count of each integer. Any other register counts in ones.
_COUNTS: dict[int, tuple[float, float, float]] = {
    **dict.fromkeys((Register.POSITION, Register.POSITION_COMMAND), (0.01, 1e-4, 1e-5)),
    **dict.fromkeys((Register.SPEED, Register.SPEED_COMMAND), (0.1, 2.5e-4, 1e-5)),
    **dict.fromkeys((Register.TORQUE, Register.FEEDFORWARD, Register.MAX_TORQUE), (0.5, 0.01, 1e-3)),
    **dict.fromkeys((Register.Q_CURRENT, Register.Q_CURRENT_COMMAND, Register.TEMPERATURE), (1.0, 0.1, 1e-3)),
    **dict.fromkeys((Register.BUS_VOLTAGE, Register.Q_VOLTAGE_COMMAND), (0.5, 0.1, 1e-3)),
    **dict.fromkeys((Register.KP_SCALE, Register.KD_SCALE, Register.INTEGRAL_SCALE), _SCALE),
    Register.WATCHDOG: (0.01, 1e-3, 1e-6),
}


class Item(NamedTuple):
    """What a frame says of one register. An error's value is its code."""

    action: Action
    size: Size
    register: int
    value: float = 0.0


def _varuint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varuint(number >> 7)


def _read_varuint(data: Iterator[int]) -> int:
    number = 0
    for shift in range(0, 35, 7):
        byte = next(data)
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number


def _count(register: int, size: Size) -> float:
    return _COUNTS[register][size] if register in _COUNTS else 1.0


def _packed(register: int, size: Size, value: float) -> bytes:
    if size == Size.FLOAT:
        return _FORMS[size].pack(value)
    most = 2 ** (8 * _FORMS[size].size - 1) - 1
    counts = round(min(max(value / _count(register, size), -most), most)) if value == value else -most - 1
    return _FORMS[size].pack(counts)


def _unpacked(register: int, size: Size, data: bytes) -> float:
    value: float = _FORMS[size].unpack(data)[0]
    if size == Size.FLOAT:
        return value
    return math.nan if value == -(2 ** (8 * len(data) - 1)) else value * _count(register, size)


def subframe(action: Action, size: Size, first: int, values: Sequence[float]) -> bytes:
    """Returns a subframe for a run of registers. Of a read's `values`, only their number counts."""
    count = len(values)
    head = (
        bytes([action | size << 2 | count]) if count <= 3 else bytes([action | size << 2]) + _varuint(count)
    )
    body = (_packed(first + index, size, value) for index, value in enumerate(values))
    return head + _varuint(first) + (b"" if action == Action.READ else b"".join(body))


def read(size: Size, first: int, count: int = 1) -> bytes:
    return subframe(Action.READ, size, first, [0.0] * count)


def error(action: Action, register: int, code: int) -> bytes:
    return bytes([action]) + _varuint(register) + _varuint(code)


def subframes_in(payload: bytes) -> list[list[Item]]:
    """Returns the items of each subframe, up to the first that is unknown or cut short."""
    found = []
    data = iter(payload)
    for head in data:
        try:
            if head in (Action.WRITE_ERROR, Action.READ_ERROR):
                found.append([Item(Action(head), Size.INT8, _read_varuint(data), _read_varuint(data))])
            elif head < Action.WRITE_ERROR:
                found.append(_items(Action(head & 0xF0), Size(head >> 2 & 3), head & 3, data))
            elif head != _PADDING:
                break
        except StopIteration:
            break
    return found


def _items(action: Action, size: Size, count: int, data: Iterator[int]) -> list[Item]:
    count = min(count or _read_varuint(data), FD_LENGTHS[-1])
    first = _read_varuint(data)
    items = []
    for register in range(first, first + count):
        value = 0.0
        if action != Action.READ:
            value = _unpacked(register, size, bytes([next(data) for _ in range(_FORMS[size].size)]))
        items.append(Item(action, size, register, value))
    return items


def frame(source: int, destination: int, payload: bytes, wants_reply: bool = False) -> Frame:
    """Returns the frame, padded to a length that CAN-FD has."""
    identifier = WANTS_REPLY * wants_reply | source << 8 | destination
    length = next(length for length in FD_LENGTHS if length >= len(payload))
    return Frame(identifier, payload.ljust(length, bytes([_PADDING])), identifier > 0x7FF, is_fd=True)


STOP = subframe(Action.WRITE, Size.INT8, Register.MODE, [Mode.STOPPED])


def torque_command(torque: float, limit: float, watchdog: float) -> bytes:
    """Returns the command for a bare torque. That is the position mode with no gains, as only it has a watchdog."""
    return b"".join(
        subframe(Action.WRITE, size, first, values)
        for size, first, values in (
            (Size.INT8, Register.MODE, [Mode.POSITION]),
            (Size.FLOAT, Register.POSITION_COMMAND, [math.nan, 0.0, torque, 0.0, 0.0, limit]),
            (Size.FLOAT, Register.WATCHDOG, [watchdog]),
            (Size.FLOAT, Register.INTEGRAL_SCALE, [0.0]),
            (Size.FLOAT, Register.IGNORE_BOUNDS, [1.0]),
        )
    )
