"""A flight's maneuvers: each is given to the navigator to fly, and to the judge to hold it to."""

from typing import TYPE_CHECKING, cast

from controller.commands import Command
from firmware_iface.events import Event
from hil.flight.chain import Chain
from hil.judge.judge import Judge
from hil.rig.simulated import trajectory_of
from hil.scenario.schema import Scenario
from hil.scenario.summary import Plan
from hil.system.worker import Worker

if TYPE_CHECKING:
    from controller.planner.navigator import Assignment, Navigator


class Maneuvers:
    def __init__(self, scenario: Scenario, chain: Chain, judge: Judge, is_paced: bool) -> None:
        """Plans the scenario's maneuver. A paced flight gets a navigator even with none, as its operator may ask."""
        self._scenario = scenario
        self._judge = judge
        self._queue = chain.executive.burn_queue
        self._worker = worker = Worker(is_paced)
        self.navigator: Navigator | None = None
        self.first_plan: Plan | None = None
        maneuver = scenario.maneuver
        if not (maneuver or (self._queue and is_paced)):
            return
        # These load scipy's optimisers, which most runs can do without.
        from controller.planner import navigator
        from hil.orbits.plans import first_situation, plan_for

        # Through the worker, so that it has loaded all that it needs before the first tick.
        worker.submit(plan_for, scenario, maneuver) if maneuver else worker.submit(first_situation, scenario)
        planned = worker.result()
        if self._queue:
            self.navigator = navigator.Navigator(
                scenario.central_body,
                self._queue,
                chain.state.controller.known,
                chain.software.status,
                worker,
                chain.announce,
            )
        if maneuver:
            self.first_plan = cast(Plan, planned.summary)
            for doubt in self.first_plan["doubts"]:
                chain.announce("warning", doubt, cause="doubtful_plan")
            self.begin(planned.assignment(maneuver))

    def begin(self, assignment: "Assignment") -> None:
        maneuver = assignment.maneuver
        partner = trajectory_of(maneuver.target, self._scenario) if maneuver.target else None
        assert self._judge.orbit
        self._judge.orbit.begin(maneuver, partner, self.navigator is not None, assignment.forecast)
        if self.navigator:
            self.navigator.begin(assignment)

    @property
    def is_under_way(self) -> bool:
        """Whether a burn is waiting, or the navigator has more to do."""
        has_burns = bool(self._queue and self._queue.burns)
        return has_burns or bool(self.navigator and self.navigator.next_time <= self._scenario.duration)

    @property
    def is_awaiting_plan(self) -> bool:
        return bool(self.navigator and self.navigator.is_planning) and not self._worker.is_done

    def commands(self, t: float) -> list[Command]:
        """Returns the navigator's commands for the tick at `t`. The judge first looks at the orbit, if that is due."""
        if t >= self._judge.next_sample - 1e-6:
            self._judge.sample()
        commands = self.navigator.commands(t) if self.navigator else []
        if commands and self._judge.orbit:
            self._judge.orbit.planned = commands
        return commands

    def next_time(self) -> float:
        """Returns the next time at which the loop must stop for the navigator or the judge."""
        if self._judge.orbit and self._judge.orbit.needs_review:
            return 0.0
        return min(self.navigator.next_time, self._judge.next_sample) if self.navigator else float("inf")

    def follow(self, events: list[Event]) -> None:
        """Takes in the latest events. Once the navigator has done, the judge holds it to the maneuver."""
        if self.navigator:
            for event in events:
                self.navigator.hear(event)
            if self.navigator.is_done:
                self._judge.conclude_maneuver()
        if self._judge.orbit:
            self._judge.orbit.review()

    def finish(self) -> None:
        """Calls off what is left at the end of a whole run, and has the judge conclude."""
        self._judge.conclude_impulses()
        if self.navigator:  # it may have a trim that is still to be sent
            self.navigator.finish()
        if self._queue:
            self._queue.call_off("unfinished", "the run ends first")
        self._judge.conclude_maneuver()

    def close(self) -> None:
        self._worker.close()
