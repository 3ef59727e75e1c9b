"""The air's density, from a table along the path that the spacecraft was expected to take."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import Vector
from plant.sky import EARTH_RADIUS
from plant.vectors import (
    dot,
)

FLATTENING = 1 / 298.257223563  # WGS-84
SPREAD = 15e3  # m above and below the path, at which the slope and the curve were taken


class AirNode(Record):
    """The logarithm of the density, as a parabola in the height, which makes up for a path that differs."""

    height: float
    level: float
    slope: float
    curve: float


class Air(Record):
    nodes: Sequence[AirNode]  # none without drag
    start: float
    spacing: float  # s


@compiled
def height_of(position: Vector) -> float:
    """Returns the height of an Earth-fixed position over the ellipsoid, to 20 m."""
    squared = dot(position, position)
    return math.sqrt(squared) - EARTH_RADIUS * (1 - FLATTENING * position[2] ** 2 / squared)


@compiled
def density_at(air: Air, height: float, t: float) -> float:
    place = (t - air.start) / air.spacing
    index = min(max(int(place), 0), len(air.nodes) - 2)
    before = _level_at(air.nodes[index], height)
    after = _level_at(air.nodes[index + 1], height)
    return math.exp(min(before + (after - before) * (place - index), 0.0))


@compiled
def _level_at(node: AirNode, height: float) -> float:
    above = height - node.height
    curved = min(max(above, -3 * SPREAD), 3 * SPREAD)  # farther off, a straight line is the safer guess
    return node.level + node.slope * above + node.curve * curved * (2 * above - curved)
