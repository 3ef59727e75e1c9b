"""Coordinates as maps and star catalogues write them, such as 48°06′12″N or 12h30m49s."""

import re
from dataclasses import dataclass

from firmware_iface.common import units


@dataclass(frozen=True)
class Coordinate:
    name: str
    letters: tuple[str, ...]  # for the positive side and the negative one; one with none may be in hours
    examples: str


LATITUDE = Coordinate("a latitude", ("N", "S"), '"48.1 N" or "48°06′12″N"')
LONGITUDE = Coordinate("a longitude", ("E", "W"), '"11.6 W" or "11°36′W"')
DECLINATION = Coordinate("a declination", ("N", "S"), '"-16.7 deg" or "-16°42′58″"')
RIGHT_ASCENSION = Coordinate("a right ascension", (), '"101.3 deg" or "6h45m09s"')

_DEGREES_IN_AN_HOUR = 15
_QUOTES = str.maketrans(dict.fromkeys("′’‘´`", "'") | dict.fromkeys("″”“", '"'))
_SIDE = r"(north|south|east|west|[nsew])"
_SIDE_FIRST = re.compile(rf"([+-]?) ?{_SIDE} ?([-+\d.,].*)", re.IGNORECASE)
_SIDE_LAST = re.compile(rf"(.*[^a-z ]|.* |(?-i:.*deg(?=[NSEW]))){_SIDE}", re.IGNORECASE)
_ENDS_IN_SECONDS = re.compile(r".*(m(in)? ?[\d.,]++ ?s|M(IN)? ?[\d.,]++ ?S)")
_NUMBER = r"(\d++(?:[.,]\d++)?)(?![.,])"
# The last group is a unit after the parts, which makes a right ascension such as "06:45:09 deg" ambiguous.
_SEXAGESIMAL = re.compile(
    rf"""([+-]?)\ ?{_NUMBER}\ ?(°|deg|d|hours?|hrs?|h|:|)\ ?
    (?:{_NUMBER}\ ?(?:'|min|m|:|)\ ?(?:{_NUMBER}\ ?(?:"|''|sec|s|))?\ ?(deg|rad|))?""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)


def as_quantity(text: str, coordinate: Coordinate) -> str:
    """Returns a coordinate as a number with a unit. Raises ValueError, saying what to write.

    Text that is in no notation of a coordinate's own, such as "0.84 rad", is returned as it is.
    """
    if len(text) > units.MAX_LENGTH:
        return text
    try:
        side, rest = _split_side(" ".join(units.plain(text.translate(_QUOTES)).split()), coordinate)
        if degrees := _sexagesimal(rest, coordinate):
            return f"{side}{degrees} deg"
        unit = units.unit_of(rest)
        if not (unit or rest.rstrip(".")[-1:].isdigit()) or any(mark in rest for mark in "'\":"):
            raise ValueError(f"is not {coordinate.name}, such as {coordinate.examples}")
    except ValueError as error:
        raise ValueError(f'"{text}" {error}') from None
    return f"{side}{rest.replace(',', '.')} {'' if unit else 'deg'}".rstrip() if side else text


def _split_side(text: str, coordinate: Coordinate) -> tuple[str, str]:
    """Returns the sign that the text's letter stands for, or "" if it has none, and the text without it."""
    if first := _SIDE_FIRST.fullmatch(text):
        side, rest = first[2], first[1] + first[3]
    elif (last := _SIDE_LAST.fullmatch(text)) and not _ENDS_IN_SECONDS.fullmatch(text):
        side, rest = last[2], last[1].rstrip()
    else:
        return "", text
    letter = side[0].upper()
    if letter not in coordinate.letters:
        takes = " or ".join(coordinate.letters) or "no letter"
        raise ValueError(f"has the letter {letter}, but {coordinate.name} takes {takes}")
    if rest.startswith(("+", "-")):
        raise ValueError(f"has both a sign and the letter {letter}: give only one")
    return "+-"[coordinate.letters.index(letter)], rest


def _sexagesimal(text: str, coordinate: Coordinate) -> str:
    """Returns the degrees in text that has hours, minutes or seconds, and otherwise ""."""
    match = _SEXAGESIMAL.fullmatch(text)
    if not match:
        return ""
    sign, whole, mark, minutes, seconds, added_unit = match.groups("")
    is_unmarked = mark in ("", ":")
    is_hours = mark.lower().startswith("h") or (is_unmarked and bool(minutes) and not coordinate.letters)
    if not (minutes or is_hours):
        return ""
    if is_hours and coordinate.letters:
        raise ValueError(f"is in hours, but {coordinate.name} is in degrees, such as {coordinate.examples}")
    if is_hours and is_unmarked and added_unit:
        hours, degrees = (
            "".join(part + mark for part, mark in zip((whole, minutes, seconds), marks) if part)
            for marks in ("hms", "°′″")
        )
        raise ValueError(f'is ambiguous: write "{hours}" for hours, or "{degrees}" for degrees')
    parts = [float(part.replace(",", ".")) for part in (whole, minutes, seconds) if part]
    if not all(part.is_integer() for part in parts[:-1]):
        raise ValueError("has a fraction before its last part")
    if any(part >= 60 for part in parts[1:]):
        raise ValueError("has 60 or more minutes or seconds")
    size = sum(part / 60**place for place, part in enumerate(parts))
    if is_hours and size > 24:
        raise ValueError("is over 24 h")
    return f"{sign}{size * _DEGREES_IN_AN_HOUR if is_hours else size!r}"
