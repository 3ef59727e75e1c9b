"""The page of a plan: its tables, and the orbits with the burns marked."""

import math
from pathlib import Path

import numpy as np

from controller.orbit.elements import radial_axes
from controller.orbit.maneuver import Maneuver
from controller.orbit.records import State
from firmware_iface.common.aliases import Array
from hil.orbits.plans import Planned
from hil.report import orbits
from hil.report.figure import COLOURS, GUIDE, LIMIT, Figure
from hil.report.page import write_page

_MOST_LABELS = 4  # of burns. Passes share a place, so more labels would overlap
_MOST_MARKS = 100  # of burns
_BORDER = 0.04  # of the orbits' extent, left free on each side


def write_plan(name: str, maneuver: Maneuver, planned: Planned, path: Path) -> None:
    summary = planned.summary
    legs = planned.legs()
    write_page(
        path,
        "plan.html",
        title=name,
        plan=summary,
        facts=orbits.plan_facts(summary, maneuver),
        burns=orbits.burn_table(summary),
        elements=orbits.element_tables(summary),
        figures={"orbits": _from_above(planned, legs).json(), "profile": _profile(planned, legs).json()},
    )


def _axes(planned: Planned) -> Array:
    """Returns the axes of the starting orbit's plane, in km per metre."""
    return radial_axes(planned.start.position, planned.start.velocity) / 1e3


def _from_above(planned: Planned, legs: list[Array]) -> Figure:
    axes = _axes(planned)[:2]
    burns = planned.summary["burns"]

    def lap(state: State) -> Array:
        return planned.arc(state, state.t + planned.lap(state))[:, 1:4]

    turn = np.linspace(0, math.tau, 200)
    rim = planned.body.radius * np.array([np.cos(turn), np.sin(turn)]) / 1e3
    paths = [("before", lap(planned.start), GUIDE, "dash")]
    paths += [
        ("on the way", leg[:, 1:4], COLOURS[4], "solid")
        for leg in legs
        if leg is planned.plan.trajectory or (burns and burns[0]["t"] <= leg[0, 0] < burns[-1]["t"])
    ]
    if burns:
        paths.append(("after", lap(planned.plan.final), COLOURS[0], "solid"))
    places = [
        (name, axes @ state.position[:, None], symbol)
        for name, state, symbol in (
            ("start", planned.start, "circle-open"),
            ("target at the start", planned.target, "x"),
            ("escape", _escape_on(planned), "diamond"),
        )
        if state
    ]

    points = np.hstack([rim, *(axes @ path[1].T for path in paths), *(place[1] for place in places)])
    border = _BORDER * np.ptp(points, axis=1).max()
    across, up = np.column_stack([points.min(axis=1) - border, points.max(axis=1) + border])
    figure = Figure("In the plane of the starting orbit", 480, "km", range=across, zeroline=False)
    figure.panel("", "km", range=up, scaleanchor="x", zeroline=False)
    figure.hover = "closest"
    hover = "%{x:.6g} km, %{y:.6g} km<extra></extra>"
    filled = {"fill": "toself", "fillcolor": "#e8ecf0", "hovertemplate": "", "hoverinfo": "skip"}
    figure.line(rim[0], rim[1], planned.body.name, "#c9d1d9", **filled)
    for name, positions, colour, dash in paths:
        x, y = axes @ positions.T
        figure.line(x, y, name, colour, dash, hovertemplate=hover)
    for name, (x, y), symbol in places:
        marker = {"symbol": symbol, "size": 11, "color": "#333333"}
        figure.line(x, y, name, GUIDE, mode="markers", marker=marker, hovertemplate=hover)
    if burns:
        x, y = axes @ np.array([burn["position"] for burn in burns]).T
        figure.line(
            x, y, "burns", LIMIT,
            mode="markers+text" if len(burns) <= _MOST_LABELS else "markers",
            marker={"size": 9, "color": LIMIT},
            text=[f"{number}: {burn['size']:.4g} m/s" for number, burn in enumerate(burns, 1)],
            # Each label lies towards the middle, as a phone has no room beside the orbit.
            textposition=[
                f"{('top', 'bottom', 'middle')[index % 3]} {'left' if at > across.mean() else 'right'}"
                for index, at in enumerate(x)
            ],
            hovertemplate="%{text}<extra></extra>",
        )  # fmt: skip
    return figure


def _escape_on(planned: Planned) -> State | None:
    """Returns the state in which a low thrust escapes, to within a point of its path."""
    path, escape = planned.plan.trajectory, planned.plan.escape
    if path is None or not escape:
        return None
    row = np.array([np.interp(escape.t, path[:, 0], column) for column in path.T])
    return State(escape.t, row[1:4], row[4:])


def _profile(planned: Planned, legs: list[Array]) -> Figure:
    path = np.vstack(legs)
    figure = Figure("Time, s")
    figure.panel("Altitude", "km")
    figure.line(
        path[:, 0], (np.linalg.norm(path[:, 1:4], axis=1) - planned.body.radius) / 1e3, "", COLOURS[0]
    )
    figure.panel("Out of plane", "km")
    figure.line(path[:, 0], (path[:, 1:4] @ _axes(planned)[2]).round(4), "", COLOURS[0])
    burns = list(enumerate(planned.summary["burns"], 1))
    burns = burns[:: len(burns) // _MOST_MARKS + 1]
    for index, (number, burn) in enumerate(burns):
        text = "" if index % (len(burns) // 12 + 1) else f"burn {number}"
        figure.mark(burn["t"], text, f"burn {number}: {burn['size']:.6g} m/s", LIMIT)
    if escape := planned.summary["escape"]:
        figure.mark(escape["t"], "escape", f"escape, after {escape['dv']:.6g} m/s", GUIDE)
    return figure
