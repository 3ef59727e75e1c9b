"""Messages that carry their quantities, so that each can be worded in the user's units where it is shown."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Any, Self

# Units that a message may be written in, each with its SI unit, and the scale and the offset from that.
_SCALED = {"ms": ("s", 1e3, 0.0), "km": ("m", 1e-3, 0.0), "°C": ("K", 1.0, -273.15)}
_WITH_DEGREES = {"rad (°)": ("rad", "°"), "rad/s (°/s)": ("rad/s", "°/s")}


def kind_of(name: str, unit: str) -> str:
    """Returns "angle", "body_rate" or "wheel_speed" for what users may see in other units, and otherwise ""."""
    if unit != "rad/s":
        return "angle" if unit == "rad" else ""
    if "speed" in name or name == "wheel_bias":
        return "wheel_speed"
    return "body_rate" if "rate" in name or "bias" in name else ""


@dataclass(frozen=True)
class Quantity:
    name: str
    value: float | tuple[float, ...]
    unit: str  # SI
    text: str  # as the message words it

    @classmethod
    def written(cls, name: str, value: float, digits: str, unit: str) -> Self:
        """Returns the SI `value`, worded in `unit` with the format `digits`."""
        if unit in _WITH_DEGREES:
            unit, other = _WITH_DEGREES[unit]
            return cls(
                name, float(value), unit, f"{value:{digits}} {unit} ({math.degrees(value):{digits}}{other})"
            )
        si, scale, offset = _SCALED.get(unit, (unit, 1.0, -0.0))
        return cls(name, float(value), si, f"{value * scale + offset:{digits}} {unit}".rstrip())

    def as_json(self) -> dict[str, Any]:
        value = list(self.value) if isinstance(self.value, tuple) else self.value
        kind = kind_of(self.name, self.unit)
        table = {"name": self.name, "value": value, "unit": self.unit, "text": self.text}
        return table | ({"kind": kind} if kind else {})


class Message(str):
    """Text that keeps the quantities in it. So does `+`, but an f-string does not."""

    parts: tuple[str | Quantity, ...]

    def __new__(cls, *parts: str | Quantity) -> Self:
        joined: list[str | Quantity] = []
        for part in _flattened(parts):
            if isinstance(part, str) and joined and isinstance(joined[-1], str):
                joined[-1] += part
            elif part:
                joined.append(part)
        message = super().__new__(
            cls, "".join(part if isinstance(part, str) else part.text for part in joined)
        )
        message.parts = tuple(joined)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def _flattened(parts: Iterable[str | Quantity]) -> Iterator[str | Quantity]:
    for part in parts:
        yield from part.parts if isinstance(part, Message) else (part,)


def worded(template: str, /, **values: Any) -> Message:
    """Fills in a template as `str.format` does. A format with a unit, as in `{speed:.4g rad/s}`, makes a quantity.

    The value is always SI. Its name tells a wheel's speed from a body's rate: see `kind_of`.
    """
    parts: list[str | Quantity] = []
    for literal, name, form, _ in Formatter().parse(template):
        parts.append(literal)
        if name:
            digits, _, unit = (form or "").partition(" ")
            value = values[name]
            if unit:
                parts.append(Quantity.written(name, value, digits, unit))
            else:
                parts.append(value if isinstance(value, str) else format(value, digits))
    return Message(*parts)


def as_json(message: str, key: str = "message", parts_key: str = "parts") -> dict[str, Any]:
    """Returns a message as JSON holds it: its text and, if it has quantities, its parts."""
    parts = message.parts if isinstance(message, Message) else ()
    listed = [part if isinstance(part, str) else part.as_json() for part in parts]
    has_quantities = any(isinstance(part, Quantity) for part in parts)
    return {key: str(message)} | ({parts_key: listed} if has_quantities else {})


def from_json(table: Mapping[str, Any], key: str = "message", parts_key: str = "parts") -> Message:
    """Returns the message that `as_json` stored. If its parts are missing or malformed, it is the text alone."""
    try:
        message = Message(
            *(part if isinstance(part, str) else _quantity(**part) for part in table[parts_key])
        )
    except (KeyError, TypeError, ValueError):
        return Message(str(table[key]))
    return message if message == table[key] else Message(str(table[key]))


def _quantity(name: str, value: Any, unit: str, text: str, **_: object) -> Quantity:
    value = math.nan if value is None else value
    return Quantity(
        str(name), tuple(map(float, value)) if isinstance(value, list) else float(value), str(unit), text
    )
