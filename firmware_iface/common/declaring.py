"""How a field of a record, a column or a figure is declared: once, with its unit, its frame and its meaning.

The recording's schema, its encoder and decoder, the bounds of `[[expect]]` and the reference pages come from that.
"""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

Option = TypeVar("Option")
Frame = Literal["", "body", "inertial", "body to inertial", "Earth-fixed to inertial"]


@dataclass(frozen=True)
class About:
    """What a field holds. Write it as `name: Annotated[float, About(…)]`."""

    unit: str
    meaning: str
    frame: Frame = ""

    @property
    def unit_and_frame(self) -> str:
        return ", ".join(filter(None, (self.unit, self.frame)))


@dataclass(frozen=True)
class Declared:
    name: str
    kind: Any  # its annotation
    about: About
    options: tuple[object, ...]  # whatever else it is annotated with

    def option(self, kind: type[Option]) -> Option | None:
        return next((each for each in self.options if isinstance(each, kind)), None)


@cache
def declared(holder: type) -> tuple[Declared, ...]:
    """Returns the fields of a class that are annotated with `About`, in order."""
    hints = get_type_hints(holder, include_extras=True)
    parts = {name: get_args(hint) for name, hint in hints.items() if get_origin(hint) is Annotated}
    return tuple(Declared(name, kind, about, tuple(rest)) for name, (kind, about, *rest) in parts.items())
