"""The page of `tune`: the margins, the Bode plot, and the flight that proves new gains."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import joined, worded
from hil.report import sizing, wording
from hil.report.figure import COLOURS, GUIDE, Figure
from hil.report.flight import Drawn, history_figure
from hil.report.page import write_page
from hil.report.units import SI, Units
from hil.report.wording import seconds
from hil.scenario.schema import Scenario
from hil.tools.tune import links
from hil.tools.tune.margins import Margins, axes_at, axes_at_start, gains_of
from hil.tools.tune.measured import MeasuredAxis


def gain_notes(scenario: Scenario) -> list[str]:
    gains = gains_of(scenario)
    listed = f"k1 = {gains.k1:g}, k2 = {gains.k2:g}, k3 = {gains.k3:g}"
    if not gains.bandwidth:
        return [listed]
    scaled = " about the axis of most inertia, and less in proportion about the others" * (scenario.axes == 3)
    return [f"bandwidth = {gains.bandwidth:g} rad/s", f"That gives {listed}{scaled}."]


def counted_notes(given: Scenario, linked: Scenario) -> list[str]:
    counted = links.counted(linked)
    flaws = {
        f"a speed lag of {seconds(counted.speed_lag)}": counted.speed_lag,
        f"a dead band of {counted.dead_band:.3g} V": counted.dead_band,
        worded("Hall steps of {step:.3g rad}", step=counted.hall_step): counted.hall_step,
        f"a link delay of {seconds(counted.link_delay)}": counted.link_delay,
    }
    listed = joined(", ", (text for text, size in flaws.items() if size))
    pairs = zip(given.believed_wheels, linked.believed_wheels)
    assumed = sorted({f'"{new.driver}" on {new.bus}' for old, new in pairs if old.link != new.link})
    return ["Counted: " + listed + "."] * bool(listed) + [
        f"There is no link, so {each} is assumed." for each in assumed
    ]


def margin_table(start: Margins, worst: Margins, units: Units = SI) -> list[list[str]]:
    return table_of_margins({"At the start": start, "Worst over all speeds": worst}, units)


def table_of_margins(by_heading: Mapping[str, Margins], units: Units = SI) -> list[list[str]]:
    def column(margins: Margins) -> list[str]:
        gain = margins.gain_margin
        crosses = math.isfinite(margins.crossover)
        return [
            {True: "yes", False: "NO", None: "not known"}[margins.stable],
            f"× {gain:.3g} ({20 * math.log10(gain):+.1f} dB)" if math.isfinite(gain) else "–",
            f"{math.degrees(margins.phase_margin):.1f}°" if crosses else "–",
            seconds(margins.delay_margin) if crosses else "–",
            f"{margins.crossover:.3g} rad/s" if crosses else "–",
            units.text("wheel_speed", margins.wheel_speed, "rad/s"),
        ]

    names = ["Stable", "Gain margin", "Phase margin", "Delay margin", "Crossover", "At a wheel speed of"]
    return [["", *by_heading], *map(list, zip(names, *map(column, by_heading.values())))]


def _bode_figure(loops: Mapping[str, tuple[Array, NDArray[np.complex128]]], lowest: float) -> Figure:
    """Returns the plot of some open loops, each with its frequencies, from the `lowest` of those."""
    curves = []
    for name, (grid, loop) in loops.items():
        phase = np.degrees(np.unwrap(np.angle(loop + 1e-300)))
        gain = 20 * np.log10(np.abs(loop + 1e-300))
        shown = grid > lowest
        curves.append((name, grid[shown], gain[shown], (phase - 360 * (phase[0] > 0))[shown]))
    figure = Figure("Frequency, rad/s", 210, type="log")
    for index, (title, unit, level) in enumerate((("Loop gain", "dB", 0), ("Phase", "deg", -180))):
        figure.panel(title, unit, **({"range": [-300, 0], "dtick": 45} if index else {}))
        for colour, (name, grid, *values) in zip(COLOURS, curves):
            figure.line(grid, values[index], name, colour)
        figure.level(level, "", GUIDE)
    return figure


def write_measured_bode(
    name: str, axes: Sequence[MeasuredAxis], worst: Margins, notes: list[str], warnings: list[str], path: Path
) -> None:
    loops = {f"about {axis.name}": (axis.frequencies, axis.loop) for axis in axes if not axis.trouble}
    write_page(
        path,
        "findings.html",
        title=name,
        kind="tune",
        verdict={True: "STABLE", False: "UNSTABLE", None: "NO MARGINS"}[worst.stable],
        is_good=worst.stable,
        warnings=warnings,
        lead=table_of_margins({"": worst})[2:5] if worst.stable else [],
        notes=notes,
        hint="",
        tables=lambda units: [measured_table(axes, units)],
        headings={"bode": "Bode plot of the open loop, as measured"},
        figures={"bode": _bode_figure(loops, 0.0).json()} if loops else {},
    )


def measured_table(axes: Sequence[MeasuredAxis], units: Units) -> list[list[str]]:
    return table_of_margins({f"About {axis.name}": axis.margins for axis in axes}, units)


def write_bode(
    scenario: Scenario,
    start: Margins,
    worst: Margins,
    notes: list[str],
    warnings: list[str],
    proof: Drawn | None,
    path: Path,
) -> None:
    gains = gains_of(scenario)
    tops = [wheel.top_speed for wheel in scenario.believed_wheels]
    loops = {}
    for name, axes in (("at the start", axes_at_start(scenario)), ("at top speed", axes_at(scenario, tops))):
        axis = min(axes, key=lambda axis: axis.margins(gains).phase_margin)
        loops[name] = (grid := axis.frequencies()), axis.response(gains, grid)
    figures = {
        "bode": _bode_figure(loops, np.nanmin([start.crossover, worst.crossover, grid[-1] / 10]) / 300).json()
    }
    if proof:
        figures["proof"] = history_figure([proof]).json()
    write_page(
        path,
        "findings.html",
        title=scenario.name,
        kind="tune",
        verdict="STABLE"
        if start.stable and worst.stable
        else "STABLE ONLY AT SOME SPEEDS"
        if start.stable
        else "UNSTABLE",
        is_good=start.stable and worst.stable,
        warnings=warnings,
        lead=[(f"{name} at the start", value) for name, value, _ in margin_table(start, worst)[2:5]],
        notes=notes
        + sizing.chosen_motor_notes(scenario)
        + ["These gains suit only the chosen motor."] * bool(sizing.made_up_columns(scenario)),
        hint=wording.hint(proof.summary, proof.scenario) if proof else "",
        tables=lambda units: [margin_table(start, worst, units)],
        headings={"bode": "Bode plot of the open loop", "proof": "The slew, flown with the new gains"},
        figures=figures,
    )
