"""Spreading a demand on the body's axes over the wheels."""

import math
from collections.abc import Sequence

import numpy as np

from controller.motor import Motor
from firmware_iface.messages import ZERO, Vector

_WEAKEST_SPAN = 0.05  # below this, an axis would need over twenty times the torque that it gets


def uncontrollable(wheel_axes: Sequence[Vector], axes: int) -> str:
    """The direction that wheels on these axes cannot turn the body about, in words, if there is one."""
    if not wheel_axes:
        return "any axis"
    _, spans, directions = np.linalg.svd(np.array([*wheel_axes, ZERO, ZERO]))
    if spans[axes - 1] >= _WEAKEST_SPAN:
        return ""
    direction = directions[-1] * np.sign(directions[-1][np.abs(directions[-1]).argmax()])
    return (
        "xyz"[direction.argmax()]
        if direction.max() > 0.999
        else "({:.2f}, {:.2f}, {:.2f})".format(*direction + 0.0)
    )


class Allocator:
    def __init__(self, motors: Sequence[Motor]) -> None:
        self.motors = motors
        shares = np.linalg.pinv(np.array([motor.axis for motor in motors]).T).tolist()
        self._shares = [(motor, a, b, c) for motor, (a, b, c) in zip(motors, shares)]

    def command(self, demand: Vector) -> bool:
        """Drive the wheels with `demand`, in volts along the body's axes. True if a limit cut it."""
        weakest = math.inf
        for motor in self.motors:
            if motor.torque_per_volt < weakest:
                weakest = motor.torque_per_volt

        # One factor for all: clipping a single wheel would turn the torque.
        x, y, z = demand
        scale = 1.0
        for motor, a, b, c in self._shares:
            motor.wanted = drive = (a * x + b * y + c * z) * (weakest / motor.torque_per_volt)
            if drive > 0.0:
                if drive * scale > motor.highest:
                    scale = max(motor.highest, 0.0) / drive
            elif drive * scale < motor.lowest and drive:
                scale = min(motor.lowest, 0.0) / drive
        for motor in self.motors:
            motor.command(motor.back_emf + scale * motor.wanted)
        return scale < 1.0
