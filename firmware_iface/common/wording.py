"""Messages that carry their quantities, so that each can be worded in the user's units where it is shown."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Any, Self

DIGITS = 4  # significant ones, with which a page shows a figure
ALL_DIGITS = 12  # beyond these, a conversion's rounding shows
AS_SHOWN = 1.0005  # times a limit: the most that rounding it to DIGITS can make of it

# Units that a message may be written in, each with its SI unit, and the scale and the offset from that.
_SCALED = {"ms": ("s", 1e3, 0.0), "km": ("m", 1e-3, 0.0), "°C": ("K", 1.0, -273.15)}
# Those that are written twice: the SI unit, the other, and how many of that make a degree.
_WITH_DEGREES = {
    "rad (°)": ("rad", "°", 1),
    "rad/s (°/s)": ("rad/s", "°/s", 1),
    "rad (arcsec)": ("rad", " arcsec", 3600),
}
FINE = "fine_"  # begins the name of an angle that is shown in arcseconds, in place of degrees


def kind_of(name: str, unit: str) -> str:
    """Returns "angle", "body_rate" or "wheel_speed" for what users may see in other units, and otherwise ""."""
    if unit != "rad/s":
        return "angle" if unit == "rad" else ""
    if "speed" in name or "wheel_bias" in name:
        return "wheel_speed"
    return "body_rate" if "rate" in name or "bias" in name else ""


def figures(value: float, digits: int = DIGITS) -> str:
    """Formats a value to so many significant digits, but as 12345 rather than 1.234e+04."""
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e7 else f"{value:.{digits}g}"


def with_unit(text: str, unit: str) -> str:
    return f"{text}{unit}" if unit.startswith("°") else f"{text} {unit}".strip()


@dataclass(frozen=True)
class Quantity:
    name: str
    value: float | tuple[float, ...]
    unit: str  # SI
    text: str  # as the message words it
    is_as_typed: bool = False  # the text is in a unit that the user typed, and so is shown in no other

    @classmethod
    def written(cls, name: str, value: float, digits: str, unit: str) -> Self:
        """Returns the SI `value`, worded in `unit` with the format `digits`."""
        if unit in _WITH_DEGREES:
            unit, other, scale = _WITH_DEGREES[unit]
            text = f"{value:{digits}} {unit} ({scale * math.degrees(value):{digits}}{other})"
            return cls(name, float(value), unit, text)
        si, factor, offset = _SCALED.get(unit, (unit, 1.0, -0.0))
        return cls(name, float(value), si, f"{value * factor + offset:{digits}} {unit}".rstrip())

    def as_json(self) -> dict[str, Any]:
        value = list(self.value) if isinstance(self.value, tuple) else self.value
        table = {"name": self.name, "value": value, "unit": self.unit, "text": self.text}
        if self.is_as_typed:
            return table | {"as_typed": True}
        return table | ({"kind": kind} if (kind := kind_of(self.name, self.unit)) else {})


class Message(str):
    """Text that keeps the quantities in it. So do `+` and `joined`, but an f-string, `str` and `join` do not."""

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


def joined(separator: str, messages: Iterable[str]) -> Message:
    """Joins messages as `str.join` does, and keeps their quantities."""
    return Message(*[part for message in messages for part in (separator, message)][1:])


def message_of(error: BaseException) -> str:
    """Returns an error's text as `str` does, and keeps its quantities."""
    given = error.args[0] if error.args else ""
    return given if isinstance(given, Message) and given == str(error) else str(error)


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


def _quantity(name: str, value: Any, unit: str, text: str, as_typed: bool = False, **_: object) -> Quantity:
    value = math.nan if value is None else value
    value = tuple(map(float, value)) if isinstance(value, list) else float(value)
    return Quantity(str(name), value, str(unit), text, bool(as_typed))
