"""Spreading a demand on the body's axes over the wheels."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from controller.vectors import add_scaled, dot, matvec
from controller.wheels.envelope import Face, Range, faces_of, reach, set_ranges, shift_to_spares
from controller.wheels.wheel import AllocatedMotor, coast, command_net_voltage
from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Matrix, Vector
from firmware_iface.motor import friction_voltage, net_voltage_for

_INSIDE = 0.995  # of the envelope, on whose very edge the spares have no room to shift in
_BALANCE_TIME = 8.0  # s
_BALANCE_EVERY = 0.25  # s
_BALANCE_SHARE = 0.25  # of a wheel's net voltage, at most, so that pointing comes first


def _bias_signs(cancelling: Array, inertias: Array, speeds: Array) -> Array:
    """Returns the signs that keep the slowest wheel fastest. Of those, the ones nearest to the present speeds."""
    signs = np.array(list(product((1.0, -1.0), repeat=len(speeds))))
    slowest = np.abs((signs * inertias) @ cancelling / inertias).min(axis=1)
    best = signs[slowest >= slowest.max() - 1e-9]
    return np.asarray(best[(best @ speeds).argmax()])


class WheelSet(Record):
    motors: Sequence[AllocatedMotor]
    faces: Sequence[Face]  # of the healthy wheels' envelope
    capacity: float  # what one wheel holds; less where the axes are so skew that some way needs more
    bias: float  # rad/s
    uses_envelope: bool  # a wheel at its limit hands the rest to the spares
    has_spares: bool  # more than three are healthy
    balance_due: float  # s from now

    def __init__(
        self, motors: Sequence[AllocatedMotor], bias: float = 0.0, uses_envelope: bool = False
    ) -> None:
        self.motors = motors
        self.bias = bias
        self.uses_envelope = uses_envelope
        self.share_out()

    @property
    def healthy(self) -> list[int]:
        return [index for index, motor in enumerate(self.motors) if motor.state.is_healthy]

    def share_out(self) -> None:
        """Shares the work among the healthy wheels. The others coast."""
        healthy = self.healthy
        for motor in self.motors:
            motor.added = motor.balancing = 0.0
            motor.bias_torque = 0.0
            motor.cancelling = [0.0] * len(self.motors)
            if not motor.state.is_healthy:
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

        self.has_spares = len(motors) > 3
        self.balance_due = 0.0
        if self.has_spares:
            # Torques that cancel on the body, and move the speeds towards the least sum of (speed / top speed)².
            spare = np.linalg.svd(axes)[2][3:]
            weighted = spare / holds**2
            gains = np.zeros((len(motors), len(self.motors)))
            gains[:, healthy] = -spare.T @ np.linalg.solve(weighted @ spare.T, weighted) * inertias
            cancelling = np.zeros_like(gains)
            cancelling[:, healthy] = spare.T @ spare
            biases = self.bias * _bias_signs(
                spare.T @ spare, inertias, np.array([motor.state.speed for motor in motors])
            )
            for motor, row, parts, bias in zip(motors, gains.tolist(), cancelling.tolist(), biases.tolist()):
                motor.balancing_gains = row
                motor.cancelling = parts
                motor.bias = bias

    def can_hold(self, momentum: Vector) -> bool:
        motors = (self.motors[index] for index in self.healthy)
        return all(abs(dot(motor.share, momentum)) <= motor.inertia * motor.top_speed for motor in motors)

    def load(self, torque: Vector) -> float:
        """Returns the greatest share of any wheel's present limit that it would take to absorb `torque`."""
        most = 0.0
        for motor in (self.motors[index] for index in self.healthy):
            net_voltage = net_voltage_for(motor, dot(motor.share, torque))
            most = max(
                most,
                abs(net_voltage)
                / max(motor.state.highest if net_voltage > 0 else -motor.state.lowest, 1e-12),
            )
        return most


@compiled
def total_momentum(inertia: Matrix, wheels: WheelSet, rate: Vector, with_dropped: bool) -> Vector:
    """Returns what the wheels would hold if the body were at rest, in body axes. A slew leaves its size alone."""
    momentum = matvec(inertia, rate)
    for motor in wheels.motors:
        if motor.state.is_healthy or with_dropped:
            momentum = add_scaled(
                momentum, motor.axis, motor.inertia * (motor.state.speed + dot(motor.axis, rate))
            )
    return momentum


@compiled
def absorb(wheels: WheelSet, torque: Vector, with_friction: bool) -> None:
    """Feeds forward a torque that the wheels are to take off the body, until told of another."""
    for motor in wheels.motors:
        motor.added = motor.balancing + net_voltage_for(motor, dot(motor.share, torque))
        if with_friction:
            motor.added += friction_voltage(motor)


@compiled
def allocate(wheels: WheelSet, demand: Vector, dt: float) -> bool:
    """Shares `demand`, in volts along the body's axes, among the healthy wheels. Returns True if a limit cut it."""
    if wheels.has_spares:
        wheels.balance_due -= dt
        if wheels.balance_due <= 0.0:
            _balance(wheels, max(_BALANCE_TIME, 5 * dt))
    # A motor's torque for each volt falls with speed. Unless every wheel is scaled down to match the weakest,
    # the total torque points the wrong way.
    weakest = math.inf
    for motor in wheels.motors:
        if motor.state.is_healthy:
            weakest = min(weakest, motor.state.torque_per_volt)

    is_over = False
    for motor in wheels.motors:
        motor.wanted = dot(motor.share, demand) * (weakest / motor.state.torque_per_volt) + motor.added
        is_over |= motor.state.is_healthy and not motor.state.lowest <= motor.wanted <= motor.state.highest
    was_cut = is_over and wheels.uses_envelope and wheels.has_spares and _fit_into_envelope(wheels)

    # One factor for all: clipping a single wheel would turn the torque.
    scale = 1.0
    for motor in wheels.motors:
        if motor.state.is_healthy:
            net_voltage = motor.wanted
            if net_voltage > 0.0 and net_voltage * scale > motor.state.highest:
                scale = max(motor.state.highest, 0.0) / net_voltage
            elif net_voltage < 0.0 and net_voltage * scale < motor.state.lowest:
                scale = min(motor.state.lowest, 0.0) / net_voltage
    for motor in wheels.motors:
        if motor.state.is_healthy:
            command_net_voltage(motor, scale * motor.wanted)
    return was_cut or scale < 1.0


@compiled
def _fit_into_envelope(wheels: WheelSet) -> bool:
    """Hands what a wheel cannot give to the spares. Returns True if the torque on the body had to be cut."""
    torque = ZERO
    for motor in wheels.motors:
        if motor.state.is_healthy:
            torque = add_scaled(torque, motor.axis, motor.wanted / net_voltage_for(motor, 1.0))
    set_ranges(wheels.motors, Range.TORQUE_NOW, _INSIDE)
    scale = min(reach(wheels.motors, wheels.faces, ZERO, torque), 1.0)
    for motor in wheels.motors:
        motor.wanted *= scale
    shift_to_spares(wheels.motors)
    return scale < 1.0


@compiled
def _balance(wheels: WheelSet, span: float) -> None:
    wheels.balance_due = _BALANCE_EVERY
    scale = 1.0
    for motor in wheels.motors:
        if motor.state.is_healthy:
            momentum = 0.0
            for index, other in enumerate(wheels.motors):
                momentum += motor.balancing_gains[index] * (other.state.speed - other.bias)
            motor.wanted = net_voltage_for(motor, momentum / span + motor.bias_torque)
            allowed = _BALANCE_SHARE * min(motor.band, motor.max_voltage)
            scale = min(scale, allowed / max(abs(motor.wanted), allowed))
    for motor in wheels.motors:
        motor.added += scale * motor.wanted - motor.balancing
        motor.balancing = scale * motor.wanted
        if wheels.bias and scale == 1.0:  # friction that nobody declared would hold it short of the bias
            missing = motor.wanted / net_voltage_for(motor, 1.0) - motor.bias_torque
            motor.bias_torque += missing * max(_BALANCE_EVERY, motor.period) / (4 * span)
