"""The declarations of the columns, the summary and the records, written out as a reference page."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, get_args, is_typeddict

from firmware_iface.common.declaring import About, declared
from firmware_iface.messages import (
    BodyActuators,
    BodySensors,
    Navigation,
    Pulse,
    Sensors,
    Status,
    WheelCommand,
    WheelSetpoint,
    WheelState,
)
from hil.recording.fields import LISTED, OF_DRIVER, StoredField, stored_fields
from hil.scenario import columns
from hil.scenario.summary import RunSummary

_INTRODUCTION = """\
# Fields

This page lists every column of a row, every figure of a summary, and every field that passes between the
[components](architecture.md) on a tick. All values are in SI units. A quaternion has its scalar first.

`make docs` writes this page from the declarations in the code.
"""
_COLUMNS = """\
## Columns

Every run has these columns. With one axis there is no quaternion, and the other names have no ending: they are
`rate`, `wheel_speed` and so on. [Recordings](recordings.md#columns) says what a row stands for.
"""
_EXTRAS = """\
`record.columns` adds these before `mode`, in this order. A vector goes by the name in brackets.
"""
_SUMMARY = """\
## The summary

`wheelbench run --json` prints [the summary](api.md#the-summary-of-a-run). An `[[expect]]` can bound any number in
it by its path, such as `pointing.rms` or `slews.1.time`.
"""
_RECORDED = """\
## Recorded inputs and outputs

A [recording](recordings.md#the-file) holds these in each `/controller` message. `sensors` is what the devices
reported, and `actuators` is what they were sent, after the safety gate. `[]` marks a list. A list of a wheel's
value has an item for every wheel, but `drivers` has one only for a wheel with a link or a fault, whose number
is `wheel`.
"""
_INTERNAL = """\
## Inside the loop

These are internal, and may change. The flight software is given `Sensors`, which holds the body's fields of
`sensors` above and a `WheelState` for each wheel. It fills in `Actuators`, which holds `dipole`, `engine` and
`pulses` as above, and a `WheelCommand` for each wheel. It also shows its `Status` to the judge.
"""


def _table(rows: Iterable[tuple[str, About]], heading: str = "Field") -> str:
    lines = [f"| {heading} | Unit and frame | What it holds |", "|---|---|---|"]
    for name, about in rows:
        lines.append(f"| {name} | {about.unit_and_frame} | {about.meaning} |")
    return "\n".join(lines) + "\n"


def _columns(are_extra: bool) -> Iterator[tuple[str, About]]:
    layout = list(columns.layout(3, 1, columns.EXTRAS))
    for field in dict.fromkeys(column.field for column in layout):
        extra = field.option(columns.Extra)
        if bool(extra) == are_extra:
            names = ", ".join(f"`{each.name}`" for each in layout if each.field == field)
            needs = f" It needs {extra.needs}." if extra and extra.needs else ""
            about = About(field.about.unit, field.about.meaning + needs, field.about.frame)
            group = f" (`{field.name}`)" if extra and "," in names else ""
            yield names.replace("_1`", "_1…N`") + group, about


def _tables_in(kind: Any) -> list[type]:
    return [kind] if is_typeddict(kind) else [each for part in get_args(kind) for each in _tables_in(part)]


def _summary() -> Iterator[str]:
    """Yields the summary's table, and then that of each kind of object in it."""
    kinds: list[type] = [RunSummary]
    for kind in kinds:
        rows = []
        for field in declared(kind):
            inner = _tables_in(field.kind)
            kinds += [each for each in inner if each not in kinds]
            links = "".join(f" See [{each.__name__}](#{each.__name__.lower()})." for each in inner)
            rows.append(
                (f"`{field.name}`", About(field.about.unit, field.about.meaning + links, field.about.frame))
            )
        if kind is not RunSummary:
            yield f"### {kind.__name__}\n\n{kind.__doc__}\n"
        yield _table(rows)


def _stored(path: str, fields: Iterable[StoredField]) -> Iterator[tuple[str, About]]:
    for field in fields:
        note = " It is left out where it is zero." * field.how.is_optional
        note += " It is null if it is not measured." * field.how.may_be_unmeasured
        name = f"{path}.{field.key}{'[]' * bool(field.how.key or field.how.form == 'lines')}"
        yield f"`{name}`", About(field.about.unit, field.about.meaning + note, field.about.frame)


def _recorded() -> Iterator[tuple[str, About]]:
    yield from _stored("sensors", stored_fields(BodySensors))
    yield from _stored("sensors.navigation", stored_fields(Navigation))
    yield from _stored("sensors", LISTED)
    yield from _stored("sensors.drivers[]", OF_DRIVER)
    yield from _stored("actuators", [*stored_fields(WheelSetpoint), *stored_fields(BodyActuators)])
    yield from _stored("actuators.pulses[]", stored_fields(Pulse))


def page() -> str:
    inside = [
        (f"`{kind.__name__}.{field.name}`", field.about)
        for kind in (Sensors, WheelState, WheelCommand, Status)
        for field in declared(kind)
    ]
    parts = [
        _INTRODUCTION,
        _COLUMNS,
        _table(_columns(False), "Column"),
        _EXTRAS,
        _table(_columns(True), "Column"),
    ]
    return "\n".join(
        [*parts, _SUMMARY, *_summary(), _RECORDED, _table(_recorded()), _INTERNAL, _table(inside)]
    )


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
