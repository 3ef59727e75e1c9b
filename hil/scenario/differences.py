"""The settings in which some scenarios differ."""

from collections.abc import Iterator, Sequence
from typing import Any

from hil.scenario import structure
from hil.scenario.schema import Scenario


def differing_keys(scenarios: Sequence[Scenario]) -> list[structure.Path]:
    """Returns each key whose value is not the same in all. A table or an entry that one of them lacks is one key."""
    return [*_differing([scenario.resolved() | {"provenance": None} for scenario in scenarios], ())]


def _differing(values: list[Any], path: structure.Path) -> Iterator[structure.Path]:
    if all(value == values[0] for value in values):
        return
    tables = [dict(enumerate(value, 1)) if _is_list_of_tables(value) else value for value in values]
    if not all(isinstance(table, dict) for table in tables):
        yield path
        return
    for name in dict.fromkeys(name for table in tables for name in table):
        yield from _differing([table.get(name) for table in tables], (*path, name))


def _is_list_of_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)
