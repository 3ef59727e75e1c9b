"""All of a scenario's emulated devices, on one plant, in real time."""

import json
import math
import select
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial

from firmware_iface.common import platforms
from firmware_iface.common.compiling import EntryPoint
from firmware_iface.parameters import Connection, MountedWheel
from hil.rig.emulators import cia402, moteus, native, nsp, odrive, simplefoc, vesc, vn100, wt901
from hil.rig.emulators.buses import Bus, FdcanusbBus, Rs485Bus, SerialBus, SlcanBus
from hil.rig.emulators.device import EmulatedDevice, EmulatedDriver, EmulatedSensor
from hil.rig.emulators.motor import EmulatedMotor
from hil.rig.emulators.terminal import open_terminal
from hil.rig.emulators.truth import SharedTruth, TrueMotion
from hil.rig.simulated import true_body
from hil.scenario.hardware import device_class, line_of
from hil.scenario.schema import Scenario
from hil.scenario.spelling import unknown
from hil.system.errors import InputError
from plant.faults import Fault
from plant.thrusters import ThrusterSet, advance_through_pulses, fire
from plant.wheel import Flywheel
from plant.wire import Wire

DRIVERS: dict[str, dict[str, type[EmulatedDriver]]] = {
    "native": {"serial": native.Native, "can": native.Native},
    "vesc": {"serial": vesc.VescSerial, "can": vesc.VescCan},
    "odrive": {"can": odrive.ODrive},
    "simplefoc": {"serial": simplefoc.SimpleFoc},
    "nsp": {"serial": nsp.Nsp},
    "moteus": {"serial": moteus.Moteus, "can": moteus.Moteus},
    "cia402": {"can": cia402.Cia402},
}
SENSORS: dict[str, type[EmulatedSensor]] = {"vn100": vn100.Vn100, "wt901": wt901.Wt901}
_LONGEST_SLEEP = 0.004  # s
_POSITIVE = ("watchdog_timeout", "torque_constant", "vel_gain", "nominal_current", "max_speed_age")

_advance = EntryPoint(advance_through_pulses)


def _bus_for(name: str, connection: Connection) -> Bus:
    host = device_class(name, connection)
    if connection.bus == "can" or host.uses_fd:
        adapter = SlcanBus if connection.bus == "can" else FdcanusbBus
        return adapter(open_terminal(), connection.bitrate or host.default_bitrate)
    bus = (Rs485Bus if host.is_addressed else SerialBus)(
        open_terminal(), connection.baud or host.default_baud
    )
    bus.insists_on_speed = connection.baud is not None
    return bus


class Bench:
    def __init__(self, scenario: Scenario, tell: Callable[[str], None] = lambda line: None) -> None:
        """Sets up the scenario's emulated devices. `tell` hears of each change in what a device does."""
        self._tell = tell
        self._seed = scenario.seed
        self._sensor: EmulatedSensor | None = None
        self._thrusters = ThrusterSet(scenario.true_thrusters)
        # An emulated sensor sits on an air-bearing table.
        self.body = true_body(scenario, is_bolted_down=not scenario.sensor.is_emulated)
        _advance.prepare()
        self._scenario = scenario
        self._buses: dict[object, Bus] = {}
        self.devices: dict[str, EmulatedDevice] = {}
        self.wires: dict[str, Wire] = {}
        self._states: dict[str, str] = {}
        self.motors: dict[str, EmulatedMotor] = {}
        self.links: dict[str, str] = {}
        self.faults: deque[Fault] = deque()  # any thread may add to it
        self.stopping = False
        for index, wheel in enumerate(scenario.true_wheels):
            if wheel.is_emulated:
                name = f"wheel {index + 1}"
                kind = DRIVERS[wheel.driver][wheel.bus]
                self.motors[name] = motor = EmulatedMotor(self.body.wheels[index], wheel, kind.watchdog)
                self._attach(name, wheel, kind(motor, scenario.controller.rate), self._seed + index)
        if (thrusters := scenario.connections.get("thrusters")) and thrusters.is_emulated:
            wheels = scenario.true_wheels or [MountedWheel(axis=(1.0, 0.0, 0.0))]
            spare = wheels[0].model_copy(update={"node": thrusters.node})
            motor = EmulatedMotor(Flywheel(spare, 0.0), spare, native.Native.watchdog)
            device = native.Native(motor, scenario.controller.rate)
            device.on_pulse = partial(fire, self._thrusters, self.body)
            self._attach("thrusters", thrusters, device, self._seed)
        if (sensor := scenario.sensor).is_emulated:
            baud = sensor.baud or device_class("sensor", sensor).default_baud
            self._sensor = SENSORS[sensor.driver](self.body, scenario, baud)
            self._attach("sensor", sensor, self._sensor, self._seed)

    def _attach(self, name: str, connection: Connection, device: EmulatedDevice, seed: int) -> None:
        line = line_of(self._scenario, name)
        bus = self._buses[line] = self._buses.get(line) or _bus_for(name, connection)
        self.wires[name] = Wire(seed)
        bus.devices.append((device, self.wires[name]))
        self.links[name] = bus.link
        self.devices[name] = device

    def configure(self, setting: str) -> None:
        """Applies NAME=VALUE to every wheel's driver that has such a setting of its own."""
        name, _, text = setting.partition("=")
        configs = [device.config for device in self.devices.values() if isinstance(device, EmulatedDriver)]
        known = sorted({key for config in configs for key in config})
        if name not in known:
            cause = unknown("setting", name, known) if known else "this driver's emulator has no settings"
            raise InputError(f"--device: {cause}")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (name in _POSITIVE and value <= 0):
            raise InputError(
                f'--device: {name} must be a number{" above 0" * (name in _POSITIVE)}, not "{text}"'
            )
        for config in configs:
            config |= {name: value} if name in config else {}

    def serve(self, shared: SharedTruth | None = None) -> None:
        platforms.request_fine_timers()
        began = time.perf_counter()
        while not self.stopping:
            buses = {bus.terminal: bus for bus in self._buses.values()}
            due = min((bus.next_due() for bus in buses.values()), default=0.0) - (time.perf_counter() - began)
            if buses:
                readable = select.select(list(buses), [], [], min(max(due, 0.0), _LONGEST_SLEEP))[0]
            else:
                time.sleep(_LONGEST_SLEEP)
                readable = []
            t = time.perf_counter() - began
            self.advance(t)
            if shared:
                shared.write(TrueMotion.of(self.body))
            for terminal in readable:
                if data := terminal.read():
                    buses[terminal].hear(t, data)
            for place, bus in list(self._buses.items()):
                bus.run(t)
                if all(t < wire.unplugged_until for _, wire in bus.devices):
                    self._buses.pop(place).terminal.close()
            self.tell_changes(t)

    def close(self) -> None:
        while self._buses:
            self._buses.popitem()[1].terminal.close()

    def advance(self, t: float) -> None:
        _advance(self._thrusters, self.body, t)
        while self.faults:
            fault = self.faults.popleft()
            name = f"wheel {fault.wheel}"
            if fault.on_sensor and self._sensor:
                self._sensor.errors.inject(fault, t)
            elif fault.kind == "wheel_reversed":
                self.body.wheels[fault.wheel - 1].reversed_until = fault.end_from(t)
            elif fault.on_wheel and name in self.motors:
                (self.wires[name] if fault.on_link else self.motors[name].stage).inject(fault, t)
        for motor in self.motors.values():
            motor.update(t)

    def tell_changes(self, t: float) -> None:
        for name, device in self.devices.items():
            for event in device.take_events():
                self._tell(f"{t:.3f} s  {name}: {event}")
        for name, motor in self.motors.items():
            driver = self.devices[name]
            assert isinstance(driver, EmulatedDriver)
            reason = motor.fault or ("watchdog" if motor.stage.timed_out else "")
            state = "driving" if driver.is_driving else f"coasting ({reason})" if reason else "coasting"
            if state != self._states.get(name, "coasting"):
                self._states[name] = state
                self._tell(f"{t:.3f} s  {name}: {state}")


def main() -> None:
    """Runs the bench as a helper process.

    A scenario comes in and the links go out, then faults come in until the input ends.
    """
    if not (line := sys.stdin.readline()):
        return
    opening = json.loads(line)
    bench = Bench(Scenario.model_validate(opening["scenario"]))
    try:
        with open(opening["truth"], "r+b", opener=platforms.open_temporary) as file:
            shared = SharedTruth(file)
    except FileNotFoundError:  # the loop's process has gone meanwhile
        return
    shared.write(TrueMotion.of(bench.body))
    print(json.dumps(bench.links), flush=True)

    def listen() -> None:
        try:
            for line in sys.stdin:
                bench.faults.append(Fault.model_validate(json.loads(line)))
        finally:
            bench.stopping = True

    threading.Thread(target=listen, daemon=True).start()
    bench.serve(shared)
