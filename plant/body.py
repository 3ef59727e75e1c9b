"""A rigid body and its wheels: their state, and their equations of motion."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import ZERO, Matrix, Quaternion, Vector
from firmware_iface.parameters import MountedWheel, Spacecraft
from plant.parameters import Disturbance, Initial, as_vector
from plant.vectors import (
    add,
    add_scaled,
    cross,
    dot,
    matvec,
    sub,
    to_body,
)
from plant.wheel import STAGES, Flywheel, motor_current


class Slope(Record):
    """How fast the body's state changes."""

    attitude: Quaternion
    rate: Vector


class Body(Record):
    inertia: Matrix
    steady_torque: Vector
    periodic_torque: Vector  # its amplitude
    frequency: float  # rad/s; 0 if there is no periodic torque
    thruster_torque: Vector
    engine_torque: Vector  # its mean over the tick
    held_torque: Vector  # the environment's, from one tick to the next
    dipole: Vector  # its own and the torquers'
    field: Vector  # inertial

    t: float
    attitude: Quaternion
    rate: Vector
    wheels: Sequence[Flywheel]

    # The integrator's working values.
    inverse_inertia: Matrix
    slopes: Sequence[Slope]  # at each stage
    trial_attitude: Quaternion
    trial_rate: Vector
    peak_rate: float  # so far. Both are sums of sizes, over the axes or the wheels
    peak_speed: float
    next_step: float
    steps: int  # tried so far

    def __init__(
        self,
        spacecraft: Spacecraft,
        wheels: Sequence[MountedWheel],
        initial: Initial,
        disturbance: Disturbance,
    ) -> None:
        self.inertia = spacecraft.tensor
        self.steady_torque = as_vector(disturbance.torque)
        self.periodic_torque = as_vector(disturbance.amplitude)
        self.frequency = math.tau / disturbance.period if any(self.periodic_torque) else 0.0
        self.attitude = initial.quaternion
        self.rate = as_vector(initial.rate)
        self.wheels = list(map(Flywheel, wheels, np.broadcast_to(initial.wheel_speed, len(wheels))))
        self.slopes = blank(Slope, STAGES)
        self.next_step = 1e-3


@compiled
def invert_inertia(body: Body) -> None:
    """Inverts the body's inertia. A wheel that is not free to slip turns with the body, and so adds to it."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = body.inertia
    for wheel in body.wheels:
        if wheel.slip == 0:
            (x, y, z), spin = wheel.axis, wheel.inertia
            xx, xy, xz = xx + spin * x * x, xy + spin * x * y, xz + spin * x * z
            yy, yz, zz = yy + spin * y * y, yz + spin * y * z, zz + spin * z * z
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    scale = 1 / (xx * a + xy * b + xz * c)
    d, e, f = (xx * zz - xz * xz) * scale, (xy * xz - xx * yz) * scale, (xx * yy - xy * xy) * scale
    body.inverse_inertia = (a * scale, b * scale, c * scale), (b * scale, d, e), (c * scale, e, f)


@compiled
def find_slopes(body: Body, t: float, attitude: Quaternion, rate: Vector, stage: int) -> None:
    """Evaluates the equations of motion, with each wheel at its `trial_speed`, and keeps the results under `stage`."""
    torque = add(add(disturbance_at(body, t), body.thruster_torque), body.held_torque)
    torque = add(torque, body.engine_torque)
    if body.dipole != ZERO:
        torque = add(torque, cross(body.dipole, to_body(attitude, body.field)))
    momentum = matvec(body.inertia, rate)
    for wheel in body.wheels:
        speed = wheel.trial_speed
        momentum = add_scaled(momentum, wheel.axis, wheel.inertia * (speed + dot(wheel.axis, rate)))
        if wheel.slip != 0:
            friction = wheel.coulomb_friction * wheel.slip + wheel.viscous_friction * speed
            on_wheel = wheel.ke * motor_current(wheel, speed) - friction
        else:
            on_wheel = wheel.inertia * wheel.measured_acceleration
        wheel.accelerations[stage] = on_wheel * (1 / wheel.inertia)
        torque = add_scaled(torque, wheel.axis, -on_wheel)

    (w, x, y, z) = attitude
    (p, q, r) = rate
    gyroscopic = cross(rate, momentum)
    slope = body.slopes[stage]
    slope.rate = acceleration = matvec(body.inverse_inertia, sub(torque, gyroscopic))
    slope.attitude = (
        -0.5 * (x * p + y * q + z * r),
        0.5 * (w * p + y * r - z * q),
        0.5 * (w * q + z * p - x * r),
        0.5 * (w * r + x * q - y * p),
    )
    for wheel in body.wheels:
        if wheel.slip != 0:
            wheel.accelerations[stage] -= dot(wheel.axis, acceleration)


@compiled
def disturbance_at(body: Body, t: float) -> Vector:
    if not body.frequency:
        return body.steady_torque
    return add_scaled(body.steady_torque, body.periodic_torque, math.sin(body.frequency * t))


@compiled
def momentum_of(body: Body) -> Vector:
    """Returns the momentum of the body and its wheels, in body axes."""
    momentum = matvec(body.inertia, body.rate)
    for wheel in body.wheels:
        momentum = add_scaled(
            momentum, wheel.axis, wheel.inertia * (wheel.speed + dot(wheel.axis, body.rate))
        )
    return momentum
