"""Flying one burn: turn, light, steer, measure the Δv, and stop."""

import math
from enum import IntEnum, auto

from controller.orbit.perturbed import from_local
from controller.vectors import (
    add,
    add_scaled,
    aligned,
    cross,
    dot,
    norm,
    normalised,
    rotate,
    scaled,
    sub,
    to_body,
)
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, BodySensors, Quaternion, Vector

_DONE = 1e-6  # of the burn
_OVERSHOOT = 1e-6  # m/s past a goal, so that rounding cannot leave it short
_MOST_E = 0.95  # from here, as in the planner, mean elements are the osculating ones
_NO_THRUST = 0.1  # of the acceleration expected, over a second of firing


class BurnEvent(IntEnum):
    NONE = 0
    LIT = auto()
    PAUSED_OR_RESUMED = auto()
    DONE = auto()
    NO_THRUST = auto()
    TOO_LATE = auto()


class ActiveBurn(Record):
    """All zeros if there is none."""

    number: int  # tells it from the one before
    size: float  # m/s
    is_open_ended: bool  # then its goal or its duration ends it, and not its size
    has_goal: bool
    goal: float  # 1/a, which is 0 for escape
    duration: float  # from `lit_at`; may be infinite
    local: Vector  # its direction along t, n and b; zeros if it is not steered
    direction: Vector  # inertial
    throttle: float  # the acceleration to keep to; 0 for full thrust
    turn_from: float
    ignition: float
    engine_axis: Vector
    expected_acceleration: float
    torque: Vector  # at full thrust
    max_error: float
    max_delay: float
    period: float  # of a tick
    mu: float
    oblateness: float

    t: float  # of the latest tick, once the turn has begun
    was_held_up: bool  # its turn was due, and the controller could not point
    turn_began: float
    turn_angle: float  # of the engine from its line, then
    has_attitude: bool  # from the start of the turn to the end of the burn
    attitude: Quaternion
    rate: Vector  # of that, in inertial axes
    error: float  # of the engine from its line
    waited: float  # for that to be small enough
    was_lit: bool
    lit_at: float
    last_delta_v: Vector
    last_attitude: Quaternion
    fired: float  # s at full thrust
    length: float  # s for which it has burnt, which is longer if it is throttled
    gained: float  # m/s
    gained_in_body: Vector  # which shows the way that the engine truly pushes
    acceleration: float  # as measured
    on_time: float  # for the coming tick
    event: int  # of this tick, for the executive


@compiled_apart("orbit")
def fly_burn(
    burn: ActiveBurn, sensors: BodySensors, dt: float, can_turn: bool, is_unloading: bool
) -> BurnEvent:
    """Runs a tick of the burn, once its turn is due."""
    burn.t = sensors.t
    if burn.on_time:
        measure(burn, sensors, dt)
        if _dv_left(burn, sensors) <= _DONE * burn.size * (not burn.is_open_ended):
            return BurnEvent.DONE
        if burn.fired >= 1.0 and burn.acceleration < _NO_THRUST * burn.expected_acceleration:
            return BurnEvent.NO_THRUST
    if burn.was_lit and _time_left(burn) < _DONE * burn.period:
        return BurnEvent.DONE
    is_steered = burn.local != ZERO
    if is_steered:
        _steer(burn, sensors)
    if can_turn and (is_steered or not burn.has_attitude):
        before = normalised(burn.attitude) if burn.has_attitude else sensors.attitude
        burn.attitude = aligned(before, burn.engine_axis, burn.direction)
    if can_turn and not burn.has_attitude:
        burn.turn_began = sensors.t
        burn.turn_angle = _error(burn, sensors)
    burn.was_held_up |= not can_turn
    burn.has_attitude = can_turn
    if sensors.t < burn.ignition - burn.period / 2:
        return BurnEvent.NONE
    if is_unloading and burn.was_lit:  # it has paused for that
        burn.on_time = 0.0
        return BurnEvent.NONE
    return _fire_if_on_line(burn, sensors, dt)


@compiled
def _steer(burn: ActiveBurn, sensors: BodySensors) -> None:
    """Turns the burn's direction with the orbit's own axes. The body need not turn about the engine's line."""
    position, velocity = sensors.navigation.position, sensors.navigation.velocity
    burn.direction = from_local(burn.local, position, velocity)
    rate = scaled(cross(position, velocity), burn.mu / (norm(position) ** 3 * dot(velocity, velocity)))
    burn.rate = add_scaled(rate, burn.direction, -dot(rate, burn.direction))


@compiled
def _time_left(burn: ActiveBurn) -> float:
    return burn.duration - (burn.t - burn.lit_at) * burn.was_lit


@compiled
def _dv_left(burn: ActiveBurn, sensors: BodySensors) -> float:
    """Returns the Δv that is still to be given. Towards a goal, that is what an impulse would take, to first order."""
    if not burn.has_goal:
        return math.inf if burn.is_open_ended else burn.size - burn.gained
    position, velocity = sensors.navigation.position, sensors.navigation.velocity
    gap = _inverse_a(burn, position, velocity) - burn.goal
    return gap * burn.mu / (2 * norm(velocity) * burn.local[0])


@compiled
def _inverse_a(burn: ActiveBurn, position: Vector, velocity: Vector) -> float:
    """Returns the mean 1/a. For an escape it is the most that J2 could make of it, so that the orbit stays open."""
    radius = norm(position)
    osculating = 2 / radius - dot(velocity, velocity) / burn.mu
    swing = 2 * burn.oblateness / radius**3
    if not burn.goal:
        return osculating + swing
    momentum = cross(position, velocity)
    squared = dot(momentum, momentum)
    p = squared / burn.mu
    if p * osculating < 1 - _MOST_E**2:
        return osculating
    steady = osculating - swing * ((position[2] / radius) ** 2 - 1 / 3)  # by the energy, which does not swing
    ratio = max(steady, 0.0) / p
    return steady + burn.oblateness * (1 / 3 - momentum[2] ** 2 / squared) * ratio * math.sqrt(ratio)


@compiled
def measure(burn: ActiveBurn, sensors: BodySensors, dt: float) -> None:
    """Adds what the engine gave in the last tick."""
    change = sub(sensors.delta_v, burn.last_delta_v)
    gained = dot(change, burn.direction)
    fired = min(burn.on_time, dt)  # a run's last tick may be short
    burn.fired = burn.fired + fired
    burn.length = burn.length + (dt if burn.throttle else fired)
    burn.gained = burn.gained + gained
    burn.acceleration = gained / fired
    burn.gained_in_body = add(burn.gained_in_body, to_body(burn.last_attitude, change))


@compiled
def _error(burn: ActiveBurn, sensors: BodySensors) -> float:
    thrust_line = rotate(sensors.attitude, burn.engine_axis)
    return math.atan2(norm(cross(thrust_line, burn.direction)), dot(thrust_line, burn.direction))


@compiled
def _fire_if_on_line(burn: ActiveBurn, sensors: BodySensors, dt: float) -> BurnEvent:
    was_firing = burn.on_time > 0
    burn.error = _error(burn, sensors)
    # Lighting takes half the error that stopping does, so that the engine does not stutter at the edge.
    is_on_line = burn.has_attitude and burn.error <= burn.max_error * (1.0 if was_firing else 0.5)
    # In a long burn, each pause is judged by itself.
    burn.waited = 0.0 if is_on_line else burn.waited + dt
    if not burn.was_lit:
        burn.waited = sensors.t - burn.ignition
    burn.on_time = 0.0
    burn.last_delta_v = sensors.delta_v
    burn.last_attitude = sensors.attitude
    if burn.waited > max(burn.max_delay, burn.period):
        return BurnEvent.TOO_LATE
    if is_on_line:
        # Until the acceleration has been measured, leave room for an engine twice as strong.
        acceleration = burn.acceleration if burn.acceleration > 0 else 2 * burn.expected_acceleration
        due = max(_dv_left(burn, sensors), 0.0) + _OVERSHOOT * burn.has_goal
        if burn.throttle:  # by the share of each tick for which it fires. It makes up for any pause
            behind = burn.throttle * (sensors.t + burn.period - burn.ignition) - burn.gained
            due = min(due, max(behind, 0.01 * burn.throttle * burn.period))
        burn.on_time = min(due / acceleration, burn.period, _time_left(burn))
        if not burn.was_lit:
            burn.was_lit = True
            burn.lit_at = sensors.t
            return BurnEvent.LIT
    return BurnEvent.NONE if is_on_line == was_firing else BurnEvent.PAUSED_OR_RESUMED
