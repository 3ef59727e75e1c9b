"""The hardware's parameters. The controller holds what it believes, and the plant what is true."""

import math
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from firmware_iface.catalog import CATALOG
from firmware_iface.common.keys import Alternatives, KeyProblem, Section, flag, integer, number, text
from firmware_iface.messages import Matrix, Quaternion, Vector, matrix_of

if TYPE_CHECKING:
    ModelName = str
else:
    ModelName = Literal[tuple(CATALOG)]

STANDARD_GRAVITY = 9.80665  # m/s²

# From the vendors' defaults: a VESC's PLL gains kp/ki, an ODrive's 2/bandwidth, and SimpleFOC's speed filter.
# A moteus's PLL is at 400 Hz. A Rocket Lab wheel waits half of its control frame with a reading, and with a command.
_STOCK_LAG = {"vesc": 2000 / 30000, "odrive": 0.002, "simplefoc": 0.005, "moteus": 0.002, "nsp": 0.01}  # s
_STOCK_HALL_LAG = {"odrive": 0.02}  # its guide to Hall sensors lowers the bandwidth to 100 rad/s
# Of max_voltage. A VESC's dead time takes 0.45% of its bus, which must be 6% higher as its duty stops at 0.95.
_STOCK_DEAD_BAND = {"vesc": 0.0045 * 1.06}


def unit_length(components: tuple[float, ...]) -> tuple[float, ...]:
    length = math.hypot(*components)
    if length < 1e-9:
        raise ValueError("cannot be all zeros")
    # Dividing again would change the last bit each time that a recorded scenario is read back.
    return components if abs(length - 1) < 1e-15 else tuple(item / length for item in components)


def on_each_axis(value: float | Vector) -> Vector:
    """Returns a value as a vector. A single number holds for all three axes."""
    return value if isinstance(value, tuple) else (value, value, value)


class Orientation(Section):
    """An attitude, as a turn about z, a quaternion or Euler angles."""

    alternatives: ClassVar[Alternatives] = ((("angle",), ("attitude",), ("euler",)),)

    angle: float | None = number(0.0, "rad", -1e4, 1e4, "Angle about the z axis.")
    attitude: Quaternion | None = number(
        None, "", -1e3, 1e3, "Three axes: quaternion from body to inertial axes.", shapes=("quaternion",)
    )

    euler: Vector | None = number(
        None,
        "rad",
        -1e4,
        1e4,
        "Three axes: [roll, pitch, yaw], turned in the order yaw, pitch, roll.",
        shapes=("vector",),
    )

    @field_validator("attitude")
    @classmethod
    def _normalise(cls, attitude: Quaternion | None) -> tuple[float, ...] | None:
        return attitude and unit_length(attitude)

    @property
    def quaternion(self) -> Quaternion:
        if self.euler:
            (a, b, c), (x, y, z) = (
                np.cos(np.array(self.euler) / 2).tolist(),
                np.sin(np.array(self.euler) / 2).tolist(),
            )
            return a * b * c + x * y * z, x * b * c - a * y * z, a * y * c + x * b * z, a * b * z - x * y * c
        half = (self.angle or 0.0) / 2
        return self.attitude or (math.cos(half), 0.0, 0.0, math.sin(half))


class Spacecraft(Section):
    """The rigid body."""

    inertia: float | Vector | Matrix = number(
        33.1,
        "kg·m²",
        -1e9,
        1e9,
        "The body's inertia, less the wheels' spin inertia. One number gives it one axis. Three"
        " numbers or a tensor give it three.",
        shapes=("number", "vector", "tensor"),
    )
    mass: float = number(200.0, "kg", 1e-3, 1e7, "Mass at the start, propellant included.")
    has_wheels: bool = flag(True, "False for a spacecraft with no wheels, which needs `[software]`.")
    size: Vector | None = number(
        None,
        "m",
        1e-4,
        1e3,
        "The edges, along the body axes, of the box that drag and sunlight act on.",
        shapes=("vector",),
    )
    centre: Vector = number(
        (0.0, 0.0, 0.0),
        "m",
        -1e3,
        1e3,
        "Where the centre of that box is, seen from the centre of mass.",
        shapes=("vector",),
    )
    drag_coefficient: float = number(
        2.2, "", 0, 10, "The drag coefficient, for the area that the box shows to the air."
    )
    reflectivity: float = number(
        0.3, "", 0, 1, "The share of sunlight that is mirrored. The rest is absorbed."
    )
    dipole: Vector = number(
        (0.0, 0.0, 0.0), "A·m²", -1e5, 1e5, "The body's own magnetic dipole.", shapes=("vector",)
    )

    @model_validator(mode="after")
    def _check_inertia(self) -> Self:
        tensor = np.array(self.tensor)
        if not np.allclose(tensor, tensor.T, rtol=0, atol=1e-9 * np.abs(tensor).max()):
            raise KeyProblem("inertia", "must be symmetric, as every body's tensor is")
        least, middle, most = np.linalg.eigvalsh(tensor)
        moments = f"{least:g}" if self.axes == 1 else f"principal moments {least:g}, {middle:g}, {most:g}"
        if least < 1e-9:
            raise KeyProblem("inertia", f"must be positive (at least 1e-09 kg·m²), not {moments}")
        if least + middle < most * (1 - 1e-9):
            cause = f"no body has {moments}: the two smaller must add up to the largest or more"
            raise KeyProblem("inertia", cause)
        return self

    @property
    def axes(self) -> int:
        return 3 if isinstance(self.inertia, tuple) else 1

    @property
    def tensor(self) -> Matrix:
        """The inertia tensor. One axis is the z axis of a body that is the same about every axis."""
        inertia = np.array(self.inertia)
        return matrix_of(inertia if inertia.ndim == 2 else np.eye(3) * inertia)


class Connection(Section):
    """How a device is reached."""

    link: str | None = text(
        None,
        "Where the device is: `/dev/ttyACM0`, `COM3`, a pyserial URL, `can:INTERFACE:CHANNEL`,"
        " `emulated:serial` or `emulated:can`. Without it, the device is simulated.",
    )
    driver: str = text("native", "The device's protocol.")
    baud: int | None = integer(
        None, 300, 20_000_000, "The speed of a serial link. Without it, the device's default."
    )
    bitrate: int | None = integer(
        None, 10_000, 1_000_000, "The speed of a CAN bus. Without it, the device's default."
    )
    node: int | None = integer(
        None,
        0,
        253,
        "The device's id on CAN, or its address on RS-485. Without it, the wheel's number, or 9 for thrusters.",
    )

    @property
    def bus(self) -> str:
        return "can" if self.link and self.link.startswith(("can:", "emulated:can")) else "serial"

    @property
    def is_emulated(self) -> bool:
        return bool(self.link and self.link.startswith("emulated:"))

    @property
    def is_real(self) -> bool:
        return bool(self.link) and not self.is_emulated


class Wheel(Connection):
    """A flywheel on a brushless motor."""

    alternatives = (
        (("flux",), ("back_emf",), ("kv",)),
        (("max_current",), ("max_torque",)),
        (("inertia",), ("max_momentum",)),
        (("resistance",), ("max_power",)),
    )
    dependents: ClassVar = {
        "model": (
            "inertia", "resistance", "inductance", "turns", "flux", "back_emf", "kv", "max_voltage", "max_current",
            "max_speed", "max_torque", "max_momentum", "max_power", "idle_power",
        )
    }  # fmt: skip

    model: ModelName | None = text(
        None, "A wheel from the catalog, which `wheelbench wheels` lists. Other keys override its figures."
    )
    inertia: float = number(0.0385, "kg·m²", 1e-9, 1e4, "Spin inertia of the wheel and rotor.")
    resistance: float = number(
        0.0353, "Ω", 1e-5, 1e4, "The resistance of one phase, which is half of that between two leads."
    )
    inductance: float = number(
        9.15e-5,
        "H",
        0,
        10,
        "The inductance of one phase. It lowers the torque at high speed. Without it, 0 for a motor"
        " whose resistance and back-EMF you give.",
    )
    pole_pairs: int = integer(3, 1, 200, "Half the number of magnets.")
    turns: float = number(36.0, "", 0.1, 1e5, "Effective turns of a phase. Used with `flux` only.")
    flux: float | None = number(1.15e-3, "Wb", 1e-12, 10, "Flux per pole pair.")
    back_emf: float | None = number(
        None, "V·s/rad", 1e-6, 1e3, "The back-EMF constant Ke, in place of `flux`."
    )
    kv: float | None = number(
        None, "rad/s/V", 1e-3, 1e6, "The datasheet's speed constant, 1/Ke.", unit_required=True
    )
    max_voltage: float = number(100.0, "V", 1e-3, 1e4, "The highest voltage that is ever commanded.")
    max_current: float | None = number(
        None, "A", 1e-4, 1e5, "The highest current that the controller allows."
    )
    max_speed: float | None = number(
        None, "rad/s", 1e-2, 1e6, "The highest speed that the controller allows."
    )
    max_torque: float | None = number(
        None, "N·m", 1e-9, 1e5, "The datasheet's torque, in place of `max_current`."
    )
    max_momentum: float | None = number(
        None, "N·m·s", 1e-9, 1e7, "The datasheet's momentum at `max_speed`, in place of `inertia`."
    )
    max_power: float | None = number(
        None, "W", 1e-6, 1e7, "The datasheet's power at full torque and speed, in place of `resistance`."
    )
    idle_power: float = number(
        0.0, "W", 0, 1e5, "The power that is drawn all the time, besides what the motor takes."
    )
    max_temperature: float = number(
        353.15, "K", 200, 600, "Protection trips above this temperature.", unit_required=True
    )
    max_bus_voltage: float | None = number(
        None,
        "V",
        1e-3,
        1e4,
        "Protection trips above this supply voltage. Without it, 15% over its first reading or"
        " `max_voltage`, whichever is higher.",
    )
    coulomb_friction: float = number(0.0, "N·m", 0, 1e4, "Dry friction. It also holds a wheel at rest.")
    viscous_friction: float = number(0.0, "N·m·s/rad", 0, 1e3, "Friction that grows with speed.")
    speed_lag: float | None = number(
        None,
        "s",
        0,
        2,
        "How far the reported speed lags, as a time constant. Without it, 0, or on a link the"
        " driver's stock value.",
    )
    hall: bool = flag(False, "Whether the speed and angle come from Hall sensors. It is true for `nsp`.")
    dead_band: float | None = number(
        None,
        "V",
        0,
        100,
        "The voltage that is lost in the driver before any current flows. Without it, 0, or on a"
        " link the driver's stock value.",
    )

    firmware: float | None = number(
        None,
        "",
        0.5,
        0.6,
        "`odrive`: the firmware's generation, 0.5 or 0.6. Without it, 0.6 if the device reports its version.",
    )
    letter: str = text("M", "`simplefoc`: the motor's letter in the sketch's Commander.")
    family: Literal["rw4", "rw3"] | None = text(
        None,
        "`nsp`: which kind of wheel it is. Without it, the one that the wheel names, or an emulated RW4.",
    )

    @model_validator(mode="before")
    @classmethod
    def _with_halls(cls, table: Any) -> Any:
        return table | {"hall": True} if isinstance(table, dict) and table.get("driver") == "nsp" else table

    @model_validator(mode="after")
    def _check_driver_keys(self) -> Self:
        if self.firmware not in (None, 0.5, 0.6):
            raise KeyProblem("firmware", "must be 0.5 or 0.6")
        if not (len(self.letter) == 1 and self.letter.isascii() and self.letter.isalpha()):
            raise KeyProblem("letter", "must be one letter")
        return self

    @property
    def ke(self) -> float:
        """The back-EMF constant in V·s/rad, which is also the torque constant in N·m/A."""
        if self.flux is not None:
            return 3 * math.sqrt(3) / math.pi * self.pole_pairs * self.turns * self.flux
        return self.back_emf or 1 / (self.kv or math.nan)

    @property
    def has_own_ke(self) -> bool:
        """Whether the back-EMF constant was given, with nothing of the default wheel's in it."""
        return any(map(self.was_given, ("back_emf", "kv"))) or all(map(self.was_given, ("flux", "turns")))

    @property
    def has_own_motor(self) -> bool:
        return self.has_own_ke and self.was_given("resistance")

    @property
    def lag(self) -> float:
        lags = _STOCK_LAG | (_STOCK_HALL_LAG if self.hall else {})
        stock = lags.get(self.driver, 0.0) if self.link else 0.0
        return stock if self.speed_lag is None else self.speed_lag

    @property
    def lost_voltage(self) -> float:
        stock = _STOCK_DEAD_BAND.get(self.driver, 0.0) * self.max_voltage if self.link else 0.0
        return stock if self.dead_band is None else self.dead_band

    @property
    def weakening(self) -> float:
        """The factor by which, at a speed Ω, inductance divides the current by 1 + weakening·Ω²."""
        return 0.3 * (1.5 * self.pole_pairs * self.inductance / self.resistance) ** 2

    @property
    def top_torque(self) -> float:
        return self.ke * min(self.max_current or math.inf, self.max_voltage / (2 * self.resistance))

    @property
    def top_speed(self) -> float:
        return min(self.max_speed or math.inf, self.max_voltage / self.ke)


class MountedWheel(Wheel):
    """Three axes: one table for each of 3 to 8 wheels. Without any, there is one on each of x, y and z.

    Outside software may also have one or two.
    """

    axis: Vector = number(..., "", -1e6, 1e6, "Spin axis in body axes, of any length.", shapes=("vector",))

    @field_validator("axis")
    @classmethod
    def _normalise(cls, axis: Vector) -> tuple[float, ...]:
        return unit_length(axis)


class Imu(Connection):
    """An attitude sensor on a link."""

    driver: str = text("vn100", "The sensor's protocol.")
    rate: float | None = number(
        None,
        "Hz",
        10,
        1e4,
        "With a link: how often the sensor sends. Without it, as near to the loop's rate as it can.",
    )
    mounting: Quaternion = number(
        (1.0, 0.0, 0.0, 0.0),
        "",
        -1e3,
        1e3,
        "With a link: the quaternion from the sensor's axes to the body's.",
        shapes=("quaternion",),
    )
    zero_bias: float = number(
        1.0, "s", 0, 600, "With a link: how long to measure the gyro's bias first. 0 skips it."
    )
    from_start: bool = flag(
        False,
        "With a link: ignore where north is, and take the attitude at the start to be that of `[initial]`.",
    )

    @field_validator("mounting")
    @classmethod
    def _normalise(cls, mounting: Quaternion) -> tuple[float, ...]:
        return unit_length(mounting)


class Thrusters(Connection):
    """Pairs of on/off thrusters, which turn the body either way about each axis.

    With this table, unloading is automatic.
    """

    torque: float | Vector = number(
        0.5,
        "N·m",
        1e-9,
        1e6,
        "The torque of a pair: one for all axes, or one for each.",
        shapes=("number", "vector"),
    )
    min_on_time: float = number(0.02, "s", 0, 100, "The shortest pulse.")
    arm: float = number(
        0.5,
        "m",
        1e-4,
        1e3,
        "A pair's torque divided by its total thrust. It is used to work out the propellant.",
    )
    isp: float = number(70.0, "s", 1, 1e5, "The specific impulse. It is used to work out the propellant.")

    @property
    def torques(self) -> Vector:
        return on_each_axis(self.torque)


class Magnetorquers(Section):
    """Three coils on the body axes, and a magnetometer."""

    max_dipole: float | Vector = number(
        0.4,
        "A·m²",
        1e-9,
        1e5,
        "The strongest dipole of a coil: one for all, or one for each.",
        shapes=("number", "vector"),
    )
    coupling: float | Vector = number(
        0.0,
        "T/(A·m²)",
        -1,
        1,
        "The field that the magnetometer sees for each A·m² on that axis. Unless it is 0, our controller reads"
        " between pulses.",
        shapes=("number", "vector"),
    )
    max_power: float | Vector | None = number(
        None,
        "W",
        0,
        1e5,
        "What one coil draws from the battery at `max_dipole`: one for all, or one for each. It goes with the"
        " dipole's square.",
        shapes=("number", "vector"),
    )

    @property
    def powers(self) -> Vector:
        return on_each_axis(self.max_power or 0.0)

    @property
    def limits(self) -> Vector:
        return on_each_axis(self.max_dipole)


class Engine(Section):
    """The orbit engine."""

    thrust: float = number(100.0, "N", 1e-9, 1e8, "The engine's thrust while it is on.")
    isp: float = number(300.0, "s", 1e-3, 1e6, "Specific impulse.")
    axis: Vector = number(
        (1.0, 0.0, 0.0), "", -1e6, 1e6, "The way it pushes, in body axes.", shapes=("vector",)
    )
    offset: Vector = number(
        (0.0, 0.0, 0.0),
        "m",
        -1e3,
        1e3,
        "Where the thrust acts, seen from the centre of mass.",
        shapes=("vector",),
    )
    propellant: float | None = number(
        None, "kg", 0, 1e7, "The propellant at the start. Without it, 90% of the spacecraft's mass."
    )
    max_error: float = number(
        0.01,
        "rad",
        1e-6,
        1,
        "The engine stops if it points further off than this, and lights only within half of it.",
    )
    max_delay: float = number(
        20.0, "s", 0, 1e5, "A burn that has to wait longer for its attitude is called off."
    )

    @field_validator("axis")
    @classmethod
    def _normalise(cls, axis: Vector) -> tuple[float, ...]:
        return unit_length(axis)

    @property
    def lever(self) -> Vector:
        """The torque on the body for each newton."""
        x, y, z = np.cross(self.offset, self.axis).tolist()
        return x, y, z

    def dry_mass(self, mass: float) -> float:
        return 0.1 * mass if self.propellant is None else mass - self.propellant

    def propellant_for(self, mass: float, dv: float) -> float:
        return -mass * math.expm1(-dv / (self.isp * STANDARD_GRAVITY))

    def burn_time(self, mass: float, dv: float) -> float:
        return self.propellant_for(mass, dv) * self.isp * STANDARD_GRAVITY / self.thrust
