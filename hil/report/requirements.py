"""A run's requirements and phases: their tables, and a plot of each requirement against its bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hil.judge.timeline import Span
from hil.report.figure import COLOURS, GUIDE, LIMIT, Figure
from hil.report.units import Units, figures, quantity_of
from hil.scenario.expectation import Expectation
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary, Traces
from hil.system.aliases import Json

NOTHING = "–"
_PANEL_HEIGHT = 130  # pixels
_MOST_SHADES = 12  # phases, each of which has an entry in a legend
_SHADES = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#d55e00", "#332288", "#999933")

Phases = dict[str, list[Span]]  # each time that each phase came


@dataclass(frozen=True)
class Requirement:
    """An expectation, and how it came out in one run."""

    number: int
    expectation: Expectation
    outcome: Json
    trace: list[list[float]] | None = None

    @property
    def name(self) -> str:
        return self.expectation.label(self.number)

    @property
    def value(self) -> float | None:
        return self.outcome.get("value")  # an older summary has none

    @property
    def verdict(self) -> str:
        if self.outcome["passed"]:
            return "✓ met"
        is_unknown = "value" in self.outcome and self.value is None and not self.expectation.event
        return "✗ no value" if is_unknown else "✗ not met"

    def value_in(self, units: Units) -> str:
        return in_units(self.expectation, self.value, units)

    def margin_in(self, units: Units) -> str:
        return margin_in_units(self.expectation, self.value, self.outcome.get("margin"), units)


def requirements_of(scenario: Scenario, summary: Summary, traces: Traces = ()) -> list[Requirement]:
    pairs = enumerate(zip(scenario.expect, summary["expectations"]))
    return [Requirement(place + 1, *pair, traces[place] if traces else None) for place, pair in pairs]


def in_units(expectation: Expectation, value: float | None, units: Units, digits: int = 4) -> str:
    """Returns a value of what an expectation bounds."""
    return NOTHING if value is None else units.text(expectation.subject, value, expectation.unit, digits)


def share_of_bound(expectation: Expectation, value: float, margin: float) -> float | None:
    """Returns a margin as a share of the bound that it is from, or None if that is 0."""
    is_from_above = expectation.high - value <= value - expectation.low
    bound = value + margin if is_from_above else value - margin
    return margin / abs(bound) if abs(bound) > 1e-12 * abs(value) else None


def margin_in_units(expectation: Expectation, value: float | None, margin: float | None, units: Units) -> str:
    if value is None or margin is None:
        return NOTHING
    share = share_of_bound(expectation, value, margin)
    return in_units(expectation, margin, units, 3) + (
        "" if share is None else f" ({figures(100 * share, 2)}%)"
    )


def begin_panel(figure: Figure, expectation: Expectation, **axis: object) -> None:
    """Starts a panel for what an expectation bounds."""
    unit = quantity_of(expectation.subject, expectation.unit) or expectation.unit
    figure.panel("", unit, rangemode="tozero" if expectation.index else "normal", **axis)


def draw_bounds(figure: Figure, expectation: Expectation, is_size: bool) -> None:
    """Draws an expectation's bounds. Where a size is drawn, one below zero is left out."""
    for bound in (expectation.high, expectation.low):
        if math.isfinite(bound) and not (is_size and bound < 0 < expectation.high < math.inf):
            figure.level(bound, "bound {}")


def requirement_figure(requirement: Requirement, phases: Phases) -> Figure | None:
    """Returns the plot of a figure against its bound, over time if it has a history. None if it has neither."""
    expectation, value = requirement.expectation, requirement.value
    t, values = np.array(requirement.trace or [[], []], dtype=float)
    if not np.isfinite(values).any():
        return None if value is None else _without_history(expectation, value)
    margin = 0.01 * (t[-1] - t[0]) or 1.0
    figure = Figure("Time, s", _PANEL_HEIGHT, range=[t[0] - margin, t[-1] + margin])
    begin_panel(figure, expectation)
    ends = [end for _, end in phases.get(expectation.in_phase or "", [])[:-1]]
    breaks = t.searchsorted(ends)
    figure.line(np.insert(t, breaks, np.nan), np.insert(values, breaks, np.nan), "", COLOURS[0])
    draw_bounds(figure, expectation, not (values < 0).any())
    if value is not None and expectation.share < 1:
        figure.level(value, f"{{}} at {100 * expectation.share:g}%", GUIDE, is_on_left=True)
    if value is not None and (worst_at := requirement.outcome.get("worst_at")) is not None:
        worst = float(np.nanmax(values)) if expectation.index else value
        figure.point(
            worst_at, worst, "peak" if expectation.figure.startswith(("peaks.", "used.")) else "worst", LIMIT
        )
    shade_phases(figure, phases, t[0], t[-1])
    return figure


def _without_history(expectation: Expectation, value: float) -> Figure:
    figure = Figure("", _PANEL_HEIGHT, range=[-1, 1], visible=False)
    begin_panel(figure, expectation, autorangeoptions={"include": 0})
    figure.point(0, value, "its value", COLOURS[0])
    draw_bounds(figure, expectation, value >= 0)
    return figure


def phase_spans(summary: Summary) -> Phases:
    """Returns the start and the end of each time that each phase came."""
    starts = [event for event in summary["events"] if event["kind"] == "phase"]
    spans: Phases = {}
    for start, end in pairwise([*starts, summary["final"] or {"t": 0.0}]):
        spans.setdefault(str(start.get("phase")), []).append((start["t"], end["t"]))
    return spans


def windows_of(expectation: Expectation, phases: Phases, end: float) -> list[Span]:
    """Returns each stretch up to `end` in which an expectation applied."""
    spans = phases.get(expectation.phase, []) if expectation.phase else [(0.0, end)]
    windows = ((start + expectation.after, min(start + expectation.end, stop)) for start, stop in spans)
    return [(start, stop) for start, stop in windows if start <= stop]


def shade_phases(figure: Figure, phases: Phases, first: float, last: float, whose: str = "") -> None:
    """Shades each phase that reaches into that time. A phase has the same colour in every plot."""
    seen = [
        (name, _SHADES[number % len(_SHADES)], shown)
        for number, (name, spans) in enumerate(phases.items())
        if (shown := [(start, end) for start, end in spans if start <= last and end > first])
    ]
    for count, (name, colour, spans) in enumerate(seen):
        figure.shade(spans, name + whose if count < _MOST_SHADES else "", colour)


def phase_table(summary: Summary, units: Units) -> list[Sequence[str]]:
    def share(value: float | None) -> str:
        return NOTHING if value is None else f"{figures(100 * value, 3)}%"

    rows: list[Sequence[str]] = [
        (
            "Phase",
            "First began",
            "Lasted",
            "Times",
            "Settled error, worst",
            "Torque used",
            "Momentum used",
            "Energy",
        )
    ]
    for name, phase in summary.get("phases", {}).items():
        error, energy = phase.get("pointing", {}).get("worst"), phase.get("energy")
        rows.append(
            (
                name,
                f"{phase['start']:.6g} s",
                f"{phase['duration']:.6g} s",
                str(phase["count"]),
                NOTHING if error is None else units.text("error", error, "rad", 3),
                share(phase["used"]["torque"]),
                share(phase["used"]["momentum"]),
                NOTHING if energy is None else f"{figures(energy)} J",
            )
        )
    if "battery" in summary:
        charges = [share(phase["battery"]["lowest"]) for phase in summary.get("phases", {}).values()]
        rows = [(*row, cell) for row, cell in zip(rows, ["Lowest charge", *charges])]
    return rows if len(rows) > 1 else []
