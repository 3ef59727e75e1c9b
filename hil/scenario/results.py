"""The numbers in a run's summary that an expectation may bound, and their units."""

import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from typing import Any, get_args, get_origin, is_typeddict

from firmware_iface.common.declaring import declared
from firmware_iface.common.keys import KeyProblem
from hil.scenario import columns, structure
from hil.scenario.spelling import unknown
from hil.scenario.summary import Phase, RunSummary


def _numbers(path: str, kind: Any, unit: str) -> Iterator[tuple[str, str]]:
    """Yields the path and the unit of each number in a figure. N stands for a place in a list, counted from 1."""
    if kind in (int, float):
        yield path, unit
    elif is_typeddict(kind):
        for field in declared(kind):
            yield from _numbers(f"{path}.{field.name}".lstrip("."), field.kind, field.about.unit)
    elif get_origin(kind) is not dict:  # the keys of `final`, `peaks` and `phases` depend on the run
        for inner in get_args(kind):
            yield from _numbers(f"{path}.N" if get_origin(kind) is list else path, inner, unit)


_OF_A_RUN = dict(_numbers("", RunSummary, ""))
_OF_A_PHASE = dict(_numbers("", Phase, ""))


def _pattern(result: str) -> str:
    return re.sub(r"\.\d+\b", ".N", structure.dotted(structure.split(result)))


def split_phase(result: str) -> tuple[str | None, str]:
    """Returns the NAME and the figure of `phases.NAME.figure`, or else None and the result. NAME may hold dots."""
    if not result.startswith("phases."):
        return None, result
    name, _, last = result.removeprefix("phases.").rpartition(".")
    front, _, table = name.rpartition(".")
    if front and last not in _OF_A_PHASE and table in Phase.__annotations__:
        return front, f"{table}.{last}"
    return (name, last) if name else (last, "")


def unit(result: str, is_of_phase: bool = False) -> str | None:
    """Returns a figure's unit, or None if no run has such a figure."""
    phase, figure = split_phase(result)
    table, _, column = figure.partition(".")
    if table in ("final", "peaks"):
        return columns.unit(column) if columns.may_exist(column) else None
    return (_OF_A_PHASE if is_of_phase or phase else _OF_A_RUN).get(_pattern(figure))


def check(figure: str, signals: Collection[str], is_of_phase: bool) -> None:
    """Raises KeyProblem unless that is a number of the summary, or of a phase. `signals` are the numeric columns."""
    known = [*_OF_A_PHASE] if is_of_phase else [*_OF_A_RUN, *(f"final.{name}" for name in signals)]
    known += dict.fromkeys(
        f"peaks.{columns.family(name)}" for name in signals if columns.unit(name) and name != "t"
    )
    if _pattern(figure) not in known or "N" in structure.split(figure):
        table = figure.partition(".")[0]
        near = [name for name in known if name.startswith(f"{table}.")] or known
        names = [name.replace(".N", ".1") for name in near]
        # With nothing close to it, only the names of one level are listed.
        listed = names if near is not known else dict.fromkeys(name.partition(".")[0] for name in names)
        what = "result of a phase" if is_of_phase else "result"
        raise KeyProblem(
            "result", unknown(what, figure, names if get_close_matches(figure, names) else listed)
        )


def look_up(summary: object, figure: str, phase: str | None = None) -> float | None:
    """Returns a number of the summary, or of a phase in it. It is None if it is null, or this run has none."""
    path = structure.split(figure)
    found = structure.look_up(summary, ("phases", phase, *path) if phase else path)
    return found if isinstance(found, int | float) else None
