"""What every kind of orbit file is read into."""

import math
import re
from dataclasses import dataclass, field

from hil.scenario import epochs

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([ED][-+]?\d{1,3})?")
STATE_UNITS = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
# A message that we write keeps in comments what the standard has no key for.
OUR_COMMENT = "COMMENT wheelbench:"


@dataclass(slots=True)
class Message:
    """One object's TLE, OMM or OPM, or one segment of an OEM. What cannot be read raises ValueError."""

    kind: str
    fields: dict[str, str] = field(default_factory=dict)  # by CCSDS keyword; a unit follows in brackets
    lines: list[str] = field(default_factory=list)  # a TLE's two, or an OEM's states
    repeated: set[str] = field(default_factory=set)

    def add(self, key: str, value: str) -> None:
        if value and self.fields.setdefault(key, value) != value:
            self.repeated.add(key)

    def word(self, key: str, default: str = "") -> str:
        if key in self.repeated:
            raise ValueError(f"{key} is given twice, with different values")
        if key not in self.fields and not default:
            raise ValueError(f"{key} is missing")
        return self.fields.get(key, default)[:200].upper()

    def amount(self, key: str, unit: str = "") -> float:
        return amount(key, self.word(key), unit)

    @property
    def time_system(self) -> str:
        return self.word("TIME_SYSTEM", "UTC" if self.kind in ("TLE", "OMM") else "")

    def epoch(self, key: str = "EPOCH") -> epochs.Epoch:
        text = self.word(key)
        system = self.time_system
        try:
            return epochs.parse(text, system)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None


def amount(key: str, text: str, unit: str) -> float:
    text, _, given = (part.strip("] \t") for part in text[:200].upper().partition("["))
    if given and given.replace("^", "**") != unit.upper():
        raise ValueError(
            f"{key} must be in {unit or 'no unit'}, as the standard says, and is in {given.lower()}"
        )
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace("D", "E"))):
        raise ValueError(f'{key} is "{text[:40]}", which is not a number')
    return value
