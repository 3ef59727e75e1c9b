"""3×3 matrices, as tuples of rows."""

from controller.vectors import add_scaled, cross, dot, matvec, scaled
from firmware_iface.common.compiling import compiled
from firmware_iface.messages import ZERO, Matrix, Quaternion, Vector

NOTHING: Matrix = (ZERO, ZERO, ZERO)
IDENTITY: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@compiled
def matrix_sum(a: Matrix, b: Matrix, scale: float) -> Matrix:
    """Returns a + scale·b."""
    return add_scaled(a[0], b[0], scale), add_scaled(a[1], b[1], scale), add_scaled(a[2], b[2], scale)


@compiled
def matrix_scaled(matrix: Matrix, scale: float) -> Matrix:
    return scaled(matrix[0], scale), scaled(matrix[1], scale), scaled(matrix[2], scale)


@compiled
def diagonal(vector: Vector) -> Matrix:
    return (vector[0], 0.0, 0.0), (0.0, vector[1], 0.0), (0.0, 0.0, vector[2])


@compiled
def cross_matrix(vector: Vector) -> Matrix:
    """Returns the matrix that takes b to vector × b."""
    x, y, z = vector
    return (0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)


@compiled
def outer(vector: Vector) -> Matrix:
    return scaled(vector, vector[0]), scaled(vector, vector[1]), scaled(vector, vector[2])


@compiled
def trace(matrix: Matrix) -> float:
    return matrix[0][0] + matrix[1][1] + matrix[2][2]


@compiled
def transposed(matrix: Matrix) -> Matrix:
    (a, b, c), (d, e, f), (g, h, i) = matrix
    return (a, d, g), (b, e, h), (c, f, i)


@compiled
def product(a: Matrix, b: Matrix) -> Matrix:
    columns = transposed(b)
    return matvec(columns, a[0]), matvec(columns, a[1]), matvec(columns, a[2])


@compiled
def inverted(matrix: Matrix) -> Matrix:
    a, b, c = matrix
    return matrix_scaled(transposed((cross(b, c), cross(c, a), cross(a, b))), 1 / dot(a, cross(b, c)))


@compiled
def rotation_matrix(attitude: Quaternion) -> Matrix:
    w, x, y, z = attitude
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )
