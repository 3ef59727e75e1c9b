"""What the environment, the magnetorquers and the extra columns need of the rest of a scenario."""

from collections.abc import Iterator

from firmware_iface.common.keys import KeyProblem
from firmware_iface.events import ECLIPSES
from hil.scenario import frames
from hil.scenario.columns import EXTRAS, OPTIONS, extra_of
from hil.scenario.schema import Scenario

_NO_TRACKER = "flying with no tracker"
_OF_THE_ORBIT = [name for name, extra in OPTIONS.items() if extra.needs]
_ABOUT_ANY_BODY = [
    "environment.gravity_gradient",
    "navigation",
    *(name for name in OPTIONS if OPTIONS[name].needs == "an orbit"),
]
_OF_THREE_AXES = (
    "environment.gravity_gradient",
    "magnetorquers",
    "spacecraft.dipole",
    "sun_safe",
    _NO_TRACKER,
)


def check_surroundings(scenario: Scenario) -> None:
    """Raises KeyProblem if a key needs an orbit, or something of the Earth, that the scenario lacks."""
    around, environment = scenario.orbit_setting, scenario.environment
    for path, name in _asked_for(scenario):
        subject = "" if name == path else f"{name} "
        if not (around and scenario.orbit):
            raise KeyProblem(path, f"{subject}needs an [orbit]")
        if name in _OF_THREE_AXES and scenario.axes == 1:
            raise KeyProblem(path, "needs three axes, and spacecraft.inertia is one number")
        if name in _ABOUT_ANY_BODY:
            continue
        if not around.is_earth:
            raise KeyProblem(path, f"{subject}is only for an orbit about the Earth")
        is_on_ecliptic = around.from_gcrf and frames.frame_of(scenario.orbit).kind == "ECLIPJ2000"
        if not around.from_gcrf or (is_on_ecliptic and name != "environment.third_bodies"):
            cause = "needs an orbit.frame on the equator, such as EME2000 or TEME, and a known time_system"
            raise KeyProblem(path, f"{subject}{cause}")
    for name in {"drag", "solar_pressure"}.intersection(environment.switched_on):
        if not scenario.true_spacecraft.size:
            raise KeyProblem("spacecraft.size", f"is missing: environment.{name} needs the box's three edges")
        if scenario.axes == 1 and any(scenario.true_spacecraft.centre):
            raise KeyProblem("spacecraft.centre", "needs three axes, and spacecraft.inertia is one number")
    if scenario.unloading.method == "magnetic" and not scenario.magnetorquers:
        raise KeyProblem("unloading.method", '"magnetic" needs [magnetorquers]')


def _asked_for(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yields each key that needs an orbit, and the name of what it asks for."""
    keys = [f"environment.{name}" for name in scenario.environment.switched_on]
    keys += ["magnetorquers"] * bool(scenario.magnetorquers) + ["spacecraft.dipole"] * any(
        scenario.true_spacecraft.dipole
    )
    keys += [
        name
        for name in ("panels", "sites", "sun_sensor", "navigation", "sun_safe")
        if getattr(scenario, name)
    ]
    exclusions = ("sun_exclusion", "limb_exclusion")
    keys += [f"sensor.{name}" for name in exclusions if getattr(scenario.sensor, name) is not None]
    yield from zip(keys, keys)
    yield from [("sensor.tracker", _NO_TRACKER)] * (not scenario.sensor.tracker)
    yield from ((path, kind) for path, kind in scenario.named_events if kind in ECLIPSES)
    for extra in filter(scenario.watched_extras.__contains__, _OF_THE_ORBIT):
        is_expected = any(extra_of(each.column) == extra for each in scenario.expect)
        where = "expect" if is_expected else "commands"
        yield "record.columns" if EXTRAS[extra][0] in scenario.columns else where, extra
