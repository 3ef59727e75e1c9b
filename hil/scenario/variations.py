"""From a [[vary]] entry to a distribution in SI, or to one side of a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from firmware_iface.common.keys import Key, KeyProblem, inside
from firmware_iface.common.wording import message_of
from hil.scenario import structure
from hil.scenario.entries import Variation
from hil.scenario.schema import Scenario
from hil.scenario.spelling import unknown
from hil.system.aliases import Json

_NOT_NUMBERS = ("text", "names", "flag", "pair", "values", "command", "parameters", "vectors")


@dataclass(frozen=True)
class Distribution:
    path: str
    key: Key
    is_normal: bool
    first: float
    second: float
    are_numbers = True

    @property
    def has_spread(self) -> bool:
        return self.second != (0 if self.is_normal else self.first)

    def draw(self, random: "np.random.Generator", run: int) -> float:
        value = math.nan
        while not self.key.low <= value <= self.key.high:
            value = (random.normal if self.is_normal else random.uniform)(self.first, self.second)
        return round(value) if self.key.shapes == ("integer",) else value

    def value_of(self, drawn: float) -> float:
        return drawn

    def setting(self, drawn: float) -> object:
        return _as_setting(self.key, drawn)

    def examples(self) -> list[object]:
        """Returns some of its settings. A whole number may need several draws to give a second one."""
        random = np.random.default_rng(0)
        return [self.setting(self.draw(random, run)) for run in range(20)]


@dataclass(frozen=True)
class Listed:
    """The values of one side of a grid, in SI. They need not be numbers."""

    path: str
    key: Key
    values: tuple[Any, ...]
    runs_each: int = 1  # in a row, while the later lists take their turns

    @property
    def has_spread(self) -> bool:
        return len(set(self.values)) > 1

    @cached_property
    def are_numbers(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)

    def draw(self, random: "np.random.Generator", run: int) -> float:
        """Returns a run's value or, if they are not numbers, its place in the list."""
        place = (run - 1) // self.runs_each % len(self.values)
        return self.values[place] if self.are_numbers else place

    def value_of(self, drawn: float) -> Any:
        return drawn if self.are_numbers else self.values[int(drawn)]

    def setting(self, drawn: float) -> object:
        return _as_setting(self.key, self.value_of(drawn))

    def examples(self) -> list[object]:
        return [_as_setting(self.key, value) for value in self.values]


Spread = Distribution | Listed


def _as_setting(key: Key, value: Any) -> object:
    if isinstance(value, tuple):
        return [_as_setting(key, item) for item in value]
    return f"{value!r} {key.unit}" if key.unit_required else value


def grid_size(spreads: Sequence[Spread]) -> int | None:
    """Returns the number of runs that take each combination of the lists once, or None if there is no list."""
    sizes = [len(spread.values) for spread in spreads if isinstance(spread, Listed)]
    return math.prod(sizes) if sizes else None


def distributions(scenario: Scenario) -> list[Spread]:
    """Returns how each varied key is spread. Raises KeyProblem."""
    table = scenario.resolved() if scenario.vary else {}
    found: list[Spread] = []
    for number, variation in enumerate(scenario.vary, 1):
        with inside(f"vary.{number}"):
            spread = _listed(variation, table) if variation.values else _distribution(variation, table)
            if any(spread.path == earlier.path for earlier in found):
                raise KeyProblem("key", f"{spread.path} is varied twice")
        found.append(spread)
    return [
        replace(spread, runs_each=grid_size(found[place:]) or 1) if isinstance(spread, Listed) else spread
        for place, spread in enumerate(found, 1)
    ]


def _listed(variation: Variation, table: Json) -> Listed:
    key, choices, _ = _declaration(variation.key, table)
    # Free text could name a link or a program, which a campaign checks only once.
    if key.shapes[0] in _NOT_NUMBERS and not (choices or key.shapes == ("flag",)):
        raise KeyProblem("key", f'"{variation.key}" is not a number, a flag or a choice of words')
    try:
        values = tuple(map(key.read, variation.values or ()))
    except ValueError as error:
        raise KeyProblem("values", f"for {variation.key}, " + message_of(error)) from None
    if wrong := [value for value in values if choices and value not in choices]:
        raise KeyProblem("values", f"for {variation.key}, " + unknown("value", str(wrong[0]), choices))
    return Listed(structure.dotted(structure.split(variation.key)), key, values)


def _distribution(variation: Variation, table: Json) -> Distribution:
    key, _, is_list = _declaration(variation.key, table)
    if is_list and "number" not in key.shapes:
        raise KeyProblem("key", f'"{variation.key}" is a list: vary one item, such as "{variation.key}.1"')
    if key.shapes[0] in _NOT_NUMBERS:
        raise KeyProblem("key", f'"{variation.key}" is not a number')
    pair = variation.uniform or variation.normal
    if not pair:
        cause = "is missing: give uniform = [low, high] or normal = [mean, sigma], or a list of values"
        raise KeyProblem("uniform", cause)
    try:
        first = key.number(pair[0])
        second = _spread(key, pair[1]) if variation.normal else key.number(pair[1])
    except ValueError as error:
        raise KeyProblem(
            "normal" if variation.normal else "uniform", f"for {variation.key}, " + message_of(error)
        ) from None
    if variation.uniform and first > second:
        raise KeyProblem("uniform", "must be [low, high], in that order")
    return Distribution(
        structure.dotted(structure.split(variation.key)), key, bool(variation.normal), first, second
    )


def _spread(key: Key, typed: object) -> float:
    """Reads a difference, so that "5 °C" is 5 K."""
    unbounded = replace(key, low=-math.inf, high=math.inf)
    zero = "0 " + typed.lstrip("0123456789.,+- ") if isinstance(typed, str) and key.unit == "K" else None
    return replace(key, low=0, high=key.high - key.low, unit_required=False).number(
        unbounded.number(typed) - (unbounded.number(zero) if zero else 0.0)
    )


def _declaration(dotted: str, table: Json) -> tuple[Key, tuple[str, ...], bool]:
    """Returns a key's declaration, the words that it may be if any, and whether the scenario has a list there."""
    choices: tuple[str, ...] = ()
    section: Any = Scenario
    key: Key | None = None
    node: Any = table
    for name in structure.split(dotted):
        if isinstance(name, int):
            if not (isinstance(node, list) and 1 <= name <= len(node)):
                raise KeyProblem("key", f'"{dotted}": the scenario has no list there with an item {name}')
            node = node[name - 1]
            if key and key.shapes[0] not in _NOT_NUMBERS:
                key = replace(key, shapes=("vector",) if isinstance(node, list) else ("number",))
            continue
        if key and key.shapes == ("parameters",):
            if name not in (node or {}):
                raise KeyProblem("key", unknown("parameter", name, node or {}) + "; give it a value first")
            key, node = replace(key, shapes=("number",)), None
            continue
        if isinstance(node, list) or section is None:
            raise KeyProblem(
                "key", f'"{dotted}": what comes before "{name}" is not a table; a list needs a number'
            )
        if name not in section.model_fields:
            raise KeyProblem("key", unknown("key", name, section.model_fields))
        key, choices = section.key_in(node or {}, name), section.choices(name)
        section = structure.child(section, name)
        node = (node or {}).get(name)
    if not key:
        raise KeyProblem("key", f'"{dotted}" is not a number')
    is_bound = key.name != ""  # and so is named for what it bounds
    return key if is_bound else replace(key, name=dotted), choices, isinstance(node, list)
