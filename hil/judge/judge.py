"""The judge's Python half: it follows every command and event, and gives the summary at any time."""

import math
from collections.abc import Callable, Iterator, Sequence

from controller.commands import Answer, Command
from firmware_iface.common.wording import worded
from firmware_iface.events import Event
from firmware_iface.messages import Quaternion, Status
from hil.judge import warnings
from hil.judge.advice import Adviser, OutsideAdviser
from hil.judge.alarms import Alarms
from hil.judge.arrivals import TargetJudge
from hil.judge.battery import NO_CURRENT
from hil.judge.burns import BurnJudge
from hil.judge.episodes import RunWarning, as_warning
from hil.judge.estimation import of_no_fix
from hil.judge.faults import FaultJudge
from hil.judge.monitors import Strain
from hil.judge.orbit import OrbitJudge
from hil.judge.passes import PassJudge
from hil.judge.phases import PhaseMeter
from hil.judge.rows import RowReader
from hil.judge.sun_safe import LEAVING
from hil.judge.target import site_elevation
from hil.judge.tick import JudgeState, Task, target_in_force
from hil.judge.tilt import TiltJudge
from hil.judge.verdict import RowJudge, Stage
from hil.scenario.columns import Block, measured
from hil.scenario.entries import TimedCommand
from hil.scenario.schema import Scenario
from hil.scenario.summary import Figures, Summary
from hil.system.callbacks import weakly
from plant.tick import Plant
from plant.vectors import attitude_error

# Any other command leaves the task as it is.
_TASKS = dict.fromkeys(("point", "reset", "unload", "sun_safe"), Task.POINT) | {
    "speed": Task.SPEED,
    "detumble": Task.DETUMBLE,
}
_TASKS |= dict.fromkeys(("voltage", "characterize", "safe"), Task.OTHER)


class Judge:
    def __init__(
        self,
        scenario: Scenario,
        state: JudgeState,
        plant: Plant,
        status: Status,
        announce: Callable[[Event], None],
    ) -> None:
        """Sets up before the first tick. Whatever it gives to `announce` must come back through `hear`."""
        self.state = state
        self._scenario = scenario
        self._plant = plant
        self._status = status
        self._announce_event = announce
        self.rows = RowReader(scenario, state.rows)
        self._verdict = RowJudge(scenario, scenario.watched_columns)
        self.events = self._verdict.events
        self.traces = self._verdict.traces
        self._phases = PhaseMeter(scenario, state)
        self._wheel_commands: list[TimedCommand] = []  # the scenario's, for a speed or a voltage
        self._targets = TargetJudge(scenario, state)
        self._passes = PassJudge(scenario, state.passes)
        self._faults = FaultJudge(bool(scenario.software))
        self._tilt = TiltJudge(scenario, state.tilt)
        self.adviser = (OutsideAdviser if scenario.software else Adviser)(
            scenario, state.monitors, self._faults
        )
        state.monitors.progress.is_hopeless = self.adviser.is_hopeless(0.0)
        self.alarms = Alarms(scenario.controller.rate)  # only a console keeps them up to date
        self._speeds: Sequence[float] = ()  # that were asked for
        self._has_found_attitude = False
        announce_now = weakly(self._announce)
        self.orbit = OrbitJudge(scenario, state, plant.trajectory, announce_now) if scenario.orbit else None
        self._burns: BurnJudge | None = None
        if scenario.engine and not scenario.why_it_cannot_burn:
            period = 1 / scenario.controller.rate
            self._burns = BurnJudge(
                scenario.engine, scenario.central_body, state.burn, plant.trajectory, period, announce_now
            )

    def _announce(self, kind: str, message: str, **details: float | str) -> None:
        self._announce_event(Event(self._plant.body.t, kind, message, details))

    def hear(self, event: Event) -> None:
        """Takes in an event, before the tick that it happened on is judged."""
        self._verdict.hear(event)
        self._faults.hear(event)
        self._tilt.hear(event)
        if isinstance(event, Answer) and not event.refusal:
            self._obey(event.command, event.t)
        elif event.kind == "phase":
            self._phases.begin(str(event.details["phase"]), event.t)
        elif event.kind == "trip":
            self.state.task = Task.OTHER
            self.state.sun.is_on = False
        elif event.kind == "sun_safe":
            self.state.sun.begin(self._scenario, event.t)
        elif event.kind == "attitude_found":
            self.state.estimate.hear_of_attitude(self._scenario, event.t)
            self._has_found_attitude = True
        elif event.kind in ("burn_end", "burn_called_off") and self._burns:
            self._burns.hear(event)
        self._follow_unloading(event)
        if self.orbit:
            self.orbit.hear(event)

    def announce_events(self) -> None:
        """Announces what the latest tick has seen of the sites, the shadow and the battery."""
        state = self.state
        if state.has_event:
            state.has_event = False
            self._passes.announce(state.t, self._announce)
            state.battery.announce(self._scenario, self._plant.power, self._announce)

    def _follow_unloading(self, event: Event) -> None:
        unloading = self.state.unloading
        gives_way = event.kind == "burn_start" and self._burns and self._burns.waiting
        is_given_up = (
            event.kind in ("trip", "sun_safe") or event.details.get("cause") == "unloading_unfinished"
        )
        if event.kind == "unloaded" or gives_way or is_given_up:
            unloading.is_commanded = False
        if event.kind == "unloaded" and (
            why := unloading.why_not_unloaded(self._plant.body, self.state.monitors)
        ):
            self._announce("warning", why, cause="unloading_unfinished")

    def _end_outside_unloading(self) -> None:
        """Holds outside software to an `unload`, which lasts until the next command or the end of the run."""
        unloading = self.state.unloading
        if self._scenario.software and unloading.is_commanded:
            unloading.is_commanded = False
            if why := unloading.why_not_unloaded(self._plant.body, self.state.monitors, is_claimed=False):
                self._announce("warning", why, cause="unloading_unfinished")

    def _obey(self, command: Command, t: float) -> None:
        state = self.state
        if command.do in ("point", "detumble", "sun_safe"):
            self._end_outside_unloading()
        if command.do in ("speed", "voltage") and isinstance(command, TimedCommand):
            self._wheel_commands.append(command)
        state.task = _TASKS.get(command.do, state.task)
        # For outside software, unloading is a mode of its own.
        if command.do in LEAVING or (command.do == "unload" and self._scenario.software):
            state.sun.is_on = False
        if command.do == "point" and command.arguments:
            self._targets.replace(command, t)
            self._passes.track(self._targets.aim)
        elif command.do == "speed":
            self._speeds = command.per_wheel(len(state.monitors.wheels))
        elif command.do == "unload":
            state.unloading.is_commanded = True
            state.unloading.commanded_at = t
        elif command.do == "gains":
            self.adviser.gains.obey(command, t)
            state.monitors.take_new_gains(t, self.adviser.is_hopeless(t))
        elif command.do in ("burn", "cancel", "cutoff") and self._burns:
            self._burns.obey(command)
        if state.task != Task.POINT:
            state.unloading.is_commanded = False

    @property
    def target_attitude(self) -> Quaternion:
        """The attitude that would be on the target in force."""
        return target_in_force(self.state).attitude_from(self._plant.body.attitude)

    @property
    def site_elevation(self) -> float | None:
        return site_elevation(self.state.target, self._plant)

    def use_wheels(self, healthy: Sequence[int]) -> None:
        """Takes in which wheels the servos have not dropped."""
        self.state.monitors.use_wheels(self._scenario, healthy)

    @property
    def next_sample(self) -> float:
        """The time at which `sample` must next be called."""
        return self.orbit.next_sample if self.orbit else math.inf

    def sample(self) -> None:
        assert self.orbit
        self.orbit.sample()

    def take_rows(self) -> tuple[Block, Block]:
        """Judges the rows since the last call. Returns them all, and those that record.rate keeps."""
        errors = self.rows.errors()
        rows, kept = self.rows.take()
        self._verdict.take(rows, errors)
        return rows, kept

    def peek_at_rows(self) -> Block:
        """Returns the kept rows that have not yet been taken."""
        return self.rows.peek()[1]

    def conclude_impulses(self) -> None:
        """Judges the unloading and the burns that are open at the end of a whole run, before any is called off."""
        self._end_outside_unloading()
        if self._burns:
            self._burns.conclude()

    def conclude_maneuver(self) -> None:
        """Judges a maneuver that is still open, as the software has no more of it to fly or the run is over."""
        if self.orbit:
            self.orbit.conclude()

    def summary(self, stage: Stage, more: Figures) -> Summary:
        """Returns the summary as far as rows have been taken, with `more` figures that only the flight knows."""
        found = list(self._conditions(stage))
        found += self._unfinished() if stage == "complete" else ()
        summary = self._verdict.summary(
            stage,
            self._figures() | more,
            found,
            self._targets.unfit(stage == "complete", self._verdict.timeline),
            self.alarms.warnings(),
            self._phases.of_a_phase,
            self.state.tracker.cause_at,
        )
        summary["notes"] += [NO_CURRENT] * self._plant.power.lacked_current
        return summary

    def warnings_so_far(self) -> Iterator[RunWarning]:
        """Yields the warnings of a run that goes on, but for those that an event has given."""
        return map(as_warning, (*self._verdict.slips, *self._conditions("running")))

    def _conditions(self, stage: Stage) -> Iterator[Event]:
        """Yields the summary's warnings that come from the true motion, and not from an event or the settings."""
        state = self.state
        monitors = state.monitors
        yield from warnings.from_monitors(monitors, self._scenario, self.adviser)
        yield from warnings.of_gate(state.gated, state.first_gate_action)
        yield from self._tilt.warnings(state.t, stage == "running")
        yield from self._targets.warnings(stage == "complete")
        yield from state.tracker.warnings(stage == "complete")
        yield from state.estimate.warnings(stage == "complete")
        yield from state.sun.warnings(self._plant, stage == "complete")
        yield from state.battery.warnings(self._scenario, self._plant.power)
        yield from warnings.of_commands(self._wheel_commands, self._scenario.believed_wheels)
        if self.orbit:
            yield from self.orbit.warnings()
        if stage != "stopped":
            unknown_error = attitude_error(self._status.attitude, self._plant.body.attitude)[0]
            began = monitors.acquisition.began
            strain = Strain(began, monitors.error, monitors.load, unknown_error, self._status.is_blind)
            yield from warnings.of_slew(monitors, state.t, strain, self.adviser, stage == "complete")

    def _unfinished(self) -> Iterator[Event]:
        """Yields what was asked for, and is not done at the end."""
        state = self.state
        body = self._plant.body
        t = self.state.t
        was_known = self._plant.body_is_measured or self._plant.sensor.has_fix or self._has_found_attitude
        if state.target.is_pursued and self._scenario.sensor.tracker and not was_known:
            yield of_no_fix(t)
        if state.task == Task.DETUMBLE:
            yield from warnings.of_detumbling(body, t)
        if state.task == Task.SPEED:
            yield from warnings.of_speeds(state.monitors, body, self._speeds, t)
        yield from state.unloading.unfinished(t)
        yield from self._unnoticed_faults()
        yield from self.orbit.unfinished() if self.orbit else ()
        if self._burns and self._burns.waiting and not (self.orbit and self.orbit.is_keeping):
            message = worded(
                "the run ended at {t:g s} with a burn that was neither flown nor called off", t=t
            )
            yield Event(t, "maneuver_unfinished", message)

    def _unnoticed_faults(self) -> list[RunWarning]:
        monitors = self.state.monitors
        tuning = self._scenario.controller
        standing = list(self._faults.unnoticed(monitors.wheels, self.state.t))
        if standing or tuning.slew != "shaped":  # the time of any other slew is set by its gains
            return standing
        slews = monitors.figures.listed_slews(self._scenario)
        return list(self._faults.slowed(slews, tuning.max_rate or math.inf))

    def _figures(self) -> Figures:
        state = self.state
        scenario = self._scenario
        monitors = self.state.monitors
        figures: Figures = {
            "pointing": self._phases.of_the_run(),
            "slews": monitors.figures.listed_slews(scenario),
            "energy": measured(state.energy.until(state.t, state.t)),
        }
        if scenario.estimator or state.estimate.was_given:
            figures["estimate"] = state.estimate.figures(self._status)
        if scenario.sensor.can_be_blinded:
            figures["tracker"] = state.tracker.figures(state.t)
        if budget := state.budget.figures():
            figures["budget"] = budget
        if scenario.battery:
            figures["battery"] = state.battery.figures(self._plant.power)
        if scenario.sites:
            figures["passes"] = self._passes.passes()
        if state.unloading.has_thrusters:
            due = max(scenario.unloading.start * monitors.capacity, state.unloading.smallest_impulse / 2)
            figures["unloading"] = {
                "impulse": self._plant.thrusters.impulse,
                "propellant": self._plant.thrusters.propellant,
                "time_to_next": state.momentum.time_until(due),
                "time_to_full": state.momentum.time_until(monitors.capacity),
            }
        return figures | self.orbit.figures() if self.orbit else figures
