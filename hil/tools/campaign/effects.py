"""Refusing a campaign whose [[vary]] entries would not all take effect.

Loading a scenario does not check this, because other commands ignore [[vary]] and stored files must open.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from firmware_iface import datasheet
from firmware_iface.common.keys import Section
from firmware_iface.parameters import Wheel
from hil.judge.slips import over_a_turn
from hil.scenario import structure
from hil.scenario.layers import Layer
from hil.scenario.schema import Scenario
from hil.scenario.variations import distributions, grid_size
from hil.system.aliases import Json
from hil.system.errors import InputError
from hil.tools.campaign.trial import given_table, varied

_FULL_TURN = 6.3  # rad, as people round it
_LINK_KEYS = {"baud", "bitrate", "node", "firmware"}  # a campaign has no links
_WAYS_TO_KE = {"flux", "turns", "back_emf", "kv"}
# The controller alone reads these, so they mean nothing under [truth].
_BELIEFS = {"max_error", "max_delay"}
_TAKEN_AS_GIVEN = ("commands", "faults", "expect")  # so each of their keys has an effect


def check_effects(scenario: Scenario) -> None:
    spreads = distributions(scenario)
    for (_, earlier), (number, later) in combinations(enumerate(spreads, 1), 2):
        if _are_alternatives(structure.split(earlier.path), structure.split(later.path)):
            raise InputError(
                f"vary.{number}.key: {later.path} says the same thing as {earlier.path}: vary only one"
            )
    for number, spread in enumerate(spreads, 1):
        if lost := _would_drop(scenario, spread.path):
            advice = "leave it out" if lost.endswith((".track", ".ltan")) else f"vary {lost}"
            raise InputError(
                f"vary.{number}.key: {spread.path} would replace {lost}, and what follows from that "
                f"would fall back to the defaults; {advice}"
            )
    # The scenario is loaded again for each key, so without these lists, which may be long.
    table = {name: value for name, value in given_table(scenario).items() if name not in _TAKEN_AS_GIVEN}
    doubted = {
        number: spread
        for number, spread in enumerate(spreads, 1)
        if structure.split(spread.path)[0] not in _TAKEN_AS_GIVEN
    }
    settings = {spread.path: spread.examples()[0] for spread in doubted.values()}
    flown = _flown(table, settings)
    for number, spread in doubted.items() if flown else ():
        other = next((value for value in spread.examples() if value != settings[spread.path]), None)
        if other is not None and _flown(table, settings | {spread.path: other}) == flown:
            raise InputError(f"vary.{number}.key: {spread.path} would have no effect: {_why(spread.path)}")


def warnings_about(stacked: list[Layer], scenario: Scenario, runs: int) -> Iterator[str]:
    """Yields the entries that are allowed, but look like a slip. `scenario` is as it was loaded from `stacked`."""
    if runs < (size := grid_size(distributions(scenario)) or 0):
        yield f"{runs} runs leave out some of the grid, which has {min(size, 1e300):.6g} points"
    for number, (variation, spread) in enumerate(zip(scenario.vary, distributions(scenario)), 1):
        path = structure.split(spread.path)
        for layer in stacked[1:]:
            if "vary" not in layer.table and layer.depth_of(path) == len(path):
                yield f"{layer.origin} gives {spread.path}, but vary.{number} draws another value for every run"
        if needed := _lacks(scenario, spread.path.removeprefix("truth.")):
            yield f"vary.{number} tests nothing, as {spread.path} acts only with {needed}"
        if not spread.has_spread:
            yield f"vary.{number} has no spread, so {spread.path} is the same in every run"
        given = variation.uniform or variation.normal or variation.values or ()
        typed = [each for each in given if isinstance(each, int | float)]
        if spread.key.unit == "rad" and (angle := max(typed, key=abs, default=0)) and abs(angle) > _FULL_TURN:
            yield f"vary.{number} has " + over_a_turn(angle)


def _lacks(scenario: Scenario, path: str) -> str:
    """Returns what the scenario would need for that key to bear on a run, or "" if it has that."""
    drag, light = scenario.environment.drag, scenario.environment.solar_pressure
    varied = {each.key.partition("[")[0].rstrip(".123") for each in scenario.vary}
    needs = {
        "spacecraft.mass": (
            "an engine, drag, sunlight or an air bearing",
            drag or light or (scenario.engine and scenario.orbit) or scenario.air_bearing,
        ),
        "spacecraft.size spacecraft.centre": ("drag or sunlight", drag or light),
        "spacecraft.drag_coefficient environment.f107 environment.ap": ("environment.drag", drag),
        "spacecraft.reflectivity": ("environment.solar_pressure", light),
        "sensor.field_noise sensor.field_bias sensor.field_scale": (
            "[magnetorquers]",
            scenario.has_magnetometer or scenario.sun_sensor,
        ),
        "sensor.angle_noise sensor.roll_noise sensor.misalignment": ("a tracker", scenario.sensor.tracker),
        "disturbance.period": (
            "disturbance.amplitude",
            np.any(scenario.disturbance.amplitude) or "disturbance.amplitude" in varied,
        ),
    }
    key = ".".join(path.split(".")[:2])
    return next((what for keys, (what, has) in needs.items() if key in keys.split() and not has), "")


def _would_drop(scenario: Scenario, path: str) -> str:
    """Returns the key that `path` displaces, if other values are worked out from it too."""
    if scenario.controller.bandwidth and path in ("controller.k1", "controller.k2", "controller.k3"):
        return "controller.bandwidth"
    table, _, name = path.rpartition(".")
    if name == "angle" and (aim := scenario.aims.get(table)) and aim.track:
        return f"{table}.track"
    orbits = {"orbit": scenario.orbit, "maneuver.target": scenario.maneuver and scenario.maneuver.target}
    if orbit := orbits.get(table):
        if name in ("a", "periapsis", "e") and orbit.altitude:
            return f"{table}.altitude"
        if name in ("i", "raan") and orbit.ltan:
            return f"{table}.ltan"
    is_believed = table.partition(".")[0] in ("wheel", "wheels")
    if is_believed and name == "max_current" and any(map(datasheet.chosen_keys, scenario.given_wheels)):
        return f"{table}.max_torque"
    return ""


def _are_alternatives(one: structure.Path, other: structure.Path) -> bool:
    for depth, (name, other_name) in enumerate(zip(one, other)):
        if name != other_name:
            section = structure.descend(Scenario, one[:depth])
            return bool(section and other_name in section.displaced_by(str(name)))
    return True  # one is an item of the other


def _flown(table: Json, settings: Json) -> Json | None:
    """Returns all that a run depends on, or None if the values are impossible together, which each run reports."""
    try:
        scenario = varied(table, settings)
    except InputError:
        return None
    unused = {"wheel", "wheels", "truth", "thrusters", "sensor", "record", "console"}
    unused |= set() if scenario.thrusters else {"unloading"}
    unused |= set() if scenario.orbit else {"engine"}
    believed = [*scenario.believed_wheels, scenario.thrusters, scenario.sensor]
    true = [
        *scenario.true_wheels,
        scenario.true_spacecraft,
        scenario.true_air_bearing,
        scenario.true_thrusters,
        scenario.orbit and scenario.true_engine,
    ]
    return {name: value for name, value in scenario.resolved().items() if name not in unused} | {
        "believed": [_without(part, _LINK_KEYS) for part in believed if part],
        "true": [_without(part, _LINK_KEYS | _BELIEFS) for part in true if part],
    }


def _without(part: Section, unused: set[str]) -> Json:
    kept = {name: value for name, value in part if name not in unused | _WAYS_TO_KE}
    return kept | ({"ke": part.ke} if isinstance(part, Wheel) else {})


def _why(path: str) -> str:
    name = path.rpartition(".")[2]
    if name in _LINK_KEYS:
        return "a campaign has no links"
    if name in _BELIEFS and path.startswith("truth."):
        return f"only the controller reads it; vary {path.removeprefix('truth.')}"
    if name == "turns":
        return "it is used with flux only"
    reasons = {
        "controller.": "only our own controller reads it",
        "estimator.": "only our own controller reads it",
        "wheel.": "each of [[wheels]] gives its own; vary wheels.1 and so on",
        "unloading.": "the scenario has no [thrusters]",
        "truth.engine.": "that needs an [engine] and an [orbit]",
        "engine.": "the scenario has no [orbit]",
    }
    return next(
        (why for start, why in reasons.items() if path.startswith(start)), "a campaign does not use it"
    )
