"""The page of a fit: the constants, the model over the log, and the residuals."""

from functools import partial
from pathlib import Path

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.parameters import Wheel
from hil.report.figure import COLOURS, GUIDE, Figure
from hil.report.page import write_page
from hil.report.units import quantity_of
from hil.system.thinning import Thinned
from hil.tools.identify.kernel import BY_CURRENT, BY_VOLTAGE
from hil.tools.identify.log import Taken
from hil.tools.identify.solver import KEYS
from hil.tools.identify.verdict import Fit

_UNITS = {"speed": "rad/s", "current": "A", "voltage": "V"}


def constant_table(fit: Fit) -> list[list[str]]:
    rows = [["Constant", "Value", "1σ", "Unit"]]
    for key in KEYS:
        spread = fit.uncertainty.get(key)
        shown = (
            ["undetermined", ""]
            if spread is None
            else [f"{fit.wheel[key]:.5g}", f"± {spread:.2g}" if spread else fit.origin(key)]
        )
        rows.append([key, *shown, Wheel.unit_of(key)])
    return rows + [[name, f"{value:.5g}", "", "SI"] for name, value in fit.ratios.items()]


def column_table(taken: list[Taken]) -> list[list[str]]:
    rows = [[each.column, each.signal, each.unit, each.conversion] for each in taken]
    return [["Column", "Taken as", "Unit", "Conversion"], *rows]


def write_fit(name: str, fit: Fit, taken: list[Taken], path: Path) -> None:
    figure = None
    if solver := fit.solver:
        figure = Figure("Time, s", 130)
        data = solver.data
        draw = partial(draw_series, figure, data.t - data.t[0] * (data.t[0] > 1e5))
        for (signal, logged), model, residuals in zip(data.signals.items(), solver.model, solver.residuals):
            title = signal.capitalize()
            unit = quantity_of(signal, _UNITS[signal]) or _UNITS[signal]
            if np.isfinite(logged).any():
                figure.panel(title, unit)
                draw(logged, "log", COLOURS[5], mode="markers")
                draw(np.where(np.isfinite(logged), model, np.nan), "model", COLOURS[1])
                figure.panel(f"{title} residual", unit)
                draw(residuals, "", GUIDE)
        for kind, signal in ((BY_VOLTAGE, "voltage"), (BY_CURRENT, "current")):
            if (data.kind == kind).any():
                figure.panel(f"Driving {signal}", _UNITS[signal])
                draw(np.where(data.kind == kind, data.forcing, np.nan), "", COLOURS[0])
    lead = [("Constants fitted", f"{sum(map(bool, fit.uncertainty.values()))} of {len(KEYS)}")]
    lead += [("Undetermined", ", ".join(fit.undetermined))] * bool(fit.undetermined)
    tables = [constant_table(fit)] + [column_table(taken)] * bool(taken)
    write_fit_page(path, name, fit.failures, fit.notes, lead, tables, figure)


def draw_series(figure: Figure, times: Array, values: Array, name: str, colour: str, **more: str) -> None:
    """Draws a thinned series, with a break at each gap."""
    thinned = Thinned()
    seen = np.isfinite(values)
    thinned.extend(times[seen], values[seen])
    t, kept = thinned.points()
    gaps = np.flatnonzero(np.diff(t) > max(np.ptp(times) / 50, 8 * np.median(np.diff(times)))) + 1
    figure.line(np.insert(t, gaps, t[gaps]), np.insert(kept, gaps, np.nan), name, colour, **more)


def write_fit_page(
    path: Path,
    name: str,
    failures: list[str],
    notes: list[str],
    lead: list[tuple[str, str]],
    tables: list[list[list[str]]],
    figure: Figure | None,
    hint: str = "",
) -> None:
    write_page(
        path,
        "findings.html",
        title=name,
        kind="identify",
        verdict="FAILED" if failures else "",
        is_good=False,
        warnings=[f"Failed: {failure}" for failure in failures],
        lead=lead,
        notes=["Note: " + note for note in notes],
        hint=hint,
        headings={"plot": "The fitted model over the log"},
        tables=lambda _: tables,
        figures={"plot": figure.json()} if figure else {},
    )
