"""Whether some wheels can turn the body about every axis."""

from collections.abc import Sequence

import numpy as np

from firmware_iface.messages import ZERO, Vector

_WEAKEST_SPAN = 0.05  # below this, an axis would need over twenty times the torque that it gets


def uncontrollable(wheel_axes: Sequence[Vector], axes: int) -> str:
    """Returns the direction that wheels on these axes cannot turn the body about, in words, if there is one."""
    if not wheel_axes:
        return "any axis"
    _, spans, directions = np.linalg.svd(np.array([*wheel_axes, ZERO, ZERO]))
    if spans[axes - 1] >= _WEAKEST_SPAN:
        return ""
    direction = directions[-1] * np.sign(directions[-1][np.abs(directions[-1]).argmax()])
    if direction.max() > 0.999:
        return "xyz"[direction.argmax()]
    return "({:.2f}, {:.2f}, {:.2f})".format(*direction.round(2) + 0.0)
