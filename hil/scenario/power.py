"""What the panels and the battery need of the rest of a scenario, and what the battery's figures rest on."""

import math
from collections.abc import Iterator

from firmware_iface.common.as_typed import looks_bare
from firmware_iface.common.keys import KeyProblem
from hil.scenario.columns import extra_of
from hil.scenario.schema import Scenario
from plant.power import best_sun_axis, lit_area

_SMALLEST_BATTERY = 3600.0  # J, or 1 W·h: a PocketQube has more
_ROUND_IN_WATT_HOURS = 36.0  # J: a multiple of this was most likely typed in W·h
_WINGS = 50.0  # times the box's largest face. Chosen: cm² read as m² give 10 000
_WITH_NO_SIZE = 1.0  # m
_POOR_AXIS = 0.25  # of the most that the panels give


def check_power(scenario: Scenario) -> None:
    """Raises KeyProblem if a key names a column, a figure or an event of panels or a battery that are not there."""
    lacking = {} if scenario.panels else {"solar_power": "[[panels]]"}
    if not scenario.battery:
        lacking |= dict.fromkeys(("charge", "battery", "battery_empty", "battery_draining"), "a [battery]")
    for path, name in _named(scenario):
        if name in lacking:
            raise KeyProblem(path, f"{name} needs {lacking[name]}")


def _named(scenario: Scenario) -> Iterator[tuple[str, str | None]]:
    yield from (("record.columns", name) for name in scenario.record.columns)
    yield from scenario.named_events
    for number, expectation in enumerate(scenario.expect, 1):
        name = extra_of(expectation.column) or expectation.figure.partition(".")[0]
        yield f"expect.{number}.{'result' if expectation.result else 'signal'}", name
    for number, command in enumerate(scenario.commands, 1):
        yield f"commands.{number}.when.signal", command.when.signal if command.when else None


def power_slips(scenario: Scenario) -> Iterator[str]:
    """Yields a warning for each value that seems to lack its unit, or to starve the battery."""
    capacity = scenario.battery.capacity if scenario.battery else 0.0
    is_in_joules = looks_bare(capacity) and abs(math.remainder(capacity, _ROUND_IN_WATT_HOURS)) > 1e-9
    if is_in_joules and capacity < _SMALLEST_BATTERY:
        yield (
            f"battery.capacity is {capacity:g} J, which is only {capacity / 3600:.2g} W·h;"
            f' did you mean "{capacity:g} Wh"?'
        )
    panels = scenario.panels
    if scenario.uses_sun_safe and lit_area(panels, scenario.sun_axis) < _POOR_AXIS * lit_area(
        panels, best_sun_axis(panels)
    ):
        yield "with the Sun along sun_safe.axis, the panels give little or nothing; leave it out, or give their normal"
    _, width, length = sorted(scenario.spacecraft.size or (_WITH_NO_SIZE,) * 3)
    for number, panel in enumerate(scenario.panels, 1):
        if panel.area > _WINGS * width * length and looks_bare(panel.area):
            yield (
                f"panels.{number}.area is {panel.area:g} m², far more than a face of the spacecraft;"
                f' did you mean "{panel.area:g} cm²"?'
            )


def power_notes(scenario: Scenario) -> Iterator[str]:
    """Yields a line for each load of the battery that is guessed, or left out."""
    if not scenario.battery:
        if scenario.panels and "solar_power" not in scenario.watched_extras:
            yield "The panels show in no figure, as there is no [battery]; add one, or the column solar_power."
        return
    if not scenario.knows_power:
        yield "The battery's charge rests on a guess at the wheels' power; give wheel.max_power."
    if not all(wheel.was_given("idle_power") or wheel.idle_power for wheel in scenario.true_wheels):
        yield "The battery's charge counts no idle power for the wheels; give wheel.idle_power."
    if scenario.magnetorquers and scenario.magnetorquers.max_power is None:
        yield "The battery's charge counts no power for the magnetorquers; give magnetorquers.max_power."
