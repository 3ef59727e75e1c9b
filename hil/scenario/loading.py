"""From layers to a checked scenario, or to an error that names the file, the key and the cause."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controller.parameters import Tuning
from firmware_iface.common.as_typed import in_typed_unit
from firmware_iface.common.keys import KeyProblem, Section
from firmware_iface.common.wording import joined, message_of
from hil.scenario import checks, hardware, layers, orbits, structure
from hil.scenario.layers import Layer
from hil.scenario.schema import MISSION, TESTING, Scenario
from hil.scenario.spelling import closest, unknown
from hil.system.errors import InputError

_MOST_PROBLEMS = 10
_LONGEST_NAME = 100


def stack(
    source: str | Path | Mapping[str, Any],
    rig: str | Path | None = None,
    settings: Iterable[tuple[str, object]] = (),
    settings_origin: str = "--set",
) -> list[Layer]:
    if isinstance(source, Mapping):
        stacked = [layers.from_setting("scenario", key, value) for key, value in source.items()]
    else:
        stacked = [layers.from_scenario(source)]
    if rig is not None:
        stacked.append(_with_provenance(layers.from_file(Path(rig)), stacked))
    return stacked + [layers.from_setting(settings_origin, key, value) for key, value in settings]


def _with_provenance(rig: Layer, below: list[Layer]) -> Layer:
    """Returns the rig file's layer, with a note of the parts of the scenario's mission and tests that it changes."""
    before, after = layers.merge(below), layers.merge([*below, rig])
    replaced = [
        name for name in ("duration", *MISSION, *TESTING) if name in before and before[name] != after[name]
    ]
    return rig.noting(replaced=replaced, empty_rig=rig.is_empty)


def load(stacked: list[Layer], *, to_drive: bool = True, recorded: bool = False) -> Scenario:
    """Returns the checked scenario that the layers make.

    Unless it is `to_drive` a motor, a real wheel's constants may be left out.

    One that was `recorded` opens even where its driver's package is not installed.
    """
    table = {}
    try:
        table = layers.merge(stacked)
        scenario = Scenario.model_validate(table)
        if not recorded and (own := hardware.with_own_motors(table, scenario)):
            scenario = Scenario.model_validate(own)
        scenario = _with_orbits_resolved(_for_outside_software(scenario), recorded)
        checks.check(scenario)
        if recorded:
            return scenario
        hardware.check_links(scenario)
        if to_drive and scenario.rig_kind == "real":
            hardware.check_real_wheels(scenario, layers.merge([each for each in stacked if not each.builtin]))
    except ValidationError as error:
        found = problems(error, Scenario)
    except KeyProblem as problem:
        found = [(structure.split(problem.path), problem.message)]
    else:
        return scenario
    lines = [f"{_origin(stacked, path)}: " + refusal(table, path, cause) for path, cause in found]
    raise InputError(joined("\n", lines))


def refusal(table: object, path: structure.Path, cause: str) -> str:
    """Returns the name of a key of `table` and why it is refused, in the unit that its value was typed in."""
    return f"{structure.dotted(path)[:_LONGEST_NAME]}: " + in_typed_unit(
        cause, structure.look_up(table, path)
    )


def _for_outside_software(scenario: Scenario) -> Scenario:
    """Gives outside software its folder, and drops the keys that only our controller reads, so they sway no verdict."""
    if not (software := scenario.software):
        return scenario
    if not (software.folder or software.link):
        software = software.model_copy(update={"folder": os.getcwd()})
    tuning = Tuning(**scenario.controller.model_dump(include={"rate", "law"}, exclude_unset=True))
    unloading = scenario.unloading.model_copy(update={"method": "hold"})
    ignored = [
        f"controller.{name}"
        for name, value in scenario.controller
        if value not in (None, getattr(tuning, name))
    ]
    ignored += ["estimator"] * bool(scenario.estimator)
    ignored += [
        f"sun_safe.{name}" for name in ("below_charge", "lost_after") if getattr(scenario.sun_safe, name, 0)
    ]
    ignored += ["unloading.method"] * (scenario.unloading.method != "hold")
    noted = scenario.provenance.model_copy(
        update={"ignored": (*dict.fromkeys([*scenario.provenance.ignored, *ignored]),)}
    )
    changes = {"controller": tuning, "estimator": None, "unloading": unloading, "provenance": noted}
    return scenario.model_copy(update={"software": software} | (changes if ignored else {}))


def _with_orbits_resolved(scenario: Scenario, recorded: bool) -> Scenario:
    """Resolves the orbits, so that a recording holds the states and needs no file.

    A recording's own stay as they were flown.
    """
    orbit, maneuver = scenario.orbit, scenario.maneuver
    target = maneuver.target if maneuver else None
    if orbit is None or (recorded and not orbit.file and not (target and target.file)):
        return scenario
    orbit = orbits.resolved(orbit)
    if maneuver and target:
        orbit, placed = orbits.with_target(orbit, target, scenario.central_body.oblateness)
        maneuver = maneuver.model_copy(update={"target": placed})
        for number, variation in enumerate(scenario.vary, 1):
            if placed.position != target.position and structure.split(variation.key)[:2] == (
                "maneuver",
                "target",
            ):
                cause = "cannot vary a target that is read from a file, or has an epoch or frame of its own"
                raise KeyProblem(f"vary.{number}.key", cause)
    return scenario.model_copy(update={"orbit": orbit, "maneuver": maneuver})


def _origin(stacked: list[Layer], path: structure.Path) -> str:
    return max(reversed(stacked), key=lambda layer: layer.depth_of(path)).origin if stacked else "scenario"


def problems(error: ValidationError, root: type[Section]) -> list[tuple[structure.Path, str]]:
    """Returns pydantic's errors, in the user's terms."""
    found = []
    for item in error.errors()[:_MOST_PROBLEMS]:
        path: structure.Path = tuple(part + 1 if isinstance(part, int) else part for part in item["loc"])
        section = structure.descend(root, path[:-1])
        name = str(path[-1]) if path else ""
        context = item.get("ctx", {})
        if isinstance(context.get("error"), KeyProblem):
            path += structure.split(context["error"].path)
        match item["type"]:
            case "value_error":
                cause = message_of(context["error"])
            case "extra_forbidden" if section:
                path, cause = (
                    _first_key(path, item["input"]),
                    _unknown_key(root, section, path, item["input"]),
                )
            case "literal_error" if section:
                cause = unknown("value", str(item["input"]), section.choices(name))
            case "missing":
                cause = "is missing"
            case "model_type":
                cause = "must be a table of keys"
            case "tuple_type":
                cause = f"must be a list of tables, each under [[{name}]]"
            case "too_long":
                cause = f"has more than the limit of {context['max_length']} entries"
            case _:
                cause = item["msg"]
        found.append((path, cause))
    return found


def _first_key(path: structure.Path, value: object) -> structure.Path:
    """Returns the path down to a table's first key, so that a misspelt table is shown as it was typed after --set."""
    return (*path, *value) if isinstance(value, dict) and len(value) == 1 else path


def _unknown_key(root: type[Section], section: type[Section], path: structure.Path, value: object) -> str:
    name = str(path[-1])
    homes = [
        structure.dotted((*where, name))
        for where, table, _ in structure.tables(root)
        if name in table.model_fields and where[:1] != ("truth",)
    ]
    if homes and not isinstance(value, dict):
        where = "" if "." in homes[0] else ", above the first table"
        near = closest(name, section.model_fields)
        guesses = [*([near] if near else []), *homes[:3]]
        return f"unknown key here; did you mean {' or '.join(guesses)}{where}?"
    return unknown("key", name, section.model_fields)
