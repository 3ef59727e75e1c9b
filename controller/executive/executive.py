"""The executive: it obeys commands, responds to faults, and moves between the modes."""

from collections.abc import Sequence

from controller.actuators.burn_queue import BurnQueue, QueuedBurn
from controller.actuators.valves import is_ready_to_fire
from controller.aim import Aim
from controller.attitude.gains import axis_weights, with_gains
from controller.commands import Command
from controller.executive.estimator_events import EstimatorReporter
from controller.executive.fit import check_fit, why_no_offset
from controller.executive.modes import mode_table
from controller.executive.own_law import OwnLaw
from controller.orbit.times import period_and_longest_eclipse
from controller.parameters import Configuration
from controller.planner.unloading import Unloader
from controller.tick import Control, ControllerState, Stage, take_wheel_states
from controller.vectors import norm
from controller.wheels import staircase
from controller.wheels.wheel import coast
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce
from firmware_iface.messages import MODES

_TOO_FAST = (
    "at {t:g s} the body turns at {rate:.3g rad/s (°/s)}, which B-dot would spin up, so the torquers are off;"
    " raise controller.rate above {least:.3g Hz}"
)


class Executive:
    def __init__(
        self, configuration: Configuration, state: ControllerState, announce: Announce, law: object = None
    ) -> None:
        """Sets up in the mode `point`. `law` is an instance of the class that `tuning.law` names."""
        self.state = state
        self.tuning = with_gains(configuration.tuning, configuration)
        self._configuration = configuration
        self._announce = announce
        self._modes = mode_table(configuration.unloading)
        self._estimator_events = EstimatorReporter(state.estimate, state.screen, announce)
        self._unloader: Unloader | None = None
        if state.has_thrusters:
            self._unloader = Unloader(configuration, state.wheels, state.momentum, state.valves, announce)
        self.burn_queue: BurnQueue | None = None
        if configuration.engine:
            self.burn_queue = BurnQueue(configuration, configuration.engine, state.burn, announce)
        self._own_law = None if law is None else OwnLaw(law, state.pointing)
        if self._own_law:
            state.has_own_law = True
            self._own_law.retune(self.tuning)
        self._aim: Aim = configuration.target
        self._set_mode("point")

    @property
    def takes_commands(self) -> bool:
        """Whether the tick has stopped at the place where it obeys commands."""
        return self.state.stage == Stage.CHECKED

    def attend(self) -> None:
        """Does what the tick has stopped for."""
        match self.state.stage:
            case Stage.CHECKED:
                self._after_checks()
            case Stage.PLANNED:
                self._after_planning()
            case Stage.GUIDED:
                self._after_guiding()
            case Stage.ACTUATED:
                self._after_actuating()
        self._trip_if_law_failed()

    def finish(self) -> None:
        """Says what can be known only at the end of a whole run."""
        if self._own_law:
            self._own_law.conclude(self.state.wheels, self._announce)
        if self._unloader:
            self._unloader.finish()

    def _aim_at(self, aim: Aim) -> None:
        state = self.state
        self._aim = aim
        state.guidance.aim_at(aim, state.known.attitude, state.wheels, self._configuration)

    def _after_checks(self) -> None:
        state = self.state
        is_first = not state.guidance.has_target
        if state.has_lost_wheel or (is_first and state.wheels.bias):
            state.wheels.share_out()
        if is_first and self._configuration.sensing.senses_sun:
            place = state.known.navigation
            period, state.seeker.longest_eclipse = period_and_longest_eclipse(place.position, place.velocity)
            state.sun_safe_entry.set_up(self._configuration, state.estimate, period)
        if is_first or state.has_first_fix:  # the shortest turn to a direction depends on the attitude
            self._aim_at(self._aim)
            state.guidance.must_restart = True
        self._estimator_events.report(state.sensors.body)
        if state.sensors.is_safe:
            self._move("trip")
        elif state.protection.trip:
            self._trip(*state.protection.in_words(), state.protection.wheel)
        elif state.sun_safe_entry.danger:
            cause, message = state.sun_safe_entry.in_words(state.sensors.body)
            self._announce(
                "sun_safe", worded("at {t:g s} it went to sun_safe: ", t=state.t) + message, cause=cause
            )
            self._move("sun_safe")

    def _after_planning(self) -> None:
        state = self.state
        if self.burn_queue and state.burn.event:
            self.burn_queue.take_event()
            self._move("engine_on" if state.burn.on_time else "engine_off")
        if state.wheels_are_full:
            self._move("wheels_full")
        if self._unloader and state.is_unloading and is_ready_to_fire(state.valves, state.wheels, state.t):
            state.is_last_tick_of_mode = not self._unloader.fire(state.known, state.guidance.is_slewing)

    def _after_guiding(self) -> None:
        state = self.state
        if self._own_law and state.control == Control.ATTITUDE:
            self._own_law.step(state.dt)

    def _after_actuating(self) -> None:
        if self.state.is_unloading:
            self._move("unloaded")
            return
        if self.mode == "detumble":
            rate = norm(self.state.known.rate)
            message = worded(
                _TOO_FAST, t=self.state.t, rate=rate, least=self.state.torquers.least_tick_rate(rate)
            )
            self._announce("warning", message, cause="too_fast_to_detumble")
            return
        for index in self.state.wheels.healthy:
            if failure := staircase.FAILURES[self.state.staircases[index].failure]:
                self._trip("not_following", f"wheel {index + 1}: {failure}", index + 1)
                return
        self._announce("characterized", "the steps are done")
        self._announce("safe", "coasting down")
        self._move("characterized")

    # Commands

    def refusal(self, command: Command) -> str:
        """Returns why a command cannot be obeyed now, or "" if it can."""
        try:
            check_fit(command, self._configuration)
        except KeyProblem as problem:
            return f"{problem.path} {problem}"
        if reason := self._modes[self.mode].refusals.get(command.do) or why_no_offset(command, self._aim):
            return reason
        if command.do == "reset" and self.mode != "safe":
            return "the controller is not in safe"
        if command.do == "reset" and self.state.protection.trip:
            return "the cause is still there: " + self.state.protection.in_words()[1]
        if self.burn_queue and command.do == "burn":
            return self.burn_queue.refusal(QueuedBurn.of(command), self.state.t)
        return ""

    def obey(self, command: Command) -> None:
        """Takes in a command's arguments, and changes mode. Call it while the tick has stopped after its checks."""
        state = self.state
        motors = self.state.wheels.motors
        match command.do:
            case "point" if command.arguments:
                self._aim_at(command.aim_after(self._aim))
            case "voltage" | "speed":
                self._hold(command.per_wheel(len(motors)))
            case "characterize":
                state.staircases = [staircase.Staircase(motor, state.t) for motor in motors]
            case "gains":
                changed = self.tuning.model_copy(update={"bandwidth": None} | command.arguments)
                self.tuning = with_gains(changed, self._configuration)
                if command.bandwidth:
                    state.pointing.law.weights = axis_weights(changed, self._configuration)
                state.pointing.retune(self.tuning)
                if self._own_law:
                    self._own_law.retune(self.tuning)
            case "burn" if self.burn_queue:
                self.burn_queue.add(QueuedBurn.of(command))
            case "cancel" if self.burn_queue:
                self.burn_queue.cancel(command.time)
            case "cutoff" if self.burn_queue:
                self.burn_queue.cut_off(state.known, state.dt)
            case "sun_safe" if not state.seeks_sun:
                self._announce("sun_safe", "it turns to the Sun", cause="command")
            case "reset":
                take_wheel_states(state)
                state.wheels.share_out()
        self._move(command.do)
        self._trip_if_law_failed()

    def _hold(self, setpoints: Sequence[float]) -> None:
        """Sets the voltage or the speed that each wheel is to hold."""
        self.state.setpoints = list(setpoints)
        for motor in self.state.wheels.motors:
            motor.command.is_new = True

    # Faults

    def _trip_if_law_failed(self) -> None:
        if self._own_law and self._own_law.failure:
            self._trip("law", self._own_law.failure)
            self._own_law.failure = ""

    def _trip(self, cause: str, message: str, wheel: int | None = None) -> None:
        if self.mode != "safe":
            self._announce("trip", message, cause=cause, **({"wheel": wheel} if wheel else {}))
            self._announce("safe", message)
            self._move("trip")

    # Modes

    def _move(self, trigger: str) -> None:
        """Makes the move that the table gives for `trigger`, with what leaving one mode and entering the next needs."""
        state = self.state
        old = self._modes[self.mode]
        if (name := old.moves.get(trigger)) is None:
            return
        if state.is_unloading:
            state.valves.close(state.t)
        self._set_mode(name)
        if state.control == Control.ATTITUDE and old.control != Control.ATTITUDE:
            state.pointing.resume(state.wheels, state.known)
            state.guidance.must_restart = True
        if old.seeks_sun and not state.seeks_sun:
            state.sun_safe_entry.allow_grace(state.t)
            self._aim_at(self._aim)
        if state.seeks_sun and self.burn_queue:
            self.burn_queue.call_off("went_safe", "the controller went to sun_safe")
        if state.is_unloading:
            self._enter_unload()
        elif name == "detumble":
            state.torquers.has_field = state.torquers.is_too_fast = False
            self._coast()
        elif name == "safe":
            self._enter_safe()

    def _set_mode(self, name: str) -> None:
        state = self.state
        mode = self._modes[name]
        self.mode = name
        state.status.mode = MODES.index(mode.label)
        state.control = mode.control
        state.guidance.is_slewing &= mode.control == Control.ATTITUDE
        state.is_unloading = mode.label == "unload"
        state.seeks_sun = mode.seeks_sun
        state.is_last_tick_of_mode = False

    def _enter_unload(self) -> None:
        assert self._unloader
        self.state.burn.on_time = 0.0  # a burn pauses
        self._hold([0.0] * len(self.state.wheels.motors))  # for `stop`
        self._unloader.begin(self.state.known)

    def _coast(self) -> None:
        for motor in self.state.wheels.motors:
            coast(motor)

    def _enter_safe(self) -> None:
        self._coast()
        if self.burn_queue:
            self.burn_queue.call_off("went_safe", "the controller went safe")
