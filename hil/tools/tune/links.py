"""What a scenario's wheels and their links add to the loop. No port is opened."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from firmware_iface.drivers import WheelDriver, registry
from firmware_iface.links.base import Link
from firmware_iface.parameters import Wheel
from hil.scenario.hardware import line_of
from hil.scenario.schema import Scenario


class _Unplugged(Link[Any]):
    """A driver needs a link before it can tell its wire time."""

    def _write(self, data: Any) -> bool:
        return False

    def _read(self, wait: float) -> list[Any]:
        return []

    def close(self) -> None:
        pass


@dataclass(frozen=True)
class Counted:
    """The largest of each over the wheels, as the plant has them."""

    speed_lag: float
    dead_band: float
    hall_step: float  # rad of a wheel's shaft
    link_delay: float


def as_linked(scenario: Scenario) -> Scenario:
    """Returns the scenario with a link for each wheel that names a driver, as a rig file from `identify` has none.

    It is taken to be on CAN if it has a node or a bit rate, or if the driver has no other bus.
    """
    table = scenario.resolved()
    for index, (own, wheel) in enumerate(zip(scenario.wheels or [scenario.wheel], scenario.believed_wheels)):
        given = own.model_fields_set | scenario.wheel.model_fields_set
        if "driver" in given and not wheel.link:
            buses = registry.by_bus("wheel", wheel.driver)
            on_can = "serial" not in buses or ("can" in buses and bool(given & {"node", "bitrate"}))
            entry = table["wheels"][index] if scenario.wheels else table["wheel"]
            entry["link"] = "emulated:can" if on_can else "emulated:serial"
    return Scenario.model_validate(table)


def _driver(wheel: Wheel, period: float) -> WheelDriver:
    driver = registry.by_bus("wheel", wheel.driver)[wheel.bus](wheel, _Unplugged(""), period)
    assert isinstance(driver, WheelDriver)
    return driver


def holds_current(wheel: Wheel) -> bool:
    return bool(wheel.link) and _driver(wheel, 1.0).holds_current


def link_delay(scenario: Scenario) -> float:
    """Returns a tick's traffic on the busiest link, and half a tick for a broadcast, averaged or late reading."""
    period = 1 / scenario.controller.rate
    busy: dict[object, float] = defaultdict(float)
    for index, wheel in enumerate(scenario.believed_wheels):
        if wheel.link:
            busy[line_of(scenario, f"wheel {index + 1}")] += _driver(wheel, period).wire_time()
    return max(busy.values()) + period / 2 if busy else 0.0


def hall_step(wheel: Wheel) -> float:
    return math.pi / 3 / wheel.pole_pairs if wheel.hall else 0.0


def counted(scenario: Scenario) -> Counted:
    each = [(wheel.lag, wheel.lost_voltage, hall_step(wheel)) for wheel in scenario.true_wheels]
    lag, dead_band, step = map(max, zip(*each))
    return Counted(lag, dead_band, step, link_delay(scenario))


def for_proof(scenario: Scenario) -> Scenario:
    """Returns the scenario in memory. The link's delay is in the same loop as the sensor's, so it is added to that."""
    return scenario.in_memory().changed(sensor={"delay": scenario.sensor.delay + link_delay(scenario)})
