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
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, BodySensors, Quaternion, Vector

_DONE = 1e-6  # of the burn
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

    has_attitude: bool  # from the start of the turn to the end of the burn
    attitude: Quaternion
    rate: Vector  # of that, in inertial axes
    error: float  # of the engine from its line
    waited: float  # for that to be small enough
    was_lit: bool
    lit_at: float
    last_delta_v: Vector
    last_attitude: Quaternion
    fired: float  # s
    gained: float  # m/s
    gained_in_body: Vector  # which shows the way that the engine truly pushes
    acceleration: float  # as measured
    on_time: float  # for the coming tick
    event: int  # of this tick, for the executive


@compiled
def fly_burn(
    burn: ActiveBurn, sensors: BodySensors, dt: float, can_turn: bool, is_unloading: bool
) -> BurnEvent:
    if not burn.size or sensors.t < burn.turn_from:
        return BurnEvent.NONE
    if burn.on_time:
        _measure(burn, sensors)
        if burn.gained >= burn.size * (1 - _DONE):
            return BurnEvent.DONE
        if burn.fired >= 1.0 and burn.acceleration < _NO_THRUST * burn.expected_acceleration:
            return BurnEvent.NO_THRUST
    is_steered = burn.local != ZERO
    if is_steered:
        _steer(burn, sensors)
    if can_turn and (is_steered or not burn.has_attitude):
        before = normalised(burn.attitude) if burn.has_attitude else sensors.attitude
        burn.attitude = aligned(before, burn.engine_axis, burn.direction)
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
def _measure(burn: ActiveBurn, sensors: BodySensors) -> None:
    change = sub(sensors.delta_v, burn.last_delta_v)
    gained = dot(change, burn.direction)
    burn.fired = burn.fired + burn.on_time
    burn.gained = burn.gained + gained
    burn.acceleration = gained / burn.on_time
    burn.gained_in_body = add(burn.gained_in_body, to_body(burn.last_attitude, change))


@compiled
def _fire_if_on_line(burn: ActiveBurn, sensors: BodySensors, dt: float) -> BurnEvent:
    thrust_line = rotate(sensors.attitude, burn.engine_axis)
    was_firing = burn.on_time > 0
    burn.error = math.atan2(norm(cross(thrust_line, burn.direction)), dot(thrust_line, burn.direction))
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
        due = burn.size - burn.gained
        if burn.throttle:  # by the share of each tick for which it fires. It makes up for any pause
            behind = burn.throttle * (sensors.t + burn.period - burn.ignition) - burn.gained
            due = min(due, max(behind, 0.01 * burn.throttle * burn.period))
        burn.on_time = min(due / acceleration, burn.period)
        if not burn.was_lit:
            burn.was_lit = True
            burn.lit_at = sensors.t
            return BurnEvent.LIT
    return BurnEvent.NONE if is_on_line == was_firing else BurnEvent.PAUSED_OR_RESUMED
