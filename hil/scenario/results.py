"""The numbers in a run's summary that an expectation may bound, and their units."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args, get_origin, is_typeddict

from firmware_iface.common.declaring import declared
from firmware_iface.common.keys import KeyProblem
from hil.scenario import columns, structure
from hil.scenario.spelling import unknown
from hil.scenario.summary import RunSummary


def _numbers(path: str, kind: Any, unit: str) -> Iterator[tuple[str, str]]:
    """Yields the path and the unit of each number in a figure. N stands for a place in a list, counted from 1."""
    if kind in (int, float):
        yield path, unit
    elif is_typeddict(kind):
        for field in declared(kind):
            yield from _numbers(f"{path}.{field.name}".lstrip("."), field.kind, field.about.unit)
    elif get_origin(kind) is not dict:  # the keys of `final` and `peaks` depend on the run
        for inner in get_args(kind):
            yield from _numbers(f"{path}.N" if get_origin(kind) is list else path, inner, unit)


_UNITS = dict(_numbers("", RunSummary, ""))


def _pattern(result: str) -> str:
    return re.sub(r"\.\d+\b", ".N", structure.dotted(structure.split(result)))


def unit(result: str) -> str:
    table, _, column = result.partition(".")
    return columns.unit(column) if table in ("final", "peaks") else _UNITS.get(_pattern(result), "")


def check(result: str, signals: tuple[str, ...]) -> None:
    """Raises KeyProblem unless `result` names a number of the summary. `signals` are the run's numeric columns."""
    known = [*_UNITS, *(f"final.{name}" for name in signals)]
    known += [f"peaks.{columns.family(name)}" for name in signals[1:] if columns.unit(name)]
    if _pattern(result) not in known or "N" in structure.split(result):
        table = result.partition(".")[0]
        near = [name for name in known if name.startswith(f"{table}.")] or known
        names = [name.replace(".N", ".1") for name in near]
        # With nothing close to it, only the names of one level are listed.
        listed = names if near is not known else dict.fromkeys(name.partition(".")[0] for name in names)
        raise KeyProblem(
            "result", unknown("result", result, names if get_close_matches(result, names) else listed)
        )


def look_up(summary: object, result: str) -> float | None:
    """Returns a number of the summary, or None if it is null or this run has none."""
    found = structure.look_up(summary, structure.split(result))
    return found if isinstance(found, int | float) else None
