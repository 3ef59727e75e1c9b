"""Quaternions as arrays, scalar first."""

import numpy as np
from scipy.spatial.transform import Rotation

from firmware_iface.common.aliases import Array

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])


def product(first: Array, second: Array) -> Array:
    vector = first[0] * second[1:] + second[0] * first[1:] + np.cross(first[1:], second[1:])
    return np.array([first[0] * second[0] - first[1:] @ second[1:], *vector])


def conjugate(turn: Array) -> Array:
    return turn * [1, -1, -1, -1]


def turned(attitude: Array, turn: Array) -> Array:
    """Returns the attitude after a turn by a rotation vector in body axes."""
    angle = np.linalg.norm(turn)
    return product(attitude, np.array([np.cos(angle / 2), *turn * np.sinc(angle / (2 * np.pi)) / 2]))


def rotation_vector(turn: Array) -> Array:
    return np.asarray(Rotation.from_quat(np.roll(turn, -1)).as_rotvec())


def matrix(attitude: Array) -> Array:
    """Returns the matrix that turns body vectors into inertial ones."""
    return np.asarray(Rotation.from_quat(np.roll(attitude, -1)).as_matrix())


def angle_between(first: Array, second: Array) -> float:
    return float(np.linalg.norm(rotation_vector(product(conjugate(first), second))))
