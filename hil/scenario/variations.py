"""From a [[vary]] entry to a distribution in SI."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from firmware_iface.common.keys import Key, KeyProblem, inside
from firmware_iface.common.wording import message_of
from hil.scenario import structure
from hil.scenario.entries import Variation
from hil.scenario.schema import Scenario
from hil.scenario.spelling import unknown
from hil.system.aliases import Json


@dataclass(frozen=True)
class Distribution:
    path: str
    key: Key
    is_normal: bool
    first: float
    second: float

    def draw(self, random: "np.random.Generator") -> float:
        value = math.nan
        while not self.key.low <= value <= self.key.high:
            value = (random.normal if self.is_normal else random.uniform)(self.first, self.second)
        return round(value) if self.key.shapes == ("integer",) else value

    def setting(self, value: float) -> object:
        return f"{value!r} {self.key.unit}" if self.key.unit_required else value


def distributions(scenario: Scenario) -> list[Distribution]:
    """Returns the distribution of each varied key. Raises KeyProblem."""
    table = scenario.resolved() if scenario.vary else {}
    found: list[Distribution] = []
    for number, variation in enumerate(scenario.vary, 1):
        with inside(f"vary.{number}"):
            spread = _distribution(variation, table, scenario)
            if any(spread.path == earlier.path for earlier in found):
                raise KeyProblem("key", f"{spread.path} is varied twice")
        found.append(spread)
    return found


def _distribution(variation: Variation, table: Json, scenario: Scenario) -> Distribution:
    key = _declaration(variation.key, table)
    match structure.split(variation.key):
        case ("expect", int(number), "within" | "min" | "max" as bound):
            expectation = scenario.expect[number - 1]
            key = expectation.bound_key(bound, expectation.signal, expectation.result)
    pair = variation.uniform or variation.normal
    if not pair:
        raise KeyProblem("uniform", "is missing: give uniform = [low, high] or normal = [mean, sigma]")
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


def _declaration(dotted: str, table: Json) -> Key:
    section: Any = Scenario
    key: Key | None = None
    node: Any = table
    for name in structure.split(dotted):
        if isinstance(name, int):
            if not (isinstance(node, list) and 1 <= name <= len(node)):
                raise KeyProblem("key", f'"{dotted}": the scenario has no list there with an item {name}')
            node = node[name - 1]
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
        key = section.declaration(name)
        section = structure.child(section, name)
        node = (node or {}).get(name)
    if isinstance(node, list) and key and "number" not in key.shapes:
        raise KeyProblem("key", f'"{dotted}" is a list: vary one item, such as "{dotted}.1"')
    if not key or key.shapes[0] in ("text", "names", "flag", "pair", "command", "parameters"):
        raise KeyProblem("key", f'"{dotted}" is not a number')
    return replace(key, name=dotted)
