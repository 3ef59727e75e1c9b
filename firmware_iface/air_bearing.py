"""The keys of `[air_bearing]`, which the plant, the servos, the judge and our controller all read."""

import math
from typing import Any

from pydantic import field_validator

from firmware_iface.common.keys import Section, number
from firmware_iface.messages import ZERO, Vector
from firmware_iface.parameters import STANDARD_GRAVITY, Spacecraft

_FARTHEST = 1.0  # m


class AirBearing(Section):
    """With this table, even an empty one, the body floats on an air bearing, with gravity along inertial −z.

    `spacecraft.mass` is then all that floats, and `spacecraft.inertia` is about the centre of rotation.
    """

    offset: Vector = number(
        ZERO,
        "m",
        -_FARTHEST,
        _FARTHEST,
        "The centre of mass, seen from the centre of rotation, in body axes. A negative z is below it, and stable.",
        shapes=("vector",),
    )
    max_tilt: float = number(
        math.pi / 4,  # the most that a tabletop bearing allows
        "rad",
        1e-3,
        math.pi,
        "Protection trips when the body's z axis is further than this from straight up. The default is 45°.",
    )

    @field_validator("offset", mode="before")
    @classmethod
    def _refuse_bare_micrometres(cls, offset: Any) -> Any:
        for part in offset if isinstance(offset, list | tuple) else ():
            if isinstance(part, int | float) and _FARTHEST <= abs(part) < 1e6:
                raise ValueError(f'a number with no unit is in metres, so did you mean "{part:g} µm"?')
        return offset

    def weight_moment(self, spacecraft: Spacecraft) -> Vector:
        """Returns m·g·offset, in N·m. Gravity's torque is its cross product with the direction down."""
        x, y, z = (spacecraft.mass * STANDARD_GRAVITY * part for part in self.offset)
        return x, y, z
