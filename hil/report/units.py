"""The two sets of units that people are offered. What programs read is always SI."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from firmware_iface.common import wording
from firmware_iface.common.wording import ALL_DIGITS, DIGITS, Quantity
from firmware_iface.common.wording import figures as figures
from firmware_iface.common.wording import with_unit as with_unit


@dataclass(frozen=True)
class UnitPair:
    si: str
    other: str
    factor: float  # how many of the other make one of the SI unit


ANGLE = UnitPair("rad", "°", 180 / math.pi)
_FINE_ANGLE = UnitPair("rad", "arcsec", 3600 * ANGLE.factor)
BODY_RATE = UnitPair("rad/s", "°/s", 180 / math.pi)
WHEEL_SPEED = UnitPair("rad/s", "rpm", 60 / math.tau)
_KV = UnitPair("rad/s/V", "rpm/V", 60 / math.tau)
_PAIRS = {"angle": ANGLE, "body_rate": BODY_RATE, "wheel_speed": WHEEL_SPEED}


def quantity_of(name: str, unit: str) -> UnitPair | None:
    """Returns the two units of a key or a column, or None if it is shown in SI alone, as a bandwidth is."""
    if name.startswith(wording.FINE) and unit == "rad":
        return _FINE_ANGLE
    return _KV if unit == _KV.si else _PAIRS.get(wording.kind_of(name, unit))


@dataclass(frozen=True)
class Units:
    are_degrees: bool  # and rpm

    def of(self, name: str, unit: str) -> tuple[float, str]:
        """Returns the factor from SI, and the unit, in which to show that key or column."""
        quantity = quantity_of(name, unit) if self.are_degrees else None
        return (quantity.factor, quantity.other) if quantity else (1, unit)

    def text(self, name: str, value: float, unit: str, digits: int = DIGITS) -> str:
        factor, unit = self.of(name, unit)
        return with_unit(figures(value * factor, digits), unit)

    def message(self, message: str) -> str:
        """Returns a message, with each quantity that it carries in these units.

        Two that differ get the digits that show it, so that no value is said to be beyond itself.
        """
        parts = message.parts if isinstance(message, wording.Message) else (message,)
        quantities = {part for part in parts if isinstance(part, Quantity)}

        def apart(digits: int) -> int:
            return len({self._quantity(each, digits) for each in quantities})

        digits = max(range(DIGITS, ALL_DIGITS), key=apart) if len(quantities) > 1 else DIGITS
        return "".join(part if isinstance(part, str) else self._quantity(part, digits) for part in parts)

    def stored(self, table: Mapping[str, Any], key: str = "message") -> str:
        """Returns the message that the summary holds under that key, in these units."""
        return self.message(wording.from_json(table, key, "parts" if key == "message" else f"{key}_parts"))

    def _quantity(self, quantity: Quantity, digits: int) -> str:
        factor, unit = self.of(quantity.name, quantity.unit)
        if unit == quantity.unit or quantity.is_as_typed:
            return quantity.text
        if isinstance(quantity.value, tuple):
            return with_unit(
                f"[{', '.join(figures(round(item * factor, 9) + 0.0) for item in quantity.value)}]", unit
            )
        return with_unit(figures(quantity.value * factor, digits), unit)

    def angle(self, radians: float) -> str:
        degrees = f"{math.degrees(radians):.{4 if abs(math.degrees(radians)) >= 10 else 3}g}°"
        return degrees if self.are_degrees else f"{radians:.3g} rad ({degrees})"


SI = Units(False)
DEGREES = Units(True)
