"""From a /controller message of any format, back to `Readings`."""

import math
from collections.abc import Iterable
from typing import Any, get_args

from firmware_iface.messages import NOT_MEASURED, BodySensors, Readings, fault_code
from hil.recording.fields import LISTED, OF_DRIVER, StoredField, infinite_places, stored_fields
from hil.system.aliases import Json


def load_readings(message: Json, readings: Readings) -> None:
    """Fills in the readings. A field that the message lacks is zero, or not measured."""
    given = message["sensors"]
    for place in message.get("not_finite", ()):
        holder, key = infinite_places(given)[place]
        holder[key] = math.inf
    _load(readings.body, stored_fields(BodySensors), given)
    for index, reading in enumerate(readings.wheels):
        _load(reading, LISTED, {field.key: given[field.key][index] for field in LISTED if field.key in given})
    for driver in given["drivers"]:
        reading = readings.wheels[driver["wheel"] - 1]
        reading.has_driver = True
        _load(reading, OF_DRIVER, driver)


def _load(record: object, fields: Iterable[StoredField], given: Json) -> None:
    for field in fields:
        if field.is_record:
            _load(getattr(record, field.name), stored_fields(field.kind), given.get(field.key, {}))
        else:
            setattr(
                record,
                field.name,
                _decoded(field, given[field.key]) if field.key in given else _absent(field),
            )


def _decoded(field: StoredField, value: Any) -> object:
    if field.how.form:
        return fault_code("\n".join(value) if field.how.form == "lines" else value)
    if isinstance(value, list):
        return [math.nan if part is None else part for part in value]
    return math.nan if value is None else value


def _absent(field: StoredField) -> object:
    return NOT_MEASURED if field.how.may_be_unmeasured else [0.0] * len(get_args(field.kind)) or 0
