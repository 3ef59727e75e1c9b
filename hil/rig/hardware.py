"""A scenario's devices: starting emulators, opening links, connecting, and leaving it all safe."""

import math
import time
import warnings
from collections import defaultdict
from collections.abc import Collection
from contextlib import ExitStack, closing, suppress
from typing import Any

from firmware_iface.common.wording import worded
from firmware_iface.drivers.base import Device, WheelDriver
from firmware_iface.drivers.native import NativeThrusters
from firmware_iface.drivers.sensor import SensorDriver
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.messages import Pulse
from firmware_iface.parameters import Connection, Wheel
from hil.rig.emulators.process import EmulatorProcess
from hil.rig.emulators.truth import TrueMotion
from hil.scenario.hardware import device_class
from hil.scenario.schema import Scenario
from hil.system.errors import DeviceError, InputError

_SHARE_OF_A_TICK = 0.75  # that may be spent waiting for replies
_LONGEST_WAIT = 0.03  # s
_LONGEST_BLOCKING = 0.1  # s in a tick, however slow the loop: half of the guard's timeout
_LONGEST_TURNS = 0.18  # s in a tick, if no wheel answers: under the guard's timeout
_REST_OF_A_TICK = 5e-4  # s: the controller, the commands, and waking late


def _real_devices(scenario: Scenario) -> list[tuple[str, Connection, type[Device[Any]]]]:
    connections = scenario.connections.items()
    return [(name, device, device_class(name, device)) for name, device in connections if device.is_real]


def _node_warnings(scenario: Scenario, name: str) -> list[str]:
    device = scenario.connections[name]
    danger = device_class(name, device).without_node
    if not (danger and device.is_real and isinstance(device, Wheel)):
        return []
    own = scenario.wheels[int(name.split()[1]) - 1].node if scenario.wheels else None
    is_given = own is not None or scenario.wheel.node is not None
    return [] if is_given else [f"no node is given, so node {device.node} is taken; {danger}. Set wheel.node"]


def opening_warnings(scenario: Scenario) -> list[str]:
    """Returns what someone should know before any port is opened."""
    real = _real_devices(scenario)
    return [f"{name} at {device.link}: {kind.on_opening}" for name, device, kind in real if kind.on_opening]


def cautions(scenario: Scenario) -> list[str]:
    """Returns what someone should know before arming."""
    lines = []
    for name, device, kind in _real_devices(scenario):
        lines.append(f"REAL {name}: {device.driver} at {device.link}")
        if isinstance(device, Wheel):
            limits = f", up to {device.max_voltage:g} V, {device.max_current:g} A, "
            lines[-1] += limits + worded("{speed:.4g rad/s}", speed=device.max_speed)
        unnamed = [f"Warning: {warning}." for warning in _node_warnings(scenario, name)]
        lines += ["  " + caution for caution in (*kind.cautions, *kind.on_arming(device), *unnamed)]
    return lines


def warn_a_program(scenario: Scenario) -> None:
    """Gives Python's warnings, in place of what the command line shows before it opens a port and arms."""
    notes = [
        f"{name}: {note}" for name, device, kind in _real_devices(scenario) for note in kind.on_arming(device)
    ]
    for line in opening_warnings(scenario) + notes:
        warnings.warn(line, stacklevel=5)


def reopen_and_coast(scenario: Scenario) -> list[str]:
    """Coasts every real device after the guard was lost with its links. Returns those that cannot be reached."""
    real = _real_devices(scenario)
    opened: dict[str, Device[Any]] = {}
    with ExitStack() as cleanup:
        links = _Links(cleanup)
        for name, connection, kind in real:
            with suppress(Exception):
                link = links.open(str(connection.link), connection, kind)
                opened[name] = kind(connection, link, 1 / scenario.controller.rate)
        with suppress(Exception):
            _leave(opened.values())
        # Opening may have reset a board, which then starts enabled. And a driver may need to connect to coast.
        missed = [name for name, _, _ in real]
        for name, device in opened.items():
            with suppress(Exception):
                device.connect()
                device.leave()
                missed.remove(name)
    return missed


def _leave(devices: Collection[Device[Any]]) -> None:
    """Makes every device safe, even if another package's driver raises.

    Leaving takes time, so first each wheel is sent one coast.
    """
    with ExitStack() as last_first:
        for device in devices:
            last_first.callback(device.leave)
        for device in devices:
            if isinstance(device, WheelDriver):
                last_first.callback(device.command, None)


def _open_link(address: str, connection: Connection, kind: type[Device[Any]]) -> Link[Any]:
    baud = connection.baud or kind.default_baud
    if connection.bus == "can":
        from firmware_iface.links.can import CanLink

        return CanLink.open(address, connection.bitrate or kind.default_bitrate, baud, kind.uses_fd)
    from firmware_iface.links.fdcanusb import FdcanusbLink
    from firmware_iface.links.serial import SerialLink

    port = SerialLink.open(address, baud)
    return FdcanusbLink(port) if kind.uses_fd else port


class _Links:
    """The open links. Devices at one address share one."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self.by_address: dict[str, Link[Any]] = {}

    def open(self, address: str, connection: Connection, kind: type[Device[Any]]) -> Link[Any]:
        if address not in self.by_address:
            link = _open_link(address, connection, kind)
            self.by_address[address] = self._cleanup.enter_context(closing(link))
        return self.by_address[address]


class Hardware:
    """Connecting drives nothing, but a board that it resets may move its motor: see `opening_warnings`."""

    def __init__(self, scenario: Scenario, cleanup: ExitStack) -> None:
        self._rate = scenario.controller.rate
        period = 1 / self._rate
        self._wait = min(_SHARE_OF_A_TICK * period, max(period - _REST_OF_A_TICK, period / 2), _LONGEST_WAIT)
        self._links = _Links(cleanup)
        self._round_trips: list[float] = []
        self.devices: dict[str, Device[Any]] = {}
        self.polled_at = 0.0
        self.emulator: EmulatorProcess | None = None
        if any(connection.is_emulated for connection in scenario.connections.values()):
            self.emulator = EmulatorProcess(scenario)
            cleanup.callback(self.emulator.close)
        for name, connection in scenario.connections.items():
            try:
                self.devices[name] = self._connect(name, connection)
            except LinkError as error:
                raise DeviceError(f"{name}: {error}") from error
            self.devices[name].warnings += _node_warnings(scenario, name)
        self.wheels = {  # by the wheel's index
            index: driver
            for index in range(len(scenario.believed_wheels))
            if isinstance(driver := self.devices.get(f"wheel {index + 1}"), WheelDriver)
        }
        sensor = self.devices.get("sensor")
        self.sensor = sensor if isinstance(sensor, SensorDriver) else None

    def _connect(self, name: str, connection: Connection) -> Device[Any]:
        kind = device_class(name, connection)
        address = (
            self.emulator.links[name] if self.emulator and connection.is_emulated else str(connection.link)
        )
        device = kind(connection, self._links.open(address, connection, kind), 1 / self._rate)
        device.connect()
        return device

    def highest_rate(self, device: Device[Any]) -> float:
        """Returns the highest loop rate, rounded down to two figures. Devices on one bus share its time."""
        busy: dict[Link[Any], float] = defaultdict(float)
        for other in self.devices.values():
            busy[other.link] += other.wire_time()
        rate = min(device.highest_rate(), 1 / max(busy[device.link], self._blocking(device.link), 1e-6))
        step: float = 10.0 ** (math.floor(math.log10(rate)) - 1)
        return math.floor(rate / step + 1e-9) * step

    def _blocking(self, link: Link[Any]) -> float:
        """Returns the time that a tick loses if the link blocks: a read for each request, and one for the replies."""
        return link.blocking * (sum(device.link is link for device in self.devices.values()) + 1)

    def check_rate(self) -> None:
        for link in self._links.by_address.values():
            if self._blocking(link) > min(1 / self._rate, _LONGEST_BLOCKING):
                raise InputError(
                    f"{link.name}: this python-can interface blocks for {1e3 * link.blocking:.0f} ms on each read, "
                    f"which is too long for a loop at {self._rate:g} Hz; use another interface or adapter"
                )
        if (turns := sum(device.longest_turn() for device in self.devices.values())) > _LONGEST_TURNS:
            raise InputError(
                f"the wheels answer so slowly that asking each in turn may take {1e3 * turns:.0f} ms, which would "
                "trip the guard; raise baud, or with an FTDI adapter set its latency_timer in sysfs to 1"
            )
        polled = [name for name in self.devices if name != "sensor"]  # the loop may outrun a sensor's stream
        if not polled:
            return
        name = min(polled, key=lambda name: self.highest_rate(self.devices[name]))
        device = self.devices[name]
        if self._rate > (highest := self.highest_rate(device)):
            raise InputError(
                f"controller.rate: {self._rate:g} Hz is too fast for the link of {name}, which carries at most "
                f"{highest:g} Hz; lower the rate, or {device.how_to_go_faster()}"
            )

    def poll(self) -> None:
        """Asks all the devices, then waits for all, so that their replies travel at the same time."""
        self.polled_at = time.perf_counter()
        deadline = self.polled_at + self._wait
        for device in self.devices.values():
            device.ask()
        for device in self.devices.values():
            device.collect(deadline)
            if device.round_trip is not None:
                self._round_trips.append(device.round_trip)

    def true_motion(self) -> TrueMotion | None:
        """Returns how the emulated devices truly move, if there are any."""
        return self.emulator.true_motion() if self.emulator else None

    def leave(self) -> None:
        _leave(self.devices.values())

    def fire(self, pulse: Pulse) -> None:
        if isinstance(thrusters := self.devices.get("thrusters"), NativeThrusters):
            thrusters.fire(pulse)

    def faults(self) -> list[str]:
        others = (
            (name, device) for name, device in self.devices.items() if not isinstance(device, WheelDriver)
        )
        return [f"{name}: {device.failure}" for name, device in others if device.failure]

    def take_warnings(self) -> list[str]:
        lines = []
        for name, device in self.devices.items():
            while device.warnings:
                lines.append(f"{name}: " + device.warnings.pop(0))
        return lines

    def take_round_trips(self) -> list[float]:
        round_trips = self._round_trips
        self._round_trips = []
        return round_trips

    def dropped_writes(self) -> int:
        return sum(link.dropped for link in self._links.by_address.values())
