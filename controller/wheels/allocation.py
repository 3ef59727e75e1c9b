"""Spreading a demand on the body's axes over the wheels."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from controller.vectors import add_scaled, dot, matvec
from controller.wheels.envelope import Face, Range, faces_of, reach, set_ranges, shift_to_spares
from controller.wheels.limits import coast, command_drive
from controller.wheels.motor import Motor, drive_for, friction_drive
from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Matrix, Vector

_WEAKEST_SPAN = 0.05  # below this, an axis would need over twenty times the torque that it gets
_INSIDE = 0.995  # of the envelope, on whose very edge the spares have no room to shift in
_BALANCE_TIME = 8.0  # s
_BALANCE_EVERY = 0.25  # s
_BALANCE_SHARE = 0.25  # of a wheel's drive, at most, so that pointing comes first


def uncontrollable(wheel_axes: Sequence[Vector], axes: int) -> str:
    """The direction that wheels on these axes cannot turn the body about, in words, if there is one."""
    if not wheel_axes:
        return "any axis"
    _, spans, directions = np.linalg.svd(np.array([*wheel_axes, ZERO, ZERO]))
    if spans[axes - 1] >= _WEAKEST_SPAN:
        return ""
    direction = directions[-1] * np.sign(directions[-1][np.abs(directions[-1]).argmax()])
    if direction.max() > 0.999:
        return "xyz"[direction.argmax()]
    return "({:.2f}, {:.2f}, {:.2f})".format(*direction.round(2) + 0.0)


def _bias_signs(cancelling: Array, inertias: Array, speeds: Array) -> Array:
    """The signs that keep the slowest wheel fastest. Of those, the ones nearest to the present speeds."""
    signs = np.array(list(product((1.0, -1.0), repeat=len(speeds))))
    slowest = np.abs((signs * inertias) @ cancelling / inertias).min(axis=1)
    best = signs[slowest >= slowest.max() - 1e-9]
    return np.asarray(best[(best @ speeds).argmax()])


class WheelSet(Record):
    motors: Sequence[Motor]
    faces: Sequence[Face]  # of the healthy wheels' envelope
    capacity: float  # what one wheel holds; less where the axes are so skew that some way needs more
    bias: float  # rad/s
    uses_envelope: bool  # a wheel at its limit hands the rest to the spares
    has_spares: bool  # more than three are healthy
    balance_due: float  # s from now

    def __init__(self, motors: Sequence[Motor], bias: float = 0.0, uses_envelope: bool = False) -> None:
        self.motors, self.bias, self.uses_envelope = motors, bias, uses_envelope
        self.use(range(len(motors)))

    @property
    def healthy(self) -> list[int]:
        return [index for index, motor in enumerate(self.motors) if motor.is_healthy]

    def use(self, healthy: Sequence[int]) -> None:
        """Share the work among the wheels with these indices. The others coast."""
        for index, motor in enumerate(self.motors):
            motor.is_healthy, motor.added, motor.balancing = index in healthy, 0.0, 0.0
            motor.bias_torque, motor.cancelling = 0.0, [0.0] * len(self.motors)
            if not motor.is_healthy:
                coast(motor)
        motors = [self.motors[index] for index in healthy]
        axes = np.array([motor.axis for motor in motors]).T
        shares = np.linalg.pinv(axes)
        for motor, share in zip(motors, shares.tolist()):
            motor.share = share
        self.faces = faces_of([motor.axis for motor in motors])
        inertias = np.array([motor.inertia for motor in motors])
        holds = inertias * [motor.top_speed for motor in motors]
        self.capacity = float(np.min(holds / np.maximum(np.linalg.norm(shares, axis=1), 1.0)))

        self.has_spares, self.balance_due = len(motors) > 3, 0.0
        if self.has_spares:
            # Torques that cancel on the body, and move the speeds towards the least sum of (speed / top speed)².
            spare = np.linalg.svd(axes)[2][3:]
            weighted = spare / holds**2
            gains = np.zeros((len(motors), len(self.motors)))
            gains[:, healthy] = -spare.T @ np.linalg.solve(weighted @ spare.T, weighted) * inertias
            cancelling = np.zeros_like(gains)
            cancelling[:, healthy] = spare.T @ spare
            biases = self.bias * _bias_signs(
                spare.T @ spare, inertias, np.array([motor.speed for motor in motors])
            )
            for motor, row, parts, bias in zip(motors, gains.tolist(), cancelling.tolist(), biases.tolist()):
                motor.balancing_gains, motor.cancelling, motor.bias = row, parts, bias

    def can_hold(self, momentum: Vector) -> bool:
        motors = (self.motors[index] for index in self.healthy)
        return all(abs(dot(motor.share, momentum)) <= motor.inertia * motor.top_speed for motor in motors)

    def load(self, torque: Vector) -> float:
        """The greatest share of any wheel's present limit that it would take to absorb `torque`."""
        most = 0.0
        for motor in (self.motors[index] for index in self.healthy):
            drive = drive_for(motor, dot(motor.share, torque))
            most = max(most, abs(drive) / max(motor.highest if drive > 0 else -motor.lowest, 1e-12))
        return most


@compiled
def total_momentum(inertia: Matrix, wheels: WheelSet, rate: Vector, with_dropped: bool) -> Vector:
    """What the wheels would hold if the body were at rest, in body axes. A slew leaves its size alone."""
    momentum = matvec(inertia, rate)
    for motor in wheels.motors:
        if motor.is_healthy or with_dropped:
            momentum = add_scaled(momentum, motor.axis, motor.inertia * (motor.speed + dot(motor.axis, rate)))
    return momentum


@compiled
def absorb(wheels: WheelSet, torque: Vector, with_friction: bool) -> None:
    """Feed forward a torque that the wheels are to take off the body, until told of another."""
    for motor in wheels.motors:
        motor.added = motor.balancing + drive_for(motor, dot(motor.share, torque))
        if with_friction:
            motor.added += friction_drive(motor)


@compiled
def allocate(wheels: WheelSet, demand: Vector, dt: float) -> bool:
    """Drive the healthy wheels with `demand`, in volts along the body's axes. True if a limit cut it."""
    if wheels.has_spares:
        wheels.balance_due -= dt
        if wheels.balance_due <= 0.0:
            _balance(wheels, max(_BALANCE_TIME, 5 * dt))
    # A motor's torque for each volt falls with speed. Unless every wheel is scaled down to match the weakest,
    # the total torque points the wrong way.
    weakest = math.inf
    for motor in wheels.motors:
        if motor.is_healthy:
            weakest = min(weakest, motor.torque_per_volt)

    is_over = False
    for motor in wheels.motors:
        motor.wanted = dot(motor.share, demand) * (weakest / motor.torque_per_volt) + motor.added
        is_over |= motor.is_healthy and not motor.lowest <= motor.wanted <= motor.highest
    was_cut = is_over and wheels.uses_envelope and wheels.has_spares and _fit_into_envelope(wheels)

    # One factor for all: clipping a single wheel would turn the torque.
    scale = 1.0
    for motor in wheels.motors:
        if motor.is_healthy:
            drive = motor.wanted
            if drive > 0.0 and drive * scale > motor.highest:
                scale = max(motor.highest, 0.0) / drive
            elif drive < 0.0 and drive * scale < motor.lowest:
                scale = min(motor.lowest, 0.0) / drive
    for motor in wheels.motors:
        if motor.is_healthy:
            command_drive(motor, scale * motor.wanted)
    return was_cut or scale < 1.0


@compiled
def _fit_into_envelope(wheels: WheelSet) -> bool:
    """True if the torque on the body had to be cut."""
    torque = ZERO
    for motor in wheels.motors:
        if motor.is_healthy:
            torque = add_scaled(torque, motor.axis, motor.wanted / drive_for(motor, 1.0))
    set_ranges(wheels.motors, Range.TORQUE_NOW.value, _INSIDE)
    scale = min(reach(wheels.motors, wheels.faces, ZERO, torque), 1.0)
    for motor in wheels.motors:
        motor.wanted *= scale
    shift_to_spares(wheels.motors)
    return scale < 1.0


@compiled
def _balance(wheels: WheelSet, span: float) -> None:
    wheels.balance_due, scale = _BALANCE_EVERY, 1.0
    for motor in wheels.motors:
        if motor.is_healthy:
            momentum = 0.0
            for index, other in enumerate(wheels.motors):
                momentum += motor.balancing_gains[index] * (other.speed - other.bias)
            motor.wanted = drive_for(motor, momentum / span + motor.bias_torque)
            allowed = _BALANCE_SHARE * min(motor.band, motor.max_voltage)
            scale = min(scale, allowed / max(abs(motor.wanted), allowed))
    for motor in wheels.motors:
        motor.added += scale * motor.wanted - motor.balancing
        motor.balancing = scale * motor.wanted
        if wheels.bias and scale == 1.0:  # friction that nobody declared would hold it short of the bias
            missing = motor.wanted / drive_for(motor, 1.0) - motor.bias_torque
            motor.bias_torque += missing * max(_BALANCE_EVERY, motor.period) / (4 * span)
