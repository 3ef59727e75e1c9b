"""What the check has to say."""

from dataclasses import dataclass, field
from typing import Literal

Kind = Literal[
    "torque_sign",
    "quaternion_order",
    "quaternion_conjugate",
    "axes_swapped",
    "rate_unit",
    "dipole_sign",
    "not_repeatable",
]


@dataclass
class Findings:
    mistakes: dict[Kind, str] = field(default_factory=dict)  # each with what was seen, and what to change
    sound: list[str] = field(default_factory=list)  # what was seen to be right
    notes: list[str] = field(default_factory=list)  # what could not be told, and a dead band
    has_told_all: bool = True

    def add(self, kind: Kind, seen: str, change: str) -> None:
        self.mistakes.setdefault(kind, f"{seen}. {change}.")

    def cannot_tell(self, what: str, why: str) -> None:
        self.has_told_all = False
        self.notes.append(f"Could not tell {what}: {why}.")
