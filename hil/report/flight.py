"""The report of one run, or of several drawn over each other."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.events import ALARMS, ECLIPSES, OF_A_SITE
from hil.flight.loop import Flight
from hil.flight.unrecorded import fly_unrecorded
from hil.recording.controls import ControlBlock
from hil.report import differences, earth, mission, settings, sizing, wording
from hil.report.budget import budget_table
from hil.report.elements import elements_figure
from hil.report.figure import COLOURS, GUIDE, LIMIT, WHEEL_COLOURS, Figure
from hil.report.navigation import NavigationHistory
from hil.report.orbits import flown_tables
from hil.report.requirements import (
    Phases,
    Requirement,
    phase_spans,
    phase_table,
    requirement_figure,
    requirements_of,
    shade_phases,
    windows_of,
)
from hil.report.signals import Signal, panel_of, panels_of, signals_of
from hil.report.units import DEGREES, SI, quantity_of
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary, Traces
from hil.system.aliases import Json
from hil.system.outputs import REPORT
from hil.system.thinning import Thinned

if TYPE_CHECKING:  # a run that is drawn as it flies has no need of the reader
    from hil.recording.reader import Recording

_LIMITS = {"wheel_speed": "max_speed", "voltage": "max_voltage", "current": "max_current"}
_ALARMING = (*ALARMS, "safe", "refused")
_UNMARKED = ("pulse", "phase", *ECLIPSES)  # all but the first are shaded
_DASHES = ("solid", "dash", "dot", "dashdot")
_STYLES = {"stored momentum": ("#333333", "solid"), "total momentum": ("#999933", "dash")}
_MOST_MARKS = 60
_MOST_EVENTS = 500
_MOST_ROWS = 200  # of a table of differences
_MOST_PLOTS = 100  # of requirements: a browser takes some 30 ms over each
_LEAST_SCALE = 1e-9  # rad or N·m·s: anything smaller is rounding, which is not to fill a panel


@dataclass
class Drawn:
    """A run, thinned for drawing."""

    label: str
    scenario: Scenario
    signals: dict[Signal, Thinned] = field(default_factory=lambda: defaultdict(Thinned))
    navigation: NavigationHistory = field(default_factory=NavigationHistory)
    summary: Summary = field(default_factory=dict)
    traces: Traces = ()
    note: str = ""
    rows: int = 0

    @property
    def counts_only_rows(self) -> bool:
        """Whether its figures leave ticks out, as they were worked out from thinned rows."""
        is_from_rows = "pointing" not in self.summary and self.summary["ticks"] <= self.rows
        return is_from_rows and self.scenario.ticks_per_row > 1

    @property
    def alarms(self) -> list[Json]:
        """The alarms that stand in a run that goes on, with the gravest first."""
        return sorted(self.summary.get("alarms", ()), key=lambda alarm: alarm["severity"] != "critical")

    @cached_property
    def requirements(self) -> list[Requirement]:
        return requirements_of(self.scenario, self.summary, self.traces)

    @cached_property
    def phases(self) -> Phases:
        return phase_spans(self.summary)

    def add(self, block: Block, controls: ControlBlock | None = None) -> None:
        self.rows += len(block)
        if controls and self.scenario.orbit:
            self.navigation.add(controls)
        for signal, values in signals_of(self.scenario, block).items():
            self.signals[signal].extend(block[:, 0], values)

    def lines(self, panel: str) -> dict[str, tuple[Array, Array]]:
        if panel == "settled_error":
            return self.lines("angle_error")
        lines = {name: signal.points() for (where, name), signal in self.signals.items() if where == panel}
        return lines if any(np.isfinite(values).any() for _, values in lines.values()) else {}


def from_recording(recording: "Recording", label: str = "") -> Drawn:
    drawn = Drawn(label or recording.scenario.name, recording.scenario)
    for block in recording.blocks():
        drawn.add(block)
    if recording.scenario.orbit:
        drawn.navigation.read(recording)
    drawn.summary = recording.summary  # its first failure tells of any damage
    drawn.traces = recording.traces
    drawn.note = f"Started {recording.header['started']}." if "started" in recording.header else ""
    return drawn


def from_simulation(scenario: Scenario, label: str) -> Drawn:
    drawn = Drawn(label, scenario)

    def keep_traces(flight: Flight) -> None:
        drawn.traces = flight.traces

    drawn.summary = fly_unrecorded(scenario, drawn.add, keep_traces)
    return drawn


def write_report(runs: Sequence[Drawn], path: Path, finding: str = "") -> None:
    from hil.report.page import write_page  # jinja is then loaded while the recording is being closed

    chosen, defaults = settings.chosen_and_defaults([(run.scenario, "timing" in run.summary) for run in runs])
    figures = {"history": history_figure(runs).json()}
    ways = [(run.label, run.scenario, run.navigation.samples()) for run in runs]
    if tracks := [way for way in ways if earth.has_sky(way[2])]:
        figures["track"] = earth.track_figure(tracks).json()
    for number, (run, (_, _, samples)) in enumerate(zip(runs, ways), 1):
        if figure := elements_figure(run.scenario, run.summary, samples):
            figures[f"elements{number}"] = figure.json()
        figures |= _requirement_figures(run, number, _MOST_PLOTS // len(runs))
    write_page(
        path,
        "flight.html",
        title=" and ".join(dict.fromkeys(run.scenario.name for run in runs)),
        runs=runs,
        finding=finding,
        differences=None
        if finding or len(runs) == 1
        else partial(differences.tables, runs, most_rows=_MOST_ROWS),
        phase_table=phase_table,
        pass_table=mission.pass_table,
        wording=wording,
        sizing=sizing,
        flown_tables=flown_tables,
        most_events=_MOST_EVENTS,
        chosen=chosen,
        defaults=defaults,
        hints=[wording.hint(run.summary, run.scenario) for run in runs],
        budget_table=budget_table,
        track_note=max((earth.note(samples) for _, _, samples in tracks), default=""),
        figures=figures,
    )


def _requirement_figures(run: Drawn, number: int, most: int) -> dict[str, Json]:
    """Returns a plot of each requirement that has one, by its id. If there are too many, those that failed go first."""
    ranked = sorted(run.requirements, key=lambda each: each.outcome["passed"])
    drawn = ((each, figure) for each in ranked if (figure := requirement_figure(each, run.phases)))
    return {f"plot-{number}-{each.number}": figure.json() for each, figure in islice(drawn, most)}


def write_report_beside(recording: "Recording", kept: Sequence[Drawn] = ()) -> Path:
    """Writes a recording's report, with the run that it was compared against if there is one."""
    path = recording.path.with_name(REPORT)
    write_report([from_recording(recording), *kept], path)
    return path


def history_figure(runs: Sequence[Drawn]) -> Figure:
    end = max((run.summary["final"] or {"t": 0})["t"] for run in runs) or 1
    figure = Figure("Time, s", range=[0, end])
    for panel, (title, unit) in panels_of(run.scenario for run in runs).items():
        shown = [run for run in runs if run.lines(panel)]
        scale = _settled_scale(runs) if panel == "settled_error" else None
        if panel != "angle_error" and (not shown or (panel == "settled_error" and not scale)):
            continue
        scale = _estimate_scale(shown, panel) if panel.startswith("estimate_") else scale
        least = {"include": [-_LEAST_SCALE, _LEAST_SCALE]} if unit == "N·m·s" else {}
        least |= {"include": [0, 1]} if panel == "charge" else {}
        figure.panel(title, quantity_of(panel, unit) or unit, range=scale, autorangeoptions=least)
        for number, run in enumerate(runs):
            for index, (name, points) in enumerate(run.lines(panel).items()):
                palette = WHEEL_COLOURS if name.startswith("wheel") else COLOURS
                colour, dash = _STYLES.get(name, (palette[index], "solid"))
                if len(runs) > 1:
                    colour, dash = COLOURS[number % len(COLOURS)], _DASHES[index % len(_DASHES)]
                    name = f"{run.label} {name}".strip()
                figure.line(*points, name, colour, dash)
        _draw_bounds(figure, panel, shown, end)
    _mark_events(figure, runs, end)
    whose = f", {runs[0].label}" * (len(runs) > 1)
    shade_phases(figure, runs[0].phases, 0.0, end, whose)
    figure.shade(earth.eclipses(runs[0].navigation.samples()), f"eclipse{whose}")
    return figure


def _worst_settled(run: Drawn) -> float | None:
    worst: float | None = run.summary.get("pointing", {}).get("worst")
    return worst


def _settled_scale(runs: Sequence[Drawn]) -> list[float] | None:
    """Returns the range of the settled error's panel.

    It is None if no run settled, or if the whole error's panel shows that well enough.
    """
    settled = [worst for run in runs if (worst := _worst_settled(run)) is not None]
    top = 1.5 * max([_LEAST_SCALE, *settled])
    if not settled or 3 * top > max(run.summary["peaks"]["angle_error"] or 0 for run in runs):
        return None
    is_signed = any(run.scenario.axes == 1 for run in runs)
    return [top * (-1 if is_signed else -0.05), top]


def _counted_since(run: Drawn) -> float:
    return run.summary.get("estimate", {}).get("since") or 0.0


def _estimate_scale(runs: Sequence[Drawn], panel: str) -> list[float] | None:
    """Returns a range that leaves out the estimator's first moments, as its figures do, if they would hide the rest."""
    lines = [(run, np.asarray(t), np.asarray(y)) for run in runs for t, y in run.lines(panel).values()]
    top = 1.2 * max(np.nanmax(y[t >= _counted_since(run)], initial=0.0) for run, t, y in lines)
    return [-0.05 * top, top] if 0 < 3 * top < max(np.nanmax(y, initial=0.0) for _, _, y in lines) else None


def _draw_bounds(figure: Figure, panel: str, runs: Sequence[Drawn], end: float) -> None:
    limits: set[float | None] = set()
    if panel in _LIMITS:
        limits = {getattr(wheel, _LIMITS[panel]) for run in runs for wheel in run.scenario.believed_wheels}
    elif panel == "wheel_torque":
        wheels = [wheel for run in runs for wheel in run.scenario.true_wheels]
        limits = {round(wheel.ke * wheel.max_current, 12) for wheel in wheels if wheel.max_current}
    for limit in filter(None, limits):
        figure.level(limit, "limit {}")
        figure.level(-limit, "")
    for run in runs[:1]:
        if panel == "momentum_size" and run.scenario.thrusters and run.scenario.believed_wheels:
            holds = min(wheel.inertia * wheel.top_speed for wheel in run.scenario.believed_wheels)
            figure.level(holds, "one wheel holds")
        if panel == "settled_error" and len(runs) == 1 and (worst := _worst_settled(run)):
            figure.level(worst, "worst {}", GUIDE)
            if run.scenario.axes == 1:  # its error has a sign
                figure.level(-worst, "", GUIDE)
    for expectation, phases in {
        each: run.phases for run in reversed(runs) for each in run.scenario.expect
    }.items():
        if expectation.signal and panel_of(expectation.signal) == panel:
            bounds = [bound for bound in (expectation.high, expectation.low) if math.isfinite(bound)]
            for count, window in enumerate(windows_of(expectation, phases, end)[:_MOST_MARKS]):
                for bound, text in zip(bounds, ("expected" * (count == 0), "")):
                    figure.level(bound, text, GUIDE, window)


def _mark_events(figure: Figure, runs: Sequence[Drawn], end: float) -> None:
    events = [event for run in runs for event in run.summary["events"] if event["kind"] not in _UNMARKED]
    events.sort(
        key=lambda event: (event["kind"] not in _ALARMING, event["kind"] not in OF_A_SITE, event["t"])
    )
    labelled: list[float] = []
    for event in events[:_MOST_MARKS]:
        has_room = all(abs(event["t"] - t) > end / 12 for t in labelled)
        labelled += [event["t"]] if has_room else []
        hover, in_degrees = (
            f"{event['t']:g} s, {event['kind']}: {units.stored(event)}" for units in (SI, DEGREES)
        )
        figure.mark(
            event["t"],
            event["kind"] if has_room else "",
            hover,
            LIMIT if event["kind"] in _ALARMING else COLOURS[2] if event["kind"] in OF_A_SITE else GUIDE,
            in_degrees,
        )
