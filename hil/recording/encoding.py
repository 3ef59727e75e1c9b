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
from hil.recording.columnar import Columnar, Columns, dtype_of, is_set, selected
from hil.recording.controls import ControlBlock, LoggedTick, LoggedWheel
from hil.recording.fields import LISTED, OF_DRIVER, StoredField, infinite_places, stored_fields
from hil.recording.templates import Integers, Messages, Selection, encode
from hil.system.aliases import Json


class Controls:
    """A small copy of some ticks of a ControlBlock, at least one, which can go to another process."""

    def __init__(self, block: ControlBlock, span: slice = slice(None)) -> None:
        self.ticks = Columnar.of(LoggedTick, block.ticks[span])
        self.wheels = Columnar.of(LoggedWheel, block.wheels[span])
        self.pulses = block.pulses.tobytes()  # pickling an array of records takes long, for a tick
        self.commands = block.commands
        self.fault_texts = block.fault_texts


def tick_messages(names: Sequence[str], rows: Array, controls: Controls) -> Messages:
    """Returns each tick's message for /controller, and then that for /telemetry."""
    forms = _ControlForms(controls)
    shapes = [rows[:, -1], *forms.shapes()]
    return encode(len(rows), shapes, lambda ticks: [forms.of(ticks), _row_form(names, rows[ticks])])


def row_messages(names: Sequence[str], rows: Array) -> Messages:
    """Returns each tick's message for /telemetry alone."""
    return encode(len(rows), [rows[:, -1]], lambda ticks: [_row_form(names, rows[ticks])])


def _row_form(names: Sequence[str], rows: Array) -> Json:
    return dict(zip(names, rows.T)) | {"mode": MODES[int(rows[0, -1])]}


def control_messages(block: ControlBlock, span: slice) -> list[bytes]:
    forms = _ControlForms(Controls(block, span))
    return encode(len(block.ticks[span]), forms.shapes(), lambda ticks: [forms.of(ticks)]).as_list()


class _ControlForms:
    """The /controller messages of some ticks, as `encode` takes them."""

    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        [self._ticks] = controls.ticks.columns()
        self._wheels = controls.wheels.columns()
        times = np.broadcast_to(self._ticks["sensors"]["t"], controls.ticks.count)
        lists: dict[bytes, int] = {}
        numbers = [lists.setdefault(orjson.dumps(each), len(lists)) for each in controls.commands.values()]
        self._commands = _on_ticks(times, np.array([*controls.commands]), np.array(numbers, int))
        self._pulses = np.frombuffer(controls.pulses, dtype_of(Pulse))
        starts = self._pulses["start"]
        ranks = np.arange(len(starts)) - starts.searchsorted(starts)
        # For every tick, the place among the pulses of its first one, of its second and of its third.
        self._pulse_places = [
            _on_ticks(times, starts[ranks == rank], np.flatnonzero(ranks == rank))
            for rank in range(ranks.max(initial=-1) + 1)
        ]

    def shapes(self) -> list[NDArray[Any]]:
        shapes = [self._commands, *_shapes(BodySensors, self._ticks["sensors"])]
        shapes += _shapes(BodyActuators, self._ticks["actuators"])
        for wheel in self._wheels:
            shapes += [wheel["reading"]["has_driver"], *_shapes(WheelReading, wheel["reading"])]
        for places in self._pulse_places:
            has_one = places >= 0
            shapes += [has_one, *(has_one * part for part in _shapes(Pulse, self._pulses[places]))]
        return shapes

    def of(self, ticks: Selection) -> Json:
        texts = self._controls.fault_texts
        body, wheels = selected([self._ticks, self._wheels], ticks)
        readings = [wheel["reading"] for wheel in wheels]
        sensors = _object(stored_fields(BodySensors), body["sensors"], texts)
        sensors |= {field.key: [reading[field.name] for reading in readings] for field in LISTED}
        sensors["drivers"] = [
            {"wheel": number} | _object(OF_DRIVER, reading, texts)
            for number, reading in enumerate(readings, 1)
            if reading["has_driver"][0]
        ]
        actuators: Json = {
            field.key: [wheel["setpoint"][field.name] for wheel in wheels]
            for field in stored_fields(WheelSetpoint)
        }
        pulses = [self._pulses[each] for places in self._pulse_places if (each := places[ticks])[0] >= 0]
        actuators["pulses"] = [_object(stored_fields(Pulse), pulse, texts) for pulse in pulses]
        actuators |= _object(stored_fields(BodyActuators), body["actuators"], texts)
        commands = self._controls.commands.get(body["sensors"]["t"][0], [])
        form: Json = {"sensors": sensors, "commands": commands, "actuators": actuators}
        places = [
            place
            for place, (holder, key) in enumerate(infinite_places(sensors))
            if math.isinf(holder[key][0])
        ]
        return form | ({"not_finite": places} if places else {})


def _on_ticks(times: Array, given_at: Array, values: Integers) -> Integers:
    """Returns, for each tick, the value that is given at its time, or else -1."""
    found = np.full(len(times), -1)
    ticks = times.searchsorted(given_at).clip(max=len(times) - 1)
    is_kept = times[ticks] == given_at
    found[ticks[is_kept]] = values[is_kept]
    return found


def _shapes(kind: type, values: Columns) -> Iterator[NDArray[Any]]:
    """Yields all that shapes a record's part of a message, beside its floats."""
    for field in stored_fields(kind):
        part = values[field.name]
        if field.kind in (int, bool):
            yield part
        elif field.how.lists_infinite:
            yield np.isinf(part)
        elif field.how.is_optional:
            yield is_set(part)
        if field.is_record:
            yield from _shapes(field.kind, part)


def _object(fields: Iterable[StoredField], values: Columns, texts: Sequence[str]) -> Json:
    """Returns the form of a record, over ticks on which it has one shape."""
    present = (field for field in fields if not field.how.is_optional or is_set(values[field.name])[0])
    return {field.key: _value(field, values[field.name], texts) for field in present}


def _value(field: StoredField, values: Columns, texts: Sequence[str]) -> object:
    if field.is_record:
        return _object(stored_fields(field.kind), values, texts)
    if field.how.form:
        return texts[values[0]].splitlines() if field.how.form == "lines" else texts[values[0]]
    if field.kind in (int, bool):
        return values[0].item()
    return values
