"""A run's orbital elements against time, with the goal, the band about it, and each burn."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from controller.orbit.elements import Elements, to_elements
from controller.orbit.mean import mean_state
from controller.orbit.records import CentralBody, State
from controller.orbit.tides import steady_state
from controller.planner.maneuvers.goal import is_equatorial
from firmware_iface.common.aliases import Array
from hil.judge.maneuver import Goal
from hil.report.figure import COLOURS, GUIDE, LIMIT, Figure
from hil.report.navigation import Samples
from hil.scenario.schema import Scenario
from hil.system.aliases import Json

# Title, unit, scale from SI, and the least span drawn: anything smaller is not to fill a panel.
_PANELS = {
    "a": ("a", "km", 1e-3, 0.01),
    "e": ("e", "", 1.0, 1e-5),
    "periapsis": ("periapsis", "altitude, km", 1e-3, 0.01),
    "i": ("i", "deg", 180 / math.pi, 1e-3),
    "raan": ("raan", "deg", 180 / math.pi, 1e-3),
    "argp": ("argp", "deg", 180 / math.pi, 1e-3),
}
_IF_ASKED = ("raan", "argp")  # which J2 turns all the time, and a circle or the equator lacks
_POINTS = 1200  # about one to a pixel. Each mean orbit takes a revolution to work out
_NEARLY_OPEN = 0.98  # of e: a passes through infinity at escape

Goals = dict[str, tuple[float, float | None]]  # the value wanted, and the miss allowed either way


def elements_figure(scenario: Scenario, summary: Json, samples: Samples) -> Figure | None:
    """Draws the elements over time, or returns None if nothing changes the orbit."""
    body = scenario.central_body if len(samples) > 1 else None
    burns = [event for event in summary["events"] if "planned_t" in event and event.get("dv")]
    if not (body and (burns or "plan" in summary or scenario.environment.drag)):
        return None
    is_steady = bool(body.third_bodies and scenario.maneuver and scenario.maneuver.kind == "keep")
    t, history = _history(samples, body, steady_state if is_steady else mean_state)
    if not history:
        return None
    goals = _goals(scenario, summary)
    figure = Figure("Time, s", range=[0, t[-1]])
    for name, (title, unit, scale, least) in _PANELS.items():
        values = np.array([getattr(each, name) for each in history])
        if name == "argp" and is_equatorial(goals.get("i", (history[0].i,))[0]):  # it counts from x
            values += [each.raan * math.copysign(1, math.cos(each.i)) for each in history]
        if name == "a":
            values[[abs(each.e - 1) < 1 - _NEARLY_OPEN for each in history]] = math.nan
        if (name in _IF_ASKED and name not in goals) or not np.isfinite(values).any():
            continue
        zero = body.radius * (name == "periapsis")
        goal, allowed = goals.get(name, (None, None))
        if goal is not None and name in _IF_ASKED:
            values = goal + (values - goal + math.pi) % math.tau - math.pi
        values = (values - zero) * scale
        span = {"include": (np.nanmedian(values) + np.array([-least, least]) / 2).tolist()}
        title = f"Mean {title}" if body.oblateness or is_steady else title
        figure.panel(title, unit, autorangeoptions=span, tickformat=".8~g")
        hover: Json = {"hovertemplate": "%{y:.8g}<extra></extra>"}
        figure.line(t, values, "", COLOURS[0], **hover)
        if goal is not None:
            edges = [(side * allowed, "band", LIMIT) for side in (-1, 1)] if allowed else []
            for offset, text, colour in ((0.0, "goal", GUIDE), *edges):
                figure.line([0, t[-1]], [(goal + offset - zero) * scale] * 2, text, colour, "dash", **hover)
        if burns:
            ends = [burn["t"] for burn in burns]
            words = [f"{burn['dv']:.4g} m/s, ending at {burn['t']:.0f} s" for burn in burns]
            after = values[np.minimum(np.searchsorted(t, ends), len(t) - 1)]
            marks: Json = {"mode": "markers", "marker": {"color": COLOURS[1], "size": 6}, "text": words}
            figure.line(ends, after, "burn", COLOURS[1], **marks, hovertemplate="%{text}<extra></extra>")
    figure.shade([(burn["start"], burn["t"]) for burn in burns if "start" in burn], "burning")
    return figure


def _history(
    samples: Samples, body: CentralBody, mean_of: Callable[[State, CentralBody], State]
) -> tuple[Array, list[Elements]]:
    times, history = [], []
    for row in samples[np.unique(np.linspace(0, len(samples) - 1, _POINTS).round().astype(int))]:
        with (
            suppress(ArithmeticError, ValueError),
            np.errstate(all="ignore"),
        ):  # a straight fall has no elements
            mean = mean_of(State(row["t"], row["position"], row["velocity"]), body)
            history.append(to_elements(mean.position, mean.velocity, body.mu))
            times.append(row["t"])
    return np.array(times), history


def _goals(scenario: Scenario, summary: Json) -> Goals:
    """Returns the elements' goals, with the bands that the run is judged by."""
    maneuver = scenario.maneuver
    plan = summary.get("plan")
    body = scenario.central_body
    if not (maneuver and plan):
        return {}
    first, last = (plan.get(f"mean_{name}", plan[name]) for name in ("initial", "final"))
    if maneuver.band:
        return {"a": (first["a"], maneuver.band)} | {
            name: (value, maneuver.band / first["a"]) for name, value in maneuver.named.items()
        }
    if maneuver.kind in ("rendezvous", "low_thrust"):  # no element of theirs has a tolerance
        return {name: (last[name], None) for name in ("a", "e", "i") if last[name] is not None}
    goal = Goal(maneuver, first, body)
    return {name: (value, goal.allowed[name] / goal.levers[name]) for name, value in goal.asked.items()}
