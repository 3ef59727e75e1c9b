"""Where the spacecraft was asked to point, and how far from that it truly does."""

import math
from enum import IntEnum, auto

import numpy as np

from controller.aim import Aim
from controller.commands import Command
from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Quaternion, Vector
from hil.judge.envelope import Envelope
from hil.judge.sites import Horizon, elevation_of, elevation_sine, horizon_of, named_site, unit_vector
from hil.scenario.schema import Scenario
from plant.body import Body
from plant.tick import Plant
from plant.vectors import (
    add,
    add_scaled,
    attitude_error,
    cross,
    dot,
    norm,
    product,
    scaled,
    sub,
    to_body,
    to_inertial,
    unit,
)

# A roll that takes more than this is one that software may slow: a share of the wheels' momentum and of their torque,
# and a change of rate in one tick. Ours slows it from 30% and from 5e-4 rad/s, and from half that with a wheel lost.
_ROLL_SHARE = 0.1
_ROLL_STEP = 2.5e-4  # rad/s
ROLLS_WITH_THE_ORBIT = ("nadir", "velocity", "ground")  # with no `second`, the orbit's normal is that
_IN_LINE = 1e-6  # rad: a second direction this near the first says nothing of the roll
_HALF_TURN = 1e-6  # rad from it: the sine then no longer shows the turn's axis


class Line(IntEnum):
    """A direction to point along."""

    NONE = 0
    NADIR = auto()
    SUN = auto()
    VELOCITY = auto()
    ORBIT_NORMAL = auto()
    GROUND = auto()
    STAR = auto()  # or any other that is fixed in inertial axes
    STEERED = auto()  # fixed in the orbit's axes t, n and b


class AskedTarget(Record):
    """A fixed attitude has no `first` direction. With no `second`, the roll about `axis` is free."""

    attitude: Quaternion
    first: int
    second: int
    axis: Vector  # both in body axes, and square to each other
    second_axis: Vector
    fixed: Vector  # the direction of a STAR or a STEERED line
    site: Horizon
    max_roll_rate: float  # beyond these two, the roll is free for `catch_up_time`
    max_roll_acceleration: float
    catch_up_time: float
    roll_free_until: float

    ticks: int  # that it has been measured for
    first_line: Vector  # these three on the latest tick, in inertial axes
    second_line: Vector
    rate: Vector  # known from the second tick on
    roll_rate: float
    is_roll_free: bool
    error: float
    side: Vector  # along the turn from the target to the body, in body axes and of any length

    given_at: float
    site_given_at: float  # earlier than that, if only the offset has changed since
    has_risen: bool  # the site has been in view
    is_pursued: bool  # the software has been asked to point at it, for a tick or more
    has_settled: bool
    is_reached: bool  # it has settled, or is inside the tolerance and stopping there

    def attitude_from(self, attitude: Quaternion) -> Quaternion:
        """Returns the nearest attitude that is on target, given the true one."""
        if not self.first:
            return self.attitude
        x, y, z = scaled(self.side, -math.sin(self.error / 2) / (norm(self.side) or 1.0))
        return product(attitude, (math.cos(self.error / 2), x, y, z))


def target_of(aim: Aim, scenario: Scenario) -> AskedTarget:
    """Returns the target that `[target]` or a `point` command asks for."""
    target = AskedTarget()
    if not aim.track:
        target.attitude = aim.quaternion
        return target

    target.first = Line[aim.track.upper()]
    target.second = Line[(aim.second or "none").upper()]
    target.axis = axis = aim.axis or (0.0, 0.0, 1.0)
    second_axis = aim.second_axis or _carried_from_z((1.0, 0.0, 0.0), axis)
    if not aim.second and aim.track in ROLLS_WITH_THE_ORBIT:
        target.second = Line.ORBIT_NORMAL
        second_axis = _carried_from_z((0.0, -1.0, 0.0), axis)
    target.second_axis = unit(cross(cross(axis, second_axis), axis))
    if aim.offset:  # so other body axes come to lie along the two directions
        matrix = offset_matrix(aim.offset)
        target.axis = (matrix @ target.axis).tolist()
        target.second_axis = (matrix @ target.second_axis).tolist()
    if "star" in aim.directions:
        star = unit_vector(aim.declination or 0.0, aim.right_ascension or 0.0)
        setting = scenario.orbit_setting
        target.fixed = (setting.from_gcrf() @ star if setting and setting.from_gcrf else star).tolist()
    if "ground" in aim.directions:
        site = named_site(aim, scenario.sites)
        target.site = horizon_of(site if site and aim.site else aim, site.min_elevation if site else 0.0)
    _allow_slow_rolls(target, scenario)
    return target


def burn_target(burn: Command, engine_axis: Vector) -> AskedTarget:
    """Returns the target that puts the engine along a burn's Δv."""
    target = AskedTarget(first=Line.STEERED if burn.tnb else Line.STAR)
    target.fixed = unit(burn.tnb or burn.dv or ZERO)
    target.axis = engine_axis
    target.second_axis = _carried_from_z((1.0, 0.0, 0.0), engine_axis)
    return target


def offset_matrix(offset: Vector) -> Array:
    """Returns the matrix that takes a vector from the tracked attitude's axes into those of the offset one."""
    matrix = np.eye(3)
    for axis, angle in enumerate(offset):
        i, j = (axis + 1) % 3, (axis + 2) % 3
        turn = np.eye(3)
        turn[i, i] = turn[j, j] = math.cos(angle)
        turn[i, j] = math.sin(angle)
        turn[j, i] = -math.sin(angle)
        matrix = matrix @ turn
    return matrix


def _carried_from_z(vector: Vector, axis: Vector) -> Vector:
    """Returns where the shortest turn from z to `axis` takes a vector that is square to z. A half turn is about y."""
    if 1 + axis[2] < 1e-12:
        return -vector[0], vector[1], 0.0
    return add_scaled(vector, add(axis, (0.0, 0.0, 1.0)), -dot(vector, axis) / (1 + axis[2]))


def _allow_slow_rolls(target: AskedTarget, scenario: Scenario) -> None:
    if not scenario.is_turned_by_wheels:  # so no roll is known to be too quick, but for a flip
        target.max_roll_rate = target.max_roll_acceleration = math.inf
        target.catch_up_time = 1 / scenario.controller.rate
        return
    wheels = Envelope(scenario.believed_wheels)
    per_rate = np.array(scenario.spacecraft.tensor) @ target.axis
    top_rate, top_acceleration = (
        float(wheels.reach(sizes, per_rate)) for sizes in (wheels.momenta, wheels.torques)
    )
    rate = min(_ROLL_SHARE * top_rate, (scenario.controller.max_rate or math.inf) / 2)
    acceleration = min(_ROLL_SHARE * top_acceleration, _ROLL_STEP * scenario.controller.rate)
    target.max_roll_rate = rate
    target.max_roll_acceleration = acceleration
    target.catch_up_time = math.pi / rate + rate / acceleration  # of a half turn


def site_elevation(target: AskedTarget, plant: Plant) -> float | None:
    """Returns the spacecraft's angle over the horizon of the target's site, or None if it has no site."""
    return elevation_of(_site_sine(target, plant)) if target.site.exists else None


@compiled
def _site_sine(target: AskedTarget, plant: Plant) -> float:
    return elevation_sine(target.site, to_body(plant.earth, plant.trajectory.position))


@compiled
def measure_error(target: AskedTarget, plant: Plant, dt: float) -> None:
    """Finds the target's `error` and `side` on this tick."""
    if target.first:
        _measure_tracking(target, plant, dt)
    else:
        target.error, target.side = attitude_error(plant.body.attitude, target.attitude)


@compiled_apart("orbit")
def _measure_tracking(target: AskedTarget, plant: Plant, dt: float) -> None:
    attitude = plant.body.attitude
    if target.site.zenith != ZERO and not target.has_risen:
        target.has_risen = _site_sine(target, plant) > target.site.min_sine
    line = unit(_line(target, target.first, plant))
    if target.ticks:
        target.rate = scaled(cross(target.first_line, line), 1 / dt)
    target.first_line = line
    target.is_roll_free = not target.second or _follow_roll(target, plant, dt)
    target.ticks += 1

    # A turn's sine and cosine are sums over three axes, as they are and as they should be.
    first = to_body(attitude, line)
    sine = cross(first, target.axis)
    cosine = dot(first, target.axis)
    half_turn_axis = target.second_axis
    if not target.is_roll_free:
        second = to_body(attitude, target.second_line)
        third = cross(first, second)
        third_axis = cross(target.axis, target.second_axis)
        sine = scaled(add(add(sine, cross(second, target.second_axis)), cross(third, third_axis)), 0.5)
        cosine = (cosine + dot(second, target.second_axis) + dot(third, third_axis) - 1) / 2
        half_turn_axis = add(first, target.axis)
        if norm(half_turn_axis) < 1:
            half_turn_axis = add(second, target.second_axis)
        if norm(half_turn_axis) < 1:
            half_turn_axis = add(third, third_axis)
    target.error = math.atan2(norm(sine), cosine)
    target.side = sine if target.error < math.pi - _HALF_TURN else half_turn_axis


@compiled
def _follow_roll(target: AskedTarget, plant: Plant, dt: float) -> bool:
    """Finds the second line. Returns whether the roll is free, because it has lately been too quick to follow."""
    first = target.first_line
    across = cross(cross(first, unit(_line(target, target.second, plant))), first)
    is_too_quick = not norm(across) > _IN_LINE
    if not is_too_quick:
        second = unit(across)
        sine = dot(cross(target.second_line, second), first)
        roll_rate = math.atan2(sine, dot(target.second_line, second)) / dt if target.ticks else 0.0
        is_too_quick = abs(roll_rate) > target.max_roll_rate or (
            target.ticks > 1 and abs(roll_rate - target.roll_rate) > target.max_roll_acceleration * dt
        )
        target.second_line = second
        target.roll_rate = roll_rate
        target.rate = add_scaled(target.rate, first, roll_rate)
    if is_too_quick:
        target.roll_free_until = plant.body.t + target.catch_up_time
    return plant.body.t < target.roll_free_until


@compiled
def drift_from(target: AskedTarget, body: Body) -> float:
    """Returns how fast the body turns away from the target, or NaN while the target's own rate is not known."""
    if target.first and target.ticks < 2:
        return math.nan
    drift = sub(body.rate, to_body(body.attitude, target.rate))
    return norm(cross(drift, target.axis) if target.is_roll_free else drift)


@compiled
def orbit_axes(position: Vector, velocity: Vector) -> tuple[Vector, Vector, Vector]:
    """Returns t, along the velocity; n, inward; and b, the orbit's normal."""
    along = unit(velocity)
    normal = unit(cross(position, velocity))
    return along, cross(normal, along), normal


@compiled
def _line(target: AskedTarget, kind: int, plant: Plant) -> Vector:
    """Returns a direction in inertial axes, of any length."""
    position, velocity = plant.trajectory.position, plant.trajectory.velocity
    if kind == Line.NADIR:
        return scaled(position, -1.0)
    if kind == Line.SUN:
        return sub(plant.sun, position)
    if kind == Line.VELOCITY:
        return velocity
    if kind == Line.ORBIT_NORMAL:
        return cross(position, velocity)
    if kind == Line.GROUND:
        return sub(to_inertial(plant.earth, target.site.place), position)
    if kind == Line.STEERED:
        along, inward, normal = orbit_axes(position, velocity)
        t, n, b = target.fixed
        return add_scaled(add_scaled(scaled(along, t), inward, n), normal, b)
    return target.fixed
