"""Eclipses and the ground track, from a run's navigation samples."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array
from hil.report.figure import COLOURS, LIMIT, Figure
from hil.report.navigation import Samples
from hil.scenario.schema import Scenario
from plant.sky import EARTH_RADIUS, EARTH_RATE

_LONGEST_STEP = math.radians(
    40
)  # of the orbit or the Earth's turn. A line across more than this would mislead


def has_sky(samples: Samples) -> bool:
    return bool(samples["earth"].any())


def _are_joined(samples: Samples) -> NDArray[np.bool_]:
    """Returns, for each sample but the last, whether the next is near enough to draw a line to."""
    position = samples["position"]
    rate = np.linalg.norm(np.cross(position, samples["velocity"]), axis=1) / (position**2).sum(axis=1)
    return np.asarray(
        np.maximum(np.maximum(rate[1:], rate[:-1]), EARTH_RATE) * np.diff(samples["t"]) < _LONGEST_STEP
    )


def note(samples: Samples) -> str:
    if _are_joined(samples).all():
        return ""
    return (
        "Where the rows are over a ninth of an orbit apart, eclipses are not shaded and the track is only dots. "
        "A higher record.rate fills them in."
    )


def eclipses(samples: Samples) -> list[tuple[float, float]]:
    """Returns when each eclipse begins and ends. The shadow is a cylinder, as in the plant."""
    if not has_sky(samples):
        return []
    t, position, sun = samples["t"], samples["position"], samples["sun"]
    # The angle from the shadow's edge changes almost evenly, so its zero is found well between two samples.
    from_midnight = np.arctan2(np.linalg.norm(np.cross(position, sun), axis=1), -(position * sun).sum(axis=1))
    depth = np.arcsin(np.minimum(EARTH_RADIUS / np.linalg.norm(position, axis=1), 1)) - from_midnight
    spans: list[tuple[float, float]] = []
    for index in np.flatnonzero(_are_joined(samples) & ((depth[:-1] > 0) | (depth[1:] > 0))):
        (start, end), (before, after) = t[index : index + 2].tolist(), depth[index : index + 2].tolist()
        if min(before, after) <= 0:
            edge = start + (end - start) * before / (before - after)
            start, end = (start, edge) if before > 0 else (edge, end)
        spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, end))
    return spans


def ground_track(samples: Samples) -> tuple[Array, Array]:
    """Returns the longitude and the geodetic latitude of each sample, in degrees."""
    import erfa

    scalar = samples["earth"][:, :1]
    vector = -samples["earth"][:, 1:]
    position = samples["position"]
    fixed = position + 2 * np.cross(vector, np.cross(vector, position) + scalar * position)
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, fixed)
    return np.degrees(longitude), np.degrees(latitude)


def _as_a_line(longitude: Array, latitude: Array, are_joined: NDArray[np.bool_]) -> Array:
    """Returns the track as two rows. It runs off one side of the map and on at the other, and NaN lifts the pen."""
    points = np.column_stack([longitude, latitude])
    start = 0
    lift = [math.nan, math.nan]
    parts: list[Array] = []
    for index in np.flatnonzero(~are_joined | (np.abs(np.diff(longitude)) > 180)).tolist():
        round_the_map = np.array([math.copysign(360, longitude[index]), 0])
        beyond = [points[index + 1] + round_the_map, lift, points[index] - round_the_map]
        parts += [points[start : index + 1], np.array(beyond if are_joined[index] else [lift])]
        start = index + 1
    return np.vstack([*parts, points[start:]]).T.round(3)


def track_figure(runs: list[tuple[str, Scenario, Samples]]) -> Figure:
    """Draws the ground track on plain axes, as plotly's maps would download their outlines."""
    figure = Figure("East longitude, deg", 480, range=[-180, 180], dtick=30, constrain="domain")
    figure.panel("Latitude", "deg", range=[-90, 90], dtick=30, scaleanchor="x", constrain="domain")
    figure.hover = "closest"
    place = {"hovertemplate": "%{y:.2f}° N, %{x:.2f}° E<extra></extra>"}
    for number, (label, _, samples) in enumerate(runs):
        (longitude, latitude), are_joined = ground_track(samples), _are_joined(samples)
        colour = COLOURS[number % len(COLOURS)]
        mode = "lines" if are_joined.all() else "lines+markers"
        x, y = _as_a_line(longitude, latitude, are_joined)
        figure.line(x, y, label if len(runs) > 1 else "ground track", colour, mode=mode, **place)
        for name, index, symbol in (("start", 0, "circle"), ("end", -1, "square")):
            marker = {"color": "#333333", "size": 9, "symbol": symbol}
            figure.line(
                [longitude[index]], [latitude[index]], name, colour, mode="markers", marker=marker, **place
            )
    aims = [aim for _, scenario, _ in runs for aim in (scenario.target, *scenario.commands)]
    sites = dict.fromkeys(
        (math.degrees(math.remainder(aim.longitude, math.tau)), math.degrees(aim.latitude))
        for aim in aims
        if aim.latitude is not None and aim.longitude is not None
    )
    if sites:
        marker = {"color": LIMIT, "size": 13, "symbol": "star"}
        x, y = np.transpose([*sites])
        figure.line(x, y, "tracked site", LIMIT, mode="markers", marker=marker, **place)
    for site in dict.fromkeys(site for _, scenario, _ in runs for site in scenario.sites):
        east, north = math.degrees(math.remainder(site.longitude, math.tau)), math.degrees(site.latitude)
        marker = {"color": LIMIT, "size": 11, "symbol": "triangle-up"}
        figure.line([east], [north], site.name, LIMIT, mode="markers", marker=marker, **place)
    return figure
