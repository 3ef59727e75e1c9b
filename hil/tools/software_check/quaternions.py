"""Our quaternion maths, for the arrays that the protocol gives."""

import numpy as np

from controller import vectors
from firmware_iface.common.aliases import Array
from firmware_iface.messages import Quaternion

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])


def _quaternion(turn: Array) -> Quaternion:
    w, x, y, z = turn.tolist()
    return w, x, y, z


def turned(attitude: Array, turn: Array) -> Array:
    """Returns the attitude after a turn by a rotation vector in body axes."""
    return np.array(vectors.composed(_quaternion(attitude), vectors.turn_by(vectors.vector_of(turn))))


def rotation_between(start: Array, end: Array) -> Array:
    return np.array(vectors.rotation_between(_quaternion(start), _quaternion(end)))


def angle_between(start: Array, end: Array) -> float:
    return float(np.linalg.norm(rotation_between(start, end)))


def seen_from(attitude: Array, vector: Array, earlier: Array) -> Array:
    """Returns in body axes a fixed direction that was `vector` at the `earlier` attitude."""
    inertial = vectors.rotate(_quaternion(earlier), vectors.vector_of(vector))
    return np.array(vectors.to_body(_quaternion(attitude), inertial))
