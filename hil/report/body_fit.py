"""A fitted body in words, and its page: the inertia, the offset, the balance, and the model over the readings."""

from pathlib import Path

import numpy as np

from hil.report.figure import COLOURS, GUIDE, Figure
from hil.report.fit import draw_series, write_fit_page
from hil.report.units import quantity_of
from hil.tools.identify.body.balance import EXAMPLE_MASS, Balance
from hil.tools.identify.body.verdict import MICROMETRE, BodyFit


def body_table(fit: BodyFit) -> list[list[str]]:
    inertia, offset = fit.inertia, fit.offset
    axes = "xyz"[-len(inertia.value) :]
    rows = [["Constant", "Value", "1σ", "Unit"]]
    for at in sorted(zip(*np.triu_indices(len(axes))), key=lambda at: at[0] != at[1]):
        name = f"inertia {axes[at[0]]}{axes[at[1]]}"
        rows.append([name, f"{inertia.value[at]:.5g}", f"± {inertia.sigma[at]:.2g}", "kg·m²"])
    for axis, value, sigma in zip(axes, offset.value, offset.sigma) if offset else ():
        rows.append([f"offset {axis}", f"{value / MICROMETRE:.2f}", f"± {sigma / MICROMETRE:.2g}", "µm"])
    return rows


def _move(moment: float, mass: float, axis: str) -> str:
    return f"{1e3 * abs(moment) / mass:.3g} mm towards {'+' if moment > 0 else '-'}{axis}"


def balance_table(balance: Balance, mass: float | None) -> list[list[str]]:
    """Returns the move along each axis that brings the offset to 0. With no `mass`, it is for an example."""
    example = "For example, move" if mass is None else "Move"
    mass = mass or EXAMPLE_MASS
    rows = [["To balance", "Mass × distance", f"{example} {1e3 * mass:g} g"]]
    for axis, moment, is_needed in zip("xyz", balance.moment, balance.is_needed):
        move = _move(moment, mass, axis) if is_needed else "not at all: within noise"
        rows.append([f"along {axis}", f"{1e6 * moment:+.4g} g·mm", move])
    return rows


def balance_hint(balance: Balance, mass: float | None) -> str:
    mass = mass or EXAMPLE_MASS
    return (
        "Keep the centre of mass a little below the centre of rotation, or the table tips over.\n"
        f"To leave it {balance.below / MICROMETRE:.3g} µm below, and not at 0, move {1e3 * mass:g} g by"
        f" {_move(balance.stable_moment, mass, 'z')}."
    )


def write_body_fit(name: str, fit: BodyFit, balance: Balance | None, mass: float | None, path: Path) -> None:
    motion = fit.motion
    figure = Figure("Time, s", 130)
    unit = quantity_of("rate", "rad/s") or "rad/s"
    free = range(3 - fit.scenario.axes, 3)
    for axis, residual in zip(free, fit.residual.T):
        figure.panel(f"Rate about {'xyz'[axis]}", unit)
        draw_series(figure, motion.t, motion.rate[:, axis], "gyro", COLOURS[5], mode="markers")
        draw_series(figure, motion.t, motion.rate[:, axis] - residual, "model", COLOURS[1])
    figure.panel("Rate residual", unit)
    for axis, residual in zip(free, fit.residual.T):
        draw_series(figure, motion.t, residual, "xyz"[axis], COLOURS[axis])
    figure.panel("Wheels' momentum", "N·m·s")
    for axis, stored in zip(free, motion.stored().T[free.start :]):
        draw_series(figure, motion.t, stored, "xyz"[axis], COLOURS[axis])
    moments = ", ".join(f"{moment:.4g}" for moment in np.linalg.eigvalsh(fit.inertia.value))
    lead = [("Principal moments" if len(free) == 3 else "Inertia", f"{moments} kg·m²")]
    if fit.offset:
        figure.panel("Tilt", quantity_of("tilt", "rad") or "rad")
        draw_series(figure, motion.t, np.arccos(motion.attitude[:, 2, 2].clip(-1, 1)), "", GUIDE)
        lead.append(("Offset", ", ".join(f"{part / MICROMETRE:.1f}" for part in fit.offset.value) + " µm"))
    tables = [body_table(fit), *([balance_table(balance, mass)] if balance else ())]
    hint = balance_hint(balance, mass) if balance else ""
    write_fit_page(path, name, fit.failures, fit.notes, lead, tables, figure, hint)
