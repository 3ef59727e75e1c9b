"""Flying a maneuver in closed loop. Plans are worked out away from the tick, and go to the controller as commands."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from controller.actuators.burn_queue import BurnQueue, QueuedBurn
from controller.commands import Answer, Command
from controller.orbit.maneuver import Maneuver
from controller.orbit.records import CentralBody, State
from controller.planner.maneuvers import keeping, steering
from controller.planner.maneuvers.keeping import Look, Station
from controller.planner.maneuvers.miss import Miss
from controller.planner.maneuvers.passes import Pass
from controller.planner.maneuvers.steering import Outcome, Program, Situation
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce, Event
from firmware_iface.messages import MODES, BodySensors, Status

_SENT_AT_ONCE = 4  # burns. Of a longer plan only the next is sent, as each burn changes the rest
_LEAST_BURN = 1e-7  # m/s
_PROMPT = 1.0  # s. Every plan leaves room for more delay than this
_MOST_OVERRUN = 0.05  # of a low thrust's duration
_STOPPED_BY = {"cancel": "it was cancelled", "cutoff": "it was cut off"}
# By the cause of a miss. For `left_band`, the station works out its own.
_ADVICE = {
    "cancelled": "plan it again from this orbit, if it is still wanted",
    "run_ended": "let it run for longer",
    "burn_refused": "mend that, and plan it again",
    "not_pointing": "reset if it is in safe, or command point, and it goes on",
    "other_burn": "cancel station keeping before such a burn, and begin it again afterwards",
    "no_propellant": "it needs more engine.propellant, or a nearer goal",
    "out_of_time": "plan it again with a longer maneuver.within",
    "no_convergence": "check the engine's keys, or allow a larger miss",
    "no_plan": "check the orbit, and plan another maneuver from it",
    "weak_engine": "ask for less acceleration, or check engine.thrust",
}


class JobRunner(Protocol):
    """Runs slow jobs in order, perhaps beside the loop."""

    def submit(self, job: Callable[..., object], *arguments: object) -> None: ...

    def forget(self) -> None: ...

    @property
    def is_done(self) -> bool: ...

    def result(self) -> Any: ...


@dataclass(frozen=True)
class Assignment:
    """A maneuver to fly, with its first plan."""

    maneuver: Maneuver
    begins: float  # the time of a low thrust's start, or of a station's first look
    program: Program | None  # for a plan with burns
    station: Station | None  # for `keep`
    steady_dv: float = 0.0  # of a low thrust, along the velocity
    # Of a station: the Δv that a year is forecast to take for e and i. It is too slow to work out in a tick.
    forecast: dict[str, float] = field(default_factory=dict)


class Navigator:
    """It keeps the burns that it wants flown, and `commands` brings the controller's queue into line with them."""

    def __init__(
        self,
        body: CentralBody,
        queue: BurnQueue,
        sensors: BodySensors,
        status: Status,
        worker: JobRunner,
        announce: Announce,
    ) -> None:
        self._body = body
        self._queue = queue
        self._sensors = sensors
        self._status = status
        self._worker = worker
        self._announce = announce
        self._max_delay = queue.engine.max_delay
        self._program: Program | None = None
        self._wanted: list[Command] = []
        self._sent: list[Command] = []
        self._take: Callable[[Any], None] | None = None  # the result of the job that is under way
        self._asked_at = 0.0
        self._lead = 0.0  # s that a plan leaves for its own working out, once one has come too late
        self._stopped_by = ""  # the command that ended it, which is told once a burn that is lit has ended
        self._look_at = math.inf
        self._has_burned = False
        self._pushed_at = -math.inf  # when a burn that was not its own last fired
        self._has_left_band = False
        self.station: Station | None = None
        self._outcome: Outcome | None = None  # when the last burn of a plan, or of a trim, ended

    def begin(self, assignment: Assignment) -> None:
        self._outcome = None
        self._stopped_by = ""
        self._has_left_band = False
        self._pushed_at = -math.inf
        self.station = station = assignment.station
        if station and station.began < (t := self._sensors.t):
            self.station = replace(station, began=t, is_stale=True)
        self._look_at = assignment.begins if assignment.station else math.inf
        self._forget_job()
        self._fly(assignment.program)
        if assignment.steady_dv:
            self._wanted = [_steady_burn(assignment)]

    @property
    def next_time(self) -> float:
        """The next time at which the navigator must run, unless it hears of an event first."""
        return 0.0 if self._take else self._look_at

    @property
    def is_planning(self) -> bool:
        return self._take is not None

    @property
    def is_done(self) -> bool:
        """Whether it has nothing more to fly, to work out or to report."""
        return not (
            self._program or self._wanted or self._sent or self._stopped_by or self.next_time < math.inf
        )

    def commands(self, t: float) -> list[Command]:
        """Returns the commands for the coming tick. It never waits."""
        if self._stopped_by and not (self._sent and self._queue.is_lit):
            self._stop("cancelled", _STOPPED_BY[self._stopped_by])
        if (
            self.station
            and t >= self._look_at - 1e-6
            and not self._take
            and any(self._sensors.navigation.position)
        ):
            self._look_at = self.station.look_after(t)
            now = self._situation()
            has_burned = self._has_burned or self._queue.is_lit
            self._has_burned = False
            if self._queue.is_lit and not self._sent:
                self._pushed_at = t
            can_burn = self._is_pointing and not self._wanted
            self._ask(self._take_look, keeping.look, self.station, now, has_burned, can_burn)
        if self._take and self._worker.is_done:
            self._take_result()
        if self._wanted == self._sent:
            return []
        stale = self._sent
        self._sent = self._wanted[:]
        return [*(Command(do="cancel", time=burn.time) for burn in reversed(stale)), *self._sent]

    def finish(self) -> None:
        """Queues what is left of the maneuver at the end of a run, to be called off like any other burn.

        Station keeping has no end, so once it has reached its e and i, its next burn is no loose end.
        """
        if self._stopped_by:
            self._stop("cancelled", _STOPPED_BY[self._stopped_by])
        while self._take:
            self._take_result()
        if self._program and self._outcome:
            self._announce_miss("run_ended", "the run ended before its trim did", self._outcome.miss)
        if self.station and self.station.has_arrived:
            self._wanted = []
        if self._wanted != self._sent:
            self._queue.withdraw({QueuedBurn.of(burn) for burn in self._sent})
            for burn in self._wanted:
                self._queue.add(QueuedBurn.of(burn))
        self._program = None
        self._wanted = []
        self._sent = []

    def hear(self, event: Event) -> None:
        """Takes in an event, on the tick that it happened."""
        is_ours = bool(self._sent) and event.details.get("planned_t") == self._sent[0].time
        self._has_burned |= event.kind in ("burn_end", "burn_called_off", "cutoff")
        if event.details.get("dv") and "planned_t" in event.details and not is_ours:
            self._pushed_at = event.t
        if event.kind == "burn_end" and is_ours:
            self._after(self._sent.pop(0), event)
        elif event.kind == "burn_called_off" and is_ours:
            program = self._program
            self._sent = []
            self._stopped_by = ""
            self._forget_job()
            self._fly(None)
            if program:
                self._ask(self._announce_progress, program.aim.miss, self._situation().state)
        elif isinstance(event, Answer) and event.refusal and event.command in self._sent:
            self._sent.remove(event.command)
            if self._wanted:
                self._stop("burn_refused", "a burn was refused, as " + event.refusal)
        elif isinstance(event, Answer) and not event.refusal and event.command.do in _STOPPED_BY:
            self._after_cancel(event.command)

    def _after_cancel(self, command: Command) -> None:
        """Takes in a `cancel` or a `cutoff`, which the queue has obeyed. It may be one of the navigator's own."""
        left = [burn for burn in self._sent if self._queue.holds(QueuedBurn.of(burn))]
        has_lost_burns = left != self._sent  # its own take out only those that it no longer counts as sent
        if not (has_lost_burns or (command.ends_maneuver and (self._program or self.station))):
            return
        self._sent = left
        self._wanted = left[:]
        self._forget_job()
        if not self.station:
            self._stopped_by = command.do
        elif command.ends_maneuver:  # it has no goal to miss
            self.station = None
            self._look_at = math.inf
            self._announce("maneuver_stopped", "station keeping has ended, as " + _STOPPED_BY[command.do])

    def _after(self, burn: Command, end: Event) -> None:
        t = self._sensors.t
        program = self._program
        if self.station:
            self._wanted = []
            self._look_at = t
        elif not program:
            self._wanted = []
            if burn.acceleration:
                self._check_throttle(burn.acceleration, float(end.details["start"]), float(end.details["dv"]))
        elif self._stopped_by:
            self._program = program.after_pass()
            self._wanted = []
        else:
            self._fly(program.after_pass())  # as it stands, until a better plan comes
            self._plan_the_rest()

    def _situation(self) -> Situation:
        vehicle, place = self._queue.estimate.vehicle, self._sensors.navigation
        vehicle = replace(vehicle, turn_times=tuple(time + self._lead for time in vehicle.turn_times))
        now = State(self._sensors.t, np.array(place.position), np.array(place.velocity))
        return Situation(self._body, now, vehicle, None, self._max_delay)

    @property
    def _is_pointing(self) -> bool:
        return MODES[self._status.mode] in ("point", "unload", "burn")

    # Jobs

    def _ask(self, take: Callable[[Any], None], job: Callable[..., object], *arguments: object) -> None:
        self._forget_job()
        self._take = take
        self._asked_at = self._sensors.t
        self._worker.submit(job, *arguments)

    def _forget_job(self) -> None:
        if self._take:
            self._take = None
            self._worker.forget()

    def _take_result(self) -> None:
        take = self._take
        self._take = None
        assert take
        take(self._worker.result())

    def _plan_the_rest(self) -> None:
        self._ask(self._take_outcome, steering.carry_on, self._program, self._situation())

    def _take_outcome(self, outcome: Outcome) -> None:
        if self._sent and self._queue.is_lit:  # the next burn has not waited for it
            return
        if self._program and not self._program.passes:
            self._outcome = outcome
        first = outcome.program.passes[0] if outcome.program else None
        if first and self._has_come_too_late(first.start.t, first.t):
            self._plan_the_rest()
        elif outcome.reason and outcome.miss and not outcome.miss.is_met:
            self._stop(outcome.cause, outcome.reason, outcome.miss)
        else:
            self._fly(outcome.program)

    def _take_look(self, look: Look) -> None:
        station = look.station
        burn = look.burn
        if burn and self._has_come_too_late(burn.ignition, burn.command.time):
            self._look_at = self._sensors.t
            return
        self.station = station
        if look.cause:
            self._stop(look.cause, look.reason, station.miss)
            return
        if not (station.miss.is_met or self._has_left_band):
            self._has_left_band = True
            cause, why = self._why_it_left(station)
            self._announce_miss(cause, "the orbit left its band: " + why, station.miss)
        if burn:
            self._wanted = [burn.command]

    def _why_it_left(self, station: Station) -> tuple[str, str]:
        """Returns the cause and the reason of an orbit that is outside its band."""
        if station.t - self._pushed_at < station.period:
            return "other_burn", "a burn that was not its own has moved it"
        if not self._is_pointing:
            return "not_pointing", "it cannot burn, as the controller is not in point"
        return "left_band", station.advice(self._queue.estimate.vehicle)

    def _has_come_too_late(self, ignition: float, middle: float | None) -> bool:
        """Returns whether the body cannot turn to a new plan's first burn in time.

        If so, later plans leave more room.
        """
        t = self._sensors.t
        if (taken := t - self._asked_at) <= _PROMPT + self._lead:
            return False
        if ignition - t >= self._queue.estimate.vehicle.turn_time():
            return False
        if self._sent and middle == self._sent[0].time and ignition > t + _PROMPT:
            return False
        self._lead = 2 * taken
        return True

    def _fly(self, program: Program | None) -> None:
        self._program = program
        passes = program.passes if program else []
        passes = passes if len(passes) <= _SENT_AT_ONCE else passes[:1]
        self._wanted = [_burn(each, bool(program and program.course.is_steered)) for each in passes]

    # Ends

    def _stop(self, cause: str, reason: str, miss: Miss | None = None) -> None:
        program = self._program
        self.station = None
        self._look_at = math.inf
        self._stopped_by = ""
        self._forget_job()
        self._fly(None)
        if program and not miss:

            def announce(miss: Miss) -> None:
                # To be at a target is not yet to be at rest beside it.
                if not miss.is_met or (program.passes and program.maneuver.target):
                    self._announce_miss(cause, reason, miss)

            self._ask(announce, program.aim.miss, self._situation().state)
        else:
            self._announce_miss(cause, reason, miss)

    def _check_throttle(self, acceleration: float, start: float, dv: float) -> None:
        """Announces a miss if the engine has not kept up with a low thrust's acceleration."""
        lasted = self._sensors.t - start
        due = dv / acceleration
        if lasted > (1 + _MOST_OVERRUN) * due + self._max_delay:
            took = worded("it took {took:.0f s} to give the Δv of {asked:.6g s}", took=lasted, asked=due)
            self._announce_miss(
                "weak_engine", "the engine had not kept up with maneuver.acceleration: " + took, None
            )

    def _announce_miss(self, cause: str, reason: str, miss: Miss | None) -> None:
        """Announces `maneuver_missed`. How far off it is goes unsaid where that is not the fault."""
        message = worded("the maneuver missed: at {t:g s} ", t=self._sensors.t) + reason
        if miss and not miss.is_met:
            message += "; " + miss.in_words
        if cause in _ADVICE:
            message += "; " + _ADVICE[cause]
        figures = {"miss": miss.distance, "allowed": miss.allowed} if miss else {}
        self._announce("maneuver_missed", message, cause=cause, **figures)

    def _announce_progress(self, miss: Miss) -> None:
        self._announce("maneuver_stopped", "the maneuver got this far: " + miss.in_words, miss=miss.distance)


def _steady_burn(assignment: Assignment) -> Command:
    """Returns a low thrust as a command. At a set acceleration for a set time, it is an ordinary burn of that Δv."""
    maneuver = assignment.maneuver
    throttle = abs(maneuver.acceleration) if maneuver.acceleration else None
    keys = {"do": "burn", "tnb": (assignment.steady_dv, 0.0, 0.0), "acceleration": throttle}
    if throttle and maneuver.duration and not (maneuver.a or maneuver.until):
        return Command.model_validate(keys | {"time": assignment.begins + maneuver.duration / 2})
    ends = {"a": maneuver.a, "until": maneuver.until, "duration": maneuver.duration}
    return Command.model_validate(keys | ends | {"time": assignment.begins})


def _burn(flown: Pass, is_steered: bool) -> Command:
    """Returns a pass as a command. Its Δv is never quite zero, so that the controller still answers it."""
    dv = flown.dv.tolist() if math.hypot(*flown.dv) > _LEAST_BURN else [_LEAST_BURN, 0.0, 0.0]
    return Command.model_validate({"do": "burn", "time": float(flown.t), "tnb" if is_steered else "dv": dv})
