"""Between quaternions and a sensor's yaw, pitch and roll: turns about z, then y, then x."""

import math

from firmware_iface.messages import Quaternion, Vector


def from_angles(yaw: float, pitch: float, roll: float) -> Quaternion:
    (cy, sy), (cp, sp), (cr, sr) = (
        (math.cos(angle / 2), math.sin(angle / 2)) for angle in (yaw, pitch, roll)
    )
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )


def to_angles(attitude: Quaternion) -> Vector:
    """Returns the Euler angles, in a form that stays exact at a pitch of ±90°, where only the sum or difference of
    the others is defined.
    """
    w, x, y, z = attitude
    total, difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
    pitch = 2 * math.atan2(math.hypot(w + y, z - x), math.hypot(w - y, z + x)) - math.pi / 2
    return math.remainder(total + difference, math.tau), pitch, math.remainder(total - difference, math.tau)
