"""The controller: modes, commands, and one step for each tick."""

from collections.abc import Sequence

from controller.commands import Command
from controller.modes import Mode
from controller.motor import Motor
from controller.parameters import Configuration
from controller.pointing import Pointing
from controller.speed import SpeedLoop
from firmware_iface.keys import KeyProblem
from firmware_iface.messages import Actuators, Event, Sensors


class Controller:
    def __init__(self, configuration: Configuration) -> None:
        self.mode: Mode = "point"
        self.target = configuration.target.quaternion
        self.tuning = configuration.tuning
        self.events: list[Event] = []  # the caller takes them away

        self._configuration = configuration
        self._period = 1 / configuration.tuning.rate
        self.motors = [
            Motor(number, wheel, configuration.spacecraft, self._period)
            for number, wheel in enumerate(configuration.wheels, 1)
        ]
        self.pointing = Pointing(configuration, self.motors)
        self._voltages: Sequence[float] = ()
        self._speed_loops: Sequence[SpeedLoop] = ()
        self._t: float | None = None

    def step(self, sensors: Sensors, commands: Sequence[Command] = ()) -> Actuators:
        for motor, speed, current in zip(self.motors, sensors.speeds, sensors.currents):
            motor.observe(speed, current)
        if self._t is None:
            self._t = sensors.t
            self.pointing.start()
        dt, self._t = sensors.t - self._t, sensors.t
        for command in commands:
            self._answer(command, sensors)

        if self.mode == "point":
            self.pointing.step(self.target, sensors, dt)
        elif self.mode == "voltage":
            for motor, voltage in zip(self.motors, self._voltages):
                motor.command(voltage)
        elif self.mode == "speed":
            for loop in self._speed_loops:
                loop.step(dt)
        return Actuators([motor.voltage for motor in self.motors])

    def _answer(self, command: Command, sensors: Sensors) -> None:
        if reason := self._objection(command):
            self._announce("refused", f"{command}: {reason}")
            return
        self._announce("command", str(command))
        match command.do:
            case "point":
                if command.arguments:
                    self.target = command.quaternion
                if self.mode != "point":
                    self._resume_pointing(sensors)
            case "voltage":
                self.mode, self._voltages = "voltage", command.per_wheel(len(self.motors))
            case "speed":
                setpoints = zip(self.motors, command.per_wheel(len(self.motors)))
                self._speed_loops = [SpeedLoop(motor, speed, self._period) for motor, speed in setpoints]
                self.mode = "speed"
            case "gains":
                self.tuning = self.tuning.model_copy(update=command.arguments)
                self.pointing.law.retune(self.tuning)
            case "safe":
                self._go_safe("commanded")
            case "reset":
                self._resume_pointing(sensors)
                self._announce("reset", "left safe: pointing again")

    def _objection(self, command: Command) -> str:
        try:
            command.check_fit(self._configuration)
        except KeyProblem as problem:
            return f"{problem.path} {problem}"
        if command.do == "reset":
            return "" if self.mode == "safe" else "the controller is not in safe"
        if self.mode == "safe" and command.do not in ("safe", "gains"):
            return "only reset leaves safe"
        return ""

    def _resume_pointing(self, sensors: Sensors) -> None:
        self.mode = "point"
        self.pointing.resume(sensors)

    def _go_safe(self, reason: str) -> None:
        for motor in self.motors:
            motor.coast()
        if self.mode != "safe":
            self.mode = "safe"
            self._announce("safe", reason)

    def _announce(self, kind: str, message: str) -> None:
        self.events.append(Event(self._t or 0.0, kind, message))
