"""The Sun's position and the Earth's rotation, between the nodes of a table that was worked out beforehand."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import Quaternion, Vector
from plant.vectors import (
    add_scaled,
    product,
    sub,
)

EARTH_RADIUS = 6_378_137.0  # m
EARTH_RATE = 7.292115146706979e-5  # rad/s, of the Earth rotation angle


class SkyNode(Record):
    sun: Vector  # from the Earth's centre, in inertial axes
    earth: Quaternion  # turns Earth-fixed vectors into inertial ones


class Sky(Record):
    """It has no nodes if the run does not need it."""

    nodes: Sequence[SkyNode]
    spacing: float  # s


@compiled_apart("orbit")
def sun_and_earth(sky: Sky, t: float) -> tuple[Vector, Quaternion]:
    index = min(int(t / sky.spacing), len(sky.nodes) - 2)
    before = sky.nodes[index]
    after = sky.nodes[index + 1]
    since = t - index * sky.spacing
    half = EARTH_RATE * since / 2
    sun = add_scaled(before.sun, sub(after.sun, before.sun), since / sky.spacing)
    return sun, product(before.earth, (math.cos(half), 0.0, 0.0, math.sin(half)))
