"""Flying a maneuver in closed loop. Plans are worked out away from the tick, and go to the controller as commands."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.executive.commands import Command
from controller.executive.executive import Executive
from controller.orbit.maneuver import Maneuver
from controller.orbit.records import State
from controller.planner.maneuvers import keeping, steering
from controller.planner.maneuvers.keeping import Station
from controller.planner.maneuvers.miss import Miss
from controller.planner.maneuvers.passes import Pass
from controller.planner.maneuvers.steering import Outcome, Program, Situation
from firmware_iface.messages import Event
from hil.scenario.schema import Scenario
from hil.system.worker import Worker

if TYPE_CHECKING:
    from hil.orbits.plans import Planned

_SENT_AT_ONCE = 4  # burns. Of a longer plan only the next is sent, as each burn changes the rest
_LEAST_BURN = 1e-7  # m/s
_PROMPT = 1.0  # s. Every plan leaves room for more delay than this
_MOST_OVERRUN = 0.05  # of a low thrust's duration


class Navigator:
    """It keeps the burns that it wants flown, and `commands` brings the controller's queue into line with them."""

    def __init__(
        self, scenario: Scenario, executive: Executive, worker: Worker, announce: Callable[[Event], None]
    ) -> None:
        assert executive.burn_queue and scenario.engine
        self._scenario, self._executive, self._worker, self._announce = scenario, executive, worker, announce
        self._body, self._queue, self._max_delay = (
            scenario.central_body,
            executive.burn_queue,
            scenario.engine.max_delay,
        )
        self._program: Program | None = None
        self._wanted: list[Command] = []
        self._sent: list[Command] = []
        self._take: Callable[[Any], None] | None = None  # the result of the job that is under way
        self._asked_at = 0.0
        self._lead = 0.0  # s that a plan leaves for its own working out, once one has come too late
        self._is_cancelled = False  # and that is still to be told, once a burn that is lit has ended
        self._look_at, self._has_burned, self._has_left_band = math.inf, False, False
        self.station: Station | None = None
        self.outcome: Outcome | None = None  # when the last burn of a plan, or of a trim, ended

    def begin(self, maneuver: Maneuver, planned: "Planned") -> None:
        self.outcome, self._is_cancelled, self._has_left_band = None, False, False
        self.station, self._look_at = planned.station, planned.start.t if planned.station else math.inf
        self._forget_job()
        self._fly(planned.program)
        if planned.plan.trajectory is not None and maneuver.acceleration and maneuver.duration:
            middle, push = planned.plan.trajectory[0, 0] + maneuver.duration / 2, maneuver.acceleration
            tnb = (push * maneuver.duration, 0.0, 0.0)
            self._wanted = [Command(do="burn", time=middle, tnb=tnb, acceleration=abs(push))]

    def next_tick(self, tick: int) -> int:
        """Before which it has nothing to do, unless it hears of an event."""
        if self._take:
            return tick + 1
        if self._look_at > self._scenario.duration:
            return self._scenario.last_tick + 1
        return max(self._scenario.first_tick_from(self._look_at), tick + 1)

    def commands(self, t: float) -> list[Command]:
        """For the coming tick. It never waits."""
        if self._is_cancelled and not (self._sent and self._queue.is_lit):
            self._stop("it was cancelled")
        if (
            self.station
            and t >= self._look_at - 1e-6
            and not self._take
            and self._executive.state.has_started
        ):
            self._look_at = t + self.station.period / keeping.LOOKS
            now, has_burned, self._has_burned = (
                self._situation(),
                self._has_burned or self._queue.is_lit,
                False,
            )
            self._ask(self._take_look, keeping.look, self.station, now, has_burned, self._can_correct())
        if self._take and self._worker.is_done:
            self._take_result()
        if self._wanted == self._sent:
            return []
        stale, self._sent = self._sent, self._wanted[:]
        return [*(Command(do="cancel", time=burn.time) for burn in reversed(stale)), *self._sent]

    def finish(self) -> None:
        """At the end of a run, what is left of the maneuver is queued, to be called off like any other burn.

        Station keeping has no end, so once it has reached its e and i, its next burn is no loose end.
        """
        if self._is_cancelled:
            self._stop("it was cancelled")
        while self._take:
            self._take_result()
        if self._program and self.outcome and not self.station:
            self._tell_of_miss(
                "the run ended before its trim did; give it a longer duration", self.outcome.miss
            )
        if self.station and self.station.has_arrived:
            self._wanted = []
        if self._wanted != self._sent:
            ours = [burn.as_burn for burn in self._sent]
            self._queue.burns = [burn for burn in self._queue.burns if burn not in ours]
            for burn in self._wanted:
                self._queue.add(burn.as_burn)
        self._program, self._wanted, self._sent = None, [], []

    def hear(self, event: Event) -> None:
        """Call it on the tick of each of the executive's events."""
        is_ours = bool(self._sent) and event.details.get("planned_t") == self._sent[0].time
        self._has_burned |= event.kind in ("burn_end", "burn_called_off")
        if event.kind == "burn_end" and is_ours:
            self._after(self._sent.pop(0))
        elif event.kind == "burn_called_off" and is_ours:
            program, self._sent, self._is_cancelled = self._program, [], False
            self._forget_job()
            self._fly(None)
            if program and not self.station:
                self._ask(self._tell_how_far, program.aim.miss, self._situation().state)
        elif event.kind == "refused" and (
            refused := [burn for burn in self._sent if event.message.startswith(f"{burn}:")]
        ):
            self._sent.remove(refused[0])
            if self._wanted:
                self._stop(f"a burn was refused, as {event.message.partition(': ')[2]}")
        elif event.kind == "command" and event.message.startswith("cancel"):
            left = [burn for burn in self._sent if burn.as_burn in self._queue.burns]
            is_under_way = self._program or self._look_at < math.inf
            # Its own name a time, and take out only burns that it no longer counts as sent.
            if left != self._sent or (event.message == "cancel" and is_under_way):
                self._sent, self._wanted, self._is_cancelled = left, left[:], True
                self._look_at = math.inf
                self._forget_job()

    def _after(self, burn: Command) -> None:
        t, program = self._executive.state.t, self._program
        if not program:
            self._wanted = []
            if burn.acceleration:
                self._judge_low_thrust(burn.as_burn.t, math.hypot(*burn.as_burn.dv) / burn.acceleration)
        elif self.station and len(program.passes) == 1:
            self._fly(None)
            self._look_at = math.inf if self._is_cancelled else t
        elif self._is_cancelled:
            self._program, self._wanted = program.after_pass(), []
        else:
            self._fly(program.after_pass())  # as it stands, until a better plan comes
            self._plan_the_rest()

    def _situation(self) -> Situation:
        state, vehicle = self._executive.state, self._queue.estimate.vehicle
        place = state.sensors.navigation
        vehicle = replace(vehicle, turn_times=tuple(time + self._lead for time in vehicle.turn_times))
        now = State(state.t, np.array(place.position), np.array(place.velocity))
        return Situation(self._body, now, vehicle, None, self._max_delay)

    def _can_correct(self) -> bool:
        return not self._program and self._executive.mode in ("point", "unload", "burn")

    # Jobs

    def _ask(self, take: Callable[[Any], None], job: Callable[..., object], *arguments: object) -> None:
        self._forget_job()
        self._take, self._asked_at = take, self._executive.state.t
        self._worker.submit(job, *arguments)

    def _forget_job(self) -> None:
        if self._take:
            self._take = None
            self._worker.forget()

    def _take_result(self) -> None:
        take, self._take = self._take, None
        assert take
        take(self._worker.result())

    def _plan_the_rest(self) -> None:
        self._ask(self._take_outcome, steering.carry_on, self._program, self._situation())

    def _take_outcome(self, outcome: Outcome) -> None:
        if self._sent and self._queue.is_lit:  # the next burn has not waited for it
            return
        if self._program and not self._program.passes:
            self.outcome = outcome
        if self._has_come_too_late(outcome.program):
            self._plan_the_rest()
        elif outcome.reason and outcome.miss and not outcome.miss.is_met:
            self._stop(outcome.reason, outcome.miss)
        else:
            self._fly(outcome.program)

    def _take_look(self, result: tuple[Station, Program | None, str]) -> None:
        self.station, program, reason = result
        if reason:
            self._stop(reason, self.station.miss)
            return
        is_arriving = (
            self._program and not self.station.has_arrived
        )  # a far e cannot be reached within the band
        if not (self.station.miss.is_met or self._has_left_band or is_arriving):
            self._has_left_band = True
            self._tell_of_miss(
                "the orbit left its band; try a wider band or a stronger engine", self.station.miss
            )
        if program and self._look_at < math.inf:
            if self._has_come_too_late(program):
                self._look_at = self._executive.state.t
            else:
                self._fly(program)

    def _has_come_too_late(self, program: Program | None) -> bool:
        """For the body to turn to a burn that it does not know of. If so, later plans leave more room."""
        t = self._executive.state.t
        if not program or (taken := t - self._asked_at) <= _PROMPT + self._lead:
            return False
        first = program.passes[0]
        if first.start.t - t >= self._queue.estimate.vehicle.turn_time():
            return False
        if self._sent and first.t == self._sent[0].time and first.start.t > t + _PROMPT:
            return False
        self._lead = 2 * taken
        return True

    def _fly(self, program: Program | None) -> None:
        self._program, passes = program, program.passes if program else []
        passes = passes if len(passes) <= _SENT_AT_ONCE else passes[:1]
        self._wanted = [_burn(each, bool(program and program.course.is_steered)) for each in passes]

    # Ends

    def _stop(self, reason: str, miss: Miss | None = None) -> None:
        program, self._look_at, self._is_cancelled = self._program, math.inf, False
        self._forget_job()
        self._fly(None)
        if program and not (miss or self.station):

            def tell(miss: Miss) -> None:
                if program.passes or not miss.is_met:
                    self._tell_of_miss(reason, miss)

            self._ask(tell, program.aim.miss, self._situation().state)
        else:
            self._tell_of_miss(reason, miss or (self.station.miss if self.station else None))

    def _judge_low_thrust(self, middle: float, duration: float) -> None:
        """It stops on its Δv, so an engine that cannot keep up shows in the time."""
        over = self._executive.state.t - middle - duration / 2
        if over > _MOST_OVERRUN * duration + self._max_delay:
            took = f"it took {duration + over:.0f} s to give the Δv of {duration:.6g} s"
            self._tell_of_miss(f"the engine had not kept up with maneuver.acceleration: {took}", None)

    def _tell_of_miss(self, reason: str, miss: Miss | None) -> None:
        t, details = self._executive.state.t, {"miss": miss.distance, "allowed": miss.allowed} if miss else {}
        how_far = f"; {miss}" if miss else ""
        self._announce(
            Event(t, "maneuver_missed", f"the maneuver missed: at {t:g} s {reason}{how_far}", {**details})
        )

    def _tell_how_far(self, miss: Miss) -> None:
        message = f"the maneuver got this far: {miss}"
        self._announce(Event(self._executive.state.t, "maneuver_stopped", message, {"miss": miss.distance}))


def _burn(flown: Pass, is_steered: bool) -> Command:
    """It is never quite zero, so that the controller still answers it."""
    dv = flown.dv.tolist() if math.hypot(*flown.dv) > _LEAST_BURN else [_LEAST_BURN, 0.0, 0.0]
    return Command.model_validate({"do": "burn", "time": float(flown.t), "tnb" if is_steered else "dv": dv})
