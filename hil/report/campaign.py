"""The page of a campaign."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.report import sizing
from hil.report.figure import COLOURS, GUIDE, LIMIT, Figure, label
from hil.report.page import write_page
from hil.report.signals import PANELS
from hil.report.units import quantity_of
from hil.scenario import columns, structure
from hil.scenario.schema import Scenario
from hil.system.aliases import Json
from hil.tools.campaign.findings import influence_table, warning_lines
from hil.tools.campaign.trial import BINS, ENVELOPES

_MOST_FAILURES = 200
_MOST_SCATTERS = 6
_MOST_POINTS = 3000


def write_campaign(scenario: Scenario, results: Sequence[Json], summary: Json, path: Path) -> None:
    from scipy.special import betaincinv

    runs, passed = summary["runs"], summary["passed"]
    at_least = betaincinv(passed, runs - passed + 1, 0.05) if passed else 0.0  # Clopper and Pearson's
    settled = [result["settling_time"] for result in results if result["settling_time"] is not None]
    facts = [
        ("Passed", f"{passed} of {runs}, {passed / runs:.1%}"),
        ("True rate, with 95% confidence", f"at least {at_least:.1%}"),
        ("Settling", f"median {np.median(settled):.4g} s, worst {max(settled):.4g} s" if settled else "–"),
        ("Never settled", str(runs - len(settled))),
    ]
    keys = [variation.key for variation in scenario.vary]
    shown = ([influence["key"] for influence in summary["influences"]] or keys)[:_MOST_SCATTERS]
    scatters = {
        f"scatter-{keys.index(key)}": _scatter(scenario, results, keys.index(key)).json() for key in shown
    }
    write_page(
        path,
        "campaign.html",
        title=scenario.name,
        summary=summary,
        facts=facts,
        hint=_hint(scenario, results),
        notes=[*sizing.motor_notes(scenario), f"The runs were drawn with seed {scenario.seed}."],
        influences=influence_table(summary),
        warning_lines=warning_lines(summary),
        scatters=list(scatters),
        most_failures=_MOST_FAILURES,
        figures={"envelopes": _envelopes(scenario, results).json()} | scatters,
    )


def _hint(scenario: Scenario, results: Sequence[Json]) -> str:
    currents = np.array([result["envelopes"][ENVELOPES.index("current")] for result in results], dtype=float)
    return sizing.current_hint(scenario, float(np.nanmax(currents, initial=0)))


def _envelopes(scenario: Scenario, results: Sequence[Json]) -> Figure:
    figure = Figure("Time, s", 150)
    t = (np.arange(BINS) + 0.5) * scenario.duration / BINS
    with warnings.catch_warnings(action="ignore"):  # a stretch of time with no row in it
        levels = np.nanpercentile([result["envelopes"] for result in results], [0, 5, 50, 95, 100], axis=0)
    for index, family in enumerate(ENVELOPES):
        if family in sizing.made_up_columns(scenario):
            continue
        least, low, median, high, most = levels[:, index]
        scale = {"type": "log", "minexponent": 2} if family == "angle_error" else {}
        title, unit = PANELS[family]
        figure.panel(title, quantity_of(family, unit) or unit, **scale)
        for bottom, top, name, fill in (
            (least, most, "all runs", "#dbe9f4"),
            (low, high, "5% to 95%", "#9cc5e3"),
        ):
            figure.line(t, bottom, "", fill, connectgaps=True)
            figure.line(t, top, name, fill, fill="tonexty", fillcolor=fill, connectgaps=True)
        figure.line(t, median, "median", COLOURS[0], connectgaps=True)
        for each in scenario.expect:
            if each.signal and each.within and columns.family(each.signal) == family:
                span = [each.after, min(each.end, scenario.duration)]
                figure.line(span, [each.within] * 2, "expected", GUIDE, "dash")
    return figure


def _scatter(scenario: Scenario, results: Sequence[Json], index: int) -> Figure:
    name = scenario.vary[index].key
    *tables, last = (part for part in structure.split(name) if isinstance(part, str))
    section = structure.descend(Scenario, tuple(tables))
    key = section.declaration(last) if section else None
    figure = Figure(label(f"{name}, {key.unit}" if key and key.unit else name), 170)
    figure.panel("Settling", "s")
    for name, colour, symbol in (("passed", COLOURS[0], "circle-open"), ("failed", LIMIT, "x")):
        some = [result for result in results if bool(result["failures"]) == (name == "failed")][:_MOST_POINTS]
        times = [
            scenario.duration if each["settling_time"] is None else each["settling_time"] for each in some
        ]
        marker = {"color": colour, "symbol": symbol, "size": 6}
        figure.line(
            [each["values"][index] for each in some], times, name, colour, mode="markers", marker=marker
        )
    return figure
