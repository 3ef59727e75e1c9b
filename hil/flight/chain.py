"""The control chain, from `Readings` to `DeviceCommands`: the servos, the flight software, and the gate."""

from collections.abc import Callable, Sequence

from controller.commands import Answer, Command
from controller.executive.executive import Executive
from controller.parameters import Configuration
from controller.tick import ControllerState, Stage, step
from firmware_iface.common.compiling import EntryPoint, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.events import Event
from firmware_iface.messages import SAFE_MODE, DeviceCommands, Readings
from hil.gate import Gate, apply_gate
from hil.servos.supervisor import Supervisor
from hil.servos.tick import Servos, command_devices, note_coasting, publish_sensors, take_readings
from hil.system.callbacks import weakly

_GUARD_TRIPPED = "wheelbench was suspended, or its loop hung, so the guard coasted every wheel"


class ChainState(Record):
    readings: Readings
    servos: Servos
    controller: ControllerState
    gate: Gate
    commands: DeviceCommands
    is_in_tick: bool  # the readings have been taken, and the devices' commands are still to come
    needs_supervisor: bool
    has_commands: bool  # for this tick

    def __init__(self, configuration: Configuration) -> None:
        wheels = configuration.wheels
        limits = configuration.protection
        rate = configuration.tuning.rate
        self.readings = Readings(len(wheels))
        self.servos = Servos(wheels, configuration.spacecraft, limits, rate)
        self.controller = ControllerState(configuration)
        self.gate = Gate(wheels, configuration.magnetorquers, limits, rate)
        self.commands = DeviceCommands(len(wheels))


@compiled_apart()
def step_chain(chain: ChainState) -> bool:
    """Runs a tick. Returns False if it needs `Chain.attend` first, and goes on from there when called again."""
    servos, controller = chain.servos, chain.controller
    if not chain.is_in_tick:
        chain.is_in_tick = True
        chain.needs_supervisor = take_readings(servos, chain.readings) or chain.readings.body.guard_tripped
        if chain.needs_supervisor:
            return False
    if controller.stage == Stage.BETWEEN_TICKS:
        publish_sensors(servos, chain.readings, controller.sensors)
    if not step(controller, chain.has_commands):
        return False
    servos.is_safe |= controller.status.mode == SAFE_MODE
    command_devices(servos, chain.readings, controller.actuators, chain.commands)
    apply_gate(chain.gate, chain.readings, chain.commands, not servos.is_safe)
    note_coasting(servos, chain.commands)
    chain.is_in_tick = False
    return True


_step_chain = EntryPoint(step_chain)


class Chain:
    """The chain's Python half. It answers each command, and gives it to the servos and to the flight software."""

    def __init__(
        self,
        configuration: Configuration,
        state: ChainState,
        hear: Callable[[Event], None],
        law: object = None,
    ) -> None:
        """Sets up before the first tick. `law` is an instance of the class that `controller.law` names."""
        self.state = state
        self._hear = hear
        self._commands: Sequence[Command] = ()
        announce = weakly(self.announce)
        self._supervisor = Supervisor(state.servos, state.readings, configuration.spacecraft.axes, announce)
        self.executive = Executive(configuration, state.controller, announce, law)

    @property
    def healthy(self) -> list[int]:
        """The indices of the wheels that have not been dropped."""
        return self._supervisor.healthy

    def announce(self, kind: str, message: str, **details: float | str) -> None:
        self._hear(Event(self.state.servos.t, kind, message, details))

    def submit(self, commands: Sequence[Command]) -> None:
        """Keeps the commands for the coming tick."""
        self._commands = commands
        self.state.has_commands = bool(commands)

    def run_tick(self, commands: Sequence[Command] = ()) -> None:
        """Runs a tick with no plant: from `state.readings`, as the caller has set them, to `state.commands`."""
        self.submit(commands)
        while not _step_chain(self.state):
            self.attend()

    def attend(self) -> None:
        """Does what the tick has stopped for."""
        if self.state.needs_supervisor:
            self.state.needs_supervisor = False
            if self.state.readings.body.guard_tripped:
                self.trip_for_guard()
            self._supervisor.attend()
            return
        self.executive.attend()
        if self.state.controller.stage == Stage.CHECKED:
            for command in self._commands:
                self._answer(command)
            self.submit(())

    def trip_for_guard(self) -> None:
        """Enters safe because the guard has coasted the wheels. What the servos then find is only the result."""
        if not self.state.servos.is_safe:
            self.state.servos.is_safe = True
            self.announce("trip", _GUARD_TRIPPED, cause="guard")
            self.announce("safe", _GUARD_TRIPPED)

    def _answer(self, command: Command) -> None:
        state = self.state
        state.servos.is_safe |= state.controller.status.mode == SAFE_MODE
        refusal = self._supervisor.refusal(command.do) or self.executive.refusal(command)
        if command.do == "reset" and state.readings.body.guard_tripped:
            refusal = "it was given before the guard tripped"
        self._hear(Answer.to(command, state.servos.t, refusal))
        if not refusal:
            self._supervisor.obey(command.do)
            publish_sensors(state.servos, state.readings, state.controller.sensors)
            self.executive.obey(command)
