"""The records that pass between the components on every tick. Each field is declared here, and nowhere else.

devices ─ Readings → servos ─ Sensors → flight software ─ Status → judge
devices ← gate ← DeviceCommands ─ servos ← Actuators ─ flight software
"""

import math
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Annotated, Final, Literal

from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.common.declaring import About
from firmware_iface.common.records import Record, blank

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # scalar first; turns body vectors into inertial ones
Matrix = tuple[Vector, Vector, Vector]

ZERO: Vector = (0.0, 0.0, 0.0)
COAST = math.nan  # in place of a voltage: the bridge is off. Zero volts is a brake
NOT_MEASURED = math.nan

# A record cannot hold text, so a fault is held as its place in this list.
FAULT_TEXTS = [""]


@dataclass(frozen=True)
class Recorded:
    """How a recording holds a field, where that is not simply under its name."""

    key: str = ""  # of a list with this field of every wheel
    # A fault code is held as its text or as the lines of that. A record is there only if its `presence` is true.
    form: Literal["", "text", "lines", "presence"] = ""
    is_optional: bool = False  # it is left out while it is zero
    may_be_unmeasured: bool = False
    lists_infinite: bool = (
        False  # JSON has only null for both, so `not_finite` tells infinite from not measured
    )


@dataclass(frozen=True)
class Outside:
    """Marks a field that outside software shares. The protocol, the C header and the Python class are made of those."""

    name: str = ""  # there, if it is not the field's own
    meaning: str = ""  # likewise
    count: Literal["", "wheel_count", "telemetry_count"] = ""  # of a list. A wheel's field needs none


_OPTIONAL = Recorded(is_optional=True)
_HEALTH = Recorded(may_be_unmeasured=True, lists_infinite=True)


def matrix_of(array: Array) -> Matrix:
    (a, b, c), (d, e, f), (g, h, i) = array.tolist()
    return (a, b, c), (d, e, f), (g, h, i)


def fault_code(text: str) -> int:
    if text not in FAULT_TEXTS:
        FAULT_TEXTS.append(text)
    return FAULT_TEXTS.index(text)


def measurement(value: float | None) -> float:
    """Returns a driver's value as a reading. NaN means NOT_MEASURED, so a value that is NaN becomes infinite."""
    return NOT_MEASURED if value is None else math.inf if math.isnan(value) else value


@compiled
def is_finite(value: float) -> bool:
    """Returns whether a reading is finite. One beyond 1e150 is not, since its square soon would not be."""
    return abs(value) < 1e150


# What a device gives


class Navigation(Record):
    position: Annotated[
        Vector, About("m", "The spacecraft's position, from the central body.", "inertial"), Outside()
    ]
    velocity: Annotated[Vector, About("m/s", "Its velocity.", "inertial"), Outside()]
    sun: Annotated[Vector, About("m", "The Sun's position, in a run that needs it.", "inertial"), _OPTIONAL]
    field: Annotated[
        Vector,
        About("T", "The field that a model on board gives there, if our estimator needs it.", "inertial"),
        _OPTIONAL,
    ]
    earth: Annotated[
        Quaternion,
        About("", "The Earth's rotation, in a run that needs it.", "Earth-fixed to inertial"),
        _OPTIONAL,
    ]
    is_lost: Annotated[
        bool, About("", "No new orbit is coming, so the position and velocity are old."), _OPTIONAL
    ]


class Reply(IntEnum):
    """What became of outside software's reply to a tick."""

    ON_TIME = 0
    LATE = auto()
    NOT_ASKED = auto()  # as it was still busy with an earlier tick


class BodySensors(Record):
    """The newest reading of every sensor that is not a wheel's. The servos pass these on unchanged."""

    t: Annotated[float, About("s", "The tick's time, from the start of the run.")]
    attitude: Annotated[Quaternion, About("", "The last fix of the attitude.", "body to inertial"), Outside()]
    rate: Annotated[
        Vector, About("rad/s", "The gyro's reading, which is new on every tick.", "body"), Outside()
    ]
    attitude_overdue: Annotated[float, About("s", "How long ago the attitude sensor's next sample was due.")]
    fix_age: Annotated[
        float, About("s", "The time since `attitude` was taken. It is 0 for a new fix."), Outside()
    ]
    awaits_fix: Annotated[bool, About("", "No fix has come yet, so `attitude` means nothing."), _OPTIONAL]
    field: Annotated[
        Vector,
        About("T", "The magnetometer's reading, or zero if there is none.", "body"),
        _OPTIONAL,
        Outside(),
    ]
    sun: Annotated[
        Vector,
        About("", "The Sun's measured direction, or zero if it is not seen.", "body"),
        _OPTIONAL,
        Outside(meaning="The direction to the Sun, of length 1."),
    ]
    charge: Annotated[
        float,
        About("", "The battery's charge, as a share of its capacity. It is 0 with no battery."),
        _OPTIONAL,
    ]
    delta_v: Annotated[Vector, About("m/s", "What the engine has given so far.", "inertial")]
    navigation: Annotated[Navigation, About("", "Where things are, in a run with an orbit."), _OPTIONAL]
    faults: Annotated[
        int, About("", "The fault of each failed device that is not a wheel."), Recorded(form="lines")
    ]
    guard_tripped: Annotated[
        bool,
        About("", "The guard has coasted the wheels since the last tick, as the loop was silent."),
        _OPTIONAL,
    ]
    software_reply: Annotated[
        int,
        About(
            "",
            "In real time: 1 if outside software missed this tick, and 2 if it was still busy with an earlier one.",
        ),
        _OPTIONAL,
    ]


class WheelReading(Record):
    """What a wheel's driver reports."""

    speed: Annotated[float, About("rad/s", "The wheel's speed, relative to the body."), Recorded("speeds")]
    current: Annotated[
        float,
        About("A", "The current, signed like the torque on the wheel."),
        Recorded("currents", may_be_unmeasured=True, lists_infinite=True),
    ]
    angle: Annotated[
        float,
        About("rad", "The shaft's angle, counted over many turns from any start."),
        Recorded("angles", may_be_unmeasured=True),
    ]
    angle_step: Annotated[float, About("rad", "How coarse that angle is."), Recorded("angle_steps")]
    has_driver: Annotated[
        bool,
        About("", "False for a sound simulated wheel, which leaves the fields below at zero."),
        Recorded(form="presence"),
    ]
    age: Annotated[float, About("s", "The time since the sample was taken.")]
    voltage: Annotated[
        float, About("V", "The voltage that the driver says it applies."), Recorded(may_be_unmeasured=True)
    ]
    bus_voltage: Annotated[float, About("V", "The supply's voltage."), _HEALTH]
    temperature: Annotated[float, About("K", "The temperature of the hottest part."), _HEALTH]
    fault: Annotated[int, About("", "The driver's fault, if it has one."), Recorded(form="text")]
    in_bootloader: Annotated[
        bool, About("", "That fault is a reset, which left it in its bootloader."), _OPTIONAL
    ]
    starting: Annotated[bool, About("", "It was told to drive, and cannot yet.")]
    holds_current: Annotated[bool, About("", "It is sent a current or a torque in place of the voltage.")]
    takes_torque: Annotated[bool, About("", "Of those two, it is sent a torque."), _OPTIONAL]


class Readings(Record):
    """From the plant or the devices, to the wheel servos and the safety gate."""

    body: BodySensors
    wheels: list[WheelReading]

    def __init__(self, wheel_count: int) -> None:
        self.wheels = [WheelReading(angle=NOT_MEASURED)] * wheel_count


# What the flight software is given


class WheelState(Record):
    """What its servo knows of a wheel. The net voltage is U, less the back-EMF and the dead band."""

    is_healthy: Annotated[
        bool,
        About("", "False once it has been dropped. It then coasts, whatever it is told."),
        Outside("wheel_valid"),
    ]
    speed: Annotated[float, About("rad/s", "The observer's estimate of its speed, relative to the body.")]
    measured_speed: Annotated[
        float,
        About("rad/s", "The last reading of its speed that was not ignored."),
        Outside("wheel_speed", "The wheel's measured speed about its axis, relative to the body."),
    ]
    current: Annotated[float, About("A", "The measured current, or NaN.")]
    back_emf: Annotated[float, About("V", "The observer's estimate of its back-EMF.")]
    dead_band: Annotated[float, About("V", "What the driver loses against the current.")]
    torque_per_volt: Annotated[
        float, About("N·m/V", "The torque for each volt of net voltage, at this speed.")
    ]
    band_cut: Annotated[
        float, About("V", "How much less net voltage than the model's draws the limit's current.")
    ]
    lowest: Annotated[float, About("V", "The lowest net voltage that every limit allows.")]
    highest: Annotated[float, About("V", "The highest.")]


class Mode(IntEnum):
    """What the scenario or the operator asks outside software to do."""

    POINT = 0
    DETUMBLE = auto()
    UNLOAD = auto()
    SUN_SAFE = auto()
    SAFE = auto()


class Sensors(Record):
    """From the wheel servos, to the flight software. The bench adds the fields of its own for outside software."""

    clock: Annotated[float, About("s", "The tick's time, plus `software.start_time`."), Outside("t")]
    body: BodySensors
    wheels: list[WheelState]
    is_safe: Annotated[bool, About("", "The bench holds every actuator off, until a `reset`.")]
    attitude_valid: Annotated[bool, About("", "A fix has come, and the next is not overdue."), Outside()]
    rate_valid: Annotated[bool, About("", "The gyro has answered, with finite numbers."), Outside()]
    field_valid: Annotated[
        bool, About("", "A magnetometer has answered. The torquers may still swamp it."), Outside()
    ]
    sun_valid: Annotated[
        bool, About("", "A Sun sensor sees the Sun, which needs an orbit about the Earth."), Outside()
    ]
    position_valid: Annotated[
        bool, About("", "There is an orbit, and `position` and `velocity` are of this tick."), Outside()
    ]
    mode: Annotated[int, About("", "What the scenario or the operator asks for."), Outside()]
    target: Annotated[
        Quaternion,
        About("", "The attitude to have. It jumps at a new command.", "body to inertial"),
        Outside(),
    ]
    target_rate: Annotated[Vector, About("rad/s", "How fast the target turns.", "inertial"), Outside()]

    def __init__(self, wheel_count: int) -> None:
        self.wheels = blank(WheelState, wheel_count)


# What the flight software gives


class Pulse(Record):
    """A command to the thrusters of one axis. It replaces any pulse that is under way there."""

    axis: Annotated[int, About("", "0, 1 or 2, for x, y or z.", "body")]
    direction: Annotated[int, About("", "The torque's sign. 0 closes the valves.")]
    start: Annotated[float, About("s", "The time of the tick that commanded it.")]
    length: Annotated[float, About("s", "How long the valves stay open.")]
    is_new: Annotated[bool, About("", "It was commanded on this tick."), Recorded(form="presence")]

    def __init__(self, axis: int, direction: int, start: float, length: float) -> None:
        super().__init__(axis, direction, start, length, True)


class BodyActuators(Record):
    """The commands to the magnetorquers and the engine."""

    dipole: Annotated[Vector, About("A·m²", "The magnetorquers' dipole.", "body"), Outside()]
    engine: Annotated[
        float, About("s", "How long the engine fires, from now. It is at most one tick."), Outside()
    ]


class Output(IntEnum):
    """What the value of a `WheelCommand` is."""

    VOLTAGE = 0
    TORQUE = auto()
    SPEED = auto()
    TEST_VOLTAGE = auto()


class WheelCommand(Record):
    """What a wheel's servo is asked for. A finite value is held within every limit, and any other coasts."""

    output: Annotated[
        int,
        About(
            "",
            "What `value` is: a voltage, a torque, a speed or a test voltage. The last is for a motor whose"
            " constants are only guesses, so it is held within `max_voltage` alone. Every trip still applies.",
        ),
    ]
    value: Annotated[
        float,
        About("V, N·m or rad/s", "A torque is the motor's, on the wheel, as a mean over the tick."),
        Outside(
            "wheel",
            "The motor's torque on the wheel, unless `output` says otherwise. The body gets the opposite. NaN coasts.",
        ),
    ]
    is_new: Annotated[bool, About("", "A new task begins, so the speed loop forgets what it has learnt.")]


class Actuators(Record):
    """From the flight software, to the wheel servos."""

    t: Annotated[float, About("s", "The time of the tick that they were worked out for.")]
    wheels: list[WheelCommand]
    body: BodyActuators
    pulses: list[Pulse]
    thruster: Annotated[
        Vector,
        About(
            "s",
            "A new pulse's length, signed like its torque on the body. 0 lets one that is under way go on.",
            "body",
        ),
        Outside(),
    ]

    def __init__(self, wheel_count: int) -> None:
        self.pulses = blank(Pulse, 3)
        self.wheels = [WheelCommand(value=COAST)] * wheel_count


# What the `mode` column can show. A record holds a mode as its place in this list.
MODES: Final = ("point", "voltage", "speed", "unload", "burn", "safe", "detumble", "sun_safe")
SAFE_MODE: Final = MODES.index("safe")
UNLOAD_MODE: Final = MODES.index("unload")


class Status(Record):
    """From the flight software, to the judge, which takes it as a claim."""

    mode: Annotated[int, About("", "The mode that it is in.")]
    attitude: Annotated[
        Quaternion,
        About("", "Its estimate of the attitude, or NaN if it has none.", "body to inertial"),
        Outside(),
    ]
    attitude_sigma: Annotated[float, About("rad", "Its own 1σ of that estimate's error, or NaN.")]
    gyro_bias: Annotated[Vector, About("rad/s", "Its estimate of the gyro's bias.", "body")]
    is_blind: Annotated[bool, About("", "No attitude fixes are coming.")]
    aims_for_burn: Annotated[
        bool, About("", "It has left its target, to point the engine for the next burn.")
    ]
    telemetry: Annotated[
        list[float],
        About(
            "", "A number for each name in `software.telemetry`. NaN or infinity is recorded as not measured."
        ),
        Outside(count="telemetry_count"),
    ]


class FlightSoftware(Record):
    """What the control chain sees of the flight software, whether that is our controller or a user's own."""

    sensors: Sensors
    actuators: Actuators
    status: Status
    stage: int  # the last one of its tick that has run. It is 0 between ticks


# What a device is given


class WheelSetpoint(Record):
    """What a wheel's driver is sent. A wheel that coasts has NaN in every field."""

    voltage: Annotated[
        float,
        About("V", "The voltage. A device that takes another quantity is sent the one that this stands for."),
        Recorded("voltages"),
    ]
    current: Annotated[float, About("A", "The current, for a device that takes one."), Recorded("currents")]
    torque: Annotated[float, About("N·m", "The torque, for a device that takes one."), Recorded("torques")]


class GateAction(IntEnum):
    """What the safety gate did to a command, and why."""

    NONE = 0
    CLAMPED = auto()
    MALFORMED = auto()  # this and the rest were switched off
    STALE = auto()
    FORBIDDEN = auto()


class DeviceCommands(Record):
    """From the wheel servos, through the safety gate, to the plant or the devices."""

    t: Annotated[float, About("s", "That of the `Actuators` that they come from.")]
    body: BodyActuators
    pulses: list[Pulse]
    wheels: list[WheelSetpoint]
    gate_action: Annotated[
        int, About("", "Why the gate changed a command on this tick. It is 0 if it did not.")
    ]

    def __init__(self, wheel_count: int) -> None:
        self.pulses = blank(Pulse, 3)
        self.wheels = [WheelSetpoint(COAST, COAST, COAST)] * wheel_count
