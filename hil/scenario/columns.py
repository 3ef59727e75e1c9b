"""The telemetry row. Each column is declared here, and filled in by `hil/judge/rows.py`."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Annotated, Literal, TypeAlias, get_origin

from firmware_iface.common.aliases import Array
from firmware_iface.common.declaring import About, Declared, declared
from firmware_iface.common.records import Record
from firmware_iface.messages import MODES, Quaternion, Status, Vector

Block: TypeAlias = Array  # some rows. `mode` is held as its place in MODES
MODE_INDEX = {mode: float(index) for index, mode in enumerate(MODES)}
TELEMETRY = "software_"  # begins the name of each column that outside software reports


@dataclass(frozen=True)
class Extra:
    """Marks a field that is there only if `record.columns` or an expectation names it."""

    title: str  # of its plot
    needs: Literal["", "an orbit", "an orbit about the Earth"] = ""


@dataclass(frozen=True)
class Parts:
    """The names of a field's columns, where they are not its own with _x, _y and _z."""

    names: tuple[str, ...]


class WheelRow(Record):
    wheel_speed: Annotated[float, About("rad/s", "The wheel's speed, relative to the body.")]
    voltage: Annotated[float, About("V", "The voltage that it is commanded. It is 0 while the wheel coasts.")]
    current: Annotated[
        float,
        About("A", "The current that this command draws. On a link it is the reading, or NaN with none."),
    ]


class Row(Record):
    """The wheels' columns come after `rate`."""

    t: Annotated[float, About("s", "The tick's time.")]
    angle_error: Annotated[
        float, About("rad", "The true error from the target. With one axis it has a sign.")
    ]
    attitude: Annotated[
        Quaternion,
        About("", "The true attitude, with three axes.", "body to inertial"),
        Parts(("qw", "qx", "qy", "qz")),
    ]
    rate: Annotated[Vector, About("rad/s", "The body's true rate.", "body")]
    thruster_torque: Annotated[Vector, About("N·m", "The thrusters' torque.", "body")]
    rate_size: Annotated[
        float,
        About("rad/s", "The size of the body's rate, with three axes."),
        Extra("Body rate"),
        Parts(("rate",)),
    ]
    position: Annotated[Vector, About("m", "The position.", "inertial"), Extra("Position", "an orbit")]
    velocity: Annotated[Vector, About("m/s", "The velocity.", "inertial"), Extra("Velocity", "an orbit")]
    euler: Annotated[
        Vector,
        About("rad", "The attitude, turned in the order yaw, pitch, roll.", "body to inertial"),
        Extra("Euler angles"),
        Parts(("roll", "pitch", "yaw")),
    ]
    momentum: Annotated[
        Vector, About("N·m·s", "The total of the body and the wheels.", "body"), Extra("Total momentum")
    ]
    power: Annotated[
        float,
        About("W", "The electrical power into all the wheels, or NaN if it is not known."),
        Extra("Power"),
    ]
    sun: Annotated[
        Vector,
        About("", "The Sun's direction.", "body"),
        Extra("Sun's direction", "an orbit about the Earth"),
    ]
    field: Annotated[
        Vector,
        About("T", "The true magnetic field.", "body"),
        Extra("Magnetic field", "an orbit about the Earth"),
    ]
    outside_torque: Annotated[
        Vector,
        About(
            "N·m",
            "The environment's torques, an air bearing's and `[disturbance]`, without thrusters or magnetorquers.",
            "body",
        ),
        Extra("Outside torque"),
    ]
    dipole: Annotated[
        Vector, About("A·m²", "The dipole that the magnetorquers give.", "body"), Extra("Magnetorquers")
    ]
    eclipse: Annotated[
        float,
        About("", "1 in the Earth's shadow, and otherwise 0."),
        Extra("Eclipse", "an orbit about the Earth"),
    ]
    sunlight: Annotated[
        float,
        About("", "The share of the Sun's disc that is seen: 1 in full Sun, and 0 in the umbra."),
        Extra("Sunlight", "an orbit about the Earth"),
    ]
    solar_power: Annotated[float, About("W", "The power of all the `[[panels]]`."), Extra("Solar power")]
    charge: Annotated[
        float,
        About(
            "", "The battery's charge, as a share of its capacity. With a `[battery]` it is always recorded."
        ),
        Extra("Battery's charge"),
    ]
    tracker: Annotated[
        float, About("", "1 while the star tracker gives fixes, and otherwise 0."), Extra("Star tracker")
    ]
    estimate_error: Annotated[
        float,
        About("rad", "The angle between the true attitude and the software's estimate."),
        Extra("Estimate's error"),
    ]
    estimate_sigma: Annotated[
        float,
        About("rad", "The estimator's own 1σ of that angle, or NaN without one."),
        Extra("Estimate's 1σ"),
    ]
    mode: Annotated[float, About("", f"The software's mode: {', '.join(f'`{mode}`' for mode in MODES)}.")]


@dataclass(frozen=True)
class Column:
    name: str
    field: Declared
    part: int  # its place in a vector, or its wheel's index


[_REPORTED] = (field for field in declared(Status) if field.name == "telemetry")


def _columns_of(field: Declared) -> tuple[str, ...]:
    if parts := field.option(Parts):
        return parts.names
    return tuple(f"{field.name}_{axis}" for axis in "xyz") if get_origin(field.kind) else (field.name,)


def _extra_name(field: Declared) -> str:
    """Returns what `record.columns` calls an extra."""
    given = _columns_of(field)
    return given[0] if len(given) == 1 else field.name


def layout(
    axes: int, wheels: int, extras: Collection[str] = (), telemetry: Sequence[str] = ()
) -> Iterator[Column]:
    """Yields a run's columns, in order."""
    for field in declared(Row):
        for part, name in enumerate(telemetry) if field.name == "mode" else ():
            yield Column(TELEMETRY + name, _REPORTED, part)
        if field.option(Extra):
            is_whole = _extra_name(field) in extras and (axes == 3 or field.name != "rate_size")
        else:
            is_whole = axes == 3 or field.kind is float
        if is_whole:
            yield from (Column(name, field, part) for part, name in enumerate(_columns_of(field)))
        elif not field.option(Extra) and field.kind == Vector:  # one axis is z
            yield Column(field.name, field, 2)
        for each in declared(WheelRow) if field.name == "rate" else ():
            for index in range(wheels):
                yield Column(f"{each.name}_{index + 1}" if axes == 3 else each.name, each, index)


@cache
def names(axes: int, wheels: int, extras: frozenset[str], telemetry: tuple[str, ...] = ()) -> tuple[str, ...]:
    return tuple(column.name for column in layout(axes, wheels, extras, telemetry))


@lru_cache(maxsize=1024)
def family(column: str) -> str:
    """Returns `rate` for `rate_x`, and `voltage` for `voltage_2`. Each of outside software's stands alone."""
    return column if column.startswith(TELEMETRY) else re.sub(r"_([xyz]|\d)$", "", column)


# What `record.columns` may name, with its options and the columns that it gives.
OPTIONS = {_extra_name(field): extra for field in declared(Row) if (extra := field.option(Extra))}
EXTRAS = {_extra_name(field): _columns_of(field) for field in declared(Row) if field.option(Extra)}
_ABOUT = {family(column.name): column.field.about for column in layout(3, 1, EXTRAS)}


def extra_of(name: str) -> str:
    """Returns the extra that is, or gives, that name, or "" if there is none."""
    return next((extra for extra, given in EXTRAS.items() if name in (extra, *given)), "")


def unit(column: str) -> str:
    return about.unit if (about := _ABOUT.get(family(column))) else ""


def may_exist(column: str) -> bool:
    """Returns whether some run could have a column, or a family of them, of that name."""
    return family(column) in _ABOUT or column.startswith(TELEMETRY)


def measured(value: float) -> float | None:
    """Returns a figure as the summary holds it: None if it is not known."""
    return value if math.isfinite(value) else None


def as_dict(columns: Sequence[str], row: Sequence[float]) -> dict[str, float | str | None]:
    named: dict[str, float | str | None] = {name: measured(value) for name, value in zip(columns, row)}
    named["mode"] = MODES[int(row[-1])]
    return named
