"""What the guard does with each of the loop's requests, and with its silence."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from itertools import starmap

from firmware_iface.messages import Pulse
from hil.rig.guard.messages import Orders, Report, WheelReport
from hil.rig.hardware import Hardware
from hil.scenario.schema import Scenario
from plant.faults import Fault

TIMEOUT = 0.22  # s of silence. It leaves 80 ms of the 300 within which a wheel must coast
_HOST_SUSPENDED = 1.0  # s in which neither process ran. A shorter gap is taken for a stall


class Guard:
    """Connects to the devices. `cleanup` coasts them and closes their links.

    It watches from the first command until `leave`. `on_delay` is called before it takes time to coast them.
    """

    def __init__(self, scenario: Scenario, cleanup: ExitStack, on_delay: Callable[[], object]) -> None:
        self._hardware = Hardware(scenario, cleanup)
        self._on_delay = on_delay
        cleanup.callback(self._coast)
        self._hardware.check_rate()
        self._trips = 0
        self._heard_at = math.inf  # it is infinite while the guard does not watch

    def poll(self) -> Report:
        self.beat()
        self._hardware.poll()
        return self.report()

    def command(self, orders: Orders) -> None:
        """Passes on a tick's commands, unless they were worked out before a trip, or from old readings."""
        self.beat()
        self._heard_at = now = time.perf_counter()
        is_fresh = orders.trips == self._trips and now - self._hardware.polled_at < TIMEOUT
        for index, (voltage, current) in orders.wheels.items():
            self._hardware.wheels[index].command(voltage if is_fresh else None, current)
        for pulse in starmap(Pulse, orders.pulses):
            if is_fresh or not pulse.direction:
                self._hardware.fire(pulse)

    def beat(self) -> None:
        """Notes that the loop is alive."""
        now = time.perf_counter()
        if now - self._heard_at > _HOST_SUSPENDED:
            self.trip()
        elif self._heard_at < math.inf:
            self._heard_at = now

    def inject(self, fault: Fault) -> None:
        assert self._hardware.emulator
        self._hardware.emulator.inject(fault)

    def leave(self) -> Report:
        """Coasts every device, and stops watching."""
        self._coast()
        return self.report()

    def notice_silence(self) -> None:
        if self._heard_at < math.inf:
            self.trip()

    def trip(self) -> None:
        """Coasts every device, and drives none until the loop has read a report of this trip."""
        self._trips += 1
        self._coast()

    def _coast(self) -> None:
        self._heard_at = math.inf
        self._on_delay()
        self._hardware.leave()

    def report(self) -> Report:
        hardware = self._hardware
        wheels = {
            index: WheelReport(
                driver.sample, driver.failure, driver.holds_current, driver.takes_torque, driver.constants
            )
            for index, driver in hardware.wheels.items()
        }
        sensor = hardware.sensor
        return Report(
            hardware.polled_at,
            wheels,
            sensor.sample if sensor else None,
            sensor.sample_period if sensor else math.nan,
            hardware.faults(),
            hardware.take_warnings(),
            hardware.take_round_trips(),
            hardware.dropped_writes(),
            hardware.true_motion(),
            self._trips,
        )
