"""The protocol of outside flight software. docs/software-protocol.md gives it to the byte.

Its fields are those that `messages.py` marks as `Outside`, in the order that they are declared.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

from firmware_iface.common.declaring import About, declared
from firmware_iface.messages import Actuators, Matrix, Outside, Sensors, Status, Vector

VERSION = 1
CONVENTIONS = "units=SI quaternion=wxyz rotation=body-to-inertial vectors=body torque=on-wheel"
MOST_WHEELS = 8
MOST_TELEMETRY = 16
MOST_PARAMETERS = 128
LONGEST_NAME = 47  # of a parameter

MAGIC = b"\x89WB"
HEADER = struct.Struct("<3sBHI")  # the magic, the kind, the payload's length and the tick
CHECKSUM = struct.Struct("<I")  # Adler-32, of the header and the payload
# How both greetings begin: the version, and a result. Their conventions follow.
GREETING = struct.Struct("<Hh")
UNREAD = struct.Struct("<B")  # ends a reply: the number of the first parameter that has not been read, or 0

_DOUBLE = struct.Struct("<d")
_CODES = {float: "d", int: "i", bool: "?"}
_EACH_WHEEL = Outside(count="wheel_count")


class Kind(IntEnum):
    HELLO = ord("H")  # these two go to the software
    SENSORS = ord("S")
    WELCOME = ord("W")
    REPLY = ord("R")
    REJECT = ord("X")  # it could not read a frame


class Config:
    """What the software is told once, before the first tick. These are the declared values, and not the true ones."""

    wheel_count: Annotated[int, About("", "How many wheels there are, from 0 to 8."), Outside()]
    telemetry_count: Annotated[int, About("", "How many names `software.telemetry` has."), Outside()]
    output: Annotated[int, About("", "What `wheel` means: a voltage, a torque or a speed."), Outside()]
    period: Annotated[float, About("s", "The time from one tick to the next."), Outside()]
    inertia: Annotated[
        Matrix, About("kg·m²", "The body's inertia, less the wheels' spin.", "body"), Outside()
    ]
    max_dipole: Annotated[
        Vector, About("A·m²", "Each magnetorquer's limit, or 0 with none.", "body"), Outside()
    ]
    thruster_torque: Annotated[
        Vector, About("N·m", "The thrusters' torque, or 0 with none.", "body"), Outside()
    ]
    wheel_axis: Annotated[list[Vector], About("", "The wheel's spin axis, of length 1.", "body"), _EACH_WHEEL]
    wheel_inertia: Annotated[list[float], About("kg·m²", "Its spin inertia."), _EACH_WHEEL]
    max_torque: Annotated[list[float], About("N·m", "The most torque that it gives."), _EACH_WHEEL]
    max_speed: Annotated[list[float], About("rad/s", "The highest speed that it reaches."), _EACH_WHEEL]


STRUCTURES: dict[str, type] = {"config": Config, "sensors": Sensors, "actuators": Actuators, "status": Status}


@dataclass(frozen=True)
class Field:
    name: str
    about: About
    scalar: type  # float, int or bool
    shape: tuple[int, ...]  # of one item
    count: str  # the field of `Config` that says how many items it has, or "" if it is no list
    path: tuple[str, ...]  # to it, in its record

    @property
    def item_size(self) -> int:
        """The bytes of one item."""
        return struct.calcsize(f"<{math.prod(self.shape)}{_CODES[self.scalar]}")

    def shape_with(self, counts: Mapping[str, Any]) -> tuple[int, ...]:
        return (counts[self.count], *self.shape) if self.count else self.shape


@cache
def fields_of(holder: type) -> tuple[Field, ...]:
    """Returns the fields of a record that outside software shares, those of the records inside it included."""
    return tuple(_marked(holder, (), ""))


def _marked(holder: type, path: tuple[str, ...], count: str) -> Iterator[Field]:
    marks = {field.name: (field.about, mark) for field in declared(holder) if (mark := field.option(Outside))}
    for name, kind in get_type_hints(holder).items():
        is_list = get_origin(kind) is list
        kind = get_args(kind)[0] if is_list else kind
        if name in marks:
            about, mark = marks[name]
            shape = []
            while get_origin(kind) is tuple:
                shape.append(len(get_args(kind)))
                kind = get_args(kind)[0]
            about = About(about.unit, mark.meaning or about.meaning, about.frame)
            yield Field(mark.name or name, about, kind, tuple(shape), mark.count or count, (*path, name))
        elif hasattr(kind, "layout"):
            yield from _marked(kind, (*path, name), "wheel_count" if is_list else count)


class Layout:
    """The bytes of one structure, for so many wheels and so much telemetry. Its values go by their fields' names."""

    def __init__(self, holder: type, counts: Mapping[str, Any]) -> None:
        self._shapes = [(field, field.shape_with(counts)) for field in fields_of(holder)]
        codes = (f"{math.prod(shape)}{_CODES[field.scalar]}" for field, shape in self._shapes)
        self._struct = struct.Struct("<" + "".join(codes))
        self.size = self._struct.size

    def pack(self, values: Mapping[str, Any]) -> bytes:
        """Returns the bytes. Raises ValueError, with a field's name, if that has not the right numbers."""
        flat: list[object] = []
        for field, shape in self._shapes:
            try:
                flat += np.asarray(values[field.name], field.scalar).reshape(shape).ravel().tolist()
            except (TypeError, ValueError):
                wanted = f"{math.prod(shape)} numbers" if shape else "a number"
                raise ValueError(
                    f"{field.name} must be {wanted}, and is {values[field.name]!r:.200}"
                ) from None
        return self._struct.pack(*flat)

    def unpack(self, data: bytes, offset: int = 0) -> dict[str, Any]:
        """Returns the values. Several floats make a numpy array, and several flags a list."""
        flat = self._struct.unpack_from(data, offset)
        values = {}
        start = 0
        for field, shape in self._shapes:
            part = flat[start : (start := start + math.prod(shape))]
            if not shape:
                values[field.name] = part[0]
            else:
                values[field.name] = np.array(part).reshape(shape) if field.scalar is float else list(part)
        return values


def reply_size(counts: Mapping[str, Any]) -> int:
    """Returns the length of a reply's payload."""
    return Layout(Actuators, counts).size + Layout(Status, counts).size + UNREAD.size


def frame(kind: Kind, tick: int, payload: bytes) -> bytes:
    body = HEADER.pack(MAGIC, kind, len(payload), tick) + payload
    return body + CHECKSUM.pack(zlib.adler32(body))


def has_sound_checksum(whole: bytes) -> bool:
    return CHECKSUM.pack(zlib.adler32(whole[: -CHECKSUM.size])) == whole[-CHECKSUM.size :]


class Greeting(NamedTuple):
    version: int
    result: int  # of `wb_start`
    conventions: str
    rest: bytes


def greeting(result: int = 0) -> bytes:
    """Returns the payload of a WELCOME, which is also how that of a HELLO begins."""
    return GREETING.pack(VERSION, result) + CONVENTIONS.encode() + b"\0"


def read_greeting(payload: bytes) -> Greeting:
    conventions, _, rest = payload[GREETING.size :].partition(b"\0")
    version, result = GREETING.unpack_from(payload.ljust(GREETING.size, b"\0"))
    return Greeting(version, result, conventions.decode("latin-1"), rest)


def hello(config: Mapping[str, Any], parameters: Mapping[str, float]) -> bytes:
    """Returns the payload of a HELLO."""
    named = (name.encode() + b"\0" + _DOUBLE.pack(value) for name, value in parameters.items())
    return greeting() + Layout(Config, config).pack(config) + b"".join(named)


def read_hello(payload: bytes) -> tuple[dict[str, Any], dict[str, float]]:
    """Returns the configuration and the parameters."""
    rest = read_greeting(payload).rest
    layout = Layout(Config, dict(zip(("wheel_count", "telemetry_count"), struct.unpack_from("<ii", rest))))
    parameters = {}
    named = rest[layout.size :]
    while named:
        name, _, named = named.partition(b"\0")
        [parameters[name.decode()]] = _DOUBLE.unpack_from(named)
        named = named[_DOUBLE.size :]
    return layout.unpack(rest), parameters
