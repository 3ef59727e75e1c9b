"""Keys whose values are allowed, but look like a slip. The run goes ahead, with a warning.

These messages are about the unit that a number was typed in, so they are never worded in another.
"""

import math
from collections.abc import Iterator

import numpy as np

from controller.orbit import bodies
from controller.parameters import Tuning, Unloading
from firmware_iface import datasheet
from firmware_iface.common.keys import Section
from firmware_iface.events import Event
from hil.scenario.schema import Scenario

_FAR_BEYOND = 3.0  # rpm for rad/s is 9.5 times


def doubtful_inputs(scenario: Scenario) -> list[Event]:
    messages = [
        *_degrees_as_radians(scenario, ""),
        *_wheels(scenario),
        *_gains(scenario),
        *_sensor(scenario),
        *_centre(scenario),
        *_unused(scenario),
    ]
    return [Event(0.0, "doubtful_input", message) for message in dict.fromkeys(messages)]


def _degrees_as_radians(section: Section, prefix: str) -> Iterator[str]:
    for name, value in section:
        key = section.declaration(name)
        if isinstance(value, Section):
            yield from _degrees_as_radians(value, f"{prefix}{name}.")
        elif key is None and isinstance(value, tuple):
            for number, entry in enumerate(value, 1):
                yield from _degrees_as_radians(entry, f"{prefix}{name}.{number}.")
        elif key and key.unit == "rad" and value is not None:
            # One that was typed in degrees is hardly ever a round number of radians.
            for angle in value if isinstance(value, tuple) else (value,):
                if abs(angle) > math.tau and round(angle, 4) == angle:
                    yield f'{prefix}{name} is {angle:g} rad, which is over a full turn; did you mean "{angle:g} deg"?'


def _wheels(scenario: Scenario) -> Iterator[str]:
    largest = np.linalg.eigvalsh(scenario.spacecraft.tensor)[-1]
    for wheel in scenario.believed_wheels:
        reach = wheel.max_voltage / wheel.ke
        if wheel.max_speed and _FAR_BEYOND * reach < wheel.max_speed:
            yield (
                f"wheel.max_speed is {wheel.max_speed:g} rad/s, but max_voltage reaches only {reach:.4g}; "
                f'did you mean "{wheel.max_speed:g} rpm"?'
            )
        if wheel.inertia > largest:
            yield f"wheel.inertia, {wheel.inertia:g} kg·m², is more than the spacecraft's; is its unit missing?"


def _gains(scenario: Scenario) -> Iterator[str]:
    tuning = scenario.controller
    usual = Tuning()
    left = [name for name in ("k1", "k2") if getattr(tuning, name) == getattr(usual, name)]
    is_made_up = any("back_emf" in datasheet.chosen_keys(wheel) for wheel in scenario.given_wheels)
    if left and is_made_up and not (tuning.bandwidth or tuning.law):
        yield f"controller.{left[0]} is the default, in volts, for another motor; give controller.bandwidth"


def _sensor(scenario: Scenario) -> Iterator[str]:
    if (
        noise := scenario.sensor.angle_noise
    ) > _FAR_BEYOND * scenario.target.tolerance and not scenario.estimator:
        yield f'sensor.angle_noise is {noise:g} rad, far more than target.tolerance; did you mean "{noise:g} deg"?'


def _centre(scenario: Scenario) -> Iterator[str]:
    orbit = scenario.orbit
    if orbit and (body := bodies.named(orbit.center)) and not bodies.fits(body, orbit.mu):
        yield f"orbit.mu is {orbit.mu:.6g} m³/s², and that of {body.name} is {body.mu:.6g}; leave mu out to use that"


def _unused(scenario: Scenario) -> Iterator[str]:
    if scenario.unloading != Unloading() and not (
        scenario.thrusters or scenario.unloading.method == "magnetic"
    ):
        yield "[unloading] does nothing, as there are no [thrusters]"
    if scenario.engine and not scenario.orbit:
        yield "[engine] does nothing, as there is no [orbit]"
