"""From ideal impulses to a course that an engine can fly: steered, split into passes, and given time to turn."""

import math
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate

from controller.orbit.elements import local_axes
from controller.orbit.maneuver import Maneuver
from controller.orbit.mean import mean_state, revolution
from controller.orbit.perturbed import drift
from controller.orbit.propagation import coast
from controller.orbit.records import Plan, Request, State
from controller.planner.maneuvers import planning
from controller.planner.maneuvers.correction import Corrector, Solution, pace_at
from controller.planner.maneuvers.goal import is_equatorial
from controller.planner.maneuvers.miss import OrbitObjective
from controller.planner.maneuvers.passes import Course, Hurry, Leg, hurried_turn, steered
from controller.planner.maneuvers.precession import Precession
from controller.planner.maneuvers.splitting import Impulses, Splitter, check_pass_limit
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

_MOST_LOSS = 0.05  # of the ideal Δv
_MOST_LOSS_OF_A_CORRECTION = 0.03  # it is small, so more passes add little time
_SLIGHT_LOSS = 0.01  # of the ideal Δv: not worth a search for less
_STEERED_FROM = 0.2  # rad of the orbit
_MOST_AIMS = 3


@dataclass(frozen=True)
class Targeting:
    corrector: Corrector
    maneuver: Maneuver

    @property
    def within(self) -> float:
        return self.maneuver.within or math.inf

    def fit(self, start: State, ideal: Plan) -> Solution:
        """Returns the best course that was found for the ideal plan, which may not arrive. Raises KeyProblem.

        `start` is on the mean orbit that it was planned from.
        """
        impulses = self._impulses(start, ideal)
        request = Request(self.maneuver, self.corrector.aim.body, start)
        precession = Precession(request, ideal, impulses.arcs, self.corrector.vehicle)
        if precession.matters:
            if not (found := self._ahead_of(precession)):
                check_pass_limit(self.corrector, impulses)
                raise precession.refusal()
        else:
            found = self._with_time_to_turn(self._fitted(impulses))
        if found.arrives and found.end > self.within and not self.corrector.is_meeting:
            cause = worded(
                "is too short for this engine: its last pass would end at {at:.0f s}", at=found.end
            )
            raise KeyProblem("maneuver.within", cause)
        return found

    def cheapened(self, found: Solution, ideal: Plan) -> Solution:
        """Returns a course that costs less, if one near this is as sound. A textbook burn keeps its direction."""
        aim = self.corrector.aim
        if not isinstance(aim, OrbitObjective) or self.maneuver.impulse in ("tangential", "normal"):
            return found
        # A node that drifts cannot be held, and a search would save by moving it.
        would_move_node = (
            aim.body.is_perturbed
            and not is_equatorial(aim.wanted["i"])
            and "raan" not in (*aim.allowed, *self.maneuver.free)
        )
        if not would_move_node and found.course.dv > (1 + _SLIGHT_LOSS) * ideal.dv:
            with suppress(ArithmeticError, ValueError):
                other = self.corrector.cheapened(found)
                is_sound = other.arrives and other.end <= self.within and not self._hurry(other)
                if is_sound and other.course.dv < found.course.dv:
                    return other
        return found

    def check(self, found: Solution) -> None:
        """Raises KeyProblem unless the course, as it will be flown, stays above the floor and reaches its goal."""
        corrector = self.corrector
        if not found.is_above_floor and corrector.is_descent:
            cause = f"is too low for this engine: it would hit {corrector.aim.body.name} before its last pass"
            raise KeyProblem("maneuver.periapsis_altitude", cause)
        if not found.is_above_floor:
            floor, lowest = (each - corrector.aim.body.radius for each in (corrector.floor, found.lowest))
            cause = "no burns of this engine were found that stay above {floor:.6g km}; the best go to {lowest:.1f km}"
            raise KeyProblem("maneuver.min_altitude", worded(cause, floor=floor, lowest=lowest))
        if (miss := corrector.aim.miss(found.passes[-1].end)).is_met:
            return
        longest = max(each.length / pace_at(each.start) for each in found.passes)
        aim = corrector.aim
        is_open = isinstance(aim, OrbitObjective) and (
            aim.wanted["e"] >= 1 or math.isinf(revolution(corrector.state, aim.body, 0.0))
        )
        if (corrector.is_meeting or is_open) and longest > _STEERED_FROM:
            burn = "a burn on an open orbit" if is_open else "a burn of a rendezvous"
            lasts = max(each.length for each in found.passes)
            cause = worded(
                "is too weak: {burn} cannot be split, and one would last {lasts:.0f s}",
                burn=burn,
                lasts=lasts,
            )
            raise KeyProblem("engine.thrust", cause + "; at best " + miss.in_words)
        key = "maneuver.max_miss" if corrector.is_meeting else "maneuver.tolerance"
        raise KeyProblem(key, "no burns of this engine were found that arrive: at best " + miss.in_words)

    def _impulses(self, start: State, ideal: Plan) -> Impulses:
        inertial = Course.of(ideal)
        local = []
        arcs = []
        vehicle = self.corrector.vehicle
        for impulse, leg in zip(ideal.burns, inertial.legs):
            before = coast(start, impulse.t, self.corrector.aim.body.mu)
            start = State(impulse.t, before.position, before.velocity + impulse.dv)
            size = math.hypot(*impulse.dv)
            length = vehicle.burn_time(size)
            axes = local_axes(before.position, before.velocity)
            local.append(Leg(leg.wait, steered(impulse.dv, before) if length else axes @ impulse.dv))
            arcs.append(length / min(pace_at(before), pace_at(start)))
            vehicle = vehicle.after(size)
        return Impulses(inertial, Course(tuple(local), is_steered=True), arcs)

    def _fitted(self, ideal: Impulses) -> Solution:
        corrector = self.corrector
        is_short = max(ideal.arcs) < _STEERED_FROM and not corrector.aim.body.is_perturbed
        if is_short or corrector.is_meeting:  # more passes would change when it meets
            found = corrector.correct(ideal.inertial if is_short else ideal.steered)
            if found.arrives or corrector.is_meeting:
                return found
        most_loss = _MOST_LOSS_OF_A_CORRECTION if self.maneuver.kind == "correct" else _MOST_LOSS
        return Splitter(corrector, ideal).fewest(most_loss, self.within)

    def _ahead_of(self, precession: Precession) -> Solution | None:
        """Fits plans that aim ahead of J2's drift. Each shows how long the next will take."""
        corrector = self.corrector
        body = corrector.aim.body
        options = []
        for begins, end in precession.windows():
            start = mean_state(drift(corrector.state, begins, body), body)
            for _ in range(_MOST_AIMS):
                try:
                    guide = planning.plan(Request(precession.aimed_ahead(end - begins), body, start))
                    if not guide.burns:
                        break
                    found = self._with_time_to_turn(
                        Splitter(corrector, self._impulses(start, guide)).ending_at(end)
                    )
                except (ArithmeticError, ValueError):  # a goal that has run too far ahead
                    break
                options += [found] * found.arrives
                if found.arrives and not precession.matters_in(found.end - end, guide.dv):
                    break
                if not found.arrives and abs(found.end - end) > (end - begins) / 2:
                    break  # it falls ever farther behind
                end = found.end
        return min(options, key=lambda each: (each.end > self.within, each.course.dv), default=None)

    def _hurry(self, found: Solution) -> Hurry | None:
        return hurried_turn(found.course, found.passes, self.corrector.vehicle)

    def _with_time_to_turn(self, close: Solution) -> Solution:
        """Returns the course with time for each turn between its burns, or as it is if that cannot be had.

        A meeting is put off by what the turn lacks. Any other burn waits for its place to come round.
        """
        found = close
        with suppress(ArithmeticError, ValueError):
            for _ in range(2 * len(close.course.legs)):
                if not (hurry := self._hurry(found)):
                    return found if found.arrives and found.end <= self.within else close
                legs = list(found.course.legs)
                index = bisect_right(list(accumulate(leg.passes for leg in legs)), hurry.index)
                leg = legs[index]
                if self.corrector.is_meeting:
                    legs[index] = replace(leg, wait=leg.wait + 1.2 * hurry.needed - hurry.gap)
                else:
                    legs[index] = replace(leg, laps=leg.laps + 1)
                found = self.corrector.correct(replace(found.course, legs=tuple(legs)))
        return close
