"""From ideal impulses to a course that arrives: split to fit the engine, and corrected on the planner's own model."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate

import numpy as np

from controller.actuators.vehicle import Vehicle
from controller.orbit.elements import local_axes
from controller.orbit.propagation import coast
from controller.orbit.records import Plan, State
from controller.planner.maneuvers.miss import MeetingObjective, Objective
from controller.planner.maneuvers.passes import Course, Hurry, Leg, Pass, hurried_turn
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem

MOST_LOSS = 0.05  # of the ideal Δv
_STEERED_FROM = 0.2  # rad of the orbit
_SHORTEST_PASS = 0.7  # rad of the orbit. Passes that short lose under 2.5%
_MOST_PASSES = 3000
_GOOD_ENOUGH = 0.3  # of the miss that is allowed
_AIMED_FOR = 0.01  # of the same
_ITERATIONS = 15
_DAMPING = 1e-5  # leaves alone what would take over 300 times the usual Δv to mend
_MIDWAY = (0.2, 0.35, 0.5, 0.7)  # of a coast: where a correction on the way to a meeting is tried


@dataclass(frozen=True)
class Solution:
    course: Course
    passes: list[Pass]
    error: float  # as a share of the miss that is allowed

    @property
    def arrives(self) -> bool:
        return self.error <= _GOOD_ENOUGH

    @property
    def end(self) -> float:
        return self.passes[-1].end.t


@dataclass(frozen=True)
class Targeting:
    aim: Objective
    state: State
    vehicle: Vehicle

    def fit(self, start: State, ideal: Plan, within: float) -> Solution:
        """Fits the ideal plan to the engine.

        `start` is on the mean orbit that it was planned from. Raises KeyProblem.
        """
        close = found = self._fitted(start, ideal, within)
        with suppress(ArithmeticError, ValueError):
            for _ in range(2 * len(found.course.legs)):
                if not (hurry := hurried_turn(found.course, found.passes, self.vehicle)):
                    return found if found is close or (found.arrives and found.end <= within) else close
                found = self.correct(self._with_time_for(hurry, found.course))
        return close

    def _with_time_for(self, hurry: Hurry, course: Course) -> Course:
        """Returns the course with time for a turn.

        A meeting is put off by what the turn lacks. Any other burn waits for its place to come round.
        """
        legs = list(course.legs)
        index = bisect_right(list(accumulate(leg.passes for leg in legs)), hurry.index)
        if isinstance(self.aim, MeetingObjective):
            legs[index] = replace(legs[index], wait=legs[index].wait + 1.2 * hurry.needed - hurry.gap)
        else:
            legs[index] = replace(legs[index], has_begun=True)
        return replace(course, legs=tuple(legs))

    def _fitted(self, start: State, ideal: Plan, within: float) -> Solution:
        legs = []
        local = []
        arcs = []
        vehicle = self.vehicle
        last = 0.0
        for impulse in ideal.burns:
            before = coast(start, impulse.t, self.aim.body.mu)
            size = math.hypot(*impulse.dv)
            start = State(impulse.t, before.position, before.velocity + impulse.dv)
            legs.append(Leg(impulse.t - last, impulse.dv))
            local.append(Leg(impulse.t - last, local_axes(before.position, before.velocity) @ impulse.dv))
            arcs.append(vehicle.burn_time(size) * math.hypot(*before.velocity) / math.hypot(*before.position))
            vehicle = vehicle.after(size)
            last = impulse.t
        if max(arcs) < _STEERED_FROM and not self.aim.body.oblateness:
            return self.correct(Course(tuple(legs), is_steered=False))
        if isinstance(self.aim, MeetingObjective):  # more passes would change when it gets there
            return self.correct(Course(tuple(local), is_steered=True))
        return self._split(local, arcs, ideal.dv, within)

    def _split(self, legs: list[Leg], arcs: list[float], ideal_dv: float, within: float) -> Solution:
        """Splits the legs into the fewest passes that lose under MOST_LOSS, or as many as fit in the time."""
        splits = list(_splits(arcs))

        @cache
        def solution(index: int) -> Solution | None:
            course = Course(
                tuple(replace(leg, passes=n) for leg, n in zip(legs, splits[index])), is_steered=True
            )
            with suppress(ArithmeticError, ValueError):
                return self._solved(course)
            return None

        def is_cheap(index: int) -> bool:
            found = solution(index)
            return bool(found and found.arrives and found.course.dv < (1 + MOST_LOSS) * ideal_dv)

        def is_late(index: int) -> bool:
            found = solution(index)
            return bool(found and found.end > within)

        # One long pass can be cheap where a few are not, as it is for a change of size alone.
        index = (
            0 if is_cheap(0) else min(bisect_left(range(len(splits)), True, key=is_cheap), len(splits) - 1)
        )
        fewest = solution(index)
        if is_late(index):
            index = bisect_left(range(index), True, key=is_late) - 1
        found = solution(index) if index >= 0 else None
        if found and found.arrives:
            return found
        if fewest and fewest.arrives:
            cause = f"is too short for this engine: its last pass would end at {fewest.end:.0f} s"
            raise KeyProblem("maneuver.within", cause)
        raise KeyProblem(
            "engine.thrust", f"is too weak: no way was found to fly this plan in up to {_MOST_PASSES} passes"
        )

    def correct(self, course: Course) -> Solution:
        """Corrects a course, unless it arrives as it is. On the way to a meeting, it may gain a burn."""
        found = self._solution(course)
        if found.error <= (
            _AIMED_FOR if course.is_steered and not isinstance(self.aim, MeetingObjective) else _GOOD_ENOUGH
        ):
            return found
        options = [found]
        for each in (course, *self._with_a_burn_on_the_way(course)):
            with suppress(ArithmeticError, ValueError):
                options.append(self._solved(each))
        arriving = [each for each in options if each.arrives]
        if not arriving:
            return min(options, key=lambda each: each.error)
        # A burn more must save over 2%.
        return min(arriving, key=lambda each: each.course.dv * (1 + 0.02 * len(each.course.legs)))

    def _with_a_burn_on_the_way(self, course: Course) -> Iterator[Course]:
        if not isinstance(self.aim, MeetingObjective):
            return
        passes = self._solution(course).passes
        *first, last = course.legs
        begins = passes[-2].end.t if first else self.state.t
        ends = passes[-1].start.t
        room = 1.2 * self.vehicle.turn_time() + 0.05 * passes[-1].length + 10.0
        # Within the last revolution it mends the plane as well, and leaves less time for new errors to grow.
        lap = math.tau * math.hypot(*self.state.position) / math.hypot(*self.state.velocity)
        times = {
            begins + room,
            *(ends - share * min(span, ends - begins) for share in _MIDWAY for span in (lap, math.inf)),
        }
        for t in sorted(t for t in times if begins + room <= t <= ends - room):
            left = passes[-1].t - t
            legs = (*first, Leg(last.wait - left, np.zeros(3)), replace(last, wait=left))
            yield replace(course, legs=legs)

    def _solution(self, course: Course) -> Solution:
        passes = course.flown(self.state, self.vehicle, self.aim.body)
        return Solution(
            course, passes, float(np.abs(self.aim.errors(passes[-1].end)).max()) / self.aim.allowed
        )

    def _solved(self, course: Course) -> Solution:
        """Solves for the course by Newton's method, with the smallest change of the burns at each step."""
        pace = math.hypot(*self.state.position) / math.hypot(*self.state.velocity)  # s for a radian
        # A shift in time counts as the change of Δv that it makes. A meeting's times are fixed.
        delays = [
            pace / max(math.hypot(*leg.dv), 1e-9) * (not isinstance(self.aim, MeetingObjective))
            for leg in course.legs
        ]
        delays[0] *= self._has_time_to_spare(course)

        def changed(change: Array) -> Course:
            parts = zip(course.legs, change.reshape(-1, 4), delays)
            return replace(
                course,
                legs=tuple(replace(leg, dv=leg.dv + x[:3], wait=leg.wait + x[3] * s) for leg, x, s in parts),
            )

        def errors(change: Array) -> Array:
            return (
                self.aim.errors(changed(change).flown(self.state, self.vehicle, self.aim.body)[-1].end) / pace
            )

        change = np.zeros(4 * len(course.legs))
        nudge = 1e-5 * max(course.dv, 1e-2)
        now = errors(change)
        for _ in range(_ITERATIONS):
            if np.abs(now).max() * pace <= _AIMED_FOR * self.aim.allowed:
                break
            slopes = np.array(
                [(errors(change + nudge * unit) - now) / nudge for unit in np.eye(len(change))]
            ).T
            step = -slopes.T @ np.linalg.solve(slopes @ slopes.T + _DAMPING * np.eye(len(now)), now)
            step *= min(1.0, 0.5 * max(course.dv, 4 * math.hypot(*now)) / math.hypot(*step))
            for share in (1.0, 0.4, 0.1):
                with suppress(ArithmeticError, ValueError):
                    if math.hypot(*(tried := errors(change + share * step))) < 0.98 * math.hypot(*now):
                        change, now = change + share * step, tried
                        break
            else:
                break
        return self._solution(changed(change))

    def _has_time_to_spare(self, course: Course) -> bool:
        """Returns whether the first burn may come a little sooner, and still find the body turned."""
        first = course.flown(self.state, self.vehicle, self.aim.body)[0]
        return first.start.t - self.state.t > 2 * self.vehicle.turn_time() + 0.2 * first.length + 300


def _splits(arcs: list[float]) -> Iterator[tuple[int, ...]]:
    """Yields ever more passes, each given to the impulse whose passes are the longest."""
    counts = np.ones(len(arcs), dtype=int)
    yield tuple(counts.tolist())
    while (lengths := np.divide(arcs, counts)).max() > _SHORTEST_PASS and counts.sum() < _MOST_PASSES:
        counts[lengths.argmax()] += 1
        yield tuple(counts.tolist())
