"""A scenario's spacecraft with nothing to disturb it, for the tools that study outside software."""

from typing import Any

from firmware_iface.messages import Sensors
from firmware_iface.protocols.software import HEADER, Layout
from hil.flight.chain import Chain
from hil.flight.tick import LoopState, run_ticks
from hil.rig.simulated import add_field
from hil.scenario.schema import Scenario
from hil.software.tick import Stage

_KEPT_OF_THE_SENSOR = ("delay", "attitude_rate", "tracker")


def undisturbed(scenario: Scenario) -> Scenario:
    """Returns the scenario in memory, with no command, fault, disturbance, gravity, noise, bias or dry friction."""
    table = scenario.in_memory().resolved()
    for name in ("commands", "faults", "expect", "vary", "disturbance", "record"):
        del table[name]
    table.pop("navigation", None)
    if "sun_sensor" in table:
        table["sun_sensor"] |= {"noise": 0.0, "angle_noise": 0.0, "albedo": 0.0}
    for tables in (table, table["truth"]):
        tables.pop("air_bearing", None)
    table["sensor"] = {name: value for name, value in table["sensor"].items() if name in _KEPT_OF_THE_SENSOR}
    for wheel in (table["wheel"], *table["wheels"], table["truth"].get("wheel", {})):
        wheel.pop("coulomb_friction", None)
    return Scenario.model_validate(table)


def first_sensors(scenario: Scenario) -> dict[str, Any]:
    """Returns what outside software would be given on the first tick, by the C header's names. It is not started."""
    loop = LoopState(scenario, 1)
    if scenario.needs_field:
        add_field(scenario, loop.plant)
    chain = Chain(scenario, loop.chain, lambda event: None)
    assert chain.outside
    loop.stop = 1
    while not run_ticks(loop) and loop.chain.outside.stage != Stage.ASKED:
        chain.attend()
    return Layout(Sensors, chain.outside.session.config).unpack(
        bytes(loop.chain.outside.wire.request), HEADER.size
    )
