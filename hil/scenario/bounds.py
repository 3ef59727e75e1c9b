"""Tables whose bounds are in the unit of whatever they bound."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from pydantic import model_validator

from firmware_iface.common import units
from firmware_iface.common.keys import Key, KeyProblem, Section
from firmware_iface.common.wording import message_of
from hil.scenario import columns, results


class Bounded(Section):
    """It has a `signal`, a `result` or an `index`, and the keys in `bounds`."""

    bounds: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def key_in(cls, table: Mapping[str, Any], name: str) -> Key | None:
        key = cls.declaration(name)
        if not key or name not in cls.bounds:
            return key
        subject, unit = subject_of(table)
        return replace(key, unit=unit or "", name=subject)

    @model_validator(mode="before")
    @classmethod
    def _convert_bounds(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        subject, unit = subject_of(table)
        table = dict(table)
        for name in cls.bounds:
            key, value = cls.key_in(table, name), table.get(name)
            if unit is None and units.unit_of(value):  # the fault is in the subject, which is refused later
                table[name] = units.split(table[name])[0]
            elif key and subject and value is not None:
                try:
                    table[name] = key.read(value)
                except ValueError as error:
                    raise KeyProblem(name, f"as a bound on {subject}, " + message_of(error)) from None
        return table


def subject_of(table: Mapping[str, Any]) -> tuple[str, str | None]:
    """Returns the name of what a table bounds, and its unit. That is None if there is no such thing."""
    result, signal, index = (table.get(name) for name in ("result", "signal", "index"))
    if isinstance(result, str):
        return results.split_phase(result)[1], results.unit(result, bool(table.get("phase")))
    if isinstance(signal, str):
        return signal, columns.unit(signal) if columns.may_exist(signal) else None
    return (index, "rad") if isinstance(index, str) else ("", None)
