"""Where a ground site is, and when the spacecraft truly rises and sets there."""

import math
from collections.abc import Sequence

import numpy as np

from controller.aim import Aim, Site
from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Vector
from plant.air import FLATTENING
from plant.sky import EARTH_RADIUS
from plant.vectors import dot, norm, sub

_SEMI_AXES = EARTH_RADIUS * np.array([1, 1, 1 - FLATTENING])
_SAME_PLACE = 1e-6  # rad, or 6 m


class Horizon(Record):
    """A site, in Earth-fixed axes. It is all zeros where there is none."""

    place: Vector
    zenith: Vector
    min_elevation: float
    min_sine: float  # of that

    @property
    def exists(self) -> bool:
        return self.zenith != ZERO


def unit_vector(latitude: float, longitude: float) -> Array:
    return np.array(
        [*math.cos(latitude) * np.array([math.cos(longitude), math.sin(longitude)]), math.sin(latitude)]
    )


def horizon_of(site: Site | Aim, min_elevation: float) -> Horizon:
    # The point of an ellipsoid that has the normal n is A²·n / |A·n|, where A holds its semi-axes.
    zenith = unit_vector(site.latitude or 0.0, site.longitude or 0.0)
    surface = _SEMI_AXES**2 * zenith / np.linalg.norm(_SEMI_AXES * zenith)
    place = surface + (site.height or 0.0) * zenith
    return Horizon(tuple(place.tolist()), tuple(zenith.tolist()), min_elevation, math.sin(min_elevation))


def named_site(aim: Aim, sites: Sequence[Site]) -> Site | None:
    """Returns the site that an aim names, or whose latitude and longitude it gives, if there is one."""
    if aim.latitude is None or aim.longitude is None:
        return next((site for site in sites if site.name == aim.site), None)
    zenith = unit_vector(aim.latitude, aim.longitude)
    near = (
        each for each in sites if math.dist(zenith, unit_vector(each.latitude, each.longitude)) < _SAME_PLACE
    )
    return next(near, None)


@compiled
def elevation_sine(horizon: Horizon, position: Vector) -> float:
    """Returns the sine of the angle by which an Earth-fixed position lies above a site's horizontal plane."""
    line = sub(position, horizon.place)
    return dot(line, horizon.zenith) / norm(line)


def elevation_of(sine: float) -> float:
    return math.asin(max(-1.0, min(sine, 1.0)))
