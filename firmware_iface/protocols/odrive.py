"""ODrive's CANSimple, for firmware 0.5 and 0.6."""

from enum import IntEnum
from struct import Struct
from typing import Any

from firmware_iface.protocols.frame import Frame

NODES = range(64)
IDLE = 1  # these two are axis states
CLOSED_LOOP = 8
TORQUE_CONTROL = 1  # a control mode
PASSTHROUGH = 1  # an input mode


class Command(IntEnum):
    GET_VERSION = 0x00  # 0.6
    HEARTBEAT = 0x01
    ESTOP = 0x02
    GET_ERROR = 0x03  # on 0.5, the motor's
    GET_ENCODER_ERROR = 0x04  # 0.5; on 0.6 this id reads and writes parameters
    SET_AXIS_STATE = 0x07
    GET_ENCODER = 0x09
    SET_CONTROLLER_MODE = 0x0B
    SET_TORQUE = 0x0E
    SET_LIMITS = 0x0F
    GET_IQ = 0x14
    GET_TEMPERATURE = 0x15  # 0.6; on 0.5 this id means something else
    GET_BUS = 0x17
    CLEAR_ERRORS = 0x18
    GET_CONTROLLER_ERROR = 0x1D  # 0.5.6; on 0.6 this id means something else


CAUSE_POLLS = {
    "motor": Command.GET_ERROR,
    "encoder": Command.GET_ENCODER_ERROR,
    "controller": Command.GET_CONTROLLER_ERROR,
}
_LAYOUTS = dict.fromkeys(Command, Struct("<2f")) | {
    Command.GET_VERSION: Struct("8B"),
    Command.HEARTBEAT: Struct("<I4B"),
    Command.ESTOP: Struct(""),
    **dict.fromkeys(CAUSE_POLLS.values(), Struct("<2I")),
    Command.SET_AXIS_STATE: Struct("<I"),
    Command.SET_CONTROLLER_MODE: Struct("<2I"),
    Command.SET_TORQUE: Struct("<f"),
    Command.CLEAR_ERRORS: Struct(""),
}
ERRORS = {
    0.5: {
        0x1: "invalid state", 0x40: "motor", 0x80: "sensorless estimator", 0x100: "encoder", 0x200: "controller",
        0x800: "watchdog", 0x1000: "lower endstop", 0x2000: "upper endstop", 0x4000: "emergency stop",
        0x20000: "homing with no endstop", 0x40000: "over-temperature", 0x80000: "unknown position",
    },
    0.6: {
        0x1: "initialising", 0x2: "system", 0x4: "timing", 0x8: "no estimate", 0x10: "bad configuration",
        0x20: "gate driver", 0x40: "no input", 0x100: "over-voltage", 0x200: "under-voltage",
        0x400: "bus over-current", 0x800: "bus over-regeneration", 0x1000: "current limit", 0x2000: "motor too hot",
        0x4000: "over-temperature", 0x8000: "velocity limit", 0x10000: "position limit",
        0x20000: "requested current too high (REQUESTED_CURRENT_TOO_HIGH)", 0x1000000: "watchdog",
        0x2000000: "emergency stop", 0x4000000: "spinout", 0x8000000: "brake resistor", 0x10000000: "thermistor",
        0x40000000: "calibration",
    },
}  # fmt: skip
# Firmware 0.5: why each part has failed. These are all that 0.5.6's enums.py lists.
CAUSES = {
    "motor": {
        0x1: "resistance out of range", 0x2: "inductance out of range", 0x8: "gate driver", 0x10: "missed deadline",
        0x80: "modulation too high", 0x400: "current sensor saturated", 0x1000: "current limit",
        0x10000: "modulation not a number", 0x20000: "motor too hot", 0x40000: "inverter too hot",
        0x80000: "missed timer update", 0x100000: "current not measured", 0x200000: "controller failed",
        0x400000: "bus current out of range", 0x800000: "brake resistor disarmed", 0x1000000: "bus voltage or current",
        0x2000000: "bad timing", 0x4000000: "no phase estimate", 0x8000000: "no phase velocity",
        0x10000000: "no torque command", 0x20000000: "no current command", 0x40000000: "no current measurement",
        0x80000000: "no bus voltage", 0x100000000: "no voltage command", 0x200000000: "no gains",
        0x400000000: "controller starting", 0x800000000: "unbalanced phases",
    },
    "encoder": {
        0x1: "unstable gain", 0x2: "cpr and pole pairs disagree", 0x4: "no response", 0x8: "unsupported mode",
        0x10: "illegal Hall state", 0x20: "index not found", 0x40: "SPI timeout", 0x80: "SPI failure",
        0x100: "SPI not ready", 0x200: "Halls not calibrated",
    },
    "controller": {
        0x1: "velocity limit", 0x2: "invalid input mode", 0x4: "unstable gain", 0x8: "invalid mirror axis",
        0x10: "invalid load encoder", 0x20: "no estimate", 0x40: "invalid circular range", 0x80: "spinout",
    },
}  # fmt: skip


def frame(node: int, command: Command, *values: float) -> Frame:
    return Frame(node << 5 | command, _LAYOUTS[command].pack(*values))


def poll(node: int, command: Command, remote: bool = True) -> Frame:
    """Returns the frame that asks for a message. An empty frame that is not `remote` is answered only from 0.5.5."""
    return Frame(node << 5 | command, remote=remote)


def clear_errors(node: int, firmware: float) -> Frame:
    return Frame(node << 5 | Command.CLEAR_ERRORS, b"\0" if firmware == 0.6 else b"")


def command_of(node: int, received: Frame) -> Command | None:
    ours = not received.extended and received.id >> 5 == node and received.id & 0x1F in _LAYOUTS
    return Command(received.id & 0x1F) if ours else None


def values_of(command: Command, received: Frame) -> tuple[Any, ...] | None:
    layout = _LAYOUTS[command]
    return layout.unpack_from(received.data) if len(received.data) >= layout.size else None


def _names(bits: int, known: dict[int, str]) -> list[str]:
    return [
        known.get(1 << bit, f"error {1 << bit:#x}") for bit in range(bits.bit_length()) if bits >> bit & 1
    ]


def errors_in(heartbeat: tuple[int, ...], firmware: float) -> str:
    """Returns the errors that a heartbeat names. The same bytes mean different things in the two generations."""
    bits, _, *flags = heartbeat
    names = _names(bits, ERRORS[firmware])
    if firmware == 0.5:
        names += [name for name, flag in zip(CAUSES, flags) if flag & 1]
    return ", ".join(dict.fromkeys(names))


def cause_polls(errors: str, firmware: float) -> list[Command]:
    """Returns what to ask, to learn more than `errors_in` has told."""
    if firmware == 0.6:
        return [Command.GET_ERROR]
    return [poll for part, poll in CAUSE_POLLS.items() if part in errors.split(", ")]


def with_causes(errors: str, replies: dict[Command, tuple[int, ...]], firmware: float) -> str:
    names = errors.split(", ")
    if firmware == 0.6:
        active, disarmed_by = replies.get(Command.GET_ERROR, (0, 0))
        return ", ".join(dict.fromkeys(names + _names(active | disarmed_by, ERRORS[0.6])))
    for part, poll in CAUSE_POLLS.items():
        low, high = replies.get(poll, (0, 0))
        if causes := _names(high << 32 | low, CAUSES[part]):
            names[names.index(part)] = f"{part} ({', '.join(causes)})"
    return ", ".join(names)
