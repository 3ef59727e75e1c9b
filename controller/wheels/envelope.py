"""The torques and momenta that the healthy wheels can give together.

Each wheel gives a range along its own axis, so together they fill a solid with a pair of faces for each two wheels.
"""

import math
from collections.abc import Sequence
from enum import IntEnum, auto
from itertools import combinations

from controller.vectors import cross, dot, norm, scaled, unit
from controller.wheels.wheel import AllocatedMotor
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import Vector
from firmware_iface.motor import net_voltage_for

_SHIFTS = 12  # with one spare wheel the first shift is enough, and with more each leaves less to do


class Range(IntEnum):
    MOMENTUM = 0
    FULL_TORQUE = auto()  # at the present speeds, either way
    TORQUE_NOW = auto()  # within the limits of speed and voltage too


class Face(Record):
    normal: Vector


def faces_of(axes: Sequence[Vector]) -> list[Face]:
    normals = [cross(a, b) for a, b in combinations(axes, 2)] or [*axes]
    return [Face(unit(normal)) for normal in normals if norm(normal) > 1e-9]


@compiled
def set_ranges(motors: Sequence[AllocatedMotor], kind: int, share: float) -> None:
    """Sets each wheel's range to that share of its own, for the functions below."""
    for motor in motors:
        if not motor.state.is_healthy:
            motor.least = motor.most = 0.0
        elif kind == Range.MOMENTUM:
            motor.most = share * motor.inertia * motor.top_speed
            motor.least = -motor.most
        else:
            per_volt = share / net_voltage_for(motor, 1.0)
            motor.most = per_volt * min(motor.full_net_voltage - motor.state.band_cut, motor.max_voltage)
            motor.least = -motor.most
            if kind == Range.TORQUE_NOW:
                motor.most = min(max(per_volt * motor.state.highest, 0.0), motor.most)
                motor.least = max(min(per_volt * motor.state.lowest, 0.0), motor.least)


@compiled
def _extent(motors: Sequence[AllocatedMotor], normal: Vector) -> float:
    extent = 0.0
    for motor in motors:
        along = dot(normal, motor.axis)
        extent += along * (motor.most if along > 0 else motor.least)
    return extent


@compiled
def reach(motors: Sequence[AllocatedMotor], faces: Sequence[Face], start: Vector, step: Vector) -> float:
    """Returns how many times `step` can be added to `start` before the sum leaves the envelope."""
    most = math.inf
    for face in faces:
        along = dot(face.normal, step)
        if along * along > 1e-18 * dot(step, step):
            normal = scaled(face.normal, math.copysign(1.0, along))
            most = min(most, (_extent(motors, normal) - dot(normal, start)) / abs(along))
    return max(most, 0.0)


@compiled
def least_reach(motors: Sequence[AllocatedMotor], faces: Sequence[Face]) -> float:
    """Returns the envelope's reach in its worst direction."""
    least = math.inf
    for face in faces:
        least = min(least, _extent(motors, face.normal))
    return least


@compiled
def shift_to_spares(motors: Sequence[AllocatedMotor]) -> None:
    """Brings each `wanted` within its limits, by torques that cancel on the body."""
    for _ in range(_SHIFTS):
        worst = -1
        excess = 0.0
        for index, motor in enumerate(motors):
            if motor.state.is_healthy and motor.cancelling[index] > 1e-6:
                over = (
                    motor.wanted - min(max(motor.wanted, motor.state.lowest), motor.state.highest)
                ) / net_voltage_for(motor, 1.0)
                if abs(over) > abs(excess):
                    worst, excess = index, over
        if worst < 0:
            return
        shift = (1 + 1e-9) * excess / motors[worst].cancelling[worst]
        for motor in motors:
            motor.wanted -= net_voltage_for(motor, shift * motor.cancelling[worst])
