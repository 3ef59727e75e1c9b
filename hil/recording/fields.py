"""Where a /controller message holds each declared field. The schema, the encoder and the decoder all go by this."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from firmware_iface.common.declaring import About, declared
from firmware_iface.common.records import Record
from firmware_iface.messages import Recorded, WheelReading


@dataclass(frozen=True)
class StoredField:
    name: str
    kind: Any
    about: About
    how: Recorded

    @property
    def key(self) -> str:
        return self.how.key or self.name

    @property
    def is_record(self) -> bool:
        return isinstance(self.kind, type) and issubclass(self.kind, Record)


@cache
def stored_fields(kind: type) -> tuple[StoredField, ...]:
    """Returns the fields of a record that a message holds."""
    fields = (
        StoredField(field.name, field.kind, field.about, field.option(Recorded) or Recorded())
        for field in declared(kind)
    )
    return tuple(field for field in fields if field.how.form != "presence")


# A wheel's reading is held in two parts: lists with an item for every wheel, and an entry of `drivers` if it has one.
LISTED = tuple(field for field in stored_fields(WheelReading) if field.how.key)
OF_DRIVER = tuple(field for field in stored_fields(WheelReading) if not field.how.key)


def infinite_places(sensors: dict[str, Any]) -> list[tuple[Any, Any]]:
    """Returns the holder and the key of each value that `not_finite` can name, in the order that it counts them."""
    lists = [sensors[field.key] for field in LISTED if field.how.lists_infinite]
    places: list[tuple[Any, Any]] = [(values, index) for values in lists for index in range(len(values))]
    keys = [field.key for field in OF_DRIVER if field.how.lists_infinite]
    return places + [(driver, key) for driver in sensors["drivers"] for key in keys]
