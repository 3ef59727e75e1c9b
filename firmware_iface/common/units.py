"""Quantities as people type them, such as "4000 RPM" or "35.3 mOhm", turned into SI numbers."""

import hashlib
import math
import re
import unicodedata
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

from firmware_iface.common import cache as disk

MAX_LENGTH = 100

_QUANTITY = re.compile(r"([+-]?(?:\d++[.,]?\d*+|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
_NAME = r"[^\W\d]+|%"
# Names and small powers only: pint would evaluate any arithmetic, 9**9**9 included.
_UNIT = re.compile(rf"(?:1?/)?(?:[(\s]*+(?>{_NAME})(?:\*\*-?\d)?[)\s]*+[*/]?)++")
_PUNCTUATION = str.maketrans({"−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*", "∙": "*"})
_PREFIXED = re.compile(r"([mkμu]?)(ohms?|Ohms?|OHMS?|Nms|Nm)")
# Datasheet spellings that pint does not know, or takes for something else ("C" is its coulomb).
_SPELLINGS = {
    "rpm": "rpm", "krpm": "krpm", "rps": "rps", "rev": "turn", "hz": "Hz", "khz": "kHz", "kv": "(rpm/V)",
    "deg": "deg", "degs": "deg", "degrees": "deg", "dps": "(deg/s)", "rad": "rad", "rads": "rad",
    "am": "A*m", "kg": "kg", "km": "km", "kgm": "kg*m", "gcm": "g*cm", "gmm": "g*mm", "kgcm": "kg*cm", "ns": "N*s",
    "v": "V", "vs": "V*s", "volts": "V", "a": "A", "amps": "A", "s": "s", "sec": "s", "secs": "s",
    "min": "min", "mins": "min", "hrs": "hour", "wb": "Wb", "c": "degC", "degc": "degC", "f": "degF",
    "ncm": "(N*cm)", "r": "turn", "hr": "hour", "hour": "hour", "hours": "hour", "day": "day", "days": "day",
    "minute": "min", "minutes": "min", "second": "s", "seconds": "s", "degree": "deg",
    "arcsec": "arcsec", "asec": "arcsec", "arcmin": "arcmin", "wh": "Wh", "whr": "Wh", "kwh": "kWh",
}  # fmt: skip
_KEPT_AS_TYPED = {"ns", "am"}  # nanoseconds, unlike Ns
_ALSO_OFFERED = {"rad": "rad or deg", "rad/s": "rad/s, deg/s or rpm", "J": "J or Wh"}


def to_si(text: str, unit: str, counts_cycles: bool = False) -> float:
    """Returns the value of `text` in `unit`. Raises ValueError, saying what to write, when it has none."""
    number, typed_unit = split(text, unit)
    if not typed_unit and unit in ("K", "rad/s/V"):
        raise ValueError(needs_unit(unit))
    try:
        if counts_cycles and typed_unit.lower().endswith("hz"):
            return math.tau * convert(number, typed_unit, "Hz")
        return convert(number, typed_unit or unit, unit)
    except ValueError as error:
        raise ValueError(f'"{text}" {error}') from None


def split(text: str, unit: str = "") -> tuple[float, str]:
    """Returns the number and the unit that are in `text`. Raises ValueError, with an example that fits `unit`."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"is longer than {MAX_LENGTH} characters")
    match = _QUANTITY.fullmatch(plain(text))
    if not match:
        advice = f"in {_ALSO_OFFERED[unit]}" if unit in _ALSO_OFFERED else f'such as "1.5 {unit}"'
        raise ValueError(f'"{text}" is not a number with a unit, {advice}')
    digits, typed_unit = match.groups()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        thousands, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise ValueError(f'"{text}" is ambiguous: write {thousands} or {decimal}')
    spelt = text.partition(digits)[2].strip()  # so that kg·m² is not answered with kg*m2
    return float(digits.replace(",", ".")), spelt if plain(spelt) == typed_unit else typed_unit


def unit_of(value: object) -> str:
    """Returns the unit that a value was typed with, or "" if it has none."""
    try:
        return split(value)[1] if isinstance(value, str) else ""
    except ValueError:
        return ""


def from_si(number: float, unit: str, typed_unit: str) -> float:
    """Returns `number` of the SI `unit` in `typed_unit`. Raises ValueError if it cannot."""
    if unit == "rad/s" and typed_unit.lower().endswith("hz"):
        return convert(number / math.tau, "Hz", typed_unit)
    return convert(number, unit, typed_unit)


def needs_unit(unit: str) -> str:
    example = "80 °C" if unit == "K" else "270 rpm/V"
    return f'must carry its unit, such as "{example}"'


def convert(number: float, typed_unit: str, unit: str) -> float:
    """Returns `number` of `typed_unit` in `unit`, exactly as pint gives it. Raises ValueError if it cannot."""
    if typed_unit == unit:
        return number
    if _cached(0.0, typed_unit, unit):  # it has an offset, as °C has, so no factor will do
        return _cached(number, typed_unit, unit)
    return number * _cached(1.0, typed_unit, unit)


@lru_cache(maxsize=1024)
def _cached(number: float, typed_unit: str, unit: str) -> float:
    """Returns pint's answer, from the disk if it has given it before, as it takes over half a second to load."""
    stamp = repr((_stamp(), number, typed_unit, unit))
    if stored := disk.load("quantity", stamp):
        return float(stored)
    answer = _ask_pint(number, typed_unit, unit)
    disk.store("quantity", stamp, repr(answer).encode(), keep=500)
    return answer


@cache
def _stamp() -> str:
    return f"{metadata.version('pint')} {hashlib.sha256(Path(__file__).read_bytes()).hexdigest()}"


def _ask_pint(number: float, typed_unit: str, unit: str) -> float:
    import numpy as np

    given, wanted = _parse(plain(typed_unit)), _parse(plain(unit))
    wrong_dimension = (
        f"has the wrong dimension: it must convert to {_ALSO_OFFERED.get(unit, unit) or 'a plain number'}"
    )
    try:
        if given.dimensionality != wanted.dimensionality:
            raise ValueError(wrong_dimension)
        # pint counts angles as plain numbers, and would read 50 Hz as 50 rad/s.
        if _power_of_angle(given) != _power_of_angle(wanted):
            ambiguous = "is ambiguous (turns or radians?): write it in rpm or rad/s"
            raise ValueError(ambiguous if unit == "rad/s" else wrong_dimension)
        with np.errstate(all="ignore"):  # as 0 has no value in dB
            return float(registry().Quantity(number, given).to(wanted).magnitude)
    except (TypeError, AttributeError, ArithmeticError):  # pint's errors are of the first two kinds
        raise ValueError(f"cannot be converted to {unit or 'a plain number'}") from None


def plain(text: str) -> str:
    """Returns text with the look-alikes of digits, signs and units made plain."""
    text = text.replace("º", "°").replace("˚", "°")  # before NFKC turns the look-alikes into letters
    return unicodedata.normalize("NFKC", text).translate(_PUNCTUATION).strip()


def _respell(match: re.Match[str]) -> str:
    name = match.group()
    if prefixed := _PREFIXED.fullmatch(name):
        prefix, stem = prefixed.groups()
        return {"Nm": f"({prefix}N*m)", "Nms": f"({prefix}N*m*s)"}.get(stem, f"{prefix}ohm")
    return name if name in _KEPT_AS_TYPED else _SPELLINGS.get(name.lower(), name)


def _parse(typed_unit: str) -> Any:
    text = re.sub(r"°\s*([CF])\b", r"deg\1", typed_unit).replace("°", "deg")
    text = re.sub("′′|''|\"", "arcsec", re.sub(r"(?i)\barc[ -](?=sec|min)", "arc", text))
    text = re.sub("[′']", "arcmin", text)
    text = re.sub(r"(?<=[^\W\d])[.-](?=[^\W\d])", "*", text)  # N.m and N-m
    text = re.sub(r"(?<=[^\W\d])\^?(-?\d)", r"**\1", text)  # m^2, m2, and m² once normalised
    if text and not _UNIT.fullmatch(text):
        raise ValueError(f'has a unit that cannot be read, "{typed_unit}"')
    text = re.sub(r"^/", "1/", re.sub(_NAME, _respell, text))
    if (parsed := _known_unit(text)) is None:
        raise ValueError(f'has an unknown unit, "{typed_unit}"')
    return parsed


@lru_cache(maxsize=256)
def _known_unit(text: str) -> Any:
    """Returns pint's unit for the text, or None."""
    from pint.util import string_preprocessor

    # pint turns words into powers, so "sq square cubic m cubed" would be a tower of them.
    if re.search(r"\d\*\*", string_preprocessor(text.replace("%", " percent "))):
        return None
    try:
        return registry().parse_units(text)
    except Exception:  # pint's parser raises all sorts, from TokenError to AssertionError
        return None


def _power_of_angle(unit: Any) -> float:
    return float(dict(registry().Quantity(1.0, unit).to_root_units().unit_items()).get("radian", 0))


@cache
def registry() -> Any:
    """Returns pint's registry, which the first call loads."""
    import pint

    return pint.UnitRegistry()
