"""Closed loop: planning a maneuver that can be flown, and planning the rest of it again after each burn."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.actuators.vehicle import TURNS, Vehicle
from controller.orbit.maneuver import Maneuver
from controller.orbit.mean import mean_state
from controller.orbit.perturbed import drift
from controller.orbit.records import CentralBody, Plan, Request, State
from controller.planner.maneuvers import planning
from controller.planner.maneuvers.correction import TIME_TO_TURN, Corrector, Solution
from controller.planner.maneuvers.floor import flown_floor
from controller.planner.maneuvers.miss import MeetingObjective, Miss, Objective, OrbitObjective
from controller.planner.maneuvers.passes import Course, Pass
from controller.planner.maneuvers.targeting import Targeting
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

IMPULSIVE = Vehicle(
    1.0, 0.0, math.inf, 1e30, (0.0,) * len(TURNS)
)  # stands in where there is no engine to fly
_MOST_DELAYS = 4
_MOST_TRIMS = 6
_PROGRESS = 0.9  # a trim must leave less than this share of the miss


@dataclass(frozen=True)
class Situation:
    """All that a plan starts from."""

    body: CentralBody
    state: State
    vehicle: Vehicle | None  # None if the plan will not be flown
    thrust_lines: Array | None = None  # inertial: where the engine may point when it has to turn, if known
    max_delay: float = 0.0  # s by which a burn may be late

    def turn_to(self, way: Array) -> float:
        """Returns the largest angle that the turn could take."""
        lines = () if self.thrust_lines is None else self.thrust_lines
        return max(
            (math.atan2(math.hypot(*np.cross(way, line)), way @ line) for line in lines), default=math.pi
        )


@dataclass(frozen=True)
class Program:
    """A maneuver under way."""

    maneuver: Maneuver
    aim: Objective
    course: Course
    passes: list[Pass]  # that are left
    floor: float = 0.0  # the least radius that it may reach
    lowest: float = math.inf  # and the least that it was first planned to
    arrives: bool = True  # it was first planned to do so with room to spare
    trims: int = 0
    last_miss: float = math.inf  # before the last trim

    def after_pass(self) -> "Program":
        return replace(self, course=self.course.after_pass(self.passes[0]), passes=self.passes[1:])


@dataclass(frozen=True)
class Outcome:
    """Of a step: what is left to fly or, at the end, the miss and why it stopped there."""

    program: Program | None
    miss: Miss | None = None
    cause: str = ""  # that of `maneuver_missed`
    reason: str = ""


def ideal_plan(
    maneuver: Maneuver, now: Situation, target: State | None, earliest: float
) -> tuple[State, Plan]:
    """Impulses between mean orbits, and the state that they start from. Raises KeyProblem."""
    if maneuver.within is not None and maneuver.within <= earliest:
        raise KeyProblem(
            "maneuver.within", worded("leaves no time: no burn may come before {at:g s}", at=earliest)
        )
    start, goal = (
        each and mean_state(drift(each, earliest, now.body), now.body) for each in (now.state, target)
    )
    assert start
    found = planning.plan(Request(maneuver, now.body, start, goal))
    if maneuver.within is not None and found.final.t > maneuver.within * (1 + 1e-9):
        raise KeyProblem(
            "maneuver.within", worded("is too short: the last burn comes at {at:.0f s}", at=found.final.t)
        )
    return start, found


def begin(
    maneuver: Maneuver, now: Situation, target: State | None, aim: Objective | None = None
) -> tuple[Plan, Program | None]:
    """Returns the ideal plan and, if it has burns, a course that has been flown to its goal. Raises KeyProblem."""
    body = now.body
    vehicle = now.vehicle or IMPULSIVE
    t = now.state.t
    waits = now.vehicle and maneuver.after is None
    earliest = max(maneuver.after or 0.0, t + (TIME_TO_TURN if waits else 0.0))
    first = Request(maneuver, body, mean_state(now.state, body), target and mean_state(target, body))
    if not aim:
        aim = (
            MeetingObjective.of(maneuver, body, target)
            if target
            else OrbitObjective.of(maneuver, body, first.start)
        )
    asked = maneuver
    if isinstance(aim, OrbitObjective) and body.third_bodies:  # they lift an orbit off the equator
        asked = maneuver.model_copy(update=aim.equator)
    corrector = Corrector(aim, now.state, vehicle, flown_floor(first), is_holding=True)
    targeting = Targeting(corrector, asked)

    def is_early(found: Solution) -> bool:
        return not _can_turn_in_time(found, now, vehicle) if waits else found.passes[0].start.t < t

    longest = 0.0  # burn, of the last try
    for tries_left in range(_MOST_DELAYS, -1, -1):
        try:
            start, ideal = ideal_plan(asked, now, target, earliest)
        except KeyProblem as problem:
            if not (longest and problem.path == "maneuver.within"):
                raise
            cause = (
                "is too short for this spacecraft: a burn would last {length:.0f s},"
                " and a turn to it up to {turn:.0f s}"
            )
            raise KeyProblem(problem.path, worded(cause, length=longest, turn=vehicle.turn_time())) from None
        if not ideal.burns:
            return ideal, None
        found = targeting.fit(start, ideal)
        longest = max(each.length for each in found.passes)
        overrun = found.end - (maneuver.within or math.inf) if target else 0.0
        if not (tries_left and (is_early(found) or overrun > 0)):
            break
        if is_early(found):  # the burn may then point another way, so there must be time for any turn
            ready = t + (max(TIME_TO_TURN, vehicle.turn_time() - now.max_delay / 2) if waits else 1.0)
            share = 0.5 if tries_left == _MOST_DELAYS else 0.75  # the next try's burn may be longer again
            earliest = max(ready + share * found.passes[0].length, earliest + 1)
        if overrun > 0:  # a weaker engine than was declared needs longer still
            asked = asked.model_copy(
                update={"within": ideal.final.t - overrun - 0.1 * found.passes[-1].length - 2}
            )
    targeting.check(found)
    if found.passes[0].start.t < t:
        raise KeyProblem(
            "maneuver.after",
            worded("is too soon for a first burn of {length:.0f s}", length=found.passes[0].length),
        )
    if not is_early(cheaper := targeting.cheapened(found, ideal)):
        found = cheaper
    return ideal, Program(
        maneuver, aim, found.course, found.passes, corrector.floor, found.lowest, found.arrives
    )


def _can_turn_in_time(found: Solution, now: Situation, vehicle: Vehicle) -> bool:
    first = found.passes[0]
    angle = now.turn_to(found.course.inertial(first.dv, first.start))
    needed = max(TIME_TO_TURN - now.max_delay, vehicle.turn_time(angle) - now.max_delay / 2)
    return first.t - first.length / 2 - now.state.t >= needed - 1e-6


def carry_on(program: Program, now: Situation) -> Outcome:
    """Decides how to go on after a pass, with what is left of the program."""
    assert now.vehicle
    maneuver, aim, course = program.maneuver, program.aim, program.course
    miss = aim.miss(now.state)
    try:
        if course.legs:
            found = Corrector(aim, now.state, now.vehicle, program.floor).correct(course)
            following: Program | None = replace(program, course=found.course, passes=found.passes)
        elif miss.is_met:
            return Outcome(None, miss)
        else:
            following = _trim(program, now, miss)
    except KeyProblem as problem:
        return Outcome(
            None, miss, "no_plan", f"no trim could be planned ({problem.path} " + problem.message + ")"
        )
    except (ArithmeticError, ValueError):
        return Outcome(None, miss, "no_plan", "the rest could not be planned from this orbit")
    if not following:
        return Outcome(None, miss, "no_convergence", f"it does not converge after {program.trims} trims")
    if reason := why_out_of_propellant("the rest", following.course.dv, now.vehicle):
        return Outcome(None, miss, "no_propellant", reason)
    if maneuver.within is not None and following.passes[0].start.t > maneuver.within:
        late = "it is out of time: the next burn would come after maneuver.within, {within:g s}"
        return Outcome(None, miss, "out_of_time", worded(late, within=maneuver.within))
    return Outcome(following, None if course.legs else miss)


def _trim(program: Program, now: Situation, miss: Miss) -> Program | None:
    if program.trims == _MOST_TRIMS or miss.distance > _PROGRESS * program.last_miss:
        return None
    aim = program.aim
    changes = {"after": None, "impulse": None}
    asked = program.maneuver.model_copy(update=changes)
    if isinstance(aim, OrbitObjective) and asked.kind != "deorbit":
        # What a transfer leaves out is of the first orbit.
        asked = asked.model_copy(update={name: aim.wanted[name] for name in aim.allowed} | aim.equator)
    following = begin(asked, now, aim.target if isinstance(aim, MeetingObjective) else None, aim)[1]
    return following and replace(following, trims=program.trims + 1, last_miss=miss.distance)


def why_out_of_propellant(what: str, dv: float, vehicle: Vehicle) -> str:
    """Returns how far the propellant falls short of that Δv, or "" if it is enough."""
    needed = vehicle.propellant_for(dv)
    left = vehicle.mass - vehicle.dry_mass
    lack = "it is out of propellant: {what} needs {needed:.4g kg}, and {left:.4g kg} is left"
    return worded(lack, what=what, needed=needed, left=left) if needed > left * (1 + 1e-9) else ""
