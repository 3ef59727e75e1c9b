"""The page of a campaign."""

from itertools import islice
from pathlib import Path

import numpy as np

from firmware_iface.common.aliases import Array
from hil.report import sizing
from hil.report.campaign_requirements import against_key, requirement_plots, scatter, statistics_table
from hil.report.figure import COLOURS, GUIDE, LIMIT, Figure
from hil.report.page import write_page
from hil.report.signals import PANELS
from hil.report.units import Units, figures, quantity_of, with_unit
from hil.report.wording import shown
from hil.scenario import columns
from hil.scenario.schema import Scenario
from hil.tools.campaign.columns import Columns
from hil.tools.campaign.findings import Findings
from hil.tools.campaign.trial import BINS, ENVELOPES

_MOST_FAILURES = 200
_MOST_SCATTERS = 6
_SHARES = np.array([0.05, 0.5, 0.95])


def write_campaign(scenario: Scenario, found: Findings, path: Path) -> None:
    runs, passed = found.runs, found.passed
    numbers = found.columns
    facts = [
        ("Passed", f"{passed} of {runs}, {passed / runs:.1%}"),
        *[("Rate to meet", f"{100 * found.wanted_rate:g}%")] * (found.wanted_rate < 1),
        ("True rate, with 95% confidence", f"at least {found.least_rate:.1%}"),
        *_settling_facts(numbers),
    ]
    keys = [variation.key for variation in scenario.vary]
    ranked = ([influence["key"] for influence in found.influences] or keys)[:_MOST_SCATTERS]
    scatters = {
        f"scatter-{keys.index(key)}": _scatter(scenario, found, keys.index(key)).json() for key in ranked
    }
    plots = requirement_plots(found)
    write_page(
        path,
        "campaign.html",
        title=scenario.name,
        found=found,
        failures=[*islice(found.failures(), _MOST_FAILURES)],
        facts=facts,
        hint=_hint(scenario, numbers),
        notes=[*sizing.motor_notes(scenario), f"The runs were drawn with seed {scenario.seed}."],
        influence_table=influence_table,
        statistics_table=statistics_table,
        plots=plots,
        has_early_ends=np.isfinite(numbers.early_ends).any(),
        scatters=list(scatters),
        figures={"envelopes": _envelopes(scenario, numbers).json()}
        | scatters
        | {id: figure for each in plots.values() for id, figure in each.items()},
    )


def influence_table(found: Findings, units: Units) -> list[list[str]]:
    rows = [["Key", "Separation, 0 to 1", "Drives failures", "Failed with", "Passed with"]]
    for influence in found.influences:
        key = influence["key"]
        spread = found.spreads[key]
        factor, unit = (
            units.of(spread.key.name, spread.key.unit) if spread.are_numbers else (1, spread.key.unit)
        )
        spans = (
            " to ".join(figures(end * factor) for end in ends) if spread.are_numbers else shown(ends)[1:-1]
            for ends in (influence["failing"], influence["passing"])
        )
        drives = "yes" if influence["significant"] else "could be chance"
        rows.append(
            [key, f"{influence['separation']:.2f}", drives, *(with_unit(span, unit) for span in spans)]
        )
    return rows


def _settling_facts(numbers: Columns) -> list[tuple[str, str]]:
    """Returns the facts of settling, in which a run that never settled ranks as the slowest."""
    times = np.where(np.isnan(numbers.settling_times), np.inf, numbers.settling_times)
    median, worst = (
        f"{figures(time)} s" if time < np.inf else "never" for time in (np.median(times), times.max())
    )
    facts = [("Settling", f"median {median}, worst {worst}"), ("Never settled", str(np.isinf(times).sum()))]
    ended = np.isfinite(numbers.early_ends).sum()
    return facts + [("Ended early, or never flew", str(ended))] * bool(ended)


def _hint(scenario: Scenario, numbers: Columns) -> str:
    if any(each.key.endswith(("max_current", "max_torque")) for each in scenario.vary):
        return ""
    peak = max(np.nanmax(numbers.envelope("current", bin), initial=0) for bin in range(BINS))
    return sizing.current_hint(scenario, float(peak))


def _percentiles(sizes: Array, missing: int = 0) -> Array:
    """Returns the least of the sizes, their 5th, 50th and 95th percentiles, and the most.

    The `missing` runs rank above them all, so a percentile that needs one of those is NaN.
    """
    if not len(sizes):
        return np.full(len(_SHARES) + 2, np.nan)
    ranks = np.array([0, *(_SHARES * (len(sizes) + missing - 1)), len(sizes) - 1])
    return np.array(np.interp(ranks, np.arange(len(sizes)), np.sort(sizes), right=np.nan))


def _envelopes(scenario: Scenario, numbers: Columns) -> Figure:
    figure = Figure("Time, s", 150)
    width = scenario.duration / BINS
    t = (np.arange(BINS) + 0.5) * width
    has_early_ends = np.isfinite(numbers.early_ends).any()
    for family in ENVELOPES:
        if family in sizing.made_up_columns(scenario):
            continue
        levels = np.empty((BINS, len(_SHARES) + 2))
        for bin in range(BINS):
            sizes = numbers.envelope(family, bin)
            is_known = ~np.isnan(sizes)
            levels[bin] = _percentiles(
                sizes[is_known], np.sum(numbers.early_ends[~is_known] <= t[bin] + width / 2)
            )
        least, low, median, high, most = levels.T
        scale = {"type": "log", "minexponent": 2} if family == "angle_error" else {}
        title, unit = PANELS[family]
        figure.panel(title, quantity_of(family, unit) or unit, **scale)
        for bottom, top, name, fill in (
            (least, most, "runs still flying" if has_early_ends else "all runs", "#dbe9f4"),
            (np.where(np.isnan(high), np.nan, low), high, "5% to 95%", "#9cc5e3"),
        ):
            figure.line(t, bottom, "", fill, connectgaps=True)  # across a stretch of time with no row in it
            figure.line(t, top, name, fill, fill="tonexty", fillcolor=fill, connectgaps=True)
        figure.line(t, median, "median", COLOURS[0], connectgaps=True)
        for each in scenario.expect:
            if each.signal and each.within and not each.phase and columns.family(each.signal) == family:
                span = [each.after, min(each.end, scenario.duration)]
                figure.line(span, [each.within] * 2, "expected", GUIDE, "dash")
    if has_early_ends:
        figure.panel("Ended early", "runs", rangemode="tozero")
        figure.line(t, [int(np.sum(numbers.early_ends <= each + width / 2)) for each in t], "", LIMIT)
    return figure


def _scatter(scenario: Scenario, found: Findings, index: int) -> Figure:
    figure = against_key(found, index, 170)
    figure.panel("Settling", "s")
    numbers = found.columns
    values = numbers.values(index)
    is_settled = ~np.isnan(numbers.settling_times)
    top = np.nanmax(numbers.settling_times, initial=scenario.duration)
    times = np.where(is_settled, numbers.settling_times, top)
    for name, colour, symbol, is_drawn in (
        ("passed", COLOURS[0], "circle-open", ~numbers.failed & is_settled),
        ("failed", LIMIT, "x", numbers.failed & is_settled),
        ("passed, unsettled", COLOURS[0], "triangle-up-open", ~numbers.failed & ~is_settled),
        ("failed, unsettled", LIMIT, "triangle-up", numbers.failed & ~is_settled),
    ):
        scatter(figure, values[is_drawn], times[is_drawn], -times[is_drawn], name, colour, symbol)
    return figure
