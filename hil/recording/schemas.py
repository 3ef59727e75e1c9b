"""A JSON schema for each topic, made from the declarations. Foxglove lists a topic's fields from it."""

from collections.abc import Iterable, Sequence

from firmware_iface.common.declaring import About, declared
from firmware_iface.messages import MODES, BodyActuators, BodySensors, Pulse, WheelSetpoint
from hil.recording import format
from hil.recording.fields import LISTED, OF_DRIVER, StoredField, stored_fields
from hil.scenario import columns
from hil.scenario.summary import Happening
from hil.system.aliases import Json

_NUMBER: Json = {"type": "number"}
_INTEGER: Json = {"type": "integer"}
_TEXT: Json = {"type": "string"}
_MEASURE: Json = {"type": ["number", "null"]}  # JSON has null in place of NaN and infinity
_PARTS: Json = {"type": "array", "items": {"type": ["string", "object"]}}


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties}


def _list(item: Json) -> Json:
    return {"type": "array", "items": item}


def _description(about: About) -> Json:
    notes = about.unit_and_frame
    return {"description": f"{about.meaning} [{notes}]" if notes else about.meaning}


def _schema(field: StoredField) -> Json:
    if field.is_record:
        return _object(**_properties(stored_fields(field.kind)))
    if field.how.form:
        return _list(_TEXT) if field.how.form == "lines" else _TEXT
    scalars = {bool: {"type": "boolean"}, int: _INTEGER, float: _NUMBER if field.name == "t" else _MEASURE}
    return scalars.get(field.kind, _list(_MEASURE))


def _properties(fields: Iterable[StoredField]) -> Json:
    return {
        field.key: (_list(_schema(field)) if field.how.key else _schema(field)) | _description(field.about)
        for field in fields
    }


def schemas(names: Sequence[str]) -> dict[str, Json]:
    """Returns each topic's schema, for a run with those columns."""
    row = {
        name: (_NUMBER if name == "t" else _MEASURE) | {"description": columns.unit(name)} for name in names
    }
    drivers = _list(_object(wheel=_INTEGER, **_properties(OF_DRIVER)))
    sensors = _object(**_properties([*stored_fields(BodySensors), *LISTED]), drivers=drivers)
    pulses = _list(_object(**_properties(stored_fields(Pulse))))
    actuators = _object(
        **_properties([*stored_fields(WheelSetpoint), *stored_fields(BodyActuators)]), pulses=pulses
    )
    commands = _list(_object(do=_TEXT))
    kinds = {float: _MEASURE, int: _INTEGER, str: _TEXT}
    event = {
        field.name: (_NUMBER if field.name == "t" else kinds.get(field.kind, _PARTS))
        | _description(field.about)
        for field in declared(Happening)
        if field.name != "spans"  # only the summary's warnings have those
    }
    return {
        format.TELEMETRY: _object(**row | {"mode": _TEXT | {"enum": MODES}}),
        format.CONTROLLER: _object(
            sensors=sensors,
            commands=commands,
            actuators=actuators,
            not_finite=_list(_INTEGER),
        ),
        format.EVENTS: _object(**event, commands=commands),
    }
