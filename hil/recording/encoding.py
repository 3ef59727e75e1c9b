"""From whole blocks of numbers to the JSON messages of /telemetry and /controller, to the bit."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from firmware_iface.messages import (
    MODES,
    BodyActuators,
    BodySensors,
    Pulse,
    WheelReading,
    WheelSetpoint,
)
from hil.recording.controls import ControlBlock
from hil.recording.fields import LISTED, OF_DRIVER, StoredField, infinite_places, stored_fields
from hil.scenario.columns import Block
from hil.system.aliases import Json


def _filled_in(form: Json, count: int) -> list[bytes]:
    """Returns `count` messages like `form`, in which an array stands for a number that differs between them.

    Writing the form once and all the numbers in one call is several times quicker than encoding each message.
    """
    varying: list[NDArray[Any]] = []

    def placeholder(values: NDArray[Any]) -> object:
        if (values.view(np.int64) == values.view(np.int64)[0]).all():
            return float(values[0])
        varying.append(values)
        return orjson.Fragment(b"\0")  # which JSON text never holds

    template = orjson.dumps(form, default=placeholder).replace(b"%", b"%%").replace(b"\0", b"%b")
    numbers: Sequence[bytes] = ()
    if varying:
        listed = orjson.dumps(np.column_stack(varying).ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
        numbers = listed[1:-1].split(b",")
    return (b"\n".join([template] * count) % tuple(numbers)).split(b"\n")


def _stretches(alike: NDArray[Any]) -> Iterator[slice]:
    """Yields each stretch of consecutive rows of `alike` that are equal."""
    changes = np.flatnonzero((alike[1:] != alike[:-1]).any(axis=1)) + 1
    return (slice(*ends) for ends in pairwise([0, *changes.tolist(), len(alike)]))


def telemetry_messages(names: Sequence[str], rows: Block) -> list[bytes]:
    messages = []
    for part in (rows[stretch] for stretch in _stretches(rows[:, -1:])):
        messages += _filled_in(dict(zip(names, part.T)) | {"mode": MODES[int(part[0, -1])]}, len(part))
    return messages


def control_messages(block: ControlBlock, span: slice) -> list[bytes]:
    ticks, wheels = block.ticks[span], block.wheels[span]
    times = ticks["sensors"]["t"]
    readings = wheels["reading"]
    # A tick with commands or pulses is like no other.
    is_eventful = np.isin(times, [*block.commands, *block.pulses["start"]])
    shapes = [np.where(is_eventful, times, -1), readings["has_driver"]]
    for kind, values in (
        (BodySensors, ticks["sensors"]),
        (WheelReading, readings),
        (BodyActuators, ticks["actuators"]),
    ):
        shapes += _shapes(kind, values)
    messages = []
    for stretch in _stretches(np.column_stack(shapes)):
        messages += _filled_in(_control_form(block, ticks[stretch], wheels[stretch]), len(ticks[stretch]))
    return messages


def _shapes(kind: type, values: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Yields all that shapes a record's part of a message, beside its floats."""
    for field in stored_fields(kind):
        part = values[field.name]
        if field.kind in (int, bool):
            yield part
        elif field.how.lists_infinite:
            yield np.isinf(part)
        elif field.how.is_optional:
            yield _is_set(part)
        if field.is_record:
            yield from _shapes(field.kind, part)


def _is_set(values: NDArray[Any]) -> NDArray[Any]:
    """Returns, for each tick, whether anything in a field is not zero."""
    if values.dtype.names:
        return np.asarray(np.any([_is_set(values[name]) for name in values.dtype.names], axis=0))
    return np.asarray(values.reshape(len(values), -1).any(axis=1))


def _object(fields: Iterable[StoredField], values: NDArray[Any], texts: Sequence[str]) -> Json:
    """Returns the form of a record, over ticks on which it has one shape."""
    present = (field for field in fields if not field.how.is_optional or _is_set(values[field.name][:1])[0])
    return {field.key: _value(field, values[field.name], texts) for field in present}


def _value(field: StoredField, values: NDArray[Any], texts: Sequence[str]) -> object:
    if field.is_record:
        return _object(stored_fields(field.kind), values, texts)
    if field.how.form:
        return texts[values[0]].splitlines() if field.how.form == "lines" else texts[values[0]]
    if field.kind in (int, bool):
        return values[0].item()
    return values if field.kind is float else [*values.T]


def _control_form(block: ControlBlock, ticks: NDArray[Any], wheels: NDArray[Any]) -> Json:
    t = ticks["sensors"]["t"][0]
    texts = block.fault_texts
    readings = wheels["reading"].T
    sensors = _object(stored_fields(BodySensors), ticks["sensors"], texts)
    sensors |= {field.key: [*readings[field.name]] for field in LISTED}
    sensors["drivers"] = [
        {"wheel": number} | _object(OF_DRIVER, reading, texts)
        for number, reading in enumerate(readings, 1)
        if reading["has_driver"][0]
    ]
    actuators: Json = {
        field.key: [*wheels["setpoint"][field.name].T] for field in stored_fields(WheelSetpoint)
    }
    pulses = block.pulses[block.pulses["start"] == t]
    actuators["pulses"] = [
        {field.key: pulse[field.name].item() for field in stored_fields(Pulse)} for pulse in pulses
    ]
    actuators |= _object(stored_fields(BodyActuators), ticks["actuators"], texts)
    form: Json = {"sensors": sensors, "commands": block.commands.get(t, []), "actuators": actuators}
    places = [
        place for place, (holder, key) in enumerate(infinite_places(sensors)) if math.isinf(holder[key][0])
    ]
    return form | ({"not_finite": places} if places else {})
