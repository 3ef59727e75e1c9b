"""The page of a campaign."""

import warnings
from itertools import islice
from pathlib import Path

import numpy as np

from hil.report import sizing
from hil.report.figure import COLOURS, GUIDE, LIMIT, Figure, label
from hil.report.page import write_page
from hil.report.signals import PANELS
from hil.report.units import quantity_of
from hil.scenario import columns, structure
from hil.scenario.schema import Scenario
from hil.tools.campaign.columns import Columns
from hil.tools.campaign.findings import Findings, influence_table
from hil.tools.campaign.trial import BINS, ENVELOPES

_MOST_FAILURES = 200
_MOST_SCATTERS = 6
_MOST_POINTS = 3000
_PERCENTILES = (0, 5, 50, 95, 100)


def write_campaign(scenario: Scenario, found: Findings, path: Path) -> None:
    from scipy.special import betaincinv

    runs, passed = found.runs, found.passed
    at_least = betaincinv(passed, runs - passed + 1, 0.05) if passed else 0.0  # Clopper and Pearson's
    numbers = found.columns
    settled = numbers.settling_times[~np.isnan(numbers.settling_times)]
    facts = [
        ("Passed", f"{passed} of {runs}, {passed / runs:.1%}"),
        ("True rate, with 95% confidence", f"at least {at_least:.1%}"),
        (
            "Settling",
            f"median {np.median(settled):.4g} s, worst {settled.max():.4g} s" if len(settled) else "–",
        ),
        ("Never settled", str(runs - len(settled))),
    ]
    keys = [variation.key for variation in scenario.vary]
    shown = ([influence["key"] for influence in found.influences] or keys)[:_MOST_SCATTERS]
    scatters = {
        f"scatter-{keys.index(key)}": _scatter(scenario, numbers, keys.index(key)).json() for key in shown
    }
    write_page(
        path,
        "campaign.html",
        title=scenario.name,
        found=found,
        failures=[*islice(found.failures(), _MOST_FAILURES)],
        facts=facts,
        hint=_hint(scenario, numbers),
        notes=[*sizing.motor_notes(scenario), f"The runs were drawn with seed {scenario.seed}."],
        influences=influence_table(found),
        scatters=list(scatters),
        figures={"envelopes": _envelopes(scenario, numbers).json()} | scatters,
    )


def _hint(scenario: Scenario, numbers: Columns) -> str:
    peak = max(np.nanmax(numbers.envelope("current", bin), initial=0) for bin in range(BINS))
    return sizing.current_hint(scenario, float(peak))


def _envelopes(scenario: Scenario, numbers: Columns) -> Figure:
    figure = Figure("Time, s", 150)
    t = (np.arange(BINS) + 0.5) * scenario.duration / BINS
    for family in ENVELOPES:
        if family in sizing.made_up_columns(scenario):
            continue
        with warnings.catch_warnings(action="ignore"):  # a stretch of time with no row in it
            levels = [np.nanpercentile(numbers.envelope(family, bin), _PERCENTILES) for bin in range(BINS)]
        least, low, median, high, most = np.array(levels).T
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


def _scatter(scenario: Scenario, numbers: Columns, index: int) -> Figure:
    name = scenario.vary[index].key
    *tables, last = (part for part in structure.split(name) if isinstance(part, str))
    section = structure.descend(Scenario, tuple(tables))
    key = section.declaration(last) if section else None
    figure = Figure(label(f"{name}, {key.unit}" if key and key.unit else name), 170)
    figure.panel("Settling", "s")
    values = numbers.values(index)
    times = np.nan_to_num(numbers.settling_times, nan=scenario.duration)
    for name, colour, symbol in (("passed", COLOURS[0], "circle-open"), ("failed", LIMIT, "x")):
        some = np.flatnonzero(numbers.failed == (name == "failed"))[:_MOST_POINTS]
        marker = {"color": colour, "symbol": symbol, "size": 6}
        figure.line(values[some], times[some], name, colour, mode="markers", marker=marker)
    return figure
