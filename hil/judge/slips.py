"""Keys whose values are allowed, but look like a slip. The run goes ahead, with a warning."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from controller.orbit import bodies
from controller.parameters import Tuning, Unloading
from firmware_iface import datasheet
from firmware_iface.common.as_typed import looks_bare
from firmware_iface.common.keys import Section
from firmware_iface.common.wording import Message, Quantity, worded
from firmware_iface.events import Event
from firmware_iface.parameters import Orientation, Spacecraft, Wheel
from hil.judge.target import ROLLS_WITH_THE_ORBIT, offset_matrix
from hil.judge.tilt import tilt_of
from hil.scenario import columns
from hil.scenario.defaults import deciding_defaults
from hil.scenario.power import power_slips
from hil.scenario.schema import Scenario
from hil.scenario.sensing import survey
from hil.scenario.vacuous import vacuous_bounds
from plant.parameters import as_vector

_FAR_BEYOND = 3.0  # rpm for rad/s is 9.5 times
# These are chosen to lie well beyond any sound design, and well short of a slip of units.
_FASTEST_WHEEL = 1500.0  # rad/s, or 14 300 rpm
_QUICKEST_SPIN_UP = (
    0.05  # s from rest to full momentum; millinewtons read as newtons give a thousandth of a few seconds
)
_FASTEST_BODY = 50.0  # rad/s that a wheel's momentum would give the body
_BEYOND_THE_BOX = 2.0  # times the inertia with all the mass in the furthest corner, which allows for booms
_LOST_IN_THE_BOX = 300.0  # times less inertia than a uniform box has; centimetres read as metres give 10 000
_FAR_OFF_CENTRE = 0.01  # m, which would take 1 N·m to hold on a 10 kg table
_WORST_SENSOR = 0.05  # rad, or 2.9°
_FASTEST_TRACKER = 0.5  # rad/s, or 29°/s
_WORST_LAYOUT = math.radians(30)  # six cells of 70° stay under it
_DENSE = 3000.0  # kg/m³, more than solid aluminium


def doubtful_inputs(scenario: Scenario) -> list[Event]:
    messages = [
        *_degrees_as_radians(scenario, ""),
        *_wheels(scenario),
        *_box(scenario.spacecraft),
        *_box(scenario.true_spacecraft),
        *_gains(scenario),
        *_sensor(scenario),
        *_centre(scenario),
        *_air_bearing(scenario),
        *_tilted_aims(scenario),
        *_idle_offsets(scenario),
        *power_slips(scenario),
        *_unused(scenario),
        *_unused_truth(scenario),
        *_script(scenario),
        *deciding_defaults(scenario),
        *vacuous_bounds(scenario),
    ]
    return [Event(0.0, "doubtful_input", message) for message in dict.fromkeys(messages)]


def _did_you_mean(value: float, unit: str) -> str:
    """Returns the question of whether an SI value was meant in `unit`, or "" if it was typed with a unit."""
    return f'; did you mean "{value:g} {unit}"?' if looks_bare(value) else ""


def over_a_turn(angle: float) -> str:
    return worded("{angle:g rad}, which is over a full turn", angle=angle) + _did_you_mean(angle, "deg")


def _degrees_as_radians(section: Section, prefix: str) -> Iterator[str]:
    for name, value in section:
        key = section.declaration(name)
        if isinstance(value, Section):
            yield from _degrees_as_radians(value, f"{prefix}{name}.")
        elif key is None and isinstance(value, tuple):
            for number, entry in enumerate(value, 1):
                yield from _degrees_as_radians(entry, f"{prefix}{name}.{number}.")
        elif key and key.unit == "rad" and value is not None:
            for angle in value if isinstance(value, tuple) else (value,):
                if abs(angle) > math.tau and looks_bare(angle):
                    yield f"{prefix}{name} is " + over_a_turn(angle)


def _wheels(scenario: Scenario) -> Iterator[str]:
    largest = np.linalg.eigvalsh(scenario.spacecraft.tensor)[-1]
    for wheel in scenario.believed_wheels:
        reach = wheel.max_voltage / wheel.ke
        if wheel.max_speed and _FAR_BEYOND * reach < wheel.max_speed:
            slip = "wheel.max_speed is {max_speed:g rad/s}, but max_voltage reaches only {speed:.4g rad/s}"
            yield worded(slip, max_speed=wheel.max_speed, speed=reach) + _did_you_mean(wheel.max_speed, "rpm")
        if wheel.inertia > largest:
            yield f"wheel.inertia, {wheel.inertia:g} kg·m², is more than the spacecraft's; is its unit missing?"
    for wheel in scenario.given_wheels:
        yield from _datasheet(wheel, largest)


def _datasheet(wheel: Wheel, body_inertia: float) -> Iterator[str]:
    """Checks a datasheet's figures, which have no motor's constants to be held against."""
    speed, torque, momentum = wheel.max_speed, wheel.max_torque, wheel.max_momentum
    if (
        speed
        and (torque or momentum)
        and not wheel.has_own_ke
        and speed >= _FASTEST_WHEEL
        and speed.is_integer()
    ):
        given = Quantity(
            "speed", speed, "rad/s", f"{speed:g} rad/s, which is {speed * 60 / math.tau:.0f} rpm"
        )
        yield Message("wheel.max_speed is ", given, _did_you_mean(speed, "rpm"))
    if torque and momentum and momentum < _QUICKEST_SPIN_UP * torque:
        yield (
            f"wheel.max_torque, {torque:g} N·m, would fill the wheel in {momentum / torque:.2g} s; "
            f'did you mean "{torque:g} mNm"?'
        )
    if momentum and momentum > _FASTEST_BODY * body_inertia:
        slip = "wheel.max_momentum, {momentum:g N·m·s}, would spin the spacecraft at {rate:.3g rad/s}"
        yield worded(slip, momentum=momentum, rate=momentum / body_inertia) + _did_you_mean(momentum, "mNms")


def _box(body: Spacecraft) -> Iterator[str]:
    """Checks that the size, the centre, the mass and the inertia could be those of one body."""
    if not body.size:
        return
    size, centre = np.array(body.size), np.abs(body.centre)
    edges = " × ".join(f"{edge:g}" for edge in size)
    if (centre > size / 2).any():
        yield f"spacecraft.centre puts the centre of mass outside the box of {edges} m; is its unit missing?"
    mass = body.mass if body.was_given("mass") else min(body.mass, _DENSE * size.prod())
    moments = np.diag(body.tensor)[-body.axes :]
    corner = size / 2 + np.minimum(centre, size / 2)
    most = mass * (corner @ corner - corner**2)[-body.axes :]
    uniform = mass / 12 * (size @ size - size**2)[-body.axes :]
    worst = int(np.argmax(moments / most))
    if body.was_given("inertia") and moments[worst] > _BEYOND_THE_BOX * most[worst]:
        yield (
            f"spacecraft.inertia has {moments[worst]:g} kg·m², but {mass:.3g} kg in a box of {edges} m "
            f"can have at most {most[worst]:.2g}; check the units of all three"
        )
    if uniform.max() > _LOST_IN_THE_BOX * moments.max():
        yield (
            f"spacecraft.size is {edges} m, and {mass:g} kg spread through that would have {uniform.max():.3g} kg·m², "
            f"not {moments.max():g}; is the size in mm, or the mass in grams?"
        )


def _gains(scenario: Scenario) -> Iterator[str]:
    tuning = scenario.controller
    usual = Tuning()
    left = [name for name in ("k1", "k2") if getattr(tuning, name) == getattr(usual, name)]
    is_made_up = any("back_emf" in datasheet.chosen_keys(wheel) for wheel in scenario.given_wheels)
    if left and is_made_up and not (tuning.bandwidth or tuning.law or scenario.software):
        yield f"controller.{left[0]} is the default, in volts, for another motor; give controller.bandwidth"


def _sensor(scenario: Scenario) -> Iterator[str]:
    if (
        noise := scenario.sensor.angle_noise
    ) > _FAR_BEYOND * scenario.target.tolerance and not scenario.estimator:
        slip = worded("sensor.angle_noise is {noise:g rad}, far more than target.tolerance", noise=noise)
        yield slip + _did_you_mean(noise, "deg")
    sensor, sun = scenario.sensor, scenario.sun_sensor
    for key, value, unit, most in (
        ("sensor.misalignment", max(map(abs, as_vector(sensor.misalignment))), "", _WORST_SENSOR),
        ("sensor.roll_noise", sensor.roll_noise or 0.0, "", _WORST_SENSOR),
        ("sun_sensor.angle_noise", sun.angle_noise if sun else 0.0, "", _WORST_SENSOR),
        ("sensor.max_rate", sensor.max_rate or 0.0, "/s", _FASTEST_TRACKER),
    ):
        if value >= most and looks_bare(value):
            words = f"{key} is {value:g} rad{unit}, or {math.degrees(value):.3g}°{unit}"
            yield words + _did_you_mean(value, f"deg{unit}")
    if sun and (worst := survey(sun).worst) > _WORST_LAYOUT:
        words = "with a Sun that fewer than three of sun_sensor.axes see, the cells err by up to {off:.2g rad (°)}"
        yield (
            worded(words, off=worst)
            + ", which misleads sun_safe and the estimator; add cells, or widen half_angle"
        )
    if sensor.reacquisition and not (sensor.can_be_blinded or scenario.faults):
        yield "sensor.reacquisition does nothing, as nothing can blind the tracker; give sun_exclusion or max_rate"


def _centre(scenario: Scenario) -> Iterator[str]:
    orbit = scenario.orbit
    if orbit and (body := bodies.named(orbit.center)) and not bodies.fits(body, orbit.mu):
        yield f"orbit.mu is {orbit.mu:.6g} m³/s², and that of {body.name} is {body.mu:.6g}; leave mu out to use that"


def _air_bearing(scenario: Scenario) -> Iterator[str]:
    declared, true = scenario.air_bearing, scenario.true_air_bearing
    if not (declared and true):
        return
    for bearing, body in ((declared, scenario.spacecraft), (true, scenario.true_spacecraft)):
        path = "air_bearing" if bearing.offset == declared.offset else "truth.air_bearing"
        farthest = max(bearing.offset, key=abs)
        if abs(farthest) >= _FAR_OFF_CENTRE and looks_bare(farthest):
            yield f"{path}.offset has {farthest:g} m, and a table is balanced to µm" + _did_you_mean(
                farthest, "mm"
            )
        if farthest and not body.was_given("mass"):
            yield f"spacecraft.mass is not given, so the paper's {body.mass:g} kg decides gravity's torque; give it"
    if declared.max_tilt > math.pi / 2 and looks_bare(declared.max_tilt):
        yield f"air_bearing.max_tilt is {declared.max_tilt:g} rad" + _did_you_mean(declared.max_tilt, "deg")
    if scenario.sensor.is_real and not declared.was_given("max_tilt"):
        yield "air_bearing.max_tilt is not given, so the table may reach its stop before the trip at 45°; give it"


def _tilted_aims(scenario: Scenario) -> Iterator[str]:
    """Checks the start and the fixed targets against a table's limit, unless the run is meant to trip."""
    is_wanted = any(each.event in ("trip", "safe") and not each.never for each in scenario.expect)
    if not scenario.air_bearing or is_wanted:
        return
    aims: dict[str, Orientation] = {"initial": scenario.initial, **scenario.aims}
    limit = scenario.air_bearing.max_tilt
    beyond = ((path, tilt) for path, aim in aims.items() if (tilt := tilt_of(aim.quaternion)) > limit)
    for path, tilt in islice(beyond, 1):
        slip = "{path} is tilted {tilt:.3g rad (°)}, and the table trips past air_bearing.max_tilt, {limit:.3g rad (°)}"
        yield worded(slip, path=path, tilt=tilt, limit=limit)


def _idle_offsets(scenario: Scenario) -> Iterator[str]:
    """Checks for an offset that only turns the body about an axis whose roll the target leaves free."""
    for path, aim in scenario.aims.items():
        axis = aim.axis or (0.0, 0.0, 1.0)
        is_free = aim.track and not aim.second and aim.track not in ROLLS_WITH_THE_ORBIT
        if (
            is_free
            and aim.offset
            and any(aim.offset)
            and np.allclose(offset_matrix(aim.offset) @ axis, axis, 0, 1e-9)
        ):
            yield f'{path}.offset does nothing, as "{aim.track}" leaves the turn about axis free; give second'


def _script(scenario: Scenario) -> Iterator[str]:
    for number, command in enumerate(scenario.commands, 1):
        when = command.when
        if when and columns.unit(when.signal or "") == "rad" and (bound := when.below or 0.0) > math.pi:
            yield f"commands.{number}.when is met by any angle" + _did_you_mean(bound, "deg")
    firsts: dict[str, str] = {}
    for phase in scenario.phases:
        if (first := firsts.setdefault(" ".join(phase.casefold().split()), phase)) != phase:
            yield f'"{first}" and "{phase}" are two phases, though they differ only in spaces or capitals'


def _unused(scenario: Scenario) -> Iterator[str]:
    if scenario.provenance.arm_option and scenario.rig_kind != "real":
        yield f"the run was armed, but no device has a real link, so it was {scenario.rig_kind}; give the wheel's link"
    elif scenario.provenance.driver_option and not scenario.connections:
        yield "a driver was named, but no device has a link, so no driver was used; give the link too"
    if scenario.unloading != Unloading() and not (
        scenario.thrusters or scenario.unloading.method == "magnetic" or scenario.software
    ):
        yield "[unloading] does nothing, as there are no [thrusters]"
    if scenario.engine and not scenario.orbit:
        yield "[engine] does nothing, as there is no [orbit]"


def _unused_truth(scenario: Scenario) -> Iterator[str]:
    engine, wheel = scenario.truth.engine, scenario.truth.wheel
    for name in ("max_error", "max_delay"):
        if engine and engine.was_given(name):
            yield f"truth.engine.{name} has no effect, as only the flight software reads it; give engine.{name}"
    if not wheel:
        return
    if wheel.was_given("turns") and not any(each.flux for each in scenario.true_wheels):
        yield "truth.wheel.turns has no effect, as it is used with flux only"
    emulated = {each.driver for each in scenario.believed_wheels if each.is_emulated}
    for name, driver in (("firmware", "odrive"), ("letter", "simplefoc")):
        if wheel.was_given(name) and driver not in emulated:
            yield f"truth.wheel.{name} has no effect, as no wheel is on an emulated {driver}"
