"""Splitting impulses into passes: how many each takes, and whether that is more than a plan may have."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from controller.orbit.mean import revolution
from controller.planner.maneuvers.correction import Corrector, Solution
from controller.planner.maneuvers.passes import Course, Leg
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

MOST_PASSES = 3000
# rad of the orbit. Passes that change e or the plane then lose 5%, 11% and 29%, but longer ones give J2 less time.
PASS_ARCS = (1.05, 1.6, 2.4)
_MOST_ARC = MOST_PASSES * math.pi / 2  # rad of the orbit, in all
_SHORTEST_PASS = 0.35  # rad of the orbit
_LONGEST_REPEATED = 4.5  # rad of the orbit. Passes much longer would run into each other
_NEAR_ENOUGH = 0.02  # of the fewest passes: each try of a long plan takes seconds
_SPARE_SHARE = 0.15  # of the passes, for a leg that is added to mend what the others cannot
_NEARLY_THERE = 0.2  # of the whole change


@dataclass(frozen=True)
class Impulses:
    """An ideal plan as the legs of a course, each in one pass."""

    inertial: Course
    steered: Course
    arcs: list[float]  # the angle of the orbit that each would burn for


class Splitter:
    """It tries splits from a list that has ever more passes, and keeps what it finds."""

    def __init__(self, corrector: Corrector, ideal: Impulses) -> None:
        """Raises KeyProblem if the impulses need too many passes."""
        check_pass_limit(corrector, ideal)
        self._corrector = corrector
        self._ideal = ideal
        self._period = revolution(corrector.state, corrector.aim.body, 0.0)
        self._splits = [(1,) * len(ideal.arcs)]
        if sum(ideal.arcs) <= _MOST_ARC:
            self._splits += _splits(ideal.arcs)
        self._arcs = np.divide(ideal.arcs, self._splits)
        self._tried: dict[int, Solution | None] = {}

    def fewest(self, most_loss: float, within: float) -> Solution:
        """Returns the fewest passes that lose under `most_loss`, or the cheapest found. Raises ArithmeticError."""
        spreads = self._arcs**2 @ [math.hypot(*leg.dv) for leg in self._ideal.steered.legs] + 1e-30
        count = in_time = len(self._splits)
        if math.isfinite(within):
            in_time = bisect_left(range(count), True, key=lambda index: self._end(index) > within)
        dear, cheap = -1, in_time
        index = self._first_within(PASS_ARCS[0])
        while cheap - dear > 1 + int(_NEAR_ENOUGH * dear):
            index = min(max(index, dear + 1), cheap - 1)
            if (loss := self._loss(index)) < most_loss:
                cheap = index
            else:
                dear = index
            # The loss goes with the spread. With none, as for a change of size alone, this tries one long pass.
            index = int((spreads * loss / spreads[index] > most_loss).sum())
            if cheap < in_time and not dear <= index <= cheap:
                index = (dear + cheap) // 2
        if cheap == in_time:
            losses = [self._loss(self._first_within(arc)) for arc in PASS_ARCS]
            if math.isinf(min(losses)):  # an open orbit has no second pass
                self._loss(0)
        return self._best(most_loss, within)

    def ending_at(self, end: float) -> Solution:
        """Returns passes that end at about that time. Raises ArithmeticError."""
        longest = self._first_within(PASS_ARCS[-1] * 1.2)
        index = bisect_left(range(len(self._splits) - 1), end - self._period / 2, longest, key=self._end)
        if math.isinf(self._loss(index)):
            self._loss(self._first_within(self._arcs[index].max() / 1.3))
        found = self._best(0.0, math.inf)
        if not found.arrives:
            # A revolution's drift may be more than the passes can make up for. A last burn can be timed finely.
            early = self._corrector.flown(self._course(max(index - 2, longest)))
            if (wait := end - early.passes[-1].t) > 0:
                legs = (*early.course.legs, Leg(wait, np.zeros(3)))
                return self._corrector.solved(replace(early.course, legs=legs))
        return found

    def _best(self, most_loss: float, within: float) -> Solution:
        def rank(found: Solution) -> tuple[bool, bool, bool, float]:
            loss = found.course.dv / self._ideal.inertial.dv - 1
            # Twice the passes must save 0.7%.
            price = max(loss, most_loss) + 0.01 * math.log(len(found.passes))
            return (
                not found.arrives,
                found.end > within,
                loss >= most_loss,
                price if found.arrives else found.error,
            )

        if not (options := [found for found in self._tried.values() if found]):
            raise ArithmeticError
        return min(options, key=rank)

    def _first_within(self, arc: float) -> int:
        return min(int((self._arcs.max(axis=1) > arc).sum()), len(self._splits) - 1)

    def _end(self, index: int) -> float:
        with suppress(ArithmeticError, ValueError):
            return self._corrector.flown(self._course(index)).end
        return 0.0

    def _loss(self, index: int) -> float:
        """Returns what a split costs over the ideal impulses, as a share; infinity if it does not arrive."""
        if index not in self._tried:
            self._tried[index] = self._solved(self._course(index))
        found = self._tried[index]
        return found.course.dv / self._ideal.inertial.dv - 1 if found and found.arrives else math.inf

    def _course(self, index: int) -> Course:
        return _in_passes(self._corrector, self._ideal, self._splits[index])

    def _solved(self, course: Course) -> Solution | None:
        """Solves for a course. If its own burns cannot arrive, it gains one or two at other places."""
        total = sum(leg.passes for leg in course.legs)
        options = []
        for added in range(3 if math.isfinite(self._period) else 1):
            count = min(math.ceil(_SPARE_SHARE * total), (MOST_PASSES - total) // 2)
            spare = (Leg(self._period / (added + 1), np.zeros(3), count),) * added * bool(count)
            with suppress(ArithmeticError, ValueError):
                options.append(self._corrector.solved(replace(course, legs=course.legs + spare)))
                if options[-1].arrives:
                    return options[-1]
        return min(options, key=lambda each: each.error, default=None)


def check_pass_limit(corrector: Corrector, ideal: Impulses) -> None:
    """Raises KeyProblem if the impulses need too many passes, unless each can be one long burn.

    A change of size alone can.
    """
    total = sum(ideal.arcs)
    if total <= _MOST_ARC:
        return
    if total < MOST_PASSES * math.tau:
        change = corrector.aim.errors(corrector.state, False).worst
        course = _in_passes(corrector, ideal, (1,) * len(ideal.arcs))
        with suppress(ArithmeticError, ValueError):
            if corrector.flown(course).error < _NEARLY_THERE * change:
                return
    excess = total / _MOST_ARC
    raise KeyProblem(
        "engine.thrust",
        worded(
            "is too weak: the plan's {dv:.4g m/s} would take about {passes:.0f} passes of a quarter of a revolution,"
            " and the most is {most}; it needs at least {thrust:.3g N}",
            dv=ideal.inertial.dv,
            passes=excess * MOST_PASSES,
            most=MOST_PASSES,
            thrust=1.02 * excess * corrector.vehicle.thrust,
        ),
    )


def _in_passes(corrector: Corrector, ideal: Impulses, counts: tuple[int, ...]) -> Course:
    """Returns the course with so many passes in each leg, and whole revolutions between legs that would overlap."""
    period = revolution(corrector.state, corrector.aim.body, 0.0)
    legs = []
    before = None
    for leg, count in zip(ideal.steered.legs, counts):
        length = corrector.vehicle.burn_time(math.hypot(*leg.dv) / count)
        overlap = 0.0 if before is None else (before + length) / 2 - leg.wait
        legs.append(replace(leg, passes=count, laps=max(math.ceil(overlap / period), 0)))
        before = length
    return Course(tuple(legs), is_steered=True)


def _splits(arcs: list[float]) -> Iterator[tuple[int, ...]]:
    """Yields ever more passes, each given to the impulse whose passes are the longest."""
    counts = np.ones(len(arcs), dtype=int)
    while (lengths := np.divide(arcs, counts)).max() > _SHORTEST_PASS and counts.sum() < MOST_PASSES:
        counts[lengths.argmax()] += 1
        if np.divide(arcs, counts).max() < _LONGEST_REPEATED:
            yield tuple(counts.tolist())
