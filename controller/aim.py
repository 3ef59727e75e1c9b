"""The keys that say where to point, for the `[target]` table and the `point` command alike, and the named sites."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from firmware_iface.common import places
from firmware_iface.common.keys import Alternatives, KeyProblem, Section, coordinate, number, text
from firmware_iface.messages import Vector
from firmware_iface.parameters import Orientation, unit_length

Track = Literal["nadir", "sun", "velocity", "orbit_normal", "ground", "star"]

_PLACES = {"ground": ("latitude", "longitude", "height", "site"), "star": ("right_ascension", "declination")}
_PLACE_KEYS = (*_PLACES["ground"], *_PLACES["star"])
TRACKING_KEYS = ("track", "axis", "second", "second_axis", "offset", *_PLACE_KEYS)
_LEAST_APART = 1e-3  # rad between the two body axes
MAX_SITES = 100


class Site(Section):
    """A ground site with a name. Its passes are listed, whether or not it is tracked. There may be 100."""

    name: str = text(..., "What `site` calls it, in a target, a command, a `when` or an expectation.")
    latitude: float = coordinate(places.LATITUDE, math.pi / 2, "Its geodetic latitude, on WGS-84.", ...)
    longitude: float = coordinate(places.LONGITUDE, math.tau, "Its longitude. East is positive.", ...)
    height: float = number(0.0, "m", -2e4, 1e5, "Its height above the ellipsoid.")
    min_elevation: float = number(
        0.0,
        "rad",
        -math.pi / 2,
        math.pi / 2,
        "It is in view while the spacecraft is higher than this in its sky.",
    )

    @field_validator("name")
    @classmethod
    def _refuse_blank(cls, name: str) -> str:
        if not name.strip():
            raise ValueError("cannot be blank")
        return name


class Aim(Orientation):
    """A fixed attitude, or a direction to track."""

    alternatives: ClassVar[Alternatives] = (
        (("angle",), ("attitude",), ("euler",), TRACKING_KEYS),
        (("site",), ("latitude", "longitude", "height")),
    )
    dependents: ClassVar = {"track": _PLACE_KEYS}
    stand_alone: ClassVar[tuple[str, ...]] = ()  # those of TRACKING_KEYS that need no `track`

    track: Track | None = text(None, "Three axes: a direction to follow, in place of a fixed attitude.")
    axis: Vector | None = number(
        None, "", -1e6, 1e6, "The body axis to point along `track`. Without it, z.", shapes=("vector",)
    )
    second: Track | None = text(None, "A second direction, which fixes the roll about `axis`.")
    second_axis: Vector | None = number(
        None,
        "",
        -1e6,
        1e6,
        "The body axis to bring as near as it can go to `second`. Without it, x if `axis` is z.",
        shapes=("vector",),
    )
    offset: Vector | None = number(
        None,
        "rad",
        -math.pi,
        math.pi,
        "[roll, pitch, yaw] away from the tracked attitude, turned in the order yaw, pitch, roll. Alone in a"
        " command, it keeps what is tracked.",
        shapes=("vector",),
    )
    site: str | None = text(None, "`ground`: the name of one of `[[sites]]`, in place of the next three.")
    latitude: float | None = coordinate(
        places.LATITUDE, math.pi / 2, "`ground`: the site's geodetic latitude, on WGS-84."
    )
    longitude: float | None = coordinate(
        places.LONGITUDE, math.tau, "`ground`: the site's longitude. East is positive."
    )
    height: float | None = number(
        None, "m", -2e4, 1e5, "`ground`: the site's height above the ellipsoid. Without it, 0."
    )
    right_ascension: float | None = coordinate(
        places.RIGHT_ASCENSION, math.tau, "`star`: this coordinate of the star, in the ICRS."
    )
    declination: float | None = coordinate(
        places.DECLINATION, math.pi / 2, "`star`: this coordinate of the star, in the ICRS."
    )

    @field_validator("axis", "second_axis")
    @classmethod
    def _normalise_axis(cls, axis: Vector | None) -> tuple[float, ...] | None:
        return axis and unit_length(axis)

    @model_validator(mode="after")
    def _check_tracking(self) -> Self:
        given = [name for name in TRACKING_KEYS if self.was_given(name) and name not in self.stand_alone]
        if given and not self.track:
            raise KeyProblem("track", f"is missing: {given[0]} goes with a direction to track")
        for kind, keys in _PLACES.items():
            for name in keys:
                if kind not in self.directions and self.was_given(name):
                    raise KeyProblem(name, f'goes with track = "{kind}"')
                is_needed = name in keys[:2] and not (kind == "ground" and self.was_given("site"))
                if kind in self.directions and is_needed and not self.was_given(name):
                    other = ", or a site" * (kind == "ground")
                    raise KeyProblem(name, f'is missing: "{kind}" needs {keys[0]} and {keys[1]}{other}')
        if self.second and self.second == self.track:
            raise KeyProblem("second", "is the same as track, so it cannot set the turn about it")
        if self.second_axis and not self.second:
            raise KeyProblem("second", "is missing: second_axis needs a direction to go towards")
        if (
            self.second_axis
            and math.hypot(*np.cross(self.second_axis, self.axis or (0, 0, 1))) < _LEAST_APART
        ):
            raise KeyProblem("second_axis", "lies along axis, so it cannot set the turn about it")
        return self

    @property
    def directions(self) -> list[str]:
        return [kind for kind in (self.track, self.second) if kind]
