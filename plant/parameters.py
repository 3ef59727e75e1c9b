"""Parameters that only the plant knows."""

import math
from typing import ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from firmware_iface.common.keys import KeyProblem, Section, Shape, flag, number, text
from firmware_iface.messages import Vector
from firmware_iface.parameters import Orientation, unit_length

_PER_AXIS: tuple[Shape, ...] = ("number", "vector")
_FACES = (
    (1.0, 0.0, 0.0), (-1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, -1.0),
)  # fmt: skip
BLINDING_KEYS = ("sun_exclusion", "limb_exclusion", "max_rate")


def as_vector(value: float | Vector) -> Vector:
    """Returns a value as a vector. A single number is about z."""
    return value if isinstance(value, tuple) else (0.0, 0.0, value)


class Initial(Orientation):
    """The state at t = 0."""

    angle: float | None = number(0.5, "rad", -1e4, 1e4, "Angle about the z axis.")
    rate: float | Vector = number(
        0.0, "rad/s", -100, 100, "Body rate about z, or in body axes.", shapes=_PER_AXIS
    )
    wheel_speed: float | tuple[float, ...] = number(
        0.0,
        "rad/s",
        -1e6,
        1e6,
        "The wheels' speed relative to the body: one for all, or one for each.",
        shapes=("number", "list"),
    )


class Disturbance(Section):
    """Outside torque on the body: `torque` + `amplitude` · sin(2π t / `period`)."""

    torque: float | Vector = number(
        0.0, "N·m", -1e6, 1e6, "Constant part, about z or in body axes.", shapes=_PER_AXIS
    )
    amplitude: float | Vector = number(
        0.0, "N·m", -1e6, 1e6, "Periodic part, about z or in body axes.", shapes=_PER_AXIS
    )
    period: float = number(5400.0, "s", 1e-3, 1e9, "The period of the periodic part.")


class SensorErrors(Section):
    """What the attitude sensor adds to the truth."""

    angle_noise: float = number(
        0.0, "rad", 0, 1, "The noise of each sample on each axis, as a standard deviation."
    )
    rate_noise: float = number(
        0.0, "rad/s", 0, 10, "The noise of each sample on each axis, as a standard deviation."
    )
    rate_bias: float | Vector = number(
        0.0, "rad/s", -10, 10, "The gyro's constant error, about z or in body axes.", shapes=_PER_AXIS
    )
    delay: float = number(0.0, "s", 0, 10, "Age of what the sensor reports. It need not be whole ticks.")
    attitude_rate: float | None = number(
        None,
        "Hz",
        1e-4,
        2e4,
        "How often the attitude is measured, each time giving a fix. Without it, on every tick, like"
        " the gyro.",
    )
    bias_walk: float = number(
        0.0, "rad/s", 0, 1, "How far the gyro's bias drifts at random in one second, as a standard deviation."
    )
    field_noise: float = number(0.0, "T", 0, 1e-3, "The magnetometer's noise, in each sample on each axis.")
    field_bias: float | Vector = number(
        0.0, "T", -1e-3, 1e-3, "The magnetometer's constant error, along z or in body axes.", shapes=_PER_AXIS
    )
    rate_scale: float | Vector = number(
        0.0,
        "",
        -0.5,
        0.5,
        "The gyro's error of scale, for all axes or for each. 0.01 is 1%.",
        shapes=_PER_AXIS,
    )
    field_scale: float | Vector = number(
        0.0, "", -0.5, 0.5, "The magnetometer's error of scale, for all axes or for each.", shapes=_PER_AXIS
    )
    tracker: bool = flag(
        True, "False if there is no star tracker. The estimator then works from the Sun and the field."
    )
    boresight: Vector = number(
        (0.0, 0.0, 1.0), "", -1e6, 1e6, "The way that the tracker looks, in body axes.", shapes=("vector",)
    )
    roll_noise: float | None = number(
        None, "rad", 0, 1, "The noise of a fix about the boresight. Without it, `angle_noise`."
    )
    misalignment: float | Vector = number(
        0.0,
        "rad",
        -0.5,
        0.5,
        "The tracker's error of mounting: a turn about z, or a rotation vector in body axes.",
        shapes=_PER_AXIS,
    )
    sun_exclusion: float | None = number(
        None,
        "rad",
        0,
        math.pi,
        "The tracker gives no fix with its boresight this near to the Sun, but in eclipse.",
    )
    limb_exclusion: float | None = number(
        None, "rad", 0, math.pi / 2, "Nor with its boresight on the Earth, or this near to the Earth's limb."
    )
    max_rate: float | None = number(None, "rad/s", 1e-6, 100, "Nor while the body turns faster than this.")
    reacquisition: float = number(0.0, "s", 0, 1e5, "Nor for this long after each loss.")

    @field_validator("boresight")
    @classmethod
    def _normalise_boresight(cls, axis: Vector) -> tuple[float, ...]:
        return unit_length(axis)

    @property
    def fix_noises(self) -> tuple[float, float]:
        """The noise of a fix across the boresight, and about it."""
        return self.angle_noise, self.angle_noise if self.roll_noise is None else self.roll_noise

    @property
    def can_be_blinded(self) -> bool:
        return self.tracker and any(getattr(self, name) is not None for name in BLINDING_KEYS)


class SunSensor(Section):
    """Sun sensors, which together give one direction. Without this table, it is the true one, but in eclipse."""

    dependents: ClassVar = {"kind": ("noise", "angle_noise")}

    kind: Literal["coarse", "fine"] = text(
        "coarse", "`coarse` cells each read the cosine of the light. `fine` heads each give the direction."
    )
    axes: tuple[Vector, ...] = number(
        _FACES, "", -1e6, 1e6, "The way that each looks, in body axes.", shapes=("vectors",)
    )
    half_angle: float = number(
        math.pi / 2, "rad", 0.01, math.pi / 2, "How far from its axis each can see. Without it, 90°."
    )
    noise: float = number(0.0, "", 0, 1, "`coarse`: a cell's noise in each sample, as a share of full Sun.")
    albedo: float = number(0.3, "", 0, 1, "`coarse`: the share of the sunlight that the Earth reflects.")
    angle_noise: float = number(
        0.0, "rad", 0, 0.5, "`fine`: the noise of each sample, on each of the two axes across the Sun line."
    )

    @field_validator("axes")
    @classmethod
    def _normalise_axes(cls, axes: tuple[Vector, ...]) -> tuple[tuple[float, ...], ...]:
        return tuple(map(unit_length, axes))

    @model_validator(mode="after")
    def _check_noise(self) -> Self:
        wrong, right = ("noise", "angle_noise") if self.kind == "fine" else ("angle_noise", "noise")
        if getattr(self, wrong):
            raise KeyProblem(wrong, f'does not go with kind = "{self.kind}", which takes {right}')
        return self


class NavigationErrors(Section):
    """How wrong the orbit is that the flight software is given."""

    position_noise: float = number(0.0, "m", 0, 1e5, "The white noise of each sample, on each axis.")
    along_track_error: float = number(
        0.0, "m", -1e6, 1e6, "How far ahead of the true position it lies, as with an old TLE."
    )


class Environment(Section):
    """What acts on a spacecraft in Earth orbit. Each is off unless it is asked for."""

    j2: bool = flag(False, "The Earth's flattening, which turns the orbit.")
    third_bodies: bool = flag(False, "The pull of the Sun and the Moon, which turns a high orbit.")
    drag: bool = flag(False, "The air's force and torque. It needs `spacecraft.size`.")
    gravity_gradient: bool = flag(
        False, "The torque of gravity on an uneven body. It works about any central body."
    )
    solar_pressure: bool = flag(False, "Sunlight's force and torque. It needs `spacecraft.size`.")
    f107: float = number(150.0, "", 50, 400, "The Sun's 10.7 cm flux, which thickens the air.")
    ap: float = number(15.0, "", 0, 400, "The geomagnetic index. A higher one thickens the air.")

    @property
    def switched_on(self) -> list[str]:
        return [name for name, value in self if value is True]
