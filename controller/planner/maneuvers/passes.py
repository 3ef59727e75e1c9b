"""A plan as an engine flies it: each impulse in one or more passes, which take time."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from controller.actuators.vehicle import Vehicle
from controller.orbit import perturbed
from controller.orbit.elements import local_axes
from controller.orbit.mean import revolution
from controller.orbit.records import CentralBody, State
from firmware_iface.common.aliases import Array

_LONGEST_COAST = 1e9  # s


@dataclass(frozen=True)
class Leg:
    """One impulse. Its passes are equal, and a revolution apart."""

    wait: float  # from the middle of the pass before to that of its first
    dv: Array  # of them all: along t, n and b if it is steered, and otherwise inertial
    passes: int = 1
    has_begun: bool = False  # or is put off: so its next pass waits a revolution too


@dataclass(frozen=True)
class Pass:
    t: float  # its middle
    dv: Array  # in its leg's axes
    length: float
    start: State
    end: State


@dataclass(frozen=True)
class Course:
    legs: tuple[Leg, ...]
    is_steered: bool  # each burn keeps its direction in the orbit's own axes
    origin: float = 0.0  # the time that the first leg waits from

    @property
    def dv(self) -> float:
        return math.fsum(math.hypot(*leg.dv) for leg in self.legs)

    def after_pass(self, flown: Pass) -> "Course":
        leg, *rest = self.legs
        if leg.passes > 1:
            rest.insert(0, Leg(0.0, leg.dv - flown.dv, leg.passes - 1, has_begun=True))
        return replace(self, legs=tuple(rest), origin=flown.t)

    def inertial(self, flown: Pass, state: State) -> Array:
        """Returns its Δv, as it points where the spacecraft is in that state."""
        return flown.dv @ local_axes(state.position, state.velocity) if self.is_steered else flown.dv

    def thrust(self, dv: Array, vehicle: Vehicle) -> perturbed.Thrust:
        push = vehicle.thrust / vehicle.mass
        way = (dv / (math.hypot(*dv) or 1.0)).tolist()
        return push, push / vehicle.exhaust_speed, tuple(way), self.is_steered

    def flown(self, state: State, vehicle: Vehicle, body: CentralBody) -> list[Pass]:
        """Returns the passes that fly this course. Raises ArithmeticError if a pass would never come round."""
        passes = []
        t = self.origin
        for leg in self.legs:
            t, dv = t + leg.wait, leg.dv / leg.passes
            size = math.hypot(*dv)
            for number in range(leg.passes):
                if number or leg.has_begun:
                    t += revolution(state, body, is_nodal=abs(dv[2]) > 0.7 * size)
                length = vehicle.burn_time(size)
                if not (t - state.t < _LONGEST_COAST and length < _LONGEST_COAST):
                    raise ArithmeticError
                start = perturbed.drift(state, max(t - length / 2, state.t), body)
                state = perturbed.burn(start, length, body, self.thrust(dv, vehicle))
                if not np.isfinite(state.velocity).all():
                    raise ArithmeticError
                passes.append(Pass(t, dv, length, start, state))
                vehicle = vehicle.after(size)
        return passes


@dataclass(frozen=True)
class Hurry:
    index: int  # of the pass that comes too soon
    gap: float
    needed: float


def hurried_turn(course: Course, passes: list[Pass], vehicle: Vehicle) -> Hurry | None:
    """Returns the first pass that the body may not be able to turn to from the one before."""
    for index, (one, other) in enumerate(pairwise(passes), 1):
        before, after = course.inertial(one, one.end), course.inertial(other, other.start)
        needed = vehicle.turn_time(math.atan2(math.hypot(*np.cross(before, after)), before @ after))
        if (gap := other.t - other.length / 2 - one.end.t) < needed:
            return Hurry(index, gap, needed)
    return None
