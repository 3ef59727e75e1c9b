"""The Earth's magnetic field, by cubics through a grid that was worked out beforehand."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Vector
from plant.sky import EARTH_RADIUS
from plant.vectors import (
    add_scaled,
    norm,
    scaled,
)

# With steps of 6° the cubics are within 25 nT of the model. There are two more rows or columns beyond each edge.
ROWS = 30
COLUMNS = 60
BORDER = 2


class FieldNode(Record):
    """In Earth-fixed axes, and times the cube of the distance in Earth radii, which makes it nearly constant."""

    field: Vector  # T
    drift: Vector  # T/s


class FieldGrid(Record):
    """Shells at even steps of closeness, which is the Earth's radius over the distance. It is empty if not needed.

    Each has rows of colatitude and columns of longitude, with the nodes in the middles of the steps.
    """

    nodes: Sequence[FieldNode]
    shells: int
    farthest: float  # the closeness of the first shell
    step: float


@compiled
def field_at(grid: FieldGrid, position: Vector, t: float) -> Vector:
    """Returns the field at a position. Both are in Earth-fixed axes."""
    (x, y, z) = position
    closeness = EARTH_RADIUS / norm(position)
    row_count = ROWS + 2 * BORDER
    column_count = COLUMNS + 2 * BORDER
    shell, by_shell = _cubic((closeness - grid.farthest) / grid.step, grid.shells)
    row, by_row = _cubic(math.atan2(math.sqrt(x * x + y * y), z) * ROWS / math.pi + BORDER - 0.5, row_count)
    column, by_column = _cubic((math.atan2(y, x) / math.tau + 0.5) * COLUMNS + BORDER - 0.5, column_count)
    field = ZERO
    for i in range(4):
        for j in range(4):
            first = ((shell + i) * row_count + row + j) * column_count + column
            for k in range(4):
                node = grid.nodes[first + k]
                field = add_scaled(
                    field, add_scaled(node.field, node.drift, t), by_shell[i] * by_row[j] * by_column[k]
                )
    return scaled(field, closeness**3)


@compiled
def _cubic(place: float, count: int) -> tuple[int, tuple[float, float, float, float]]:
    """Returns the first of the four nodes around that place, and Lagrange's weight for each."""
    first = min(max(int(place) - 1, 0), count - 4)
    a = place - first
    b, c, d = a - 1, a - 2, a - 3
    return first, (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)
