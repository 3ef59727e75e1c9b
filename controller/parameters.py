"""What the controller is told."""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Literal, Self

from pydantic import model_validator

from controller.aim import Aim, Site
from firmware_iface.common.keys import KeyProblem, Section, flag, folder_of, frequency, number, text
from firmware_iface.messages import ZERO, Matrix, Vector
from firmware_iface.parameters import Engine, Magnetorquers, MountedWheel, Spacecraft, Thrusters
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


class Estimator(Section):
    """With this table, even an empty one, the law uses a filtered attitude and rate."""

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
