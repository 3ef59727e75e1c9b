"""One rig for every mix of simulated, emulated and real devices."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from firmware_iface.messages import (
    DeviceCommands,
    Pulse,
    Readings,
    fault_code,
)
from hil.rig.hardware import Hardware
from hil.rig.linked_wheel import LinkedWheel
from hil.rig.real_body import RealBody
from hil.scenario.schema import Scenario
from plant.driver import SimulatedDriver
from plant.faults import Fault
from plant.tick import Plant


class Rig:
    """The devices on links, around a plant that stands in for the rest.

    Entering it connects, and drives nothing. Leaving it, by whatever way, coasts every wheel.
    """

    def __init__(self, scenario: Scenario, plant: Plant, stopping: Callable[[], object] = bool) -> None:
        self._scenario = scenario
        self._plant = plant
        self._stopping = stopping
        self._hardware: Hardware | None = None
        self._wheels: dict[int, LinkedWheel] = {}  # by the wheel's index
        self._real_body: RealBody | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if self._scenario.connections:
            with ExitStack() as cleanup:
                self._hardware = hardware = Hardware(self._scenario, cleanup)
                cleanup.callback(hardware.leave)
                hardware.check_rate()
                for index, wheel in enumerate(self._scenario.believed_wheels):
                    if wheel.link:
                        self._wheels[index] = LinkedWheel(
                            wheel, hardware.wheel(index + 1), self._plant.body.wheels[index]
                        )
                if self._scenario.sensor.link:
                    self._real_body = RealBody(self._scenario, hardware, self._stopping)
                    self._plant.body_is_measured = True
                self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def coast(self) -> None:
        if self._hardware:
            self._hardware.leave()

    def read(self, readings: Readings, t: float) -> None:
        """Fills in what the links measure, and has the plant follow them up to `t`. The plant fills in the rest."""
        if not (hardware := self._hardware):
            return
        hardware.poll()
        plant = self._plant
        truth = hardware.true_motion()
        for index, wheel in self._wheels.items():
            wheel.read(readings.wheels[index], hardware.polled_at)
            is_known = self._scenario.believed_wheels[index].is_emulated
            wheel.follow(
                readings.wheels[index], truth.speeds[index] if truth and is_known else None, t - plant.body.t
            )
        if body := self._real_body:
            readings.body.attitude, readings.body.rate = body.motion()
            readings.body.attitude_overdue = body.overdue
            plant.measured_attitude, plant.measured_rate = body.true_motion(truth)
        readings.body.faults = fault_code("\n".join(hardware.faults()))

    def write(self, commands: DeviceCommands) -> None:
        """Sends the commands to the devices on links."""
        if not self._hardware:
            return
        for index, wheel in self._wheels.items():
            wheel.write(commands.wheels[index])
        if self._scenario.thrusters:
            for pulse in commands.pulses:
                if pulse.is_new:
                    self._hardware.fire(Pulse(pulse.axis, pulse.direction, pulse.start, pulse.length))

    def inject(self, fault: Fault, t: float) -> None:
        index = fault.wheel - 1
        scenario = self._scenario
        plant = self._plant
        if fault.axis:
            plant.torquers.inject(fault, t)
        elif fault.kind == "wheel_reversed" and not (self._real_body and index in self._wheels):
            plant.body.wheels[index].reversed_until = fault.end_from(t)
        elif self._real_body if fault.on_sensor else index in self._wheels:
            assert self._hardware and self._hardware.emulator
            self._hardware.emulator.inject(fault)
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
        return self._hardware.take_warnings() if self._hardware else []

    def timing(self) -> dict[str, float]:
        return self._hardware.timing() if self._hardware else {}
