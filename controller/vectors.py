"""Vectors and quaternions, as tuples of floats."""

import math
from collections.abc import Iterable

from firmware_iface.common.compiling import compiled
from firmware_iface.messages import ZERO, Matrix, Quaternion, Vector


def vector_of(parts: Iterable[float]) -> Vector:
    x, y, z = parts
    return x, y, z


@compiled
def matvec(matrix: Matrix, vector: Vector) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = matrix
    x, y, z = vector
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def add_scaled(a: Vector, b: Vector, scale: float) -> Vector:
    """Returns a + scale·b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@compiled
def scaled(vector: Vector, scale: float) -> Vector:
    return scale * vector[0], scale * vector[1], scale * vector[2]


@compiled
def each_scaled(vector: Vector, scales: Vector) -> Vector:
    return scales[0] * vector[0], scales[1] * vector[1], scales[2] * vector[2]


@compiled
def unit(vector: Vector) -> Vector:
    return scaled(vector, 1 / norm(vector))


@compiled
def norm(vector: Vector) -> float:
    return math.sqrt(dot(vector, vector))


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def rotate(attitude: Quaternion, vector: Vector) -> Vector:
    """Returns a vector of body axes in inertial ones."""
    w, x, y, z = attitude
    lever = cross((x, y, z), vector)
    return add_scaled(add_scaled(vector, lever, 2 * w), cross((x, y, z), lever), 2.0)


@compiled
def aligned(attitude: Quaternion, axis: Vector, direction: Vector) -> Quaternion:
    """Returns `attitude` after the shortest turn that brings the body's unit `axis` onto the unit `direction`."""
    wanted = to_body(attitude, direction)
    w = 1 + dot(axis, wanted)
    x, y, z = cross(axis, wanted)
    if w < 1e-12:  # exactly opposite, so any way round is as short
        x, y, z = cross(axis, (1.0, 0.0, 0.0) if abs(axis[0]) < 0.7 else (0.0, 1.0, 0.0))
    return composed(attitude, normalised((w, x, y, z)))


@compiled
def composed(first: Quaternion, then: Quaternion) -> Quaternion:
    """Returns the two turns as one. `then` is in the axes that `first` leads to."""
    (a, b, c, d), (w, x, y, z) = first, then
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y + c * w + d * x - b * z,
        a * z + d * w + b * y - c * x,
    )


@compiled
def inverse(turn: Quaternion) -> Quaternion:
    return turn[0], -turn[1], -turn[2], -turn[3]


@compiled
def rotation_between(start: Quaternion, end: Quaternion) -> Vector:
    """Returns the rotation vector from `start` to `end`, the short way round, in the axes of either."""
    a, b, c, d = start
    e, f, g, h = end
    w = a * e + b * f + c * g + d * h
    x = a * f - b * e - c * h + d * g
    y = a * g - c * e - d * f + b * h
    z = a * h - d * e - b * g + c * f
    sine = norm((x, y, z))
    if sine == 0.0:
        return ZERO
    angle = 2.0 * math.atan2(sine, abs(w))
    backwards = w < 0.0 if angle < math.pi else z < 0.0  # half a turn about z is +π, never -π
    scale = -angle / sine if backwards else angle / sine
    return x * scale, y * scale, z * scale


@compiled
def turn_by(vector: Vector) -> Quaternion:
    """Returns the quaternion of a rotation vector."""
    angle = norm(vector)
    x, y, z = scaled(vector, math.sin(angle / 2) / angle if angle else 0.0)
    return math.cos(angle / 2), x, y, z


@compiled
def normalised(turn: Quaternion) -> Quaternion:
    w, x, y, z = turn
    length = math.sqrt(w * w + x * x + y * y + z * z)
    return w / length, x / length, y / length, z / length


@compiled
def to_body(attitude: Quaternion, vector: Vector) -> Vector:
    return rotate(inverse(attitude), vector)
