"""A campaign's requirements: their percentiles, and each against what was varied."""

from collections.abc import Iterator

import numpy as np

from firmware_iface.common.aliases import Array
from hil.report.figure import COLOURS, LIMIT, Figure, label
from hil.report.requirements import (
    NOTHING,
    begin_panel,
    draw_bounds,
    in_units,
    margin_in_units,
    share_of_bound,
)
from hil.report.units import Units, quantity_of
from hil.report.wording import shown
from hil.scenario.variations import Listed
from hil.system.aliases import Json
from hil.tools.campaign.findings import Findings
from hil.tools.campaign.statistics import Statistics, sizes_if_symmetric

_MOST_POINTS = 3000  # of one kind, in one plot
_MOST_PLOTS = 120  # a browser takes some 30 ms over each
_MOST_KEYS = 6  # for one requirement


def statistics_table(found: Findings, units: Units, with_bounds: bool = False) -> list[list[str]]:
    """Returns a row for each expectation. Without the bounds, one that has no name goes by its words."""
    rows = [
        ["Requirement", *["Bound"] * with_bounds, "Met in", "Median", "95%", "Worst", "Its margin", "Its run"]
    ]
    for each in found.statistics:
        expectation = each.expectation
        words = units.message(expectation.in_words)
        names = [expectation.label(each.place + 1), words] if with_bounds else [expectation.name or words]
        values = [
            "no value" if value is None and each.unchecked else in_units(expectation, value, units)
            for value in (each.p50, each.p95, each.worst)
        ]
        margin = margin_in_units(expectation, each.worst, each.margin, units)
        run = NOTHING if expectation.event and each.met == found.runs else str(each.worst_run)
        rows.append([*names, f"{each.met} of {found.runs}", *values, margin, run])
    return rows


def tightest(found: Findings) -> Statistics | None:
    """Returns the expectation whose worst margin is the least share of its bound."""
    shares = [
        (share, each.place)
        for each in found.statistics
        if each.worst is not None
        and each.margin is not None
        and (share := share_of_bound(each.expectation, each.worst, each.margin)) is not None
    ]
    return found.statistics[min(shares)[1]] if shares else None


def against_key(found: Findings, index: int | None, height: int) -> Figure:
    """Returns a figure with one of the varied keys along it, or with the number of the run."""
    if index is None:
        return Figure("Run", height)
    name, spread = [*found.spreads.items()][index]
    if isinstance(spread, Listed) and not spread.are_numbers:
        texts = [label(shown(value)) for value in spread.values]
        places = [*range(len(texts))]
        return Figure(label(name), height, tickvals=places, ticktext=texts, range=[-0.5, len(texts) - 0.5])
    return Figure(label(name), height, quantity_of(spread.key.name, spread.key.unit) or spread.key.unit)


def scatter(figure: Figure, x: Array, y: Array, margins: Array, name: str, colour: str, symbol: str) -> None:
    """Draws some runs. If there are too many it draws a sample, in which is the one with the least margin."""
    some = np.argsort(margins, kind="stable")[:: len(x) // _MOST_POINTS + 1]
    figure.line(
        x[some], y[some], name, colour, mode="markers", marker={"color": colour, "symbol": symbol, "size": 6}
    )


def requirement_plots(found: Findings) -> dict[int, dict[str, Json]]:
    """Returns the plots of each expectation that has values, by its place and their ids. Those that failed go first."""
    valued = [each for each in found.statistics if not each.expectation.event and each.unchecked < found.runs]
    valued = sorted(valued, key=lambda each: each.met)[:_MOST_PLOTS]
    most = min(_MOST_KEYS, _MOST_PLOTS // max(len(valued), 1))
    return {each.place: dict(_plots(found, each, most)) for each in valued}


def _plots(found: Findings, statistics: Statistics, most: int) -> Iterator[tuple[str, Json]]:
    expectation = statistics.expectation
    values, margins, passed = found.columns.outcomes(statistics.place)
    values = sizes_if_symmetric(expectation, values)
    is_known = ~np.isnan(values)
    drawn = np.append(
        values[is_known], [each for each in (expectation.low, expectation.high) if np.isfinite(each)]
    )
    top = drawn.max() + 0.3 * np.ptp(drawn)  # for the runs with no value
    for index in _most_telling(found, values, is_known)[:most] if found.spreads else [None]:
        x = np.arange(1.0, found.runs + 1) if index is None else found.columns.values(index)
        figure = against_key(found, index, 120)
        figure.hover = "closest"
        begin_panel(figure, expectation)
        for name, colour, symbol, is_drawn in (
            ("", COLOURS[0], "circle-open", passed > 0),
            ("not met", LIMIT, "x", (passed == 0) & is_known),
            ("no value", LIMIT, "triangle-up", ~is_known),
        ):
            if is_drawn.any():
                y = np.where(is_known, values, top)[is_drawn]
                scatter(figure, x[is_drawn], y, margins[is_drawn], name, colour, symbol)
        if statistics.worst is not None:
            figure.point(x[statistics.worst_run - 1], statistics.worst, "", LIMIT)
        draw_bounds(figure, expectation, not (values < 0).any())
        yield f"plot-{statistics.place + 1}-{index}", figure.json()


def _most_telling(found: Findings, values: Array, is_known: Array) -> list[int]:
    """Returns the places of the varied keys, with first the one that explains most of the spread of the values.

    That is the share of the variance of their ranks that lies between eight groups of runs, taken along the key. So it
    also finds a key that is bad at both ends.
    """
    ranks = np.unique(np.where(is_known, values, np.inf), return_inverse=True)[1]

    def explained(index: int) -> float:
        levels = np.unique(found.columns.values(index), return_inverse=True)[1]
        groups = levels * 8 // (levels.max() + 1)
        sums, counts = np.bincount(groups, ranks - ranks.mean()), np.bincount(groups)
        return float((sums**2 / np.maximum(counts, 1)).sum())

    return sorted(range(len(found.spreads)), key=explained, reverse=True)
