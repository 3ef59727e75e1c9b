"""One rig for every mix of simulated, emulated and real devices."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from firmware_iface.messages import DeviceCommands, Readings, fault_code
from hil.scenario.schema import Scenario
from hil.system.signals import before_suspension
from plant.driver import SimulatedDriver
from plant.faults import Fault
from plant.tick import Plant

if TYPE_CHECKING:
    from hil.rig.guard.devices import GuardedDevices
    from hil.rig.linked_wheel import LinkedWheel
    from hil.rig.real_body import RealBody


class Rig:
    """The devices on links, around a plant that stands in for the rest.

    Entering it connects, and drives nothing. Leaving it, by whatever way, coasts every wheel.
    The guard owns the links, so a method that reaches one raises DeviceError if the guard has ended.
    """

    def __init__(self, scenario: Scenario, plant: Plant, stopping: Callable[[], object] = bool) -> None:
        self._scenario = scenario
        self._plant = plant
        self._stopping = stopping
        self._devices: GuardedDevices | None = None
        self._wheels: dict[int, LinkedWheel] = {}  # by the wheel's index
        self._real_body: RealBody | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if self._scenario.connections:
            # A plain simulation needs no guard, link or driver, which are slow to import.
            from hil.rig.guard.devices import GuardedDevices
            from hil.rig.linked_wheel import LinkedWheel
            from hil.rig.real_body import RealBody

            with ExitStack() as cleanup:
                self._devices = devices = GuardedDevices(self._scenario, cleanup)
                cleanup.enter_context(before_suspension(self.trip))
                for index in devices.report.wheels:
                    wheel = self._scenario.believed_wheels[index]
                    self._wheels[index] = LinkedWheel(wheel, self._plant.body.wheels[index])
                if self._scenario.sensor.link:
                    self._real_body = RealBody(self._scenario, devices, self._stopping)
                    self._plant.body_is_measured = True
                self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def coast(self) -> bool:
        """Coasts every wheel. Returns True if the guard has tripped since the last `read`."""
        if not self._devices:
            return False
        self._devices.leave()
        return self._devices.take_trip()

    def trip(self) -> bool:
        """Has the guard trip, and waits until it has. Returns False if there is no guard yet.

        A signal's handler or another thread may call it.
        """
        if self._devices:
            self._devices.guard.trip()
        return bool(self._devices)

    def beat(self) -> None:
        """Keeps the guard from tripping. Call it often while the loop waits for its next tick."""
        if self._devices:
            self._devices.beat()

    def share_priority(self) -> None:
        if self._devices:
            self._devices.guard.share_priority()

    def read(self, readings: Readings, t: float, next_tick_at: float) -> None:
        """Fills in what the links measure, and has the plant follow them up to `t`. The plant fills in the rest."""
        if not (devices := self._devices):
            return
        report = devices.poll()
        devices.order_poll(next_tick_at)
        readings.body.guard_tripped = devices.take_trip()
        plant = self._plant
        truth = report.truth
        for index, wheel in self._wheels.items():
            wheel.read(readings.wheels[index], report.wheels[index], report.polled_at)
            is_known = self._scenario.believed_wheels[index].is_emulated
            wheel.follow(
                readings.wheels[index], truth.speeds[index] if truth and is_known else None, t - plant.body.t
            )
        if body := self._real_body:
            readings.body.attitude, readings.body.rate = body.motion()
            readings.body.attitude_overdue = body.overdue
            plant.measured_attitude, plant.measured_rate = body.true_motion(truth)
        readings.body.faults = fault_code("\n".join(report.faults))

    def write(self, commands: DeviceCommands) -> None:
        """Sends the commands to the devices on links."""
        if not (devices := self._devices):
            return
        drivers = devices.report.wheels
        wheels = {
            index: wheel.order(commands.wheels[index], drivers[index])
            for index, wheel in self._wheels.items()
        }
        pulses = commands.pulses if self._scenario.thrusters else ()
        devices.command(
            wheels,
            [(pulse.axis, pulse.direction, pulse.start, pulse.length) for pulse in pulses if pulse.is_new],
        )

    def inject(self, fault: Fault, t: float) -> None:
        index = fault.wheel - 1
        scenario = self._scenario
        plant = self._plant
        if fault.device == "torquer":
            plant.torquers.inject(fault, t)
        elif fault.device == "sun_sensor":
            plant.sun_sensors.inject(fault, t)
        elif fault.device == "magnetometer":
            fault.apply_to(plant.magnetometer, t)
        elif fault.device == "navigation":
            plant.receiver.is_on = True
            fault.apply_to(plant.receiver, t)
        elif fault.kind == "wheel_reversed" and not (self._real_body and index in self._wheels):
            plant.body.wheels[index].reversed_until = fault.end_from(t)
        elif self._real_body if fault.on_sensor else index in self._wheels:
            assert self._devices
            self._devices.guard.tell("inject", fault)
        elif fault.on_sensor:
            plant.sensor.inject(fault, t)
        else:
            if not plant.drivers[index].is_fitted:
                wheel = plant.body.wheels[index]
                rate = scenario.controller.rate
                plant.drivers[index] = SimulatedDriver(
                    scenario.true_wheels[index], wheel, plant.body.t, rate, scenario.seed + index
                )
            driver = plant.drivers[index]
            (driver.wire if fault.on_link else driver.stage).inject(fault, t)

    def take_warnings(self) -> list[str]:
        return self._devices.take_warnings() if self._devices else []

    def wheel_constants(self) -> list[dict[str, float]]:
        """Returns the constants that each wheel's device holds, if it holds any."""
        wheels = self._devices.report.wheels if self._devices else {}
        return [{"wheel": index + 1} | wheel.constants for index, wheel in wheels.items() if wheel.constants]

    def timing(self) -> dict[str, float]:
        return self._devices.timing() if self._devices else {}
