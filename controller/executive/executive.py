"""The executive: it answers commands, responds to faults, and moves between the modes."""

import math
from collections.abc import Sequence

from controller.actuators.burn_queue import BurnQueue
from controller.actuators.torquers import MOST_TURN_IN_A_TICK
from controller.actuators.valves import is_ready_to_fire
from controller.aim import Aim
from controller.attitude.gains import axis_weights, with_gains
from controller.executive.commands import Command
from controller.executive.modes import MODES, mode_table
from controller.executive.own_law import OwnLaw
from controller.executive.readings import ReadingNews
from controller.parameters import Configuration
from controller.planner.unloading import Unloader
from controller.protection.checks import restart_checks
from controller.protection.findings import Fault
from controller.tick import Control, ControllerState, Stage, step
from controller.vectors import norm
from controller.wheels import staircase
from controller.wheels.allocation import uncontrollable
from controller.wheels.limits import coast
from controller.wheels.speed import SpeedLoop
from firmware_iface.common.compiling import EntryPoint
from firmware_iface.common.keys import KeyProblem
from firmware_iface.messages import Event

_step = EntryPoint(step)


class Executive:
    def __init__(self, configuration: Configuration, state: ControllerState, law: object = None) -> None:
        """`law` is an instance of the class that `tuning.law` names."""
        self.state, self.tuning = state, with_gains(configuration.tuning, configuration)
        self.events: list[Event] = []  # the caller takes them away
        self._configuration, self._modes = configuration, mode_table(configuration.unloading)
        self._commands: Sequence[Command] = ()
        self.unloader: Unloader | None = None
        if state.has_thrusters:
            self.unloader = Unloader(
                configuration, state.wheels, state.momentum, state.valves, self._announce
            )
        self.burn_queue: BurnQueue | None = None
        if configuration.engine:
            self.burn_queue = BurnQueue(configuration, configuration.engine, state.burn, self._announce)
        self._readings = ReadingNews(state, self._announce)
        self._own_law = None if law is None else OwnLaw(law, state.pointing)
        if self._own_law:
            state.has_own_law = True
            self._own_law.retune(self.tuning)
        self._set_mode("point")

    def submit(self, commands: Sequence[Command]) -> None:
        """For the coming tick."""
        self._commands, self.state.has_commands = commands, bool(commands)

    def run_tick(self, commands: Sequence[Command] = ()) -> None:
        """With no plant: from `state.sensors`, as the caller has set them, to `state.actuators`."""
        self.submit(commands)
        while not _step(self.state):
            self.attend()

    def attend(self) -> None:
        """Call it whenever the tick stops short."""
        match self.state.stage:
            case Stage.CHECKED:
                self._after_checks()
            case Stage.PLANNED:
                self._after_planning()
            case Stage.GUIDED:
                self._after_guiding()
            case Stage.DRIVEN:
                self._after_driving()
        if self._own_law and self._own_law.failure:
            self._respond(Fault("law", self._own_law.failure))
            self._own_law.failure = ""

    def _begin(self) -> None:
        """On the first tick, when the attitude and the wheels' speeds are known."""
        state = self.state
        if state.wheels.bias:
            state.wheels.use(state.wheels.healthy)
        self._aim_at(self._configuration.target)
        state.guidance.must_restart = True

    def _aim_at(self, aim: Aim) -> None:
        state = self.state
        state.guidance.aim_at(aim, state.known.attitude, state.wheels, self._configuration)

    def _after_checks(self) -> None:
        if not self.state.guidance.number:
            self._begin()
        self._readings.tell()
        for fault in self.state.protection.faults():
            self._respond(fault)
        for command in self._commands:
            if reason := self._refusal(command):
                self._announce("refused", f"{command}: {reason}")
            else:
                self._announce("command", str(command))
                self._carry_out(command)
        self.submit(())

    def _after_planning(self) -> None:
        state = self.state
        if self.burn_queue and state.burn.news:
            self.burn_queue.take_news()
            self._move("engine_on" if state.burn.on_time else "engine_off")
        if state.wheels_are_full:
            self._move("wheels_full")
        if self.unloader and state.is_unloading and is_ready_to_fire(state.valves, state.wheels, state.t):
            state.is_last_tick_of_mode = not self.unloader.fire(state.known, state.guidance.is_slewing)

    def _after_guiding(self) -> None:
        state, tracker = self.state, self.state.guidance.tracker
        if tracker.has_news and tracker.is_site_in_view:
            self._announce("site_rise", "the site has come over the horizon")
        elif tracker.has_news:
            self._announce("site_set", "the site has gone below the horizon, and is still followed")
        if self._own_law and state.control == Control.ATTITUDE:
            self._own_law.step(state.dt)

    def _after_driving(self) -> None:
        if self.mode == "unload":
            self._move("unloaded")
            return
        if self.mode == "detumble":
            rate = norm(self.state.known.rate)
            cause = f"at {self.state.t:g} s the body turns at {math.degrees(rate):.3g}°/s, which B-dot would spin up"
            cure = f"raise controller.rate above {rate / MOST_TURN_IN_A_TICK:.3g} Hz"
            self._announce(
                "warning", f"{cause}, so the torquers are off; {cure}", cause="too_fast_to_detumble"
            )
            return
        for index in self.state.wheels.healthy:
            if failure := staircase.FAILURES[self.state.staircases[index].failure]:
                self._respond(Fault("not_following", f"wheel {index + 1}: {failure}"))
                return
        self._announce("characterized", "the steps are done")
        self._move("characterized", "coasting down")

    # Commands

    def _refusal(self, command: Command) -> str:
        try:
            command.check_fit(self._configuration)
        except KeyProblem as problem:
            return f"{problem.path} {problem}"
        if reason := self._modes[self.mode].refusals.get(command.do):
            return reason
        if command.do == "reset" and self.mode != "safe":
            return "the controller is not in safe"
        if command.do == "reset" and self._lost_axis(self._wheels_without_faults()):
            return f"the cause is still there: {self.state.protection.faults()[0].message}"
        if self.burn_queue and command.do == "burn":
            return self.burn_queue.refusal(command.as_burn, self.state.t)
        return ""

    def _carry_out(self, command: Command) -> None:
        """Take in its arguments, and then make whatever move it stands for."""
        state, motors = self.state, self.state.wheels.motors
        match command.do:
            case "point" if command.arguments:
                self._aim_at(command)
            case "voltage":
                state.voltages = list(command.per_wheel(len(motors)))
            case "speed":
                state.speed_loops = list(map(SpeedLoop, motors, command.per_wheel(len(motors))))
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
                self.burn_queue.add(command.as_burn)
            case "cancel" if self.burn_queue:
                self.burn_queue.cancel(command.time)
            case "reset":
                state.wheels.use(self._wheels_without_faults())
                restart_checks(state.protection, motors)
                self._announce("reset", "left safe: pointing again")
        self._move(command.do, "commanded")

    # Faults

    def _respond(self, fault: Fault) -> None:
        """Drop the wheel if the rest can do without it, and otherwise trip."""
        healthy, lost, message = self.state.wheels.healthy, fault.lost_wheel, fault.message
        if self.mode == "safe" or (lost is not None and lost not in healthy):
            return
        if lost is not None and (rest := [index for index in healthy if index != lost]):
            if not (axis := self._lost_axis(rest)):
                self.state.wheels.use(rest)
                self._announce("wheel_failed", f"{message}; it coasts", wheel=lost + 1, cause=fault.cause)
                return
            message += f"; the other wheels do not span three axes, and cannot turn the body about {axis}"
        self._announce("trip", message, cause=fault.cause)
        self._move("trip", message)

    def _lost_axis(self, indices: Sequence[int]) -> str:
        axes = [self._configuration.wheels[index].axis for index in indices]
        return uncontrollable(axes, self._configuration.spacecraft.axes)

    def _wheels_without_faults(self) -> list[int]:
        lost = [fault.lost_wheel for fault in self.state.protection.faults()]
        return [] if None in lost else [i for i in range(len(self._configuration.wheels)) if i not in lost]

    # Modes

    def _move(self, trigger: str, reason: str = "") -> None:
        """Make the move that the table gives for `trigger`, with what leaving one mode and entering the next needs."""
        state, old = self.state, self._modes[self.mode]
        if (name := old.moves.get(trigger)) is None:
            return
        if state.is_unloading:
            state.valves.close(state.t)
        self._set_mode(name)
        if state.control == Control.ATTITUDE and old.control != Control.ATTITUDE:
            state.pointing.resume(state.wheels, state.known)
            state.guidance.must_restart = True
        if name == "unload":
            self._enter_unload()
        elif name == "detumble":
            state.torquers.has_field = state.torquers.is_too_fast = False
            self._coast()
        elif name == "safe":
            self._enter_safe(reason)

    def _set_mode(self, name: str) -> None:
        state, mode, self.mode = self.state, self._modes[name], name
        state.mode, state.control = MODES.index(mode.label), mode.control
        state.guidance.is_slewing &= mode.control == Control.ATTITUDE
        state.is_unloading, state.is_last_tick_of_mode = name == "unload", False

    def _enter_unload(self) -> None:
        assert self.unloader
        self.state.burn.on_time = 0.0  # a burn pauses
        self.state.speed_loops = [SpeedLoop(motor, 0.0) for motor in self.state.wheels.motors]  # for `stop`
        self.unloader.begin(self.state.known)

    def _coast(self) -> None:
        for motor in self.state.wheels.motors:
            coast(motor)

    def _enter_safe(self, reason: str) -> None:
        self._coast()
        self._announce("safe", reason)
        if self.burn_queue:
            self.burn_queue.call_off("the controller went safe")

    def _announce(self, kind: str, message: str, **details: float | str) -> None:
        self.events.append(Event(self.state.t, kind, message, details))
