"""A plan as an engine flies it: each impulse in one or more passes, which take time."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from controller.actuators.vehicle import Vehicle
from controller.orbit import perturbed
from controller.orbit.elements import local_axes, radial_axes
from controller.orbit.mean import revolution
from controller.orbit.records import CentralBody, Plan, State
from firmware_iface.common.aliases import Array

_LONGEST_COAST = 1e9  # s


@dataclass(frozen=True)
class Leg:
    """One impulse. Its passes are equal, and a revolution apart."""

    wait: float  # from the middle of the pass before to that of its first
    dv: Array  # of them all: along t, n and b if it is steered, and otherwise inertial
    passes: int = 1
    laps: int = 0  # whole revolutions that its next pass waits too


@dataclass(frozen=True)
class Pass:
    t: float  # its middle
    dv: Array  # in its leg's axes
    length: float
    start: State
    end: State
    lowest: float  # radius, since the pass before
    is_steered: bool

    @property
    def course(self) -> "Course":
        """A course of this pass alone."""
        return Course((Leg(self.t, self.dv),), self.is_steered)


@dataclass(frozen=True)
class Course:
    legs: tuple[Leg, ...]
    is_steered: bool  # each burn keeps its direction in the orbit's own axes
    origin: float = 0.0  # the time that the first leg waits from

    @classmethod
    def of(cls, ideal: Plan) -> "Course":
        """Returns the course that flies each impulse as one burn, held in its inertial direction."""
        waits = np.diff([burn.t for burn in ideal.burns], prepend=0.0).tolist()
        return cls(tuple(Leg(wait, burn.dv) for wait, burn in zip(waits, ideal.burns)), is_steered=False)

    @property
    def dv(self) -> float:
        return math.fsum(math.hypot(*leg.dv) for leg in self.legs)

    def after_pass(self, flown: Pass) -> "Course":
        leg, *rest = self.legs
        if leg.passes > 1:
            rest.insert(0, Leg(0.0, leg.dv - flown.dv, leg.passes - 1, laps=1))
        return replace(self, legs=tuple(rest), origin=flown.t)

    def inertial(self, dv: Array, state: State) -> Array:
        """Returns a pass's Δv, as it points where the spacecraft is in that state."""
        return dv @ local_axes(state.position, state.velocity) if self.is_steered else dv

    def thrust(self, dv: Array, vehicle: Vehicle) -> perturbed.Thrust:
        push = vehicle.thrust / vehicle.mass
        way = (dv / (math.hypot(*dv) or 1.0)).tolist()
        return push, push / vehicle.exhaust_speed, tuple(way), self.is_steered

    def flown(self, state: State, vehicle: Vehicle, body: CentralBody) -> list[Pass]:
        """Returns the passes that fly this course. Raises ArithmeticError if a pass would never come round.

        The first may start before `state`. Any other waits for the one before it to end.
        """
        passes: list[Pass] = []
        t = self.origin
        for leg in self.legs:
            t += leg.wait
            dv = leg.dv / leg.passes
            size = math.hypot(*dv)
            # J2 turns periapsis from the node. A change of plane belongs at the one, and the rest at the other.
            nodal = (dv[2] / size) ** 2 if size and self.is_steered else 0.0
            for laps in (leg.laps, *[1] * (leg.passes - 1)):
                if laps:
                    t += laps * revolution(state, body, nodal)
                length = vehicle.burn_time(size)
                if not (t - state.t < _LONGEST_COAST and length < _LONGEST_COAST):
                    raise ArithmeticError
                ignition = max(t - length / 2, state.t if passes else -math.inf)
                start, coasting = perturbed.arc(state, ignition, body)
                state, burning = self._burn(start, dv, vehicle, body)
                if not math.isfinite(state.velocity.sum()):
                    raise ArithmeticError
                passes.append(Pass(t, dv, length, start, state, min(coasting, burning), self.is_steered))
                vehicle = vehicle.after(size)
        return passes

    def _burn(self, start: State, dv: Array, vehicle: Vehicle, body: CentralBody) -> tuple[State, float]:
        if length := vehicle.burn_time(math.hypot(*dv)):
            return perturbed.arc(start, start.t + length, body, self.thrust(dv, vehicle))
        return State(start.t, start.position, start.velocity + self.inertial(dv, start)), math.inf


def steered(impulse: Array, before: State) -> Array:
    """Returns the Δv along t, n and b that, steered, does what an inertial impulse does.

    The axes turn with the velocity. So only the part along t changes the speed, and the other two only swing it.
    """
    axes = radial_axes(before.position, before.velocity)
    first, last = axes @ before.velocity, axes @ (before.velocity + impulse)
    speed, faster = math.hypot(*first), math.hypot(*last) - math.hypot(*first)
    climbs = [math.atan2(up, math.hypot(ahead, aside)) for up, ahead, aside in (first, last)]
    mean_speed = faster / math.log1p(faster / speed) if faster else speed
    turn = math.atan2(last[2], last[1]) * math.cos(sum(climbs) / 2)
    return np.array([faster, mean_speed * (climbs[0] - climbs[1]), mean_speed * turn])


@dataclass(frozen=True)
class Hurry:
    index: int  # of the pass that comes too soon
    gap: float
    needed: float


def hurried_turn(course: Course, passes: list[Pass], vehicle: Vehicle) -> Hurry | None:
    """Returns the first pass that the body may not be able to turn to from the one before."""
    for index, (one, other) in enumerate(pairwise(passes), 1):
        before, after = course.inertial(one.dv, one.end), course.inertial(other.dv, other.start)
        needed = vehicle.turn_time(math.atan2(math.hypot(*np.cross(before, after)), before @ after))
        if (gap := other.t - other.length / 2 - one.end.t) < needed:
            return Hurry(index, gap, needed)
    return None
