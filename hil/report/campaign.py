"""The page of a campaign."""

from itertools import islice
from pathlib import Path

import numpy as np

from firmware_iface.common.aliases import Array
from hil.report import sizing
from hil.report.figure import COLOURS, GUIDE, LIMIT, Figure, label
from hil.report.page import write_page
from hil.report.signals import PANELS
from hil.report.units import Units, figures, quantity_of, with_unit
from hil.scenario import columns
from hil.scenario.schema import Scenario
from hil.tools.campaign.columns import Columns
from hil.tools.campaign.findings import Findings
from hil.tools.campaign.trial import BINS, ENVELOPES

_MOST_FAILURES = 200
_MOST_SCATTERS = 6
_MOST_POINTS = 3000
_SHARES = np.array([0.05, 0.5, 0.95])


def write_campaign(scenario: Scenario, found: Findings, path: Path) -> None:
    from scipy.special import betaincinv

    runs, passed = found.runs, found.passed
    at_least = betaincinv(passed, runs - passed + 1, 0.05) if passed else 0.0  # Clopper and Pearson's
    numbers = found.columns
    facts = [
        ("Passed", f"{passed} of {runs}, {passed / runs:.1%}"),
        ("True rate, with 95% confidence", f"at least {at_least:.1%}"),
        *_settling_facts(numbers),
    ]
    keys = [variation.key for variation in scenario.vary]
    shown = ([influence["key"] for influence in found.influences] or keys)[:_MOST_SCATTERS]
    scatters = {
        f"scatter-{keys.index(key)}": _scatter(scenario, found, keys.index(key)).json() for key in shown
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
        influence_table=influence_table,
        has_early_ends=np.isfinite(numbers.early_ends).any(),
        scatters=list(scatters),
        figures={"envelopes": _envelopes(scenario, numbers).json()} | scatters,
    )


def influence_table(found: Findings, units: Units) -> list[list[str]]:
    rows = [["Key", "Separation, 0 to 1", "Drives failures", "Failed with", "Passed with"]]
    for influence in found.influences:
        key = influence["key"]
        declared = found.declarations[key]
        factor, unit = units.of(declared.name, declared.unit)
        spans = (
            " to ".join(figures(end * factor) for end in influence[side]) for side in ("failing", "passing")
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
        f"{time:.4g} s" if time < np.inf else "never" for time in (np.median(times), times.max())
    )
    facts = [("Settling", f"median {median}, worst {worst}"), ("Never settled", str(np.isinf(times).sum()))]
    ended = np.isfinite(numbers.early_ends).sum()
    return facts + [("Ended early, or never flew", str(ended))] * bool(ended)


def _hint(scenario: Scenario, numbers: Columns) -> str:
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
            if each.signal and each.within and columns.family(each.signal) == family:
                span = [each.after, min(each.end, scenario.duration)]
                figure.line(span, [each.within] * 2, "expected", GUIDE, "dash")
    if has_early_ends:
        figure.panel("Ended early", "runs", rangemode="tozero")
        figure.line(t, [int(np.sum(numbers.early_ends <= each + width / 2)) for each in t], "", LIMIT)
    return figure


def _scatter(scenario: Scenario, found: Findings, index: int) -> Figure:
    key = scenario.vary[index].key
    declared = found.declarations[key]
    figure = Figure(label(key), 170, quantity_of(declared.name, declared.unit) or declared.unit)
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
        slowest_first = np.flatnonzero(is_drawn)[np.argsort(-times[is_drawn], kind="stable")]
        some = slowest_first[:: len(slowest_first) // _MOST_POINTS + 1]
        marker = {"color": colour, "symbol": symbol, "size": 6}
        figure.line(values[some], times[some], name, colour, mode="markers", marker=marker)
    return figure
