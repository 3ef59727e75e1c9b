"""The errors of pointing and of knowledge as vectors, on every tick. The pointing indices are made from them."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Quaternion, Vector
from hil.judge.target import AskedTarget
from hil.scenario.expectation import Expectation
from plant.vectors import attitude_error, norm, scaled

_ALIGNED = 1e-6  # rad


class ErrorRow(Record):
    """Each error is a rotation vector, in body axes."""

    pointing: Vector  # from the target to the body
    free_axis: Vector  # about which the target leaves the roll free, or zeros
    knowledge: Vector  # from the estimate to the body, or NaN


@compiled
def fill_pointing_error(row: ErrorRow, target: AskedTarget) -> None:
    row.pointing = _with_size(target.side, target.error)
    row.free_axis = target.axis if target.is_roll_free else ZERO


@compiled
def fill_knowledge_error(row: ErrorRow, attitude: Quaternion, estimate: Quaternion) -> None:
    angle, axis = attitude_error(attitude, estimate)
    row.knowledge = _with_size(axis, angle)


@compiled
def _with_size(vector: Vector, size: float) -> Vector:
    length = norm(vector)
    return scaled(vector, size / length) if length else ZERO


class Errors:
    """Some ticks' errors. Indices of the same part of them share the work."""

    def __init__(self, rows: NDArray[Any], axes: int) -> None:
        self._rows = rows
        self._axes = axes
        self._found: dict[object, Array] = {}

    def free_ticks(self, part: slice) -> int:
        """Returns on how many of those ticks the target left the roll free."""
        return int(np.count_nonzero(self._is_free[part]))

    @cached_property
    def _is_free(self) -> NDArray[np.bool_]:
        free = self._rows["free_axis"]
        is_free: NDArray[np.bool_] = (free[:, 0] != 0) | (free[:, 1] != 0) | (free[:, 2] != 0)
        return is_free

    def of(self, expectation: Expectation) -> Array:
        """Returns the error that an index is of, with a row for each part. It is NaN where it has no meaning."""
        key = expectation.index == "ake", expectation.across, expectation.about
        if key not in self._found:
            self._found[key] = self._part(*key)
        return self._found[key]

    def _part(self, is_knowledge: bool, across: Vector | None, about: Vector | None) -> Array:
        error: Array = np.ascontiguousarray(self._rows["knowledge" if is_knowledge else "pointing"].T)
        if across and (self._axes == 3 or across[2]):  # otherwise all of the error is across it
            part = _swing(error, across)
        elif about:
            part = _along(error, about)[None]
        else:
            return error[-self._axes :]
        free = self._rows["free_axis"].T
        if not is_knowledge and self._is_free.any():  # a roll about it must not move that part
            moved = [_along(free, axis) for axis in (_square_to(across) if across else [about])]
            part[:, np.abs(moved).max(axis=0) > _ALIGNED] = math.nan
        return part


def sizes(vectors: Array) -> Array:
    """Returns the length of each column."""
    lengths: Array = np.sqrt(np.einsum("ij,ij->j", vectors, vectors))
    return lengths


def _along(vectors: Array, axis: Any) -> Array:
    along: Array = np.einsum("i,ij->j", axis, vectors)  # `@` would wake BLAS's threads
    return along


@lru_cache  # every block asks again
def _square_to(axis: Vector) -> tuple[Array, Array]:
    """Returns two unit vectors that make a right-handed set with a third."""
    first = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    first /= np.linalg.norm(first)
    return first, np.cross(axis, first)


def _swing(error: Array, boresight: Vector) -> Array:
    """Returns the two parts of the shortest turn from the wanted boresight to the true one, whatever the roll."""
    angle = sizes(error) + 1e-300
    gibbs = error * (np.tan(angle / 2) / angle)
    x, y, roll = (_along(gibbs, axis) for axis in (*_square_to(boresight), boresight))
    swing = np.array([x + roll * y, y - roll * x]) / (1 + roll * roll)  # its Gibbs vector
    size = sizes(swing) + 1e-300
    parts: Array = swing * (2 * np.arctan(size) / size)
    return parts
