"""What a column's heading says: its signal, its unit, and its convention."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from firmware_iface.common import units
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE, VQ_PER_VOLT

_FITTED = {"t": "s", "voltage": "V", "current": "A", "speed": "rad/s"}
SI = _FITTED | {"duty": "", "supply": "V", "angle": "rad", "sample": ""}
# How surely a column is its signal.
UNCERTAIN, BY_UNIT, BY_WORD, OURS, BY_FLAG = range(5)
_WORDS = {
    "t": "t time timestamp timestamps elapsed seconds millis micros zeit temps tiempo время",
    "voltage": "u v volt volts voltage vq uq spannung tension напряжение",
    "current": "i current amps amp curr iq cq strom courant corriente ток",
    "speed": "speed omega w ω rpm erpm velocity vel drehzahl vitesse velocidad скорость",
}
_NOT_THE_MOTOR = (
    "bus supply battery batt input in dc vin vbus setpoint target ref cmd limit max"
    " body error d vd id cd ibus ibat"
)
_UNIT_WORDS = {"millis": "ms", "micros": "us", "seconds": "s", "rpm": "rpm", "erpm": "erpm"}
_RESPELT = {
    "rads": "rad/s",
    "radps": "rad/s",
    "degs": "deg/s",
    "turnss": "turn/s",
    "revs": "turn/s",
    "revss": "turn/s",
    "1/min": "rpm",
    "min-1": "rpm",
    "u/min": "rpm",
}
_RESPELT |= {"r/min": "rpm", "msec": "ms", "ma": "mA", "mv": "mV", "ms": "ms", "с": "s", "мс": "ms", "в": "V"}
_RESPELT |= {"v": "V", "a": "A", "а": "A", "об/мин": "rpm", "рад/с": "rad/s"}
_SUPPLY = "supply bus battery batt bat input in dc vin vbus vbat vbatt vcc vdc vsupply"
_STAND_INS = {  # these count only in a heading that names no signal above
    "duty": "duty dutycycle pwm",
    "supply": "supply battery vin vbus vbat vbatt vcc vdc vsupply",
    "angle": "angle position pos theta θ winkel",
    "sample": "sample samples index n",
}
_ELECTRICAL = {"electrical", "electric", "elec", "el", "e"}
# Not "vel", which is in turns/s to an ODrive and in rad/s to SimpleFOC.
_PLAIN_SPEED = {*_WORDS["speed"].split(), "wheel", "motor", "shaft", "rotor", "angular", "measured"} - {"vel"}
_QUALIFIER = r"(?i)\b(electrical|elec|el|mechanical|mech|q)\b\.?"
_LAST_WORDS = {"percent": "%", "pct": "%", "deg": "deg", "degrees": "deg", "rad": "rad", "radians": "rad"}
_LAST_WORDS |= {"turns": "turn", "rev": "turn", "counts": "counts", "ticks": "counts"}
_SECOND_BEST = {"filtered", "filt", "smoothed", "smooth", "avg", "lpf"}
# VESC's logger and VESC Tool's analysis page head a column key:name:unit:digits:is_relative:is_time.
VESC_FIELD = re.compile(r"[^:]*+:(?P<name>[^:]*+):(?P<unit>[^:]*+):\d++:[01]:[01]")
_FACTOR = re.compile(r"(\d[\d.,]*+(?:[eE]-?\d++)?+) ?\*? ?([^\W\d].*)")
_PER_Q = {"voltage": 1 / VQ_PER_VOLT, "current": 1 / IQ_PER_AMPERE}


@dataclass(frozen=True)
class Column:
    place: int
    heading: str
    signal: str
    unit: str  # empty if there is none. For a duty or an angle, a number is the count that makes a whole one
    rank: int
    preference: int = 0  # decides between columns of one rank
    is_q_axis: bool = False
    is_electrical: bool = False
    is_motoring: bool = False  # a current that is positive when it drives, whichever way the wheel turns
    is_reversed: bool = False
    tool: str = ""  # whose name it is
    is_part: bool = False  # of the voltage, whose other part was not logged
    added: tuple[int, ...] = ()  # the places of other columns that are added to it
    typed: str = ""  # its name in --columns
    typed_unit: str = ""

    @property
    def counts_poles(self) -> bool:
        return self.is_electrical or self.unit.lower().endswith("erpm")

    @property
    def places(self) -> tuple[int, ...]:
        return self.place, *self.added

    @property
    def plain_name(self) -> str:
        """Its signal and its conventions, as --columns takes them."""
        name = {"voltage": "vq", "current": "iq"}[self.signal] if self.is_q_axis else self.signal
        return "motoring " * self.is_motoring + "electrical " * self.is_electrical + name

    def scale(self, unit: str) -> float:
        """Returns the factor into the model's terms, but for the pole pairs. Raises ValueError."""
        unit = "turn/s" if self.is_electrical and unit.lower() == "hz" else unit
        if self.signal in ("duty", "angle") and re.fullmatch(r"[0.]*[1-9][\d.]*", unit):
            size = (math.tau if self.signal == "angle" else 1.0) / float(unit)
        else:
            size = _per_si(unit or SI[self.signal], self.signal)
        return size * (_PER_Q[self.signal] if self.is_q_axis else 1.0) * (-1 if self.is_reversed else 1)


def respelt(unit: str) -> str:
    return _RESPELT.get(unit.lower(), unit)


def _per_si(unit: str, signal: str) -> float:
    """Returns the size of a unit, which may have a factor, as 0.1 rpm has."""
    factor, unit = scaled.groups() if (scaled := _FACTOR.fullmatch(unit)) else ("1", unit)
    if unit.lower() in ("counts", "count", "ticks"):
        raise ValueError("is counts, of a size that is not known")
    unit = "rpm" if unit.lower() == "erpm" else respelt(unit)[: units.MAX_LENGTH]
    return units.convert(units.to_si(factor, ""), unit, SI[signal])


def signal_in(unit: str) -> str:
    for signal in _FITTED if unit else ():
        with suppress(ValueError):
            _per_si(unit, signal)
            return signal
    return ""


def _name_and_unit(heading: str) -> tuple[str, list[str], str]:
    """Returns the name, its words, and the unit."""
    text = unicodedata.normalize("NFKC", heading[:200])
    if field := VESC_FIELD.fullmatch(text):
        text = f"{field['name']} [{field['unit']}]"
    marked = re.fullmatch(r"([^(\[{]*)[(\[{](.*)[)\]}]", text) or re.fullmatch(
        r"(?s)(.*?)(?:,| /| in )\s*(.+)", text
    )
    name, unit = (marked[1].rstrip(), marked[2].strip()) if marked else (text, "")
    name = re.sub(r"(?i)(?<![a-z])(rad|deg|turns|revs?)(?:/|_per_|_)s(ec)?$", r"\1s", name)
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    qualifiers = [word.lower() for word in re.findall(_QUALIFIER, unit)]
    if qualifiers:
        unit = re.sub(_QUALIFIER, "", unit).strip(" ,()[]")
    last = words[-1] if len(words) > 1 and not unit else ""
    if last not in ("speed", "d") and (signal_in(last) or last == "hz"):  # pint's d is a day
        unit = words.pop()
    unit = unit or next((_UNIT_WORDS[word] for word in words if word in _UNIT_WORDS), "")
    return name, words + qualifiers, unit or _LAST_WORDS.get(last, "%" * ("%" in name))


def is_plain_speed(heading: str) -> bool:
    """Returns whether a heading says no more than "speed", so that none of its words can be a unit."""
    return {word for word in _name_and_unit(heading)[1] if not word.isdigit()} <= _PLAIN_SPEED


def read(place: int, heading: str, wheel: int) -> Column | None:
    name, words, unit = _name_and_unit(heading)
    said = set(words)
    if own := re.fullmatch(r"(t|voltage|current|wheel_speed)(?:_(\d))?", name.strip().lower()):
        if int(own[2] or wheel) != wheel:
            return None
        signal = own[1].removeprefix("wheel_")
        rank = OURS
    else:
        named = [signal for word in words for signal, known in _WORDS.items() if word in known.split()]
        if said & _ELECTRICAL and (unit.lower() == "hz" or said & {"frequency", "freq"}):
            named = ["speed"]
            unit = unit or "Hz"
        signal = signal_in(unit) or (named[-1] if named else "")
        rank = UNCERTAIN if said & set(_NOT_THE_MOTOR.split()) else BY_WORD if named else BY_UNIT
        if signal == "voltage" and said & set(_SUPPLY.split()) and rank != BY_WORD:
            signal, rank = "supply", BY_WORD
        elif not signal:
            signal = next((each for each, known in _STAND_INS.items() if said & set(known.split())), "")
            rank = BY_UNIT if signal in ("supply", "duty") else rank
    if not signal:
        return None
    is_electrical = signal in ("speed", "angle") and bool(said & _ELECTRICAL)
    is_second_best = is_electrical or unit.lower() == "erpm" or bool(said & _SECOND_BEST)
    return Column(
        place,
        heading,
        signal,
        unit,
        rank,
        preference=(heading == "wheel_speed") - is_second_best,
        is_q_axis=signal in _PER_Q and bool(said & {"q", "vq", "uq", "iq", "cq", "quadrature"}),
        is_electrical=is_electrical,
        is_motoring=signal == "current" and "motoring" in said,
    )


def header_of(headings: list[list[str]], width: int, wheel: int) -> list[str]:
    """Returns the line above the data that names the most signals, with the units from the line below it if they are
    there.
    """
    ways = [line for line in headings if len(line) >= 2]
    for names, below in pairwise(headings):
        if len(names) == len(below) and sum(bool(signal_in(cell.strip("[]()"))) for cell in below) >= 2:
            ways.append(
                [f"{name} [{unit.strip('[]()')}]" if unit else name for name, unit in zip(names, below)]
            )

    def worth(line: list[str]) -> tuple[bool, int]:
        found = [column for place, cell in enumerate(line) if (column := read(place, cell, wheel))]
        return abs(len(line) - width) <= 1, len({column.signal for column in found})

    return max(reversed(ways), key=worth, default=[])
