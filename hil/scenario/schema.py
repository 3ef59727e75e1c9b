"""The one scenario schema."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from pydantic import Field, model_validator

from controller.aim import MAX_SITES, Aim, Site
from controller.orbit.bodies import central_body
from controller.orbit.maneuver import Maneuver
from controller.orbit.parameters import EARTH_MU, EARTH_OBLATENESS, Orbit
from controller.orbit.records import CentralBody
from controller.parameters import (
    Configuration,
    Estimator,
    OrbitSetting,
    Sensing,
    SunSafe,
    Target,
    Tuning,
    Unloading,
)
from firmware_iface import datasheet
from firmware_iface.air_bearing import AirBearing
from firmware_iface.common.keys import KeyProblem, Section, flag, inside, integer, number, text
from firmware_iface.events import ECLIPSES
from firmware_iface.messages import ZERO, Vector, matrix_of
from firmware_iface.parameters import (
    Connection,
    Engine,
    Magnetorquers,
    MountedWheel,
    Spacecraft,
    Thrusters,
    Wheel,
)
from firmware_iface.protection import TripLimits
from firmware_iface.wheel_axes import uncontrollable
from hil.scenario import columns, frames, sensing
from hil.scenario.entries import (
    MAX_DURATION,
    Console,
    RecordKeys,
    Sensor,
    TimedCommand,
    TimedFault,
    Truth,
    Variation,
)
from hil.scenario.ephemerides import ThirdBodies
from hil.scenario.expectation import Expectation
from hil.scenario.provenance import PAPERS_TABLES, Provenance
from hil.scenario.software import Software
from hil.system.aliases import Json
from plant.parameters import BLINDING_KEYS, Disturbance, Environment, Initial, NavigationErrors, SunSensor
from plant.power import MAX_PANELS, Battery, Panel, best_sun_axis

# Tables that lie on top of another, so that a key left out is not the same as its default.
OVERLAYS = ("truth", "wheels")
# The tables by subject. The first two say what a spacecraft is, and the others what is asked of it.
HARDWARE = (
    "spacecraft", "air_bearing", "wheel", "wheels", "truth", "sensor", "sun_sensor", "navigation",
    "magnetorquers", "thrusters", "engine", "panels", "battery",
)  # fmt: skip
SOFTWARE = ("software", "controller", "protection", "estimator", "unloading", "sun_safe")
MISSION = ("initial", "target", "disturbance", "environment", "orbit", "sites", "maneuver", "commands")
TESTING = ("faults", "expect", "vary")
_THRUSTERS_NODE = 9
_BODY_AXES: tuple[Vector, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def _table() -> Any:
    """Declares a table that has its defaults if it is left out. To call its class would build its schema again."""
    return Field(default_factory=dict, validate_default=True)


class Scenario(Section):
    """The run as a whole."""

    name: str = text("slew", "The name in the summary and the report. Without it, the file's name.")
    description: str = text("", "One line about the scenario.")
    duration: float = number(60.0, "s", 1e-4, MAX_DURATION, "How long the run lasts.")
    seed: int = integer(0, 0, 2**63 - 1, "The seed of all noise. The same seed gives exactly the same run.")
    strict: bool = flag(False, "A warning fails the run, unless an expectation asks for it.")

    spacecraft: Spacecraft = _table()
    air_bearing: AirBearing | None = None
    wheel: Wheel = _table()
    wheels: tuple[MountedWheel, ...] = Field((), max_length=8)
    truth: Truth = _table()
    software: Software | None = None
    controller: Tuning = _table()
    protection: TripLimits = _table()
    initial: Initial = _table()
    target: Target = _table()
    disturbance: Disturbance = _table()
    environment: Environment = _table()
    sensor: Sensor = _table()
    sun_sensor: SunSensor | None = None
    navigation: NavigationErrors | None = None
    estimator: Estimator | None = None
    sun_safe: SunSafe | None = None
    magnetorquers: Magnetorquers | None = None
    thrusters: Thrusters | None = None
    unloading: Unloading = _table()
    orbit: Orbit | None = None
    engine: Engine | None = None
    panels: tuple[Panel, ...] = Field((), max_length=MAX_PANELS)
    battery: Battery | None = None
    sites: tuple[Site, ...] = Field((), max_length=MAX_SITES)
    maneuver: Maneuver | None = None
    record: RecordKeys = _table()
    console: Console = _table()
    commands: tuple[TimedCommand, ...] = Field((), max_length=10_000)
    faults: tuple[TimedFault, ...] = Field((), max_length=10_000)
    expect: tuple[Expectation, ...] = Field((), max_length=1000)
    vary: tuple[Variation, ...] = Field((), max_length=100)
    provenance: Provenance = _table()

    @model_validator(mode="before")
    @classmethod
    def _leave_out_again(cls, table: Any) -> Any:
        """Drops the defaults that `resolved` filled in, unless they have been changed since."""
        noted = isinstance(table, dict) and table.get("provenance")
        left_out = isinstance(noted, dict) and noted.get("left_out")
        if not isinstance(left_out, list):
            return table
        table = dict(table)
        for name, defaults in _papers_defaults().items():
            if isinstance(table.get(name), dict):
                table[name] = {
                    key: value
                    for key, value in table[name].items()
                    if key not in defaults or value != defaults[key] or f"{name}.{key}" not in left_out
                }
        return table

    @model_validator(mode="before")
    @classmethod
    def _turn_on_estimator(cls, table: Any) -> Any:
        """Adds an estimator where our controller cannot count on fixes."""
        if not isinstance(table, dict) or not isinstance(sensor := table.get("sensor"), dict):
            return table
        needs_one = sensor.get("tracker") is False or any(
            sensor.get(key) is not None for key in BLINDING_KEYS
        )
        has_none = table.get("estimator") is None and table.get("software") is None
        return table | {"estimator": {}} if needs_one and has_none else table

    @property
    def axes(self) -> int:
        return self.spacecraft.axes

    @cached_property
    def written_wheels(self) -> tuple[MountedWheel, ...]:
        """The wheels as they were written."""
        if not self.spacecraft.has_wheels:
            return ()
        entries = self.wheels or [
            MountedWheel.model_construct(axis=axis) for axis in _BODY_AXES[-self.axes :]
        ]
        shared = MountedWheel.model_construct(set(self.wheel.model_fields_set), **dict(self.wheel))
        return tuple(shared.overlaid(entry) for entry in entries)

    @cached_property
    def given_wheels(self) -> tuple[MountedWheel, ...]:
        """The wheels with their catalog's figures, which like a datasheet's are not yet turned into a motor's."""
        with inside("wheel"):
            return tuple(map(datasheet.with_model, self.written_wheels))

    @cached_property
    def believed_wheels(self) -> tuple[MountedWheel, ...]:
        given = self.given_wheels
        with inside("wheel"):
            wheels = [datasheet.completed(wheel) for wheel in given]
        numbered = enumerate(wheels, 1)
        return tuple(
            wheel.model_copy(update={"node": n} if wheel.node is None else {}) for n, wheel in numbered
        )

    @cached_property
    def is_turned_by_wheels(self) -> bool:
        """Whether the wheels alone can turn the body about every axis. With our controller they always can."""
        return not uncontrollable([wheel.axis for wheel in self.believed_wheels], self.axes)

    @property
    def connections(self) -> dict[str, Connection]:
        """The devices that have a link, each by a name for people."""
        devices: dict[str, Connection] = {
            f"wheel {n}": wheel for n, wheel in enumerate(self.believed_wheels, 1)
        }
        if self.thrusters:
            node = _THRUSTERS_NODE if self.thrusters.node is None else self.thrusters.node
            devices["thrusters"] = self.thrusters.model_copy(update={"node": node})
        devices["sensor"] = self.sensor
        return {name: device for name, device in devices.items() if device.link}

    @property
    def unlinked_actuators(self) -> list[str]:
        wheels = ["wheel" for wheel in self.believed_wheels if not wheel.link]
        return wheels + (["thruster"] if self.thrusters and not self.thrusters.link else [])

    @property
    def rig_kind(self) -> str:
        if any(device.is_real for device in self.connections.values()):
            return "real"
        return "emulated" if self.connections else "simulated"

    @property
    def true_wheels(self) -> tuple[MountedWheel, ...]:
        with inside("truth.wheel"):
            return tuple(datasheet.as_it_truly_is(wheel, self.truth.wheel) for wheel in self.believed_wheels)

    @property
    def knows_power(self) -> bool:
        """Whether the wheels' power is known, which it is not if a resistance was made up."""
        return all(
            wheel.max_power or "resistance" not in datasheet.chosen_keys(wheel) for wheel in self.given_wheels
        )

    @property
    def true_spacecraft(self) -> Spacecraft:
        return self.spacecraft.overlaid(self.truth.spacecraft)

    @property
    def true_air_bearing(self) -> AirBearing | None:
        return self.air_bearing and self.air_bearing.overlaid(self.truth.air_bearing)

    @property
    def true_thrusters(self) -> Thrusters | None:
        return self.thrusters and self.thrusters.overlaid(self.truth.thrusters)

    @property
    def true_engine(self) -> Engine | None:
        return self.engine and self.engine.overlaid(self.truth.engine)

    @property
    def why_it_cannot_burn(self) -> str:
        return (
            ""
            if self.engine and self.orbit and self.axes == 3
            else "that needs an [engine], an [orbit] and three axes"
        )

    @property
    def configuration(self) -> Configuration:
        return Configuration(
            self.spacecraft,
            self.believed_wheels,
            self.controller,
            self.target,
            self.protection.model_copy(update={"wrong_way": False} if self._lags_its_wheels else {}),
            self.thrusters,
            self.unloading,
            None if self.why_it_cannot_burn else self.engine,
            self.orbit_setting,
            self.sensor.delay,
            1 / (self.sensor.rate or self.controller.rate) if self.sensor.link else 0.0,
            1 / (self.sensor.attitude_rate or math.inf),
            self.estimator
            and sensing.completed(self.estimator, self.sensor, self.sun_sensor, self.navigation),
            self.magnetorquers,
            bool(self.software),
            self.air_bearing.weight_moment(self.spacecraft) if self.air_bearing else ZERO,
            self._sensing,
            self.sun_safe,
        )

    @property
    def _lags_its_wheels(self) -> bool:
        """Whether a simulated body answers to a flight wheel's late speed. It cannot be reversed, but may look so."""
        return not self.sensor.link and any(
            each.is_real and each.driver == "nsp" for each in self.believed_wheels
        )

    @property
    def _sensing(self) -> Sensing:
        return Sensing(
            has_tracker=self.sensor.tracker,
            can_be_blinded=self.sensor.can_be_blinded,
            boresight=self.sensor.boresight,
            uses_sun=self.estimates_from_sun,
            uses_field=self.estimates_from_field,
            has_noisy_position=bool(self.navigation and self.navigation.position_noise),
            senses_sun=self.senses_sun,
            sun_axis=self.sun_axis,
            sun_sensor_axis=sensing.nearest_axis(self.sun_sensor, self.sun_axis),
            sees_whole_sky=not self.sun_sensor or sensing.survey(self.sun_sensor).sees_whole_sky,
            sun_sigma=math.hypot(*sensing.sun_errors(self.sun_sensor)),
            sun_jumps=sensing.layout_error(self.sun_sensor),
        )

    @property
    def sun_axis(self) -> Vector:
        """The body axis that `sun_safe` turns to the Sun."""
        if self.sun_safe and self.sun_safe.axis:
            return self.sun_safe.axis
        return best_sun_axis(self.panels)

    @property
    def estimates_from_sun(self) -> bool:
        return bool(self.estimator and self.axes == 3 and (self.sun_sensor or not self.sensor.tracker))

    @property
    def estimates_from_field(self) -> bool:
        """Whether our estimator uses the magnetometer. Beside a tracker alone that cannot be blinded, it does not."""
        has_use = self.estimates_from_sun or (self.estimator and self.sensor.can_be_blinded)
        return bool(has_use and self.has_magnetometer)

    @property
    def has_magnetometer(self) -> bool:
        return bool(
            self.magnetorquers or not self.sensor.tracker or (self.sun_sensor and self.sensor.field_noise)
        )

    @property
    def needs_field(self) -> bool:
        return bool(
            self.has_magnetometer or any(self.true_spacecraft.dipole) or "field" in self.watched_extras
        )

    @property
    def needs_sunlight(self) -> bool:
        """Whether the plant works out how much of the Sun is seen, with the penumbra."""
        around = self.battery and self.orbit_setting  # a battery alone needs no orbit
        has_power = self.panels or (around and around.is_earth and around.from_gcrf)
        is_sensed = self.sun_sensor or self.sensor.sun_exclusion
        return bool(has_power or is_sensed or "sunlight" in self.watched_extras)

    @property
    def aims(self) -> dict[str, Aim]:
        """The target and each command, by its key."""
        return {"target": self.target} | {f"commands.{n}": each for n, each in enumerate(self.commands, 1)}

    @property
    def named_events(self) -> list[tuple[str, str]]:
        """The key and the kind of each event or warning that an expectation or a condition names."""
        named = [(f"expect.{n}.event", each.event) for n, each in enumerate(self.expect, 1)]
        conditions = enumerate((command.when for command in self.commands), 1)
        named += [(f"commands.{n}.when.event", when.event) for n, when in conditions if when]
        return [(path, kind) for path, kind in named if kind]

    @property
    def tells_eclipses(self) -> bool:
        """Whether the run has the events `eclipse_start` and `eclipse_end`."""
        is_named = "eclipse" in self.watched_extras or any(kind in ECLIPSES for _, kind in self.named_events)
        return bool(is_named or self.sites or self.needs_sunlight)

    @property
    def needs_surroundings(self) -> bool:
        needs_sun = "sun" in self.watched_extras or self.senses_sun or self.tells_eclipses
        return bool(self.environment.switched_on or self.needs_field or needs_sun)

    @property
    def uses_sun_safe(self) -> bool:
        return bool(self.sun_safe) or any(command.do == "sun_safe" for command in self.commands)

    @property
    def senses_sun(self) -> bool:
        """Whether the flight software is given the Sun's direction."""
        is_asked_for = self.sun_sensor or self.uses_sun_safe
        around = (self.software or is_asked_for or not self.sensor.tracker) and self.orbit_setting
        return bool(around and around.is_earth and around.from_gcrf)

    @property
    def orbit_setting(self) -> OrbitSetting | None:
        if not self.orbit:
            return None
        from_gcrf = None
        with suppress(KeyProblem):
            (frame := frames.frame_of(self.orbit)).epoch.check_system()
            from_gcrf = (lambda: matrix_of(frame.from_gcrf())) if frame.is_known else None
        return OrbitSetting(
            self.orbit.mu,
            math.isclose(self.orbit.mu, EARTH_MU, rel_tol=1e-3),
            from_gcrf,
            self.central_body.oblateness,
            self.sites,
        )

    @property
    def central_body(self) -> CentralBody:
        assert self.orbit
        return replace(
            central_body(self.orbit),
            oblateness=EARTH_OBLATENESS * self.environment.j2,
            third_bodies=ThirdBodies(self.orbit) if self.environment.third_bodies else None,
        )

    @property
    def needs_sky(self) -> bool:
        return self.needs_surroundings or any(
            kind in ("sun", "ground") for aim in (self.target, *self.commands) for kind in aim.directions
        )

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that are recorded."""
        extras = frozenset(map(columns.extra_of, self._recorded_extras))
        return columns.names(self.axes, len(self.given_wheels), extras, self.telemetry)

    @property
    def _recorded_extras(self) -> tuple[str, ...]:
        return self.record.columns + ("charge",) * bool(self.battery)

    @property
    def telemetry(self) -> tuple[str, ...]:
        """The names of the numbers that outside software reports."""
        return self.software.telemetry if self.software else ()

    @property
    def watched_extras(self) -> set[str]:
        """The extra columns that are recorded, and those that an expectation or a condition names."""
        named = {*self._recorded_extras, *(expectation.column for expectation in self.expect)}
        named |= {command.when.signal or "" for command in self.commands if command.when}
        return {columns.extra_of(name) for name in named} - {""}

    @property
    def watched_columns(self) -> tuple[str, ...]:
        return columns.names(
            self.axes, len(self.given_wheels), frozenset(self.watched_extras), self.telemetry
        )

    @property
    def phases(self) -> list[str]:
        """The names of the phases that its commands may begin."""
        return [*dict.fromkeys(command.phase for command in self.commands if command.phase)]

    @property
    def last_tick(self) -> int:
        """The number of the last tick. Where the duration is not a whole number of ticks, it comes early."""
        return max(1, self.first_tick_from(self.duration))

    def first_tick_from(self, t: float) -> int:
        return math.ceil(t * self.controller.rate - 1e-6)

    @property
    def ticks_per_row(self) -> int:
        return max(1, math.ceil(self.controller.rate / (self.record.rate or math.inf) - 1e-6))

    def changed(self, **tables: Any) -> "Scenario":
        """Returns a changed copy, unchecked.

        A dict goes on top of the table of its name, and anything else replaces it.
        """
        table = self.resolved()
        for name, value in tables.items():
            table[name] = table.get(name, {}) | value if isinstance(value, dict) else value
        return Scenario.model_validate(table)

    def in_memory(self) -> "Scenario":
        """Returns the scenario with the plant in place of every device.

        A wheel keeps its stock driver's lag and dead band.
        """
        table = self.resolved()
        if self.connections:  # which gave these options their use
            table["provenance"] |= {"arm_option": False, "driver_option": False}
        entries = table["wheels"] or [table["wheel"]]
        for entry, wheel in zip(entries, self.believed_wheels):
            entry |= {"speed_lag": wheel.lag, "dead_band": wheel.lost_voltage} if wheel.link else {}
        for device in (table["wheel"], *table["wheels"], table["sensor"], table.get("thrusters", {})):
            device.pop("link", None)
        return Scenario.model_validate(table)

    def resolved(self) -> Json:
        """Returns every setting, in SI, as a table that loads back to the same scenario."""
        table = table_of(self)
        if any(wheel.max_torque for wheel in self.given_wheels):  # a default would count as a given constant
            table["wheel"] = table_of(self.wheel, given_only=True)
        table["provenance"]["left_out"] = [
            f"{name}.{key}"
            for name in PAPERS_TABLES
            for key in table[name]
            if not getattr(self, name).was_given(key)
        ]
        return table


@cache
def _papers_defaults() -> Json:
    return {name: table_of(getattr(Scenario.model_validate({}), name)) for name in PAPERS_TABLES}


def table_of(section: Section, given_only: bool = False) -> Json:
    table: Json = {}
    for name in type(section).model_fields:
        value = getattr(section, name)
        if (
            value is None
            or section.is_displaced(name)
            or (given_only and name not in section.model_fields_set)
        ):
            continue
        key = section.declaration(name)
        overlay = given_only or name in OVERLAYS
        if key:
            table[name] = f"{value!r} {key.unit}" if key.unit_required else _as_lists(value)
        elif isinstance(value, Section):
            table[name] = table_of(value, overlay)
        elif isinstance(value, tuple):
            table[name] = [table_of(entry, overlay) for entry in value]
    return table


def _as_lists(value: object) -> object:
    return [_as_lists(item) for item in value] if isinstance(value, tuple) else value
