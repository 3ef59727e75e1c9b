"""The target's attitude, rate and acceleration on each tick."""

import math
from enum import IntEnum, auto

from controller.aim import Aim
from controller.parameters import OrbitSetting
from controller.vectors import (
    add_scaled,
    aligned,
    composed,
    cross,
    dot,
    matvec,
    norm,
    normalised,
    rotate,
    rotation_between,
    scaled,
    sub,
    to_body,
    turn_by,
    unit,
)
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import Navigation, Quaternion, Vector
from firmware_iface.parameters import Orientation

_EQUATOR = 6_378_137.0  # m, WGS-84
_FLATTENING = 1 / 298.257223563  # WGS-84
_EARTH_RATE = 7.292115e-5  # rad/s
_IN_LINE = 1e-6  # rad: a second direction this near the first says nothing of the turn about it
_X, _Y, _Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


class Direction(IntEnum):
    NONE = 0
    NADIR = auto()
    SUN = auto()
    VELOCITY = auto()
    ORBIT_NORMAL = auto()
    GROUND = auto()
    STAR = auto()


class Motion(Record):
    attitude: Quaternion
    rate: Vector  # both in inertial axes
    acceleration: Vector


class Tracker(Record):
    """A fixed target has no `first` direction."""

    motion: Motion
    first: int
    second: int
    axis: Vector
    second_axis: Vector  # square to `axis`
    star: Vector  # inertial
    site: Vector  # Earth-fixed
    mu: float
    period: float  # of a tick

    has_started: bool
    mean_rate: Vector  # over the last tick

    # The turn about `axis`. Where the second direction passes the first, that would be a flip, so it has limits.
    top_twist_rate: float
    twist_acceleration: float
    twist_rate: float
    twist_left: float

    def aim_at(self, aim: Aim, attitude: Quaternion, orbit: OrbitSetting | None) -> None:
        """Sets the target.

        With no second direction, an inertial one is reached by the shortest turn from `attitude`.
        """
        self.motion = Motion(attitude if aim.track else aim.quaternion)
        self.first, self.second = (Direction[(kind or "none").upper()] for kind in (aim.track, aim.second))
        self.axis = aim.axis or _Z
        self.has_started = False
        self.mu = orbit.mu if orbit else 0.0
        as_if_z = aligned((1.0, 0.0, 0.0, 0.0), _Z, self.axis)
        second_axis = aim.second_axis or rotate(as_if_z, _X)
        if not aim.second and self.first in (Direction.NADIR, Direction.VELOCITY, Direction.GROUND):
            # The orbit's normal is never in line with these. At nadir it gives the usual x along the velocity.
            self.second = Direction.ORBIT_NORMAL
            second_axis = rotate(as_if_z, scaled(_Y, -1.0))
        square = add_scaled(second_axis, self.axis, -dot(second_axis, self.axis))
        self.second_axis = unit(square)
        if aim.offset:  # the offset body has these axes where the tracked one would have the given ones
            offset = Orientation(euler=aim.offset).quaternion
            self.axis = to_body(offset, self.axis)
            self.second_axis = to_body(offset, self.second_axis)

        star = _unit_vector(aim.declination or 0.0, aim.right_ascension or 0.0)
        self.star = (
            matvec(orbit.from_gcrf(), star)
            if "star" in aim.directions and orbit and orbit.from_gcrf
            else star
        )
        place = next((site for site in orbit.sites if site.name == aim.site), aim) if orbit else aim
        x, y, z = _unit_vector(place.latitude or 0.0, place.longitude or 0.0)
        squashed = (1 - _FLATTENING) ** 2
        height = place.height or 0.0
        across = _EQUATOR / math.sqrt(1 - (1 - squashed) * z * z)  # the prime vertical's radius
        self.site = (across + height) * x, (across + height) * y, (across * squashed + height) * z


def _unit_vector(latitude: float, longitude: float) -> Vector:
    return (
        math.cos(latitude) * math.cos(longitude),
        math.cos(latitude) * math.sin(longitude),
        math.sin(latitude),
    )


@compiled
def braking_speed(distance: float, acceleration: float, period: float) -> float:
    """Returns the highest speed that still stops within `distance`, if it changes only from tick to tick."""
    half = acceleration * period / 2
    return min(math.sqrt(half * half + 2 * acceleration * distance) - half, distance / period)


@compiled_apart("orbit")
def track(tracker: Tracker, navigation: Navigation, dt: float) -> None:
    """Moves the target on to this tick. Its rate and acceleration come from its last three attitudes."""
    if tracker.has_started:
        _follow(tracker, navigation, 0.0, dt)
    else:  # so the first ones are worked out for the ticks before this
        for ticks in range(2, -1, -1):
            _follow(tracker, navigation, ticks * tracker.period, tracker.period)
    tracker.has_started = True


@compiled
def _follow(tracker: Tracker, navigation: Navigation, ago: float, dt: float) -> None:
    motion = tracker.motion
    attitude = aligned(motion.attitude, tracker.axis, _direction(tracker, tracker.first, navigation, ago))
    if tracker.second:
        second = to_body(attitude, _direction(tracker, tracker.second, navigation, ago))
        attitude = composed(attitude, turn_by(scaled(tracker.axis, _twist(tracker, second, dt))))
    attitude = normalised(attitude)
    mean_rate = scaled(rotate(attitude, rotation_between(motion.attitude, attitude)), 1 / dt)
    motion.acceleration = scaled(sub(mean_rate, tracker.mean_rate), 1 / dt)
    motion.attitude = attitude
    motion.rate = add_scaled(mean_rate, motion.acceleration, dt / 2)
    tracker.mean_rate = mean_rate


@compiled
def _twist(tracker: Tracker, second: Vector, dt: float) -> float:
    """Returns the angle to turn about `axis` on this tick."""
    sine = dot(cross(tracker.second_axis, second), tracker.axis)
    cosine = dot(tracker.second_axis, second)
    gap = math.atan2(sine, cosine) if sine * sine + cosine * cosine > _IN_LINE**2 else 0.0
    top = tracker.top_twist_rate
    change = tracker.twist_acceleration * dt
    ideal = min(max((gap - tracker.twist_left) / dt, -top), top)
    if not tracker.has_started:
        tracker.twist_rate = ideal
        tracker.twist_left = 0.0
        return gap
    behind = gap - ideal * dt
    wanted = ideal + math.copysign(braking_speed(abs(behind), 0.8 * tracker.twist_acceleration, dt), behind)
    wanted = min(max(wanted, tracker.twist_rate - change), tracker.twist_rate + change)
    tracker.twist_rate = min(max(wanted, -top), top)
    tracker.twist_left = gap - tracker.twist_rate * dt
    return tracker.twist_rate * dt


@compiled
def _direction(tracker: Tracker, kind: int, navigation: Navigation, ago: float) -> Vector:
    """Returns a unit vector in inertial axes, as it was that long ago."""
    if kind == Direction.STAR:
        return tracker.star
    position = navigation.position
    velocity = navigation.velocity
    site = tracker.site
    if ago:
        gravity = scaled(position, -tracker.mu / norm(position) ** 3)
        position = add_scaled(add_scaled(position, velocity, -ago), gravity, ago * ago / 2)
        velocity = add_scaled(velocity, gravity, -ago)
        site = rotate(turn_by((0.0, 0.0, -_EARTH_RATE * ago)), site)
    line = velocity
    if kind == Direction.ORBIT_NORMAL:
        line = cross(position, velocity)
    elif kind == Direction.NADIR:
        line = scaled(position, -1.0)
    elif kind != Direction.VELOCITY:
        line = sub(navigation.sun if kind == Direction.SUN else rotate(navigation.earth, site), position)
    return unit(line)
