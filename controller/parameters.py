"""What the controller is told."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from controller.aim import Aim, Site
from firmware_iface.common.keys import KeyProblem, Section, flag, folder_of, frequency, number, text
from firmware_iface.messages import ZERO, Matrix, Vector
from firmware_iface.parameters import Engine, Magnetorquers, MountedWheel, Spacecraft, Thrusters, unit_length
from firmware_iface.protection import TripLimits

_MOST_NAMES = 5  # of sites, in a refusal


def gain(name: str, default: float | None) -> Any:
    """Declares a gain, for both the `[controller]` table and the `gains` command."""
    unit, meaning = {
        "k1": ("V/rad", "Gain on the error. More is stiffer."),
        "k2": ("V·s/rad", "Gain on the rate. More damps more, until the loop rate cannot keep up."),
        "k3": ("V/(rad·s)", "Gain on the error's integral. More removes a steady error sooner."),
    }[name]
    return number(default, unit, 0, 1e9, meaning)


def bandwidth() -> Any:
    meaning = (
        "How quickly errors are corrected. It sets k1, k2 and k3 for you, and turns on `feedforward`"
        " and shaped slews."
    )
    return frequency(None, 1e-5, 1e4, meaning)


class Tuning(Section):
    """The law U = k1·Δα + k2·Δα' + k3·∫Δα, and how often it runs."""

    alternatives = ((("k1", "k2", "k3"), ("bandwidth",)),)

    rate: float = number(
        100.0, "Hz", 0.1, 2e4, "How many times a second the control loop runs. Each pass is a tick."
    )
    k1: float = gain("k1", 100.0)
    k2: float = gain("k2", 200.0)
    k3: float = gain("k3", 0.1)
    bandwidth: float | None = bandwidth()
    slew: Literal["step", "shaped"] = text(
        "step",
        "`step` gives the law a new target at once. `shaped` leads it there within the wheels' limits.",
    )
    feedforward: bool = flag(False, "Add the back-EMF Ke·Ω, so that the integral need not supply it.")
    anti_windup: bool = flag(True, "Keep the integral from growing while a limit holds the command.")
    max_rate: float | None = number(
        None,
        "rad/s",
        1e-6,
        100,
        "The fastest that the body turns in a slew. A lower rate needs less momentum.",
    )
    wheel_bias: float | None = number(
        None,
        "rad/s",
        0,
        1e6,
        "With four or more wheels, keep each near this speed, one way or the other, and so away from zero.",
    )
    law: str | None = text(None, "`module:Class`: a law of your own, in the PID's place.")
    law_folder: str | None = folder_of(
        ("law",), "Where to look for its module. Without it, beside the file that names it."
    )

    @model_validator(mode="before")
    @classmethod
    def _turn_on_with_bandwidth(cls, table: Any) -> Any:
        has_bandwidth = isinstance(table, dict) and table.get("bandwidth") is not None
        return {"feedforward": True, "slew": "shaped"} | table if has_bandwidth else table


class Unloading(Section):
    """How the wheels are emptied. Fractions are of what one wheel holds at its top speed."""

    method: Literal["hold", "stop", "magnetic"] = text(
        "hold",
        "`hold` fires thrusters while pointing, `stop` stops the wheels first, and `magnetic` uses"
        " magnetorquers all the time.",
    )
    start: float = number(
        0.8, "", 1e-3, 10, "Thrusters start to unload when the total momentum reaches this fraction."
    )
    end: float = number(
        0.1, "", 0, 10, "`hold` unloads down to this fraction. `stop` always removes all the momentum."
    )

    @model_validator(mode="after")
    def _check_hysteresis(self) -> Self:
        if self.end >= self.start:
            raise KeyProblem("end", f"must be below start ({self.start:g}), and is {self.end:g}")
        return self


def _expected(unit: str, most: float, what: str, default: str) -> Any:
    return number(
        None, unit, 0, most, f"The 1σ on each axis that it expects of {what}. Without it, {default}."
    )


class Estimator(Section):
    """With this table, even an empty one, the law uses a filtered attitude and rate.

    It is always on with no tracker, or with one that can be blinded. It is told how large the sensors' errors are, as
    by a datasheet, and never what they are.
    """

    angle_noise: float | None = number(
        None, "rad", 0, 1, "The noise that the filter expects in a fix. Without it, the sensor's."
    )
    rate_noise: float | None = number(
        None, "rad/s", 0, 10, "The noise that it expects in a gyro sample. Without it, the sensor's."
    )
    bias_walk: float | None = number(
        None,
        "rad/s",
        0,
        1,
        "The drift that it expects of the gyro's bias in one second. Without it, the sensor's.",
    )
    first_bias: float = number(0.01, "rad/s", 0, 1, "How far off the gyro's bias may be at the start, as 1σ.")
    roll_noise: float | None = _expected("rad", 1, "a fix's noise about the boresight", "the sensor's")
    misalignment: float | None = _expected("rad", 0.5, "the tracker's mounting", "the rms of the sensor's")
    rate_scale: float | None = _expected("", 0.5, "the gyro's scale", "the rms of the sensor's")
    sun_noise: float | None = _expected(
        "rad", 2, "the noise in the Sun's direction", "that of `[sun_sensor]`"
    )
    sun_error: float | None = _expected(
        "rad", 2, "the slow error in that direction", "what albedo and the cells' layout give"
    )
    field_noise: float | None = _expected("T", 1e-3, "the magnetometer's noise", "the sensor's")
    field_bias: float | None = _expected("T", 1e-3, "the magnetometer's bias", "the rms of the sensor's")
    field_scale: float | None = _expected("", 0.5, "the magnetometer's scale", "the rms of the sensor's")
    along_track_error: float | None = number(
        None,
        "m",
        0,
        1e6,
        "The error of the orbit that it expects. Without it, the size of that in `[navigation]`.",
    )
    lost_sigma: float = number(
        math.radians(10), "rad", 1e-6, 0.5, "The attitude counts as lost while its own 1σ is over this: 10°."
    )


class SunSafe(Section):
    """With this table, even an empty one, our controller enters `sun_safe` by itself when it has lost its attitude."""

    axis: Vector | None = number(
        None,
        "",
        -1e6,
        1e6,
        "The body axis to turn to the Sun. Without it, the panels' best normal or their mean one, or else z.",
        shapes=("vector",),
    )
    below_charge: float | None = number(
        None, "", 0, 1, "It also enters when the battery's charge is below this share."
    )
    lost_after: float | None = number(
        None,
        "s",
        1e-3,
        1e8,
        "The attitude also counts as lost after this long with no fix and no use of the field. Without it, two"
        " thirds of an orbit; or 10 min with a tracker that cannot be blinded; or a few fixes with no estimator.",
    )

    @field_validator("axis")
    @classmethod
    def _normalise_axis(cls, axis: Vector | None) -> tuple[float, ...] | None:
        return axis and unit_length(axis)


class Target(Aim):
    """Where to point at the start."""

    tolerance: float = number(
        0.01,
        "rad",
        1e-9,
        3,
        "The largest error that counts as on target, for `settling_time` and the warning `pointing_lost`.",
    )


@dataclass(frozen=True)
class OrbitSetting:
    """What the controller is told of its orbit, besides what `Sensors.navigation` gives."""

    mu: float
    is_earth: bool
    # Called only when needed, as it may load a library.
    from_gcrf: Callable[[], Matrix] | None  # None if the orbit's frame or epoch cannot be converted
    oblateness: float = 0.0  # 1.5·J2·R², where the flattening counts
    sites: tuple[Site, ...] = ()


@dataclass(frozen=True)
class Sensing:
    """What the controller is told of which sensors it has."""

    has_tracker: bool = True
    can_be_blinded: bool = False
    boresight: Vector = (0.0, 0.0, 1.0)
    uses_sun: bool = False  # these two in the estimator
    uses_field: bool = False
    has_noisy_position: bool = False
    senses_sun: bool = False
    sun_axis: Vector = (0.0, 0.0, 1.0)  # that `sun_safe` turns to the Sun
    sun_sensor_axis: Vector = (0.0, 0.0, 1.0)  # the nearest to that
    sees_whole_sky: bool = True  # so no Sun means an eclipse
    sun_sigma: float = 0.0  # rad, of a reading
    sun_jumps: float = 0.0  # rad of 1σ, as cells lose the Sun and find it


@dataclass(frozen=True)
class Configuration:
    spacecraft: Spacecraft
    wheels: tuple[MountedWheel, ...]
    tuning: Tuning
    target: Target
    protection: TripLimits
    thrusters: Thrusters | None
    unloading: Unloading
    engine: Engine | None  # None too where it could not be pointed, or has no orbit
    orbit: OrbitSetting | None  # None with no orbit
    delay: float  # s by which the attitude's reading is late
    jitter: float  # s by which its age may vary, as it does on a link
    fix_period: float  # s between attitude fixes; 0 if there is one on every tick
    estimator: Estimator | None  # with all of its figures
    magnetorquers: Magnetorquers | None
    has_outside_software: bool = False  # in our controller's place
    weight_moment: Vector = ZERO  # N·m: m·g·offset, on an air bearing
    sensing: Sensing = Sensing()
    sun_safe: SunSafe | None = None

    def check_aim(self, aim: Aim) -> None:
        """Raises KeyProblem if this spacecraft could never point so."""
        for name in ("attitude", "euler", "track", "offset"):
            if aim.was_given(name) and self.spacecraft.axes == 1:
                instead = "" if name in ("track", "offset") else ": give angle"
                raise KeyProblem(name, f"needs three axes, and spacecraft.inertia is one number{instead}")
        orbit = self.orbit
        for name, kind in zip(("track", "second"), aim.directions):
            if kind != "star" and not orbit:
                raise KeyProblem(name, f'"{kind}" needs an [orbit]')
            if orbit and kind in ("sun", "ground") and not orbit.is_earth:
                raise KeyProblem(name, f'"{kind}" needs an orbit about the Earth')
            if orbit and kind in ("sun", "ground", "star") and not orbit.from_gcrf:
                raise KeyProblem(
                    name, f'"{kind}" needs an orbit.frame and a time_system that can be converted'
                )
        self.check_site(aim.site)

    def check_site(self, name: str | None) -> None:
        """Raises KeyProblem if a name is given, and no site has it."""
        if name is None or name in (
            names := [site.name for site in (self.orbit.sites if self.orbit else ())]
        ):
            return
        nearest = ", ".join(f'"{each}"' for each in get_close_matches(name, names, _MOST_NAMES, 0.0))
        known = (
            f"[[sites]] has {nearest}{', …' * (len(names) > _MOST_NAMES)}"
            if names
            else "there are no [[sites]]"
        )
        raise KeyProblem("site", f'no site is named "{name[:100]}"; {known}')
