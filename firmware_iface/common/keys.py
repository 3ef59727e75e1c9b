"""How a parameter is declared: once, with its default, unit, range and meaning.

Validation, unit conversion and the reference page all come from that declaration.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from types import NoneType
from typing import Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, model_validator
from pydantic_core import CoreSchema, core_schema

from firmware_iface.common import places, units
from firmware_iface.common.as_typed import in_typed_unit, is_at_limit
from firmware_iface.common.wording import Message, Quantity, message_of

MAX_TEXT = 500
MAX_PATH = 4096  # Linux's limit
_LARGEST = 1e300  # which leaves a float room for some arithmetic
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\ud800-\udfff]")
# A byte of a name that is not UTF-8 arrives as one of the other surrogates.
_IN_NO_PATH = re.compile(r"[\x00\ud800-\udc7f\udd00-\udfff]")

Shape = Literal[
    "number", "integer", "pair", "vector", "quaternion", "tensor", "list", "text", "names", "flag", "table",
    "command", "parameters", "values", "vectors",
]  # fmt: skip
Alternatives = tuple[tuple[tuple[str, ...], ...], ...]
_LENGTHS = {"pair": 2, "vector": 3, "quaternion": 4}
_OF_FLOATS = {"number", "vector", "quaternion", "tensor", "list", "vectors"}
_MOST_VECTORS = 32
SHAPE_NAMES: dict[Shape, str] = {
    "number": "a number",
    "integer": "a whole number",
    "pair": "two values",
    "vector": "three numbers",
    "vectors": f"a list of 1 to {_MOST_VECTORS} vectors of three numbers",
    "quaternion": "four numbers [w, x, y, z]",
    "tensor": "a 3×3 tensor",
    "list": "a list with a number for each wheel",
    "text": "text",
    "names": "a list of names",
    "flag": "true or false",
    "table": "a table",
    "command": 'a list of the program and its arguments, such as ["./software", "--fast"]',
    "parameters": "a table of named numbers",
    "values": "a list of one or more values",
}


class KeyProblem(ValueError):
    """A value that is wrong in the light of its neighbours. `path` leads to it from the section that raises."""

    def __init__(self, path: str, cause: str) -> None:
        super().__init__(cause)
        self.path = path

    @property
    def message(self) -> str:
        """The cause, with any quantities that it carries."""
        return message_of(self)


@contextmanager
def inside(path: str) -> Iterator[None]:
    """Puts `path` in front of that of any KeyProblem."""
    try:
        yield
    except KeyProblem as problem:
        raise KeyProblem(f"{path}.{problem.path}", problem.message) from None


@dataclass(frozen=True)
class Key:
    meaning: str
    shapes: tuple[Shape, ...]
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    unit_required: bool = False
    counts_cycles: bool = False  # a value in Hz is cycles a second, and not ambiguous
    is_kind: bool = False  # its value decides which other keys its table may have
    is_file: bool = False  # a path, relative to the file that gives it
    folder_of: tuple[str, ...] = ()  # a folder in which to look for what these other keys name
    coordinate: places.Coordinate | None = None  # it may be typed as maps and catalogues write one
    name: str = ""  # which tells a wheel's speed from a body's rate, in a refusal

    def __get_pydantic_core_schema__(self, annotation: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        """Has pydantic pass the field's value through `read`."""
        is_optional = NoneType in get_args(annotation)
        named = replace(self, name=handler.field_name or "")

        def read(value: object) -> object:
            return None if is_optional and value is None else named.read(value)

        if _OF_FLOATS.issuperset(self.shapes):  # nothing is left to check, and a schema is slow to build
            return core_schema.no_info_plain_validator_function(read)
        return core_schema.no_info_before_validator_function(read, handler(annotation))

    def read(self, value: object) -> object:
        """Returns `value` as the field stores it: SI floats and tuples."""
        for shape in self.shapes:
            if _has_shape(value, shape):
                return self._read_as(value, shape)
        wanted = " or ".join(SHAPE_NAMES[shape] for shape in self.shapes)
        raise ValueError(f"must be {wanted}, not {_brief(value)}")

    def _read_as(self, value: Any, shape: Shape) -> object:
        if shape == "command":
            return tuple(map(_path, value))
        if shape == "parameters":
            return {name: self._parameter(name, item) for name, item in value.items()}
        if self.is_file or self.folder_of:
            _path(value)
        elif shape == "text" and (len(value) > MAX_TEXT or _CONTROL.search(value)):
            raise ValueError(f"must be one line of at most {MAX_TEXT} printable characters")
        if shape in ("text", "flag", "table"):
            return value
        if shape == "names":
            return tuple(self._read_as(item, "text") for item in value)
        if shape in ("pair", "values"):
            return tuple(value)  # their unit is that of whatever they describe
        if shape == "integer":
            self.number(value)
            return int(value)
        if shape in ("tensor", "vectors"):
            return tuple(tuple(self.number(item) for item in row) for row in value)
        return self.number(value) if shape == "number" else tuple(self.number(item) for item in value)

    def _parameter(self, name: object, value: object) -> float:
        try:
            if units.unit_of(value):  # there is none to convert it to
                raise ValueError(f"must be a plain number, with no unit, not {_brief(value)}")
            return self.number(value)
        except ValueError as error:
            raise KeyProblem(str(name), message_of(error)) from None

    def number(self, value: object) -> float:
        typed = value
        if isinstance(value, str):
            typed = places.as_quantity(value, self.coordinate) if self.coordinate else value
            number = units.to_si(typed, self.unit, self.counts_cycles)
        elif self.unit_required:
            raise ValueError(units.needs_unit(self.unit))
        elif isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"must be a number, not {_brief(value)}")
        else:
            number = value
        if isinstance(number, float) and not math.isfinite(number):
            raise ValueError(f"must be a finite number, not {number}")
        if abs(number) <= _LARGEST:
            nearest = min(max(number, self.low), self.high)
            may_round = "integer" not in self.shapes
            if nearest == number or (may_round and is_at_limit(typed, number, nearest, self.unit)):
                return float(nearest)
        raise ValueError(self._out_of_range(number, typed, _brief(value)))

    def _out_of_range(self, number: float, typed: object, shown: str) -> str:
        low = Quantity(self.name, float(self.low), self.unit, f"{self.low:g}")
        high = Quantity.written(self.name, self.high, "g", self.unit)
        refusal = Message("must be from ", low, " to ", high, ", not ")
        if units.unit_of(typed) or abs(number) > _LARGEST:
            return in_typed_unit(refusal + shown, typed)
        refusal = Message(refusal, Quantity(self.name, float(number), self.unit, shown))
        if self.unit == "rad":
            refusal += "; a number with no unit is in radians"
            if self.low <= math.radians(number) <= self.high:
                refusal += f', so did you mean "{number:g} deg"?'
        return refusal


def _path(value: str) -> str:
    if len(value) > MAX_PATH or _IN_NO_PATH.search(value):
        raise ValueError(f"must be a path of at most {MAX_PATH} characters, with no NUL")
    return value


def _has_shape(value: object, shape: Shape) -> bool:
    if shape in ("text", "flag"):
        return isinstance(value, str if shape == "text" else bool)
    if shape in ("table", "parameters"):
        return isinstance(value, dict | BaseModel if shape == "table" else dict)
    if shape == "integer":
        return not isinstance(value, bool) and isinstance(value, int | float) and value % 1 == 0
    if shape == "number":
        return not isinstance(value, bool) and isinstance(value, int | float | str)
    if not isinstance(value, list | tuple):
        return False
    if shape in ("names", "command"):
        counts = range(65) if shape == "names" else range(1, 1000)
        return len(value) in counts and all(isinstance(item, str) for item in value)
    if shape == "values":
        return len(value) > 0
    if shape in ("tensor", "vectors"):
        counts = range(3, 4) if shape == "tensor" else range(1, _MOST_VECTORS + 1)
        return len(value) in counts and all(_has_shape(row, "vector") for row in value)
    flat = not any(isinstance(item, list | tuple) for item in value)
    return flat and (0 < len(value) <= 64 if shape == "list" else len(value) == _LENGTHS[shape])


def _brief(value: object) -> str:
    if isinstance(value, int) and abs(value) > 1e30:
        return "a number that large"
    text = (
        f'"{value}"'
        if isinstance(value, str)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )
    return text if len(text) <= 60 else text[:57] + "..."


def _declare(default: object, key: Key) -> Any:
    field: Any = Field(default=default)
    field.metadata.append(key)
    return field


def number(
    default: object,
    unit: str,
    low: float,
    high: float,
    meaning: str,
    *,
    shapes: tuple[Shape, ...] = ("number",),
    unit_required: bool = False,
) -> Any:
    return _declare(default, Key(meaning, shapes, unit, low, high, unit_required))


def frequency(default: object, low: float, high: float, meaning: str) -> Any:
    return _declare(default, Key(meaning, ("number",), "rad/s", low, high, counts_cycles=True))


def coordinate(kind: places.Coordinate, most: float, meaning: str, default: object = None) -> Any:
    """Declares a coordinate of a site or a star, which may be up to `most` radians either way."""
    return _declare(default, Key(meaning, ("number",), "rad", -most, most, coordinate=kind))


def integer(default: object, low: int, high: int, meaning: str) -> Any:
    return _declare(default, Key(meaning, ("integer",), "", low, high))


def text(default: object, meaning: str) -> Any:
    return _declare(default, Key(meaning, ("text",)))


def names(meaning: str) -> Any:
    return _declare((), Key(meaning, ("names",)))


def listed(meaning: str) -> Any:
    """Declares a list of values for some other key."""
    return _declare(None, Key(meaning, ("values",)))


def kind(meaning: str) -> Any:
    """Declares a table's kind. A layer that changes it replaces the whole table, whose keys were for another."""
    return _declare(..., Key(meaning, ("text",), is_kind=True))


def file(meaning: str) -> Any:
    return _declare(None, Key(meaning, ("text",), is_file=True))


def folder_of(keys: tuple[str, ...], meaning: str) -> Any:
    """Declares a folder. Where a file gives one of `keys`, it is relative to that file's, and defaults to it."""
    return _declare(None, Key(meaning, ("text",), folder_of=keys))


def command_line(meaning: str) -> Any:
    return _declare(None, Key(meaning, ("command",)))


def parameters(meaning: str) -> Any:
    """Declares a table whose names are the user's own. Layers merge it name by name."""
    return _declare({}, Key(meaning, ("parameters",), low=-_LARGEST, high=_LARGEST))


def flag(default: bool | None, meaning: str) -> Any:
    return _declare(default, Key(meaning, ("flag",)))


class Section(BaseModel):
    """A table of keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    # Ways to say one thing. Each entry lists its options, and an option is one or more keys.
    alternatives: ClassVar[Alternatives] = ()
    # Keys that belong to one value of another key. A layer that changes that key drops them.
    dependents: ClassVar[dict[str, tuple[str, ...]]] = {}

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        """Has a table inside another build its schema only when it is given, as most are not, and that is slow."""
        if handler.field_name:
            return core_schema.no_info_plain_validator_function(lambda table: cls.model_validate(table))
        return handler(source)

    @classmethod
    @cache
    def declaration(cls, name: str) -> Key | None:
        field = cls.model_fields.get(name)
        return next((item for item in field.metadata if isinstance(item, Key)), None) if field else None

    @classmethod
    def unit_of(cls, name: str) -> str:
        key = cls.declaration(name)
        return key.unit if key else ""

    @classmethod
    def key_in(cls, table: Mapping[str, Any], name: str) -> Key | None:
        """Returns a key's declaration as it holds in that table, whose other keys may decide its unit."""
        return cls.declaration(name)

    @classmethod
    def choices(cls, name: str) -> tuple[str, ...]:
        annotation = cls.model_fields[name].annotation
        literals = [each for each in (annotation, *get_args(annotation)) if get_origin(each) is Literal]
        return get_args(literals[0]) if literals else ()

    @classmethod
    def displaced_by(cls, name: str) -> set[str]:
        """Returns the keys that are another way to say what `name` says."""
        groups = [options for options in cls.alternatives if any(name in option for option in options)]
        return {other for options in groups for option in options if name not in option for other in option}

    @model_validator(mode="before")
    @classmethod
    def _keep_one_alternative(cls, table: Any) -> Any:
        if not cls.alternatives or not isinstance(table, dict):
            return table
        given = [name for name, value in table.items() if value is not None and name in cls.model_fields]
        displaced: set[str] = set()
        for name in given:
            if clash := sorted(cls.displaced_by(name).intersection(given)):
                raise KeyProblem(name, f"says the same thing as {' and '.join(clash)}: give only one")
            displaced |= cls.displaced_by(name)
        # A key that cannot be None keeps its default, until it is worked out from its alternative.
        return table | {
            name: None for name in displaced if NoneType in get_args(cls.model_fields[name].annotation)
        }

    def was_given(self, name: str) -> bool:
        return name in self.model_fields_set and getattr(self, name) is not None

    def is_displaced(self, name: str) -> bool:
        return any(map(self.was_given, self.displaced_by(name)))

    def overlaid(self, overlay: "Section | None") -> Self:
        """Returns a copy with the keys that were given in `overlay`."""
        if overlay is None:
            return self
        given = overlay.model_fields_set & type(self).model_fields.keys()
        return self.model_copy(update={name: getattr(overlay, name) for name in given})
