"""The control chain, from `Readings` to `DeviceCommands`: the servos, the flight software, and the gate."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

from controller.commands import Answer, Command
from controller.executive.executive import Executive
from controller.tick import ControllerState, step
from firmware_iface.common.compiling import EntryPoint, compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.events import Event
from firmware_iface.messages import SAFE_MODE, DeviceCommands, FlightSoftware, Readings
from hil.flight.laws import law_for
from hil.gate import Gate, apply_gate
from hil.scenario.entries import TimedCommand
from hil.scenario.schema import Scenario
from hil.servos.supervisor import Supervisor
from hil.servos.tick import Servos, command_devices, note_coasting, publish_sensors, take_readings
from hil.software.executive import OutsideExecutive
from hil.software.session import Session
from hil.software.tick import OutsideState, step_outside
from hil.system.callbacks import weakly

_GUARD_TRIPPED = "wheelbench was suspended, or its loop hung, so the guard coasted every wheel"


class ChainState(Record):
    readings: Readings
    servos: Servos
    is_outside: bool  # which of the next two flies. The other stays blank
    controller: ControllerState
    outside: OutsideState
    gate: Gate
    commands: DeviceCommands
    is_in_tick: bool  # the readings have been taken, and the devices' commands are still to come
    needs_supervisor: bool
    has_commands: bool  # for this tick

    def __init__(self, scenario: Scenario) -> None:
        configuration = scenario.configuration
        wheels = configuration.wheels
        limits = configuration.protection
        rate = configuration.tuning.rate
        self.readings = Readings(len(wheels))
        max_tilt = scenario.air_bearing.max_tilt if scenario.air_bearing else 0.0
        self.servos = Servos(wheels, configuration.spacecraft, limits, rate, max_tilt)
        self.is_outside = bool(scenario.software)
        if self.is_outside:
            self.outside = OutsideState(scenario)
        else:
            self.controller = ControllerState(configuration)
        self.gate = Gate(wheels, configuration.magnetorquers, limits, rate)
        self.commands = DeviceCommands(len(wheels))


@compiled
def software_of(chain: ChainState) -> FlightSoftware:
    if chain.is_outside:
        return chain.outside
    return chain.controller


@compiled_apart()
def step_chain(chain: ChainState) -> bool:
    """Runs a tick. Returns False if it needs `Chain.attend` first, and goes on from there when called again."""
    servos, software = chain.servos, software_of(chain)
    if not chain.is_in_tick:
        chain.is_in_tick = True
        chain.needs_supervisor = take_readings(servos, chain.readings) or chain.readings.body.guard_tripped
        if chain.needs_supervisor:
            return False
    if not software.stage:
        publish_sensors(servos, chain.readings, software.sensors)
    if chain.is_outside:
        is_done = step_outside(chain.outside, chain.has_commands)
    else:
        is_done = step(chain.controller, chain.has_commands)
    if not is_done:
        return False
    servos.is_safe |= software.status.mode == SAFE_MODE
    command_devices(servos, chain.readings, software.actuators, chain.commands)
    apply_gate(chain.gate, chain.readings, chain.commands, not servos.is_safe)
    note_coasting(servos, chain.commands)
    chain.is_in_tick = False
    return True


_step_chain = EntryPoint(step_chain)


class Chain:
    """The chain's Python half. It answers each command, and gives it to the servos and to the flight software."""

    def __init__(
        self,
        scenario: Scenario,
        state: ChainState,
        hear: Callable[[Event], None],
        stopping: Callable[[], object] = bool,
    ) -> None:
        """Sets up before the first tick, and starts no program. A wait for outside software ends on `stopping`."""
        configuration = scenario.configuration
        self.software = software_of(state)
        self.state = state
        self._hear = hear
        self._commands: Sequence[Command] = ()
        announce = weakly(self.announce)
        self._supervisor = Supervisor(state.servos, state.readings, configuration.spacecraft.axes, announce)
        self.executive: Executive | OutsideExecutive
        self.outside: OutsideExecutive | None = None
        if scenario.software:
            session = Session(scenario, stopping)
            self.executive = self.outside = OutsideExecutive(
                scenario, state.outside, state.readings, announce, session
            )
        else:
            self.executive = Executive(configuration, state.controller, announce, law_for(configuration))

    def running(self) -> AbstractContextManager[object]:
        """Returns the context in which outside software runs, if there is any. It may raise SoftwareError."""
        return self.outside.running() if self.outside else nullcontext()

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
        if self.executive.takes_commands:
            for command in self._commands:
                self._answer(command)
            self.submit(())

    def finish(self) -> None:
        """Has our controller say what can be known only at the end of a whole run."""
        if isinstance(self.executive, Executive):
            self.executive.finish()

    def trip_for_guard(self) -> None:
        """Enters safe because the guard has coasted the wheels. What the servos then find is only the result."""
        if not self.state.servos.is_safe:
            self.state.servos.is_safe = True
            self.announce("trip", _GUARD_TRIPPED, cause="guard")
            self.announce("safe", _GUARD_TRIPPED)

    def _answer(self, command: Command) -> None:
        """Answers and obeys a command. Its phase begins first, unless the command is refused."""
        state = self.state
        state.servos.is_safe |= self.software.status.mode == SAFE_MODE
        refusal = command.do and (self._supervisor.refusal(command.do) or self.executive.refusal(command))
        if command.do == "reset" and state.readings.body.guard_tripped:
            refusal = "it was given before the guard tripped"
        if isinstance(command, TimedCommand) and command.phase and not refusal:
            self.announce("phase", command.phase, phase=command.phase)
        if not command.do:
            return
        self._hear(Answer.to(command, state.servos.t, refusal))
        if not refusal:
            self._supervisor.obey(command.do)
            publish_sensors(state.servos, state.readings, self.software.sensors)
            self.executive.obey(command)
