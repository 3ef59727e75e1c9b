"""The grid of the Earth's magnetic field for a whole run, from the IGRF by ppigrf."""

import math
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from controller.orbit.parameters import Orbit
from firmware_iface.common.aliases import Array
from firmware_iface.common.records import as_array, blank
from hil.scenario import epochs
from plant.field import BORDER, COLUMNS, ROWS, FieldGrid, FieldNode
from plant.sky import EARTH_RADIUS

_NEAREST = 1.0  # in closeness, which is the Earth's radius over the distance
_STEP = 0.075  # of closeness, from one shell to the next
_MOST_SHELLS = 14
_SHORTEST_DRIFT = timedelta(days=1)


def grid_of(orbit: Orbit, duration: float, farthest: float) -> tuple[FieldGrid, str]:
    """Returns the field's grid out to `farthest` metres from the centre, and a warning if there is one."""
    epoch = epochs.start_of(orbit)
    start = datetime.fromordinal(epoch.day)  # the field drifts by under 1 nT in a day
    end = start + max(timedelta(seconds=duration), _SHORTEST_DRIFT)
    last = _last_date()
    shells = min(max(math.ceil((_NEAREST - EARTH_RADIUS / farthest) / _STEP) + 1, 4), _MOST_SHELLS)
    first, second = _fields(min(start, last - _SHORTEST_DRIFT), min(end, last), shells)
    grid = FieldGrid(shells=shells, farthest=_NEAREST - (shells - 1) * _STEP, step=_STEP)
    grid.nodes = blank(FieldNode, len(first))
    nodes = as_array(grid.nodes)
    nodes["field"] = first
    nodes["drift"] = (second - first) / (end - start).total_seconds()
    finish = start + timedelta(seconds=duration, microseconds=epoch.microsecond)
    if finish <= last:
        return grid, ""
    held = f"the field is held as it is on {last:%Y-%m-%d}, the last day of the IGRF, and drifts by about 100 nT a year"
    return (
        grid,
        f"the run goes on to {finish:%Y-%m-%d}, so {held}; give an earlier orbit.epoch",
    )


@lru_cache(maxsize=1)
def _last_date() -> datetime:
    from ppigrf.ppigrf import read_shc

    last: datetime = read_shc()[0].index[-1].to_pydatetime()
    return last


@lru_cache(maxsize=4)  # for the runs of a campaign
def _fields(start: datetime, end: datetime, shells: int) -> Array:
    """Returns, for each of the two dates, a row for each node. No node is on a pole, where ppigrf can give NaN."""
    from ppigrf import igrf_gc

    colatitude = ((np.arange(ROWS) + 0.5) * math.pi / ROWS)[:, None]
    longitude = ((np.arange(COLUMNS) + 0.5) / COLUMNS - 0.5) * math.tau
    fields = []
    for closeness in _NEAREST - _STEP * np.arange(shells)[::-1]:
        place = EARTH_RADIUS / closeness / 1e3, np.degrees(colatitude), np.degrees(longitude)
        up, south, east = (part * 1e-9 / closeness**3 for part in igrf_gc(*place, [start, end]))
        out, z = (
            up * np.sin(colatitude) + south * np.cos(colatitude),
            up * np.cos(colatitude) - south * np.sin(colatitude),
        )
        x, y = (
            out * np.cos(longitude) - east * np.sin(longitude),
            out * np.sin(longitude) + east * np.cos(longitude),
        )
        fields.append(np.stack([x, y, z], axis=-1))
    grid = np.stack(fields, axis=1)  # by date, shell, row, column and axis
    across = np.roll(grid, COLUMNS // 2, axis=3)[:, :, ::-1]  # what lies beyond the poles
    grid = np.concatenate([across[:, :, -BORDER:], grid, across[:, :, :BORDER]], axis=2)
    return np.pad(grid, [(0, 0)] * 3 + [(BORDER, BORDER), (0, 0)], "wrap").reshape(2, -1, 3)
