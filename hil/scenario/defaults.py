"""Where the paper's spacecraft, wheel or slew fills a gap in a user's scenario."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from firmware_iface import datasheet
from firmware_iface.parameters import Spacecraft, Wheel
from hil.scenario.epochs import DAY
from hil.scenario.power import power_notes
from hil.scenario.schema import MISSION, Scenario
from plant.parameters import BLINDING_KEYS

# Factors from the paper's values. They are chosen, so that a study of the paper's own design stays quiet.
_SAME_BODY = 1.25
_OTHER_BODY = 10.0
_OTHER_MOTOR = 3.0
_NOT_SYNCHRONOUS = (
    "{table}.ltan holds only at the start, as environment.j2 is off: the node's local time then falls by"
    " 4 minutes a day; set environment.j2 = true"
)
_OF_A_TRACKER = ("angle_noise", "roll_noise", "misalignment", "attitude_rate", *BLINDING_KEYS)
_OF_A_WHEEL_ALONE = ("characterize", "voltage", "speed")


def _factor(value: float, usual: float) -> float:
    return max(value / usual, usual / value)


def _from_papers_body(scenario: Scenario) -> float:
    """Returns the factor between the largest moment of inertia and the paper's."""
    return _factor(np.linalg.eigvalsh(scenario.spacecraft.tensor)[-1], Spacecraft().tensor[2][2])


def deciding_defaults(scenario: Scenario) -> Iterator[str]:
    """Yields a warning for each of the paper's defaults that decides the result of a user's own design."""
    if scenario.provenance.empty_file and not _has_mission(scenario):
        yield "the scenario's file sets no key, so this is the paper's slew; see `wheelbench scenarios`"
    if scenario.provenance.empty_rig:
        yield "the rig file sets no key, so the hardware is the scenario's, or else the paper's"
    if scenario.duration > DAY and not scenario.environment.j2:
        yield from (_NOT_SYNCHRONOUS.format(table=table) for table in _with_local_time(scenario))
    yield from _of_the_body(scenario)
    for wheel in scenario.given_wheels:
        yield from _of_a_wheel(wheel, _from_papers_body(scenario))


def notes_on(scenario: Scenario) -> list[str]:
    """Returns a line for each thing that was assumed or replaced, and that is no cause for a warning."""
    notes = []
    initial = scenario.initial
    if not any(map(initial.was_given, ("angle", "attitude", "euler"))):
        angle = f"{initial.angle:g} ({math.degrees(initial.angle or 0):.3g}°)"
        notes.append(
            f"[initial] gives no attitude, so the run starts at the paper's, initial.angle = {angle}."
        )
    return [*notes, *general_notes(scenario), *power_notes(scenario)]


def general_notes(scenario: Scenario) -> list[str]:
    """Returns those of the lines that bear on a plan, a tuning or a campaign as well as on one run."""
    notes = _on_catalog_wheels(scenario.written_wheels)
    if _burns_default_mass(scenario):
        notes.append(
            f"[spacecraft] gives no mass, so burns are for the default, {scenario.spacecraft.mass:g} kg."
        )
    for table in _with_local_time(scenario)[:1]:
        if not scenario.environment.j2:
            notes.append(_NOT_SYNCHRONOUS.format(table=table) + ".")
        if scenario.orbit and not scenario.orbit.epoch:
            notes.append(f"[orbit] gives no epoch, so {table}.ltan sets the node by the Sun of 2000-01-01.")
    if not scenario.sensor.tracker and (
        idle := [key for key in _OF_A_TRACKER if getattr(scenario.sensor, key)]
    ):
        notes.append(f"There is no tracker, so its {', '.join(idle)} had no effect.")
    if ignored := scenario.provenance.ignored:
        notes.append(f"Outside software flies, so our own controller's {', '.join(ignored)} had no effect.")
    if replaced := scenario.provenance.replaced:
        notes.append(f"The rig file changes the scenario's own {', '.join(replaced)}.")
    return notes


def notes_on_a_campaign(scenario: Scenario) -> list[str]:
    """Returns the general notes, and those on each wheel of the catalog that [[vary]] takes."""
    varied = (each for each in scenario.vary if each.key.endswith(".model"))
    wheels = [Wheel.model_validate({"model": name}) for each in varied for name in each.values or ()]
    return list(
        dict.fromkeys([*general_notes(scenario), *power_notes(scenario), *_on_catalog_wheels(wheels)])
    )


def _on_catalog_wheels(written: Iterable[Wheel]) -> list[str]:
    notes = []
    for wheel in (each for each in written if each.model):
        name = f'wheel.model "{wheel.model}"'
        if assumed := datasheet.assumed_keys(wheel):
            flown = datasheet.completed(datasheet.with_model(wheel))
            values = ", ".join(f"{key} = {getattr(flown, key):.4g} {Wheel.unit_of(key)}" for key in assumed)
            notes.append(f"{name}: its sources do not give these, so they are assumed: {values}.")
        figures = datasheet.catalog_figures(wheel)
        if copied := [key for key, figure in figures.items() if figure.basis == "second-hand"]:
            notes.append(
                f"{name}: these are second-hand, and not checked against the maker: {', '.join(copied)}."
            )
    return list(dict.fromkeys(notes))


def _with_local_time(scenario: Scenario) -> list[str]:
    """Returns the names of the tables that give `ltan`."""
    tables = {"orbit": scenario.orbit, "maneuver.target": scenario.maneuver and scenario.maneuver.target}
    return [name for name, orbit in tables.items() if orbit and orbit.ltan]


def _burns_default_mass(scenario: Scenario) -> bool:
    return bool(scenario.engine and scenario.orbit) and not scenario.spacecraft.was_given("mass")


def _has_mission(scenario: Scenario) -> bool:
    usual = Scenario.model_validate({})
    return any(getattr(scenario, name) != getattr(usual, name) for name in MISSION)


def _of_the_body(scenario: Scenario) -> Iterator[str]:
    body = scenario.spacecraft
    mass = f"spacecraft.mass is not given, so the paper's {body.mass:g} kg decides"
    if scenario.environment.drag and not scenario.true_spacecraft.was_given("mass"):
        yield f"{mass} how fast drag lowers the orbit; give the mass"
    elif _burns_default_mass(scenario) and (body.size or _from_papers_body(scenario) > _SAME_BODY):
        yield f"{mass} the length and the propellant of each burn; give the mass"
    is_other = body.size or _factor(body.mass, Spacecraft().mass) > _SAME_BODY
    is_other = is_other or any(wheel.max_momentum for wheel in scenario.given_wheels)
    is_beside_the_point = scenario.maneuver or any(each.do in _OF_A_WHEEL_ALONE for each in scenario.commands)
    if is_other and not (body.was_given("inertia") or is_beside_the_point):
        yield f"spacecraft.inertia is not given, so the paper's {body.inertia:g} kg·m² decides each turn; give it"


def _of_a_wheel(wheel: Wheel, from_papers_body: float) -> Iterator[str]:
    usual = Wheel()
    chosen = datasheet.chosen_keys(wheel)
    # One constant alone may be a guess at the paper's own motor.
    is_other_motor = (wheel.has_own_ke and _factor(wheel.ke, usual.ke) > _OTHER_MOTOR) or (
        _factor(wheel.resistance, usual.resistance) > _OTHER_MOTOR
        and (wheel.has_own_ke or _factor(wheel.inertia, usual.inertia) > _OTHER_MOTOR)
    )
    # A torque alone may be a limit on the paper's own wheel.
    is_datasheet = wheel.max_torque and (wheel.max_speed or from_papers_body > _SAME_BODY)
    is_other = is_other_motor or is_datasheet or from_papers_body > _OTHER_BODY
    if is_other and not (wheel.was_given("inertia") or wheel.max_momentum):
        holds = wheel.inertia * datasheet.completed(wheel).top_speed
        yield (
            f"the wheel is given no max_momentum or inertia, so it has the paper's rotor,"
            f" which holds {holds:.3g} N·m·s; give one of them"
        )
    has_ke = wheel.has_own_ke or wheel.was_given("flux") or "back_emf" in chosen
    has_resistance = wheel.was_given("resistance") or "resistance" in chosen
    missing = [name for name, has in (("resistance", has_resistance), ("back_emf", has_ke)) if not has]
    if missing and (is_other_motor or (wheel.max_momentum and not wheel.max_current)):
        yield (
            f"the wheel is given no {' or '.join(missing)}, so the paper's motor decides its torque;"
            " give that, or a datasheet's max_torque and max_speed"
        )
