"""The sunlight that a diffuse Earth reflects, as a sum over patches of its disc."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import Vector
from plant.sky import EARTH_RADIUS
from plant.vectors import add_scaled, cross, dot, norm, scaled, unit

# Gauss and Legendre's nodes and weights, across the disc's solid angle from its middle to the limb.
_RINGS = (
    (0.0694318442, 0.1739274226),
    (0.3300094782, 0.3260725774),
    (0.6699905218, 0.3260725774),
    (0.9305681558, 0.1739274226),
)
_SPOKES = 12  # with these a cell is within 0.002 of full Sun of a sum over 100 000 patches


class Patch(Record):
    depth: float  # the share of the disc's solid angle that lies nearer to nadir
    share: float  # its own
    cosine: float  # of its bearing about nadir, from the Sun's
    sine: float

    direction: Vector  # to it, in inertial axes
    light: float  # that a cell which faces it gets, as a share of full Sun


def patches_of_the_disc() -> list[Patch]:
    patches = blank(Patch, len(_RINGS) * _SPOKES)
    for index, patch in enumerate(patches):
        ring, spoke = divmod(index, _SPOKES)
        bearing = math.tau * (spoke + 0.25 + ring % 2 / 2) / _SPOKES
        patch.depth = _RINGS[ring][0]
        patch.share = _RINGS[ring][1] / _SPOKES
        patch.cosine = math.cos(bearing)
        patch.sine = math.sin(bearing)
    return patches


@compiled
def light_patches(patches: Sequence[Patch], albedo: float, position: Vector, sun: Vector) -> None:
    """Finds each patch's direction and light. `sun` is the inertial direction to the Sun."""
    radius = norm(position)
    down = scaled(position, -1 / radius)
    sideways = cross(down, sun)
    if norm(sideways) < 1e-9:  # right under the Sun, any bearing will do
        sideways = cross(down, (down[1] + 2.0, down[2], down[0]))
    sideways = unit(sideways)
    sunward = cross(sideways, down)
    limb_sine = min(EARTH_RADIUS / radius, 1.0)
    disc = 1 - math.sqrt(1 - limb_sine * limb_sine)  # its solid angle, over 2π
    for patch in patches:
        cosine = 1 - patch.depth * disc
        sine = math.sqrt(1 - cosine * cosine)
        outward = add_scaled(scaled(sunward, patch.cosine), sideways, patch.sine)
        patch.direction = add_scaled(scaled(down, cosine), outward, sine)
        distance = radius * (cosine - math.sqrt(limb_sine * limb_sine - sine * sine))
        sun_height = dot(add_scaled(position, patch.direction, distance), sun) / EARTH_RADIUS
        patch.light = 2 * albedo * max(sun_height, 0.0) * disc * patch.share  # its radiance is a·cos z/π


@compiled
def albedo_on(patches: Sequence[Patch], normal: Vector, edge: float) -> float:
    """Returns the light on a cell with this inertial normal. `edge` is the cosine of its half-angle."""
    light = 0.0
    for patch in patches:
        cosine = dot(normal, patch.direction)
        light += patch.light * cosine if cosine > edge else 0.0
    return light
