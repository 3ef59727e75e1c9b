"""What the sensors, their faults and `sun_safe` need of the rest of a scenario."""

import math

from controller.vectors import dot
from firmware_iface.common.keys import KeyProblem
from hil.scenario.schema import Scenario
from hil.scenario.sensing import reading_of
from plant.faults import Fault
from plant.parameters import BLINDING_KEYS

_SEEN = math.cos(math.radians(20))  # between the axis and what the sensors read with the Sun on it


def check_sensors(scenario: Scenario) -> None:
    """Raises KeyProblem if a sensor's key could have no effect, or `sun_safe` could never work."""
    sensor = scenario.sensor
    if sensor.link and sensor.attitude_rate:
        raise KeyProblem("sensor.attitude_rate", "is for a simulated sensor; one on a link has sensor.rate")
    given = [name for name in BLINDING_KEYS if getattr(sensor, name) is not None] + ["tracker"] * (
        not sensor.tracker
    )
    if sensor.link and given:
        raise KeyProblem(f"sensor.{given[0]}", "is for a simulated sensor, and this one is on a link")
    if scenario.sun_safe and scenario.sun_safe.below_charge and not scenario.battery:
        raise KeyProblem("sun_safe.below_charge", "needs a [battery]")
    axis = scenario.sun_axis
    cells = None if scenario.software else scenario.sun_sensor
    if scenario.uses_sun_safe and cells and dot(reading_of(cells, axis), axis) < _SEEN:
        listed = ", ".join(f"{part:.3g}" for part in axis)
        cause = f"is [{listed}], and the Sun sensors cannot measure a Sun there; give one that sun_sensor.axes cover"
        raise KeyProblem("sun_safe.axis", cause)


def check_sensor_fault(scenario: Scenario, fault: Fault) -> None:
    """Raises KeyProblem if the scenario lacks what a fault is of, where that is not a wheel."""
    needed, is_there = {
        "torquer": ("[magnetorquers]", scenario.magnetorquers),
        "magnetometer": ("a magnetometer, as there is with [magnetorquers]", scenario.has_magnetometer),
        "sun_sensor": ("a [sun_sensor]", scenario.sun_sensor if fault.cell else scenario.senses_sun),
        "navigation": ("an [orbit]", scenario.orbit),
        "sensor": ("a star tracker", scenario.sensor.tracker or fault.kind != "attitude_lost"),
    }[fault.device]
    if not is_there:
        raise KeyProblem("kind", f"needs {needed}")
    if fault.cell and scenario.sun_sensor and fault.cell > (last := len(scenario.sun_sensor.axes)):
        raise KeyProblem("cell", f"is {fault.cell}, but the last of sun_sensor.axes is {last}")
    if fault.kind == "attitude_lost" and scenario.sensor.link:
        raise KeyProblem("kind", "cannot be injected into a sensor on a link; use sensor_silent")
    if fault.on_sensor and scenario.sensor.is_real:
        raise KeyProblem("kind", "cannot be injected into the sensor, which is real")
