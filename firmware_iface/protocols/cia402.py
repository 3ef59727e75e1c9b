"""CANopen's frames, and the objects of a CiA 402 drive. The units and the maker's own objects are a maxon EPOS4's."""

from enum import IntEnum
from struct import Struct, calcsize, pack, unpack_from
from typing import NamedTuple

from firmware_iface.protocols.frame import Frame

NODES = range(1, 128)
HOST = 0x7F  # the node whose heartbeat is ours
MAXON = 0xFB  # its vendor id
CYCLIC_TORQUE = 10  # a mode of operation
INVALID = 1 << 31  # a bit of a PDO's id, which turns it off
ON_SYNC = 1  # these two are transmission types
ON_CHANGE = 255


class Service(IntEnum):
    """A frame's id, to which most add the node."""

    NMT = 0x000
    SYNC = 0x080  # with a node, an emergency
    TPDO = 0x180  # from the drive. Each further one is 0x100 higher
    RPDO = 0x200
    SDO_REPLY = 0x580
    SDO_REQUEST = 0x600
    HEARTBEAT = 0x700


class Nmt(IntEnum):
    START = 0x01
    STOP = 0x02
    PRE_OPERATIONAL = 0x80
    RESET_NODE = 0x81
    RESET_COMMUNICATION = 0x82


BOOT_UP = b"\x00"  # these two are a heartbeat's data
OPERATIONAL = b"\x05"


class Entry(NamedTuple):
    """One of a node's objects."""

    index_: int
    subindex: int
    form: str  # as in `struct`

    @property
    def size(self) -> int:
        return calcsize("<" + self.form)

    @property
    def mapping(self) -> int:
        """Its value in a PDO's list of objects."""
        return self.index_ << 16 | self.subindex << 8 | 8 * self.size

    def __str__(self) -> str:
        return f"0x{self.index_:04X}" + (f":{self.subindex}" if self.subindex else "")


HEARTBEAT_CONSUMER = Entry(0x1016, 1, "I")  # the host's node · 65536 + ms
VENDOR = Entry(0x1018, 1, "I")
REVISION = Entry(0x1018, 3, "I")
SUPPLY = Entry(0x2200, 1, "H")  # 0.1 V
CURRENT_LIMIT = Entry(0x3001, 2, "I")  # mA
TORQUE_CONSTANT = Entry(0x3001, 5, "I")  # µN·m/A
TEMPERATURE = Entry(0x3201, 1, "h")  # 0.1 °C
ON_LOST_HOST = Entry(0x6007, 0, "h")
ERROR_CODE = Entry(0x603F, 0, "H")
CONTROL = Entry(0x6040, 0, "H")
STATUS = Entry(0x6041, 0, "H")
ON_SHUTDOWN = Entry(0x605B, 0, "h")
ON_DISABLING = Entry(0x605C, 0, "h")
ON_FAULT = Entry(0x605E, 0, "h")
MODE = Entry(0x6060, 0, "b")
MODE_SHOWN = Entry(0x6061, 0, "b")
SPEED = Entry(0x606C, 0, "i")
TARGET_TORQUE = Entry(0x6071, 0, "h")  # in thousandths of RATED_TORQUE, as are the next two
TORQUE = Entry(0x6077, 0, "h")
TORQUE_OFFSET = Entry(0x60B2, 0, "h")
RATED_TORQUE = Entry(0x6076, 0, "I")  # µN·m
MAX_SPEED = Entry(0x6080, 0, "I")  # rpm
SPEED_UNIT = Entry(0x60A9, 0, "I")
SUPPORTED_MODES = Entry(0x6502, 0, "I")

RPM = 0xB44700  # the speed's unit, under a top byte that is a signed power of ten
MOST_TORQUE = 2000  # thousandths
RPDO_PARAMETERS = 0x1400  # each further PDO is at the next index, and its list of objects 0x200 higher
TPDO_PARAMETERS = 0x1800
PDO_COUNT = 4  # each way


class Control(IntEnum):
    DISABLE_VOLTAGE = 0x00
    SHUTDOWN = 0x06
    SWITCH_ON = 0x07
    ENABLE = 0x0F
    RESET_FAULT = 0x80  # on its rising edge


class State(IntEnum):
    NOT_READY = 0x00
    DISABLED = 0x40
    READY = 0x21
    SWITCHED_ON = 0x23
    ENABLED = 0x27
    QUICK_STOP = 0x07
    FAULT_REACTION = 0x0F
    FAULT = 0x08


LIMIT_ACTIVE = 1 << 11  # a bit of the status
LOST_HEARTBEAT = 0x8130
SHORT_PDO = 0x8210
NEED_RESET = (0x8120, LOST_HEARTBEAT)  # of communication, before they can be cleared
ERRORS = {
    0x2310: "over-current", 0x3210: "over-voltage", 0x3220: "under-voltage", 0x4210: "over-temperature",
    0x8120: "CAN has gone passive", LOST_HEARTBEAT: "it lost the host's heartbeat", SHORT_PDO: "a PDO was too short",
    0x8250: "a PDO was late",
}  # fmt: skip

UPLOAD = 0x40  # these are an SDO's first byte, less its flags
DOWNLOAD = 0x20
DOWNLOADED = 0x60
ABORT = 0x80
SDO = Struct("<BHB4s")


def state_of(status: int) -> int:
    state = status & 0x4F
    return (
        state
        if state in (State.NOT_READY, State.DISABLED, State.FAULT_REACTION, State.FAULT)
        else status & 0x6F
    )


def error_name(code: int) -> str:
    return f"{ERRORS[code]} (error 0x{code:04X})" if code in ERRORS else f"error 0x{code:04X}"


def nmt(command: Nmt, node: int) -> Frame:
    return Frame(Service.NMT, bytes([command, node]))


def packed(entries: tuple[Entry, ...], *values: int) -> bytes:
    return pack("<" + "".join(entry.form for entry in entries), *values)


def unpacked(entries: tuple[Entry, ...], data: bytes) -> tuple[int, ...] | None:
    """Returns the values, or None if the data is too short."""
    form = "<" + "".join(entry.form for entry in entries)
    return unpack_from(form, data) if len(data) >= calcsize(form) else None


def expedited(kind: int, entry: Entry, value: int) -> bytes:
    """Returns the data of an SDO that carries a value: a request to DOWNLOAD, or the reply to an UPLOAD."""
    return SDO.pack(kind | (4 - entry.size) << 2 | 3, entry.index_, entry.subindex, packed((entry,), value))


def sdo_request(node: int, entry: Entry, value: int | None = None) -> Frame:
    """Returns the request that writes the value or, with none, reads it."""
    read = SDO.pack(UPLOAD, entry.index_, entry.subindex, b"")
    return Frame(Service.SDO_REQUEST + node, read if value is None else expedited(DOWNLOAD, entry, value))
