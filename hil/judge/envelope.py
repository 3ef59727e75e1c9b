"""What some wheels can give together, in torque or in momentum."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from firmware_iface.common.aliases import Array
from firmware_iface.parameters import MountedWheel, Wheel


def usable(declared: Wheel, true: Wheel) -> tuple[float, float]:
    """Returns the most current and speed that a wheel may be given, and can truly take. The first may be infinite."""
    current = min(declared.max_current or math.inf, true.max_current or math.inf)
    return current, min(declared.top_speed, true.max_speed or math.inf)


class Envelope:
    """A solid with a pair of faces square to each two wheels. Wheels that all lie on one axis add up along it."""

    def __init__(self, wheels: Sequence[MountedWheel]) -> None:
        self.axes = np.array([wheel.axis for wheel in wheels]).reshape(-1, 3)
        pairs = np.array([*combinations(self.axes, 2)]).reshape(-1, 2, 3)
        normals = np.cross(pairs[:, 0], pairs[:, 1])
        sizes = np.linalg.norm(normals, axis=1)
        self.normals = (
            normals[sizes > 1e-9] / sizes[sizes > 1e-9, None] if (sizes > 1e-9).any() else self.axes[:1]
        )
        self.momenta = np.array([wheel.inertia * wheel.top_speed for wheel in wheels])
        self.torques = np.array([wheel.top_torque for wheel in wheels])

    def extents(self, sizes: ArrayLike) -> Array:
        """Returns how far each face lies from the centre, for wheels of those sizes."""
        return np.asarray(np.abs(self.normals @ self.axes.T) @ sizes)

    def least(self, sizes: ArrayLike) -> float:
        """Returns what wheels of those sizes give in their weakest direction."""
        return float(self.extents(sizes).min())

    def reach(self, sizes: ArrayLike, steps: ArrayLike) -> Array:
        """Returns how many times each of `steps` fits into the solid."""
        with np.errstate(divide="ignore"):
            return np.asarray(1 / (np.abs(steps @ self.normals.T) / self.extents(sizes)).max(axis=-1))

    @property
    def shares(self) -> Array:
        """Each wheel's part of a momentum along each body axis, by least squares."""
        return np.asarray(np.linalg.pinv(self.axes.T))

    @property
    def capacity(self) -> float:
        """What one wheel holds. It is less where the axes are so skew that some direction needs more.

        With no wheels it is infinite, as nothing can fill.
        """
        return float(
            np.min(self.momenta / np.maximum(np.linalg.norm(self.shares, axis=1), 1.0), initial=math.inf)
        )
