"""A Kalman filter whose state is a few vectors, so that its covariance is a table of 3×3 blocks.

The first vector is the attitude's error. Each of the others is an error of a sensor: constant, wandering or fading.
"""

import math
from collections.abc import Sequence

from controller.matrices import IDENTITY, NOTHING, matrix_scaled, matrix_sum, product, trace, transposed
from controller.vectors import add, matvec, scaled
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import Matrix, Vector


class Part(Record):
    """One vector of the state."""

    variance: float  # on each axis, at the start
    # The seconds in which it fades to 1/e, while a new error of that variance takes its place. 0 if it lasts.
    memory: float
    turns_attitude: bool  # it is an error of the gyro

    value: Vector
    effect: Matrix  # the turn that it has made since the covariance was last spread, for each unit of it
    is_seen: bool  # by the measurement at hand
    sensitivity: Matrix  # H, of that measurement
    shared: Matrix  # P·Hᵀ
    gain: Matrix


class Block(Record):
    matrix: Matrix


class Kalman(Record):
    count: int
    parts: Sequence[Part]  # and one more, which stays zero. It stands for every error that is left out
    blocks: Sequence[Block]  # row by row

    def __init__(self, parts: Sequence[Part]) -> None:
        self.count = len(parts)
        self.parts = [*parts, Part()]
        self.blocks = blank(Block, len(parts) ** 2)


@compiled
def covariance(kalman: Kalman, row: int, column: int) -> Matrix:
    return kalman.blocks[row * kalman.count + column].matrix


@compiled
def variance_of(kalman: Kalman, index: int) -> float:
    """Returns the mean square of a part's error. It is 0 for one that is left out."""
    return trace(covariance(kalman, index, index)) if index < kalman.count else 0.0


@compiled
def set_covariance(kalman: Kalman, row: int, column: int, matrix: Matrix) -> None:
    """Sets a block and its mirror image."""
    if row == column:
        matrix = matrix_scaled(matrix_sum(matrix, transposed(matrix), 1.0), 0.5)
    kalman.blocks[row * kalman.count + column].matrix = matrix
    kalman.blocks[column * kalman.count + row].matrix = transposed(matrix)


@compiled
def add_variance(kalman: Kalman, index: int, variance: float) -> None:
    block = kalman.blocks[index * kalman.count + index]
    block.matrix = matrix_sum(block.matrix, IDENTITY, variance)


@compiled
def reset_covariance(kalman: Kalman) -> None:
    for block in kalman.blocks:
        block.matrix = NOTHING
    for index in range(kalman.count):
        kalman.parts[index].effect = NOTHING
        add_variance(kalman, index, kalman.parts[index].variance)


@compiled
def spread(kalman: Kalman, span: float) -> None:
    """Carries the covariance on over `span` seconds, by each part's `effect` and `memory`."""
    for index in range(1, kalman.count):
        part = kalman.parts[index]
        if part.turns_attitude:
            _add_effect(kalman, index, part.effect)
            part.effect = NOTHING
        elif part.memory:
            _fade(kalman, index, math.exp(-span / part.memory))


@compiled
def _add_effect(kalman: Kalman, index: int, effect: Matrix) -> None:
    """Applies the step θ ← θ + effect·x, for the part x."""
    of_angle = matrix_sum(covariance(kalman, 0, 0), product(effect, covariance(kalman, index, 0)), 1.0)
    for column in range(1, kalman.count):
        moved = product(effect, covariance(kalman, index, column))
        set_covariance(kalman, 0, column, matrix_sum(covariance(kalman, 0, column), moved, 1.0))
    kalman.blocks[0].matrix = matrix_sum(
        of_angle, product(covariance(kalman, 0, index), transposed(effect)), 1.0
    )


@compiled
def _fade(kalman: Kalman, index: int, kept: float) -> None:
    part = kalman.parts[index]
    part.value = scaled(part.value, kept)
    for other in range(kalman.count):
        share = kept * kept if other == index else kept
        set_covariance(kalman, index, other, matrix_scaled(covariance(kalman, index, other), share))
    add_variance(kalman, index, part.variance * (1 - kept * kept))


@compiled
def sees(part: Part, sensitivity: Matrix) -> None:
    """Notes how the coming measurement depends on a part."""
    part.is_seen = True
    part.sensitivity = sensitivity


@compiled
def expected_spread(kalman: Kalman) -> Matrix:
    """Returns H·P·Hᵀ for the parts that the measurement sees, and makes ready for `correct`."""
    for row in range(kalman.count):
        shared = NOTHING
        for column in range(kalman.count):
            seen = kalman.parts[column]
            if seen.is_seen:
                term = product(covariance(kalman, row, column), transposed(seen.sensitivity))
                shared = matrix_sum(shared, term, 1.0)
        kalman.parts[row].shared = shared
    total = NOTHING
    for row in range(kalman.count):
        part = kalman.parts[row]
        if part.is_seen:
            total = matrix_sum(total, product(part.sensitivity, part.shared), 1.0)
            part.is_seen = False
    return total


@compiled
def correct(kalman: Kalman, residual: Vector, weight: Matrix) -> Vector:
    """Takes in a measurement, and returns the turn that the attitude needs. `weight` is (H·P·Hᵀ + R)⁻¹."""
    return _correct_from(kalman, residual, weight, 0)


@compiled
def correct_by_attitude(kalman: Kalman, residual: Vector, weight: Matrix, noise: Matrix) -> Vector:
    """Does what `correct` does, for a measurement of the attitude itself, whose covariance is `noise`.

    Its blocks are then gain·noise. So they lose no digits, however much better it is than the estimate.
    """
    for row in range(kalman.count):
        kalman.parts[row].shared = covariance(kalman, row, 0)
    turn = _correct_from(kalman, residual, weight, 1)
    for row in range(kalman.count):
        set_covariance(kalman, row, 0, product(kalman.parts[row].gain, noise))
    return turn


@compiled
def _correct_from(kalman: Kalman, residual: Vector, weight: Matrix, first: int) -> Vector:
    """Corrects every part, and the covariance from the row and column `first` on."""
    for row in range(kalman.count):
        part = kalman.parts[row]
        part.gain = product(part.shared, weight)
        if row:
            part.value = add(part.value, matvec(part.gain, residual))
        for column in range(first, row + 1):
            learnt = product(part.gain, transposed(kalman.parts[column].shared))
            set_covariance(kalman, row, column, matrix_sum(covariance(kalman, row, column), learnt, -1.0))
    return matvec(kalman.parts[0].gain, residual)
