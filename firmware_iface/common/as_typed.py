"""Comparing a value with its limits, and answering it, in the unit that it was typed in."""

import math
from contextlib import suppress
from dataclasses import replace

from firmware_iface.common import units
from firmware_iface.common.wording import ALL_DIGITS, DIGITS, Message, Quantity, figures, with_unit


def looks_bare(value: float) -> bool:
    """Returns whether an SI value seems to have been typed with no unit. A converted one is hardly ever so round."""
    return round(value, 4) == value


def is_at_limit(typed: object, value: float, limit: float, unit: str) -> bool:
    """Returns whether `value`, which is `typed` in the SI `unit`, is no further past `limit` than that is when rounded.

    A limit of 4648.6 rpm is shown as 4649 rpm, so a user who types that means the limit.
    """
    typed_unit = units.unit_of(typed) or unit
    value, limit = (units.from_si(each, unit, typed_unit) for each in (value, limit))
    shown = [limit, *(float(figures(limit, digits)) for digits in range(DIGITS, ALL_DIGITS))]
    return any(math.isclose(value, each) for each in shown) or min(shown) < value < max(shown)


def in_typed_unit(message: str, typed: object) -> str:
    """Returns a message about the value `typed`, with each quantity of its dimension in the unit that it has.

    Of a list, the item that the message names decides, or else the first that has a unit.
    """
    listed = typed if isinstance(typed, list | tuple) else [typed]
    items = [each for each in listed if isinstance(each, str) and units.unit_of(each)]
    if not (items and isinstance(message, Message)):
        return message
    quantities = [part for part in message.parts if isinstance(part, Quantity)]
    named = (item for item in items if any(_is_value_of(item, quantity) for quantity in quantities))
    item = next(named, items[0])
    return Message(*(part if isinstance(part, str) else _reworded(part, item) for part in message.parts))


def _in_unit_of(typed: str, quantity: Quantity) -> float | None:
    """Returns a quantity's value in the unit of `typed`, or None if it is of another dimension."""
    if isinstance(quantity.value, float):
        with suppress(ValueError):
            return units.from_si(quantity.value, quantity.unit, units.unit_of(typed))
    return None


def _is_value_of(typed: str, quantity: Quantity) -> bool:
    value = _in_unit_of(typed, quantity)
    return value is not None and math.isclose(value, units.split(typed)[0], rel_tol=10**-ALL_DIGITS)


def _reworded(quantity: Quantity, typed: str) -> Quantity:
    """Words a quantity with enough digits to show which side of the typed value it is on."""
    value = _in_unit_of(typed, quantity)
    if value is None or quantity.is_as_typed:
        return quantity
    number, unit = units.split(typed)
    texts = (figures(value, digits) for digits in range(DIGITS, ALL_DIGITS))
    clear = (text for text in texts if (float(text) - number) * (value - number) > 0)
    text = f"{number:.15g}" if _is_value_of(typed, quantity) else next(clear, f"{value:.15g}")
    return replace(quantity, text=with_unit(text, unit), is_as_typed=True)
