"""Guidance: the reference that the law follows. It is the target itself, or a shaped slew towards it."""

import math

from controller.aim import Aim
from controller.attitude.tracking import Motion, Tracker, braking_speed
from controller.parameters import Configuration
from controller.vectors import (
    add_scaled,
    composed,
    cross,
    matvec,
    norm,
    normalised,
    rotate,
    rotation_between,
    scaled,
    sub,
    to_body,
    turn_by,
)
from controller.wheels.allocation import WheelSet, total_momentum
from controller.wheels.envelope import Range, least_reach, reach, set_ranges
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Matrix, Quaternion, Vector

# Shares of what the wheels can do. The rest is for the law, and for an inertia that is up to 15% larger.
_BRAKING = 0.82
_TORQUE = 0.85
_MOMENTUM = 0.92
_GYROSCOPIC = 0.35  # of the torque, at most, for carrying stored momentum round
_ACROSS = 2.0  # speed given up towards the target, for each unit of speed across the way to it
_CROWDED = (
    0.7  # of the capacity; from here the braking falls, to the half that a pyramid has without one wheel
)
_LEAST = 0.1  # of the torque, however much else is asked of the wheels
_TWISTING = 0.3  # of the torque and the momentum, for a target's turn about its own axis
_TWIST_STEP = 5e-4  # rad/s in a tick: a target's acceleration is known a tick late, so the law must find this
_SMOOTHING = 0.25  # s, of the momentum. Chosen: short beside a slew, and five times the lag of a link


class Guidance(Record):
    inertia: Matrix
    is_shaped: bool
    max_rate: float
    period: float  # of a tick

    tracker: Tracker
    burn: int  # the number of the burn whose attitude it takes in the tracker's place, or 0
    target: Motion
    has_target: bool
    gravity: Vector  # its torque on an air bearing, in body axes

    reference: Motion
    must_restart: bool  # from the body's own motion
    is_slewing: bool
    momentum: Vector  # of the body and the wheels, smoothed, in inertial axes
    has_momentum: bool  # from the last tick

    def __init__(self, configuration: Configuration) -> None:
        tuning = configuration.tuning
        self.inertia = configuration.spacecraft.tensor
        self.is_shaped = tuning.slew == "shaped"
        self.max_rate = tuning.max_rate or math.inf
        self.period = self.tracker.period = 1 / tuning.rate

    def aim_at(self, aim: Aim, attitude: Quaternion, wheels: WheelSet, configuration: Configuration) -> None:
        tracker = self.tracker
        tracker.aim_at(aim, attitude, configuration.orbit)
        self.has_target = True
        self.is_slewing = self.is_shaped
        limits = []
        for kind in (Range.MOMENTUM, Range.FULL_TORQUE):
            set_ranges(wheels.motors, kind, _TWISTING)
            limits.append(reach(wheels.motors, wheels.faces, ZERO, matvec(self.inertia, tracker.axis)))
        tracker.top_twist_rate = min(limits[0], self.max_rate)
        tracker.twist_acceleration = min(limits[1], _TWIST_STEP / self.period)


@compiled
def choose_target(guidance: Guidance, burn: int, attitude: Quaternion, rate: Vector) -> None:
    """Takes the target of the burn with this number, or the tracker's if the number is 0."""
    if burn != guidance.burn:
        guidance.burn = burn
        guidance.is_slewing = guidance.is_shaped
    target = guidance.target
    if burn:
        target.attitude = attitude
        target.rate = rate
        target.acceleration = ZERO
    else:
        guidance.target = guidance.tracker.motion


@compiled
def guide(guidance: Guidance, wheels: WheelSet, attitude: Quaternion, rate: Vector, dt: float) -> None:
    """Moves the reference on to this tick. `attitude` and `rate` are the body's."""
    reference = guidance.reference
    if guidance.must_restart and guidance.is_shaped:
        reference.attitude = attitude
        reference.rate = rotate(attitude, rate)
        guidance.is_slewing = True
        guidance.has_momentum = False
    elif guidance.is_slewing:
        turn = add_scaled(scaled(reference.rate, dt), reference.acceleration, dt * dt / 2)
        reference.attitude = normalised(composed(turn_by(turn), reference.attitude))
        reference.rate = add_scaled(reference.rate, reference.acceleration, dt)
    guidance.must_restart = False
    if guidance.is_slewing:
        guidance.is_slewing = _steer(guidance, wheels, rate)
    guidance.has_momentum = guidance.is_slewing
    if not guidance.is_slewing:
        guidance.reference = guidance.target


@compiled
def hold_still(guidance: Guidance, attitude: Quaternion) -> None:
    """Puts the reference at rest where the body is, for as long as no target can be found."""
    reference = guidance.reference
    reference.attitude = attitude
    reference.rate = reference.acceleration = ZERO


@compiled
def _steer(guidance: Guidance, wheels: WheelSet, body_rate: Vector) -> bool:
    """Chooses the reference's acceleration for the coming tick. Returns False once it has arrived.

    It heads for the target about the axis of the error, as fast as it can still stop. All is in its own axes.
    """
    reference = guidance.reference
    target = guidance.target
    inertia = guidance.inertia
    period = guidance.period
    motors = wheels.motors
    faces = wheels.faces
    attitude = reference.attitude
    rate = to_body(attitude, reference.rate)
    target_rate = to_body(attitude, target.rate)
    target_acceleration = to_body(attitude, target.acceleration)
    closing = sub(rate, target_rate)
    left = add_scaled(rotation_between(target.attitude, attitude), closing, period / 2)
    distance = norm(left)
    way = scaled(left, -1 / distance) if distance else (0.0, 0.0, 1.0)
    per_rate = matvec(inertia, way)
    stored = _smoothed_momentum(guidance, wheels, body_rate)
    carried = sub(cross(rate, stored), guidance.gravity)  # the torque that it takes just to keep the rate

    set_ranges(motors, Range.FULL_TORQUE, 1.0)
    full = reach(motors, faces, ZERO, per_rate)
    weakest = least_reach(motors, faces)
    if distance + norm(closing) * period < 0.01 * full * period * period:
        return False
    taken = (norm(carried) + norm(matvec(inertia, target_acceleration))) / weakest
    braking = full * max(_BRAKING - taken, _LEAST)
    if (
        wheels.has_spares
    ):  # with more than one wheel holds, one may be at its top speed when it is needed to brake
        braking *= min(max(1.0 - (norm(stored) / wheels.capacity - _CROWDED), 0.5), 1.0)
    speed = braking_speed(distance, braking, period)
    # Motion across the way takes torque to stop, and swings the way round to axes that may brake less well.
    speed = max(speed - _ACROSS * norm(cross(closing, way)), 0.0)
    speed = min(speed, max(guidance.max_rate - norm(target_rate), _LEAST * guidance.max_rate))
    speed = min(speed, _GYROSCOPIC * weakest / max(norm(cross(way, stored)), 1e-300))
    speed = min(speed, _top_speed(wheels, inertia, stored, target_rate, per_rate))

    wanted = add_scaled(target_acceleration, sub(scaled(way, speed), closing), 1 / period)
    torque = scaled(matvec(inertia, wanted), -1.0)  # on the wheels
    set_ranges(motors, Range.TORQUE_NOW, _TORQUE)
    share = max(
        reach(motors, faces, scaled(carried, -1.0), torque), _LEAST * weakest / max(norm(torque), 1e-300)
    )
    reference.acceleration = rotate(attitude, scaled(wanted, min(share, 1.0)))
    return True


@compiled
def _smoothed_momentum(guidance: Guidance, wheels: WheelSet, body_rate: Vector) -> Vector:
    """Returns the total momentum in the reference's axes, after a low-pass filter.

    It sets the speed of the slew, and the reference takes up a change of that within a tick. So any noise or lag in
    the readings would make the torque chatter. In inertial axes a slew leaves it alone, so the filter costs no lag.
    """
    attitude = guidance.reference.attitude
    momentum = rotate(attitude, total_momentum(guidance.inertia, wheels, body_rate, True))
    if guidance.has_momentum:
        kept = math.exp(-guidance.period / _SMOOTHING)
        momentum = add_scaled(momentum, sub(guidance.momentum, momentum), kept)
    guidance.momentum = momentum
    return to_body(attitude, momentum)


@compiled
def _top_speed(
    wheels: WheelSet, inertia: Matrix, stored: Vector, target_rate: Vector, per_rate: Vector
) -> float:
    """Returns the highest speed towards the target, by the room that is left in the healthy wheels."""
    motors = wheels.motors
    faces = wheels.faces
    filling = scaled(per_rate, -1.0)
    held = sub(stored, matvec(inertia, target_rate))
    for motor in motors:
        if not motor.state.is_healthy:
            held = add_scaled(held, motor.axis, -motor.inertia * motor.state.speed)
    set_ranges(motors, Range.MOMENTUM, _MOMENTUM)
    roomy = reach(motors, faces, held, filling)
    # Wheels that are nearly full must still creep towards it.
    return max(roomy, 0.02 * reach(motors, faces, ZERO, filling))
