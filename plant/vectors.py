"""The plant's own vector maths. The controller has its own too, so that one mistake cannot hide in both."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.messages import Matrix, Quaternion, Vector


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
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def matvec(matrix: Matrix, vector: Vector) -> Vector:
    return dot(matrix[0], vector), dot(matrix[1], vector), dot(matrix[2], vector)


@compiled
def product(first: Quaternion, then: Quaternion) -> Quaternion:
    (w, x, y, z), (a, b, c, d) = first, then
    return (
        w * a - x * b - y * c - z * d,
        w * b + x * a + y * d - z * c,
        w * c + y * a + z * b - x * d,
        w * d + z * a + x * c - y * b,
    )


@compiled
def conjugate(turn: Quaternion) -> Quaternion:
    return turn[0], -turn[1], -turn[2], -turn[3]


@compiled
def normalised(turn: Quaternion) -> Quaternion:
    w, x, y, z = turn
    length = math.sqrt(w * w + x * x + y * y + z * z)
    return w / length, x / length, y / length, z / length


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - b[1] * a[2], a[2] * b[0] - b[2] * a[0], a[0] * b[1] - b[0] * a[1]


@compiled
def to_inertial(attitude: Quaternion, vector: Vector) -> Vector:
    w, x, y, z = attitude
    _, a, b, c = product(product(attitude, (0.0, vector[0], vector[1], vector[2])), (w, -x, -y, -z))
    return a, b, c


@compiled
def to_body(attitude: Quaternion, vector: Vector) -> Vector:
    return to_inertial((-attitude[0], attitude[1], attitude[2], attitude[3]), vector)


@compiled
def attitude_error(attitude: Quaternion, target: Quaternion) -> tuple[float, Vector]:
    """Returns the angle of the shorter turn from `target` to `attitude`, and a vector along its axis."""
    w, x, y, z = product(conjugate(target), attitude)
    return 2 * math.atan2(math.sqrt(x * x + y * y + z * z), abs(w)), (-x, -y, -z) if w < 0 else (x, y, z)


@compiled
def euler_angles(attitude: Quaternion) -> Vector:
    """Returns roll, pitch and yaw, turned in the order yaw, pitch, roll. Straight up or down, the roll is 0."""
    w, x, y, z = attitude
    sine = 2 * (w * y - z * x)
    across = 2 * (w * x + y * z)
    along = 1 - 2 * (x * x + y * y)
    cosine = math.sqrt(across * across + along * along)
    if cosine < 1e-9:
        return 0.0, math.copysign(math.pi / 2, sine), math.atan2(2 * (w * z - x * y), 1 - 2 * (x * x + z * z))
    return (
        math.atan2(across, along),
        math.atan2(sine, cosine),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )
