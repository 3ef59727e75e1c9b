"""A rigid body and its wheels: their state, and their equations of motion."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_iface.air_bearing import AirBearing
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Matrix, Quaternion, Vector
from firmware_iface.parameters import MountedWheel, Spacecraft, Wheel
from plant.parameters import Disturbance, Initial, as_vector
from plant.state import StateVector, four_at, from_front, put_four, put_vector, vector_at
from plant.vectors import add, add_scaled, cross, dot, matvec, normalised, sub, to_body
from plant.wheel import Flywheel, end_step, motor_current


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
    is_unbalanced: bool  # it floats on an air bearing, with an offset
    weight_moment: Vector  # m·g·offset

    t: float
    attitude: Quaternion
    rate: Vector
    wheels: Sequence[Flywheel]

    # The integrator's working values.
    state: StateVector
    constant_torque: Vector  # the thrusters', the engine's and the held one, together
    inverse_inertia: Matrix
    next_step: float
    steps: int  # tried so far
    lowers_order_at: int  # the step from which the lower order is tried

    def __init__(
        self,
        spacecraft: Spacecraft,
        wheels: Sequence[MountedWheel],
        initial: Initial,
        disturbance: Disturbance,
        truth: Wheel | None = None,
    ) -> None:
        """`truth` is the table `[truth.wheel]`, whose limits the wheels enforce."""
        self.inertia = spacecraft.tensor
        self.steady_torque = as_vector(disturbance.torque)
        self.periodic_torque = as_vector(disturbance.amplitude)
        self.frequency = math.tau / disturbance.period if any(self.periodic_torque) else 0.0
        self.attitude = initial.quaternion
        self.rate = as_vector(initial.rate)
        speeds = np.broadcast_to(initial.wheel_speed, len(wheels))
        self.wheels = [Flywheel(wheel, speed, truth) for wheel, speed in zip(wheels, speeds)]
        self.state = StateVector(len(wheels))
        self.next_step = 1e-3
        invert_inertia(self)

    def float_on(self, bearing: AirBearing, spacecraft: Spacecraft) -> None:
        self.weight_moment = bearing.weight_moment(spacecraft)
        self.is_unbalanced = any(self.weight_moment)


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
def pack_state(body: Body) -> None:
    """Writes the motion into the state vector, as the start of a step."""
    state = body.state
    put_four(state.values, state.attitude, body.attitude)
    put_vector(state.values, state.rate, body.rate)
    for index, wheel in enumerate(body.wheels):
        state.values[state.wheel_speeds + index] = wheel.speed


@compiled
def unpack_state(body: Body, step: float) -> None:
    """Takes up the motion at the end of a step."""
    state = body.state
    body.attitude = normalised(four_at(state.trial, state.attitude))
    body.rate = vector_at(state.trial, state.rate)
    for index, wheel in enumerate(body.wheels):
        at = state.wheel_speeds + index
        end_step(
            wheel,
            step,
            state.trial[at],
            state.slopes[state.last_stage].values[at] - state.slopes[0].values[at],
        )


@compiled
def find_slope(body: Body, t: float, values: list[float], slope: list[float]) -> None:
    """Evaluates the equations of motion at the state `values`, and writes how fast each changes into `slope`."""
    state = body.state
    attitude = four_at(values, state.attitude)
    rate = vector_at(values, state.rate)
    speeds = from_front(state.wheel_speeds)
    torque = add(disturbance_at(body, t), body.constant_torque)
    if body.dipole != ZERO:
        torque = add(torque, cross(body.dipole, to_body(attitude, body.field)))
    if body.is_unbalanced:
        torque = add(torque, gravity_torque(body, attitude))
    momentum = matvec(body.inertia, rate)
    for index, wheel in enumerate(body.wheels):
        speed = values[speeds + index]
        momentum = add_scaled(momentum, wheel.axis, wheel.inertia * (speed + dot(wheel.axis, rate)))
        if wheel.slip != 0:
            friction = wheel.coulomb_friction * wheel.slip + wheel.viscous_friction * speed
            on_wheel = wheel.ke * motor_current(wheel, speed) - friction
        else:
            on_wheel = wheel.inertia * wheel.measured_acceleration
        slope[speeds + index] = on_wheel * (1 / wheel.inertia)
        torque = add_scaled(torque, wheel.axis, -on_wheel)

    acceleration = matvec(body.inverse_inertia, sub(torque, cross(rate, momentum)))
    put_four(slope, state.attitude, _attitude_slope(attitude, rate))
    put_vector(slope, state.rate, acceleration)
    for index, wheel in enumerate(body.wheels):
        if wheel.slip != 0:
            slope[speeds + index] -= dot(wheel.axis, acceleration)


@compiled
def _attitude_slope(attitude: Quaternion, rate: Vector) -> Quaternion:
    w, x, y, z = attitude
    p, q, r = rate
    return (
        -0.5 * (x * p + y * q + z * r),
        0.5 * (w * p + y * r - z * q),
        0.5 * (w * q + z * p - x * r),
        0.5 * (w * r + x * q - y * p),
    )


@compiled
def disturbance_at(body: Body, t: float) -> Vector:
    if not body.frequency:
        return body.steady_torque
    return add_scaled(body.steady_torque, body.periodic_torque, math.sin(body.frequency * t))


@compiled_apart()  # inside `find_slope`, it slows every other run by 3%
def gravity_torque(body: Body, attitude: Quaternion) -> Vector:
    """Returns r × m·g about the centre of an air bearing, in body axes."""
    return cross(body.weight_moment, to_body(attitude, (0.0, 0.0, -1.0)))


@compiled
def momentum_of(body: Body) -> Vector:
    """Returns the momentum of the body and its wheels, in body axes."""
    momentum = matvec(body.inertia, body.rate)
    for wheel in body.wheels:
        momentum = add_scaled(
            momentum, wheel.axis, wheel.inertia * (wheel.speed + dot(wheel.axis, body.rate))
        )
    return momentum
