"""Setting a CiA 402 drive up for a wheel. It is all in the drive's RAM, as nothing here writes 0x1010."""

import math
from contextlib import suppress
from dataclasses import dataclass

from firmware_iface.drivers.sdo import Procedure, Refused, Transfer, optional, write_and_check
from firmware_iface.errors import LinkError
from firmware_iface.protocols import cia402
from firmware_iface.protocols.cia402 import Control, Entry, Service, State

COMMAND = (cia402.CONTROL, cia402.TARGET_TORQUE)
TELEMETRY = (cia402.STATUS, cia402.SPEED, cia402.TORQUE)
# As delivered, all but ON_SHUTDOWN brake the wheel.
_COASTING = {cia402.ON_SHUTDOWN: 0, cia402.ON_DISABLING: 0, cia402.ON_FAULT: 0, cia402.ON_LOST_HOST: 2}
_HELD = 0.01  # s, for the drive to see a word that it is sent
_RPM = math.tau / 60


@dataclass(frozen=True)
class Drive:
    """What the drive says of itself. It gives 0 for a setting that it does not have."""

    revision: int
    torque_step: float  # N·m
    speed_step: float  # rad/s
    torque_constant: float  # N·m/A
    max_current: float
    max_speed: float


def read_drive() -> Procedure[Drive]:
    """Returns the drive's units and limits, or refuses it. It writes nothing."""
    if (vendor := (yield Transfer(cia402.VENDOR))) != cia402.MAXON:
        raise LinkError(
            f"its vendor id is {vendor:#x}, and only maxon's drives (0xfb) are supported: makers differ in the "
            "unit of the rated torque, by a factor of 1000"
        )
    if not (yield Transfer(cia402.SUPPORTED_MODES)) >> cia402.CYCLIC_TORQUE - 1 & 1:
        raise LinkError("it has no cyclic torque mode")
    if not (rated := (yield Transfer(cia402.RATED_TORQUE))):
        raise LinkError("its rated torque is 0; set the motor up in EPOS Studio first")
    power, unit = divmod((yield Transfer(cia402.SPEED_UNIT)), 1 << 24)
    if unit != cia402.RPM:
        raise LinkError(f"its unit of speed, in object {cia402.SPEED_UNIT}, is not a multiple of rpm")
    return Drive(
        (yield from optional(cia402.REVISION)) or 0,
        rated * 1e-9,
        _RPM * 10.0 ** (power - 256 * (power > 127)),
        ((yield from optional(cia402.TORQUE_CONSTANT)) or 0) * 1e-6,
        ((yield from optional(cia402.CURRENT_LIMIT)) or 0) * 1e-3,
        ((yield from optional(cia402.MAX_SPEED)) or 0) * _RPM,
    )


def make_every_stop_coast() -> Procedure[None]:
    for entry, value in _COASTING.items():
        yield from write_and_check(entry, value)


def release() -> Procedure[None]:
    """Disables the drive, and only then has it stop watching for the host, whose loss would be a fault."""
    yield Transfer(cia402.CONTROL, Control.DISABLE_VOLTAGE)
    while cia402.state_of((yield Transfer(cia402.STATUS))) == State.ENABLED:
        yield Transfer(cia402.CONTROL, Control.DISABLE_VOLTAGE)
    yield Transfer(cia402.HEARTBEAT_CONSUMER, 0)


def reset_fault() -> Procedure[None]:
    for word in (Control.DISABLE_VOLTAGE, Control.RESET_FAULT, Control.DISABLE_VOLTAGE):
        yield Transfer(cia402.CONTROL, word)
        yield _HELD


def enter_torque_mode() -> Procedure[None]:
    yield from write_and_check(cia402.TARGET_TORQUE, 0)
    yield from write_and_check(cia402.TORQUE_OFFSET, 0)
    yield Transfer(cia402.MODE, cia402.CYCLIC_TORQUE)
    yield _HELD
    if (mode := (yield Transfer(cia402.MODE_SHOWN))) != cia402.CYCLIC_TORQUE:
        raise LinkError(f"it stays in mode {mode}, and does not take cyclic torque")


def map_pdos(node: int) -> Procedure[None]:
    """Maps the first PDO each way, and turns the others off. A command acts as it comes, and not at the next SYNC."""
    ways = (
        (cia402.RPDO_PARAMETERS, Service.RPDO, cia402.ON_CHANGE, COMMAND),
        (cia402.TPDO_PARAMETERS, Service.TPDO, cia402.ON_SYNC, TELEMETRY),
    )
    for index, service, transmission, entries in ways:
        for number in range(1, cia402.PDO_COUNT):
            with suppress(Refused):  # it has fewer
                yield from _turn_off(Entry(index + number, 1, "I"))
        identifier = yield from _turn_off(Entry(index, 1, "I"))
        yield from write_and_check(Entry(index, 2, "B"), transmission)
        yield Transfer(Entry(index + 0x200, 0, "B"), 0)
        for place, entry in enumerate(entries, 1):
            yield from write_and_check(Entry(index + 0x200, place, "I"), entry.mapping)
        yield from write_and_check(Entry(index + 0x200, 0, "B"), len(entries))
        # Bit 30 forbids remote requests, and a drive may insist on it.
        yield from write_and_check(Entry(index, 1, "I"), identifier & 1 << 30 | service + node)


def _turn_off(entry: Entry) -> Procedure[int]:
    identifier = yield Transfer(entry)
    if not identifier & cia402.INVALID:
        yield Transfer(entry, identifier | cia402.INVALID)
    return identifier
