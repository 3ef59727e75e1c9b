"""A scenario's settings for the report: those that were chosen, apart from those left at their defaults.

A recording holds only the resolved scenario, so a setting counts as chosen if it differs from its default.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from firmware_iface.common.keys import Key, Section
from hil.report.units import DEGREES, SI, Units, with_unit
from hil.report.wording import shown
from hil.scenario import structure
from hil.scenario.schema import OVERLAYS, Scenario, table_of
from hil.system.aliases import Json
from hil.system.text import one_line

_IN_THE_HEADING = ("name", "description")


@dataclass(frozen=True)
class Setting:
    si: str
    degrees: str
    is_chosen: bool = False


_ABSENT = Setting("–", "–")
Rows = list[tuple[str, list[Setting]]]  # a key, and its value in each run


def chosen_and_defaults(runs: Sequence[tuple[Scenario, bool]]) -> tuple[Rows, Rows]:
    """Returns the settings that were chosen, and the defaults.

    Each scenario comes with whether it ran in real time. A default that cannot apply is in neither list.
    """
    tables = [dict(_settings(scenario.resolved() | {"provenance": {}}, Scenario, ())) for scenario, _ in runs]
    unused = set.intersection(*(_unused(*run) for run in runs))
    chosen: Rows = []
    defaults: Rows = []
    for key in dict.fromkeys(key for table in tables for key in table if key not in _IN_THE_HEADING):
        values = [table.get(key, _ABSENT) for table in tables]
        if any(value.is_chosen for value in values):
            chosen.append((key, values))
        elif not {key, key.partition(".")[0]} & unused:
            defaults.append((key, values))
    return chosen, defaults


def _settings(table: Json, section: type[Section], path: structure.Path) -> Iterator[tuple[str, Setting]]:
    defaults = {} if path and path[0] in OVERLAYS else _defaults(section)
    for name, value in table.items():
        key = structure.dotted((*path, name))
        inner = structure.child(section, name)
        if not inner:
            if value != "":
                si, degrees = (
                    _text(section.declaration(name), name, value, units) for units in (SI, DEGREES)
                )
                yield key, Setting(si, degrees, value != defaults.get(name))
        elif isinstance(value, list):
            for number, entry in enumerate(value, 1):
                si, degrees = (_entry(inner, entry, name in OVERLAYS, units) for units in (SI, DEGREES))
                yield f"{key}.{number}", Setting(si, degrees, True)
        else:
            found = list(_settings(value, inner, (*path, name)))
            if section.model_fields[name].default is None and not any(each.is_chosen for _, each in found):
                yield key, Setting("with its defaults", "with its defaults", True)
            yield from found


@cache
def _defaults(section: type[Section]) -> Json:
    """Returns a table's defaults, as a resolved scenario writes them."""
    required = {name: None for name, field in section.model_fields.items() if field.is_required()}
    return table_of(section.model_construct(set(), **required))


def _entry(section: type[Section], entry: Json, is_overlay: bool, units: Units) -> str:
    """Returns one entry of a list, such as a command, on one line."""
    empty = {name for name, value in _defaults(section).items() if not value and not is_overlay}
    names = [name for name, value in entry.items() if value or name == "at" or name not in empty]
    names.sort(key=lambda name: (name != "at", name != "do", not section.model_fields[name].is_required()))
    return ", ".join(f"{name} = {_value(section, entry, name, units)}" for name in names)


def _value(section: type[Section], table: Json, name: str, units: Units) -> str:
    if (inner := structure.child(section, name)) and isinstance(table[name], dict):
        return "{" + _entry(inner, table[name], False, units) + "}"
    return _text(section.key_in(table, name), name, table[name], units)


def texts_of(scenario: Scenario, paths: Sequence[structure.Path], units: Units) -> Iterator[str]:
    """Yields the value of each of those keys, tables or entries."""
    whole = scenario.resolved()
    for *above, name in paths:
        section, table = structure.descend(Scenario, tuple(above)), structure.look_up(whole, tuple(above))
        if (value := structure.look_up(table, (name,))) is None:
            yield _ABSENT.si
        elif not section:  # one of outside software's parameters
            yield shown(value)
        elif isinstance(table, dict):
            yield _value(section, table, str(name), units)
        elif isinstance(value, dict):
            yield _entry(section, value, above[0] in OVERLAYS, units)


def _text(key: Key | None, name: str, value: object, units: Units) -> str:
    if key and key.unit_required:  # a resolved scenario holds it as text
        value = key.read(value)
    factor, unit = units.of(key.name or name, key.unit) if key and not isinstance(value, str) else (1, "")
    return one_line(with_unit(shown(value if factor == 1 else _scaled(value, factor)), unit))


def _scaled(value: object, factor: float) -> object:
    if isinstance(value, list):
        return [_scaled(part, factor) for part in value]
    return float(f"{value * factor:.6g}") if isinstance(value, int | float) else value


def _unused(scenario: Scenario, in_real_time: bool) -> set[str]:
    """Returns the keys and tables that have no bearing on this run."""
    drivers = {wheel.driver for wheel in scenario.believed_wheels if wheel.link}
    in_orbit, environment = scenario.orbit, scenario.environment
    needs = {
        "wheel.driver": drivers,
        "wheel.family": "nsp" in drivers,
        "wheel.letter": "simplefoc" in drivers,
        "wheel.turns": any(wheel.flux for wheel in scenario.given_wheels),
        "thrusters.driver": scenario.thrusters and scenario.thrusters.link,
        "sensor.driver sensor.mounting sensor.zero_bias sensor.from_start": scenario.sensor.link,
        "sensor.field_noise sensor.field_bias sensor.field_scale": scenario.needs_field,
        "sensor.angle_noise sensor.misalignment": scenario.sensor.tracker,
        "sensor.boresight sensor.reacquisition": scenario.sensor.can_be_blinded,
        "sun_sensor.noise sun_sensor.albedo": scenario.sun_sensor and scenario.sun_sensor.kind == "coarse",
        "sun_sensor.angle_noise": scenario.sun_sensor and scenario.sun_sensor.kind == "fine",
        "unloading": scenario.thrusters or scenario.magnetorquers,
        "unloading.method": scenario.thrusters and not scenario.software,
        "environment spacecraft.dipole": in_orbit,
        "spacecraft.mass": in_orbit or scenario.air_bearing,
        "environment.f107 environment.ap spacecraft.drag_coefficient": environment.drag,
        "spacecraft.reflectivity": environment.solar_pressure,
        "spacecraft.centre": environment.drag or environment.solar_pressure,
        "disturbance.period": scenario.disturbance.amplitude,
        "console": in_real_time,
        "wheel initial.wheel_speed": scenario.believed_wheels,
        "spacecraft.has_wheels": scenario.software,
        "controller.k1 controller.k2 controller.k3 controller.slew controller.feedforward controller.anti_windup"
        " protection.wrong_way unloading.start": not scenario.software,
    }
    return {key for keys, is_used in needs.items() if not is_used for key in keys.split()}
