"""What blinds a star tracker: the Sun, the Earth's limb, or a rate at which the stars smear."""

import math
from enum import IntEnum, auto

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import Vector
from plant.body import Body
from plant.parameters import SensorErrors
from plant.sky import EARTH_RADIUS
from plant.vectors import dot, norm, to_inertial


class Blinding(IntEnum):
    NONE = 0
    SUN = auto()
    LIMB = auto()
    RATE = auto()


class StarTracker(Record):
    can_be_blinded: bool
    boresight: Vector
    sun_cosine: float  # of the exclusion angle. It is over 1 if there is none
    minds_limb: bool
    limb_cosine: float
    limb_sine: float
    max_rate: float

    cause: int  # of the latest blindness

    def __init__(self, errors: SensorErrors) -> None:
        self.can_be_blinded = errors.can_be_blinded
        self.boresight = errors.boresight
        self.sun_cosine = math.cos(errors.sun_exclusion) if errors.sun_exclusion else 2.0
        self.minds_limb = errors.limb_exclusion is not None
        self.limb_cosine = math.cos(errors.limb_exclusion or 0.0)
        self.limb_sine = math.sin(errors.limb_exclusion or 0.0)
        self.max_rate = errors.max_rate or math.inf


@compiled_apart("sensors")
def is_blinded(tracker: StarTracker, body: Body, position: Vector, sun: Vector, sunlight: float) -> bool:
    """Returns whether it is blinded now, and notes the cause. `sun` is a direction in body axes."""
    if norm(body.rate) > tracker.max_rate:
        tracker.cause = Blinding.RATE
    elif tracker.minds_limb and _sees_limb(tracker, to_inertial(body.attitude, tracker.boresight), position):
        tracker.cause = Blinding.LIMB
    elif sunlight > 0 and dot(tracker.boresight, sun) > tracker.sun_cosine:
        tracker.cause = Blinding.SUN
    else:
        return False
    return True


@compiled
def _sees_limb(tracker: StarTracker, boresight: Vector, position: Vector) -> bool:
    """Returns whether an inertial boresight is within asin(R/r) plus the exclusion angle of nadir."""
    radius = norm(position)
    sine = min(EARTH_RADIUS / radius, 1.0)
    cosine = math.sqrt(1 - sine * sine) * tracker.limb_cosine - sine * tracker.limb_sine
    return -dot(boresight, position) > cosine * radius
