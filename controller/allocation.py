"""Spreading a demand on the body's axes over the wheels."""

import math
from collections.abc import Sequence
from operator import mul

import numpy as np

from controller.motor import Motor
from firmware_iface.messages import ZERO, Vector

_WEAKEST_SPAN = 0.05  # below this, an axis would need over twenty times the torque that it gets
_BALANCE_TIME = 8.0  # s
_BALANCE_EVERY = 0.25  # s
_BALANCE_SHARE = 0.25  # of a wheel's drive, at most, so that pointing comes first


def uncontrollable(wheel_axes: Sequence[Vector], axes: int) -> str:
    """The direction that wheels on these axes cannot turn the body about, in words, if there is one."""
    if not wheel_axes:
        return "any axis"
    _, spans, directions = np.linalg.svd(np.array([*wheel_axes, ZERO, ZERO]))
    if spans[axes - 1] >= _WEAKEST_SPAN:
        return ""
    direction = directions[-1] * np.sign(directions[-1][np.abs(directions[-1]).argmax()])
    if direction.max() > 0.999:
        return "xyz"[direction.argmax()]
    return "({:.2f}, {:.2f}, {:.2f})".format(*direction.round(2) + 0.0)


class Allocator:
    def __init__(self, motors: Sequence[Motor]) -> None:
        self.motors = motors
        axes = np.array([motor.axis for motor in motors]).T
        shares = np.linalg.pinv(axes)
        self._shares = [(motor, a, b, c) for motor, (a, b, c) in zip(motors, shares.tolist())]
        inertias = np.array([motor.inertia for motor in motors])
        holds = inertias * [motor.wheel.top_speed for motor in motors]
        # What one wheel holds; less where the axes are so skew that some direction needs more of one.
        self.capacity = float(np.min(holds / np.maximum(np.linalg.norm(shares, axis=1), 1.0)))

        # Torques that cancel on the body, and move the speeds towards the least sum of (speed / top speed)².
        self._balancing: list[list[float]] = []
        self._balance_due = 0.0
        if len(motors) > 3:
            spare = np.linalg.svd(axes)[2][3:]
            weighted = spare / holds**2
            self._balancing = (-spare.T @ np.linalg.solve(weighted @ spare.T, weighted) * inertias).tolist()
        for motor in motors:
            motor.added = motor.balancing = 0.0

    def load(self, torque: Vector) -> float:
        """The greatest share of any wheel's present limit that it would take to absorb `torque`."""
        most = 0.0
        for motor, a, b, c in self._shares:
            drive = motor.drive_for(a * torque[0] + b * torque[1] + c * torque[2])
            most = max(most, abs(drive) / max(motor.highest if drive > 0 else -motor.lowest, 1e-12))
        return most

    def absorb(self, torque: Vector) -> None:
        """Feed forward an outside torque, until told of another."""
        for motor, a, b, c in self._shares:
            motor.added = motor.balancing + motor.drive_for(a * torque[0] + b * torque[1] + c * torque[2])

    def command(self, demand: Vector, dt: float) -> bool:
        """Drive the wheels with `demand`, in volts along the body's axes. True if a limit cut it."""
        if self._balancing:
            self._balance_due -= dt
            if self._balance_due <= 0.0:
                self._balance(max(_BALANCE_TIME, 5 * dt))
        # A wheel weakens with speed. Unless all are evened out to the weakest, the torque points the wrong way.
        weakest = math.inf
        for motor in self.motors:
            if motor.torque_per_volt < weakest:
                weakest = motor.torque_per_volt

        # One factor for all: clipping a single wheel would turn the torque.
        x, y, z = demand
        scale = 1.0
        for motor, a, b, c in self._shares:
            motor.wanted = drive = (a * x + b * y + c * z) * (weakest / motor.torque_per_volt) + motor.added
            if drive > 0.0:
                if drive * scale > motor.highest:
                    scale = max(motor.highest, 0.0) / drive
            elif drive * scale < motor.lowest and drive:
                scale = min(motor.lowest, 0.0) / drive
        for motor in self.motors:
            motor.command(motor.back_emf + scale * motor.wanted)
        return scale < 1.0

    def _balance(self, span: float) -> None:
        self._balance_due = _BALANCE_EVERY
        speeds = [motor.speed for motor in self.motors]
        drives, scale = [], 1.0
        for motor, row in zip(self.motors, self._balancing):
            drives.append(motor.drive_for(sum(map(mul, row, speeds)) / span))
            allowed = _BALANCE_SHARE * min(motor.band, motor.wheel.max_voltage)
            scale = min(scale, allowed / (abs(drives[-1]) or allowed))
        for motor, drive in zip(self.motors, drives):
            motor.added += scale * drive - motor.balancing
            motor.balancing = scale * drive
