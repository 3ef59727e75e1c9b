"""What differs between some runs: their settings, their figures and their requirements."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from hil.report import settings, wording
from hil.report.requirements import NOTHING, phase_table, requirements_of
from hil.report.units import Units
from hil.scenario import structure
from hil.scenario.differences import differing_keys
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary

Table = list[list[str]]  # with its heading first


class Compared(Protocol):
    label: str
    scenario: Scenario
    summary: Summary


def tables(runs: Sequence[Compared], units: Units, most_rows: int) -> Iterator[tuple[str, Table]]:
    """Yields a title and a table for each thing that may differ. With no table, the title says that none does."""
    scenarios = [run.scenario for run in runs]
    paths = differing_keys(scenarios)
    values = zip(*(settings.texts_of(scenario, paths[:most_rows], units) for scenario in scenarios))
    found: dict[str, Table] = {
        "Settings": [[structure.dotted(path), *row] for path, row in zip(paths, values)]
    }
    counts = {"Settings": len(paths)}
    if against := runs[0].summary.get("against"):
        found["Columns and events"] = [[units.stored(each)] for each in against["differences"]]
    found["Figures"] = _differing([_figures(run, units) for run in runs])
    found["Requirements"] = _differing([_requirements(run, units) for run in runs])
    for name, rows in found.items():
        count = counts.get(name, len(rows))
        cut = f", the first {most_rows} of {count}" * (count > most_rows)
        heading = [["", *(run.label for run in runs)]] if rows and len(rows[0]) > 1 else []
        yield (
            (f"{name} that differ{cut}", heading + rows[:most_rows]) if rows else (f"{name}: none differ", [])
        )


def _differing(sides: Sequence[Mapping[str, str]]) -> Table:
    names = dict.fromkeys(name for side in sides for name in side)
    rows = [[name, *(side.get(name, NOTHING) for side in sides)] for name in names]
    return [row for row in rows if len(set(row[1:])) > 1]


def _figures(run: Compared, units: Units) -> dict[str, str]:
    summary = run.summary
    found = {"Verdict": wording.verdict(summary), **dict(wording.facts(summary, run.scenario, units))}
    found["Warnings"] = ", ".join(sorted({warning["kind"] for warning in summary["warnings"]})) or "none"
    heading, *phases = phase_table(summary, units) or [()]
    for name, *cells in phases:
        found |= {f"{name}: {what.lower()}": cell for what, cell in zip(heading[1:], cells)}
    return found


def _requirements(run: Compared, units: Units) -> dict[str, str]:
    """Returns each outcome, by its name or else by its words."""
    found = {}
    seen: Counter[str] = Counter()
    for each in requirements_of(run.scenario, run.summary):
        name = each.expectation.name or units.message(each.expectation.in_words)
        seen[name] += 1
        outcome = f"{each.value_in(units)}, margin {each.margin_in(units)}"
        detail = units.stored(each.outcome, "detail") if each.value is None else outcome
        found[name + f" ({seen[name]})" * (seen[name] > 1)] = f"{each.verdict}: {detail}"
    return found
