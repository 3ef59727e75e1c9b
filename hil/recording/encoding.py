"""From whole blocks of numbers to the JSON messages of /telemetry and /controller, to the bit."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array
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
from hil.recording.templates import Integers, Messages, Selection, encode
from hil.system.aliases import Json


def tick_messages(names: Sequence[str], rows: Array, block: ControlBlock) -> Messages:
    """Returns each tick's message for /controller, and then that for /telemetry."""
    controls = _Controls(block, slice(None))

    def forms_of(ticks: Selection) -> list[Json]:
        part = rows[ticks]
        return [controls.form(ticks), dict(zip(names, part.T)) | {"mode": MODES[int(part[0, -1])]}]

    return encode([rows[:, -1], *controls.shapes()], forms_of)


def control_messages(block: ControlBlock, span: slice) -> list[bytes]:
    controls = _Controls(block, span)
    return encode(controls.shapes(), lambda ticks: [controls.form(ticks)]).as_list()


class _Controls:
    """The /controller messages of some ticks, as `encode` takes them."""

    def __init__(self, block: ControlBlock, span: slice) -> None:
        self._block = block
        self._ticks = block.ticks[span]
        self._wheels = block.wheels[span]
        times = self._ticks["sensors"]["t"]
        lists: dict[bytes, int] = {}
        numbers = [lists.setdefault(orjson.dumps(each), len(lists)) for each in block.commands.values()]
        self._commands = _on_ticks(times, np.array([*block.commands]), np.array(numbers, int))
        pulses = block.pulses
        # Each is a tick's first pulse, second or third, as a place in `pulses`.
        ranks = np.arange(len(pulses)) - pulses["start"].searchsorted(pulses["start"])
        self._pulses = [
            _on_ticks(times, pulses["start"][ranks == rank], np.flatnonzero(ranks == rank))
            for rank in range(ranks.max(initial=-1) + 1)
        ]

    def shapes(self) -> list[NDArray[Any]]:
        readings = self._wheels["reading"]
        shapes = [self._commands, readings["has_driver"], *_shapes(WheelReading, readings)]
        shapes += _shapes(BodySensors, self._ticks["sensors"])
        shapes += _shapes(BodyActuators, self._ticks["actuators"])
        for places in self._pulses:
            shapes += [
                places < 0,
                *(part * (places >= 0) for part in _shapes(Pulse, self._block.pulses[places])),
            ]
        return shapes

    def form(self, ticks: Selection) -> Json:
        pulses = [self._block.pulses[each] for places in self._pulses if (each := places[ticks])[0] >= 0]
        return _control_form(self._block, self._ticks[ticks], self._wheels[ticks], pulses)


def _on_ticks(times: Array, given_at: Array, values: Integers) -> Integers:
    """Returns, for each tick, the value that is given at its time, or else -1."""
    found = np.full(len(times), -1)
    ticks = times.searchsorted(given_at).clip(max=len(times) - 1)
    is_kept = times[ticks] == given_at
    found[ticks[is_kept]] = values[is_kept]
    return found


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
        parts = [_is_set(values[name]) for name in values.dtype.names]
    else:  # a column at a time, as numpy is slow over short rows
        parts = [column != 0 for column in values.reshape(len(values), -1).T]
    return np.asarray(np.any(parts, axis=0))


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


def _control_form(
    block: ControlBlock, ticks: NDArray[Any], wheels: NDArray[Any], pulses: Sequence[NDArray[Any]]
) -> Json:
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
    actuators["pulses"] = [_object(stored_fields(Pulse), pulse, texts) for pulse in pulses]
    actuators |= _object(stored_fields(BodyActuators), ticks["actuators"], texts)
    form: Json = {"sensors": sensors, "commands": block.commands.get(t, []), "actuators": actuators}
    places = [
        place for place, (holder, key) in enumerate(infinite_places(sensors)) if math.isinf(holder[key][0])
    ]
    return form | ({"not_finite": places} if places else {})
