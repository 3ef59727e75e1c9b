"""The records that pass through the loop on every tick. All SI; times count from the start of the run.

Treat them as read-only. They are not frozen because that triples the cost of making one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # scalar first; turns body vectors into inertial ones
Matrix = tuple[Vector, Vector, Vector]

ZERO: Vector = (0.0, 0.0, 0.0)


@dataclass(slots=True)
class DriverStatus:
    """What a wheel's driver tells beside speed and current. What it cannot measure is None."""

    wheel: int  # from 1
    age: float  # s since the sample was taken
    bus_voltage: float | None = None  # V
    temperature: float | None = None  # K, of the hottest part
    fault: str = ""
    starting: bool = False  # it was told to drive, and cannot yet


@dataclass(slots=True)
class Sensors:
    """The newest of every measurement."""

    t: float
    attitude: Quaternion
    rate: Vector  # rad/s, body axes
    speeds: Sequence[float]  # rad/s for each wheel, relative to the body
    currents: Sequence[float | None]  # A, signed like the torque on the wheel; None if it is not measured
    drivers: Sequence[DriverStatus] = ()  # a sound wheel in memory has none
    faults: Sequence[str] = ()  # of devices other than the wheels
    delta_v: Vector = ZERO  # m/s that the engine has given so far, in inertial axes
    attitude_overdue: float = 0.0  # s since the attitude sensor's next sample was due


@dataclass(slots=True)
class Pulse:
    """An impulse command. It replaces any pulse that is under way on its axis."""

    axis: int  # 0, 1, 2 for x, y, z
    direction: int  # +1 or -1; 0 closes the valves
    start: float
    length: float


@dataclass(slots=True)
class Actuators:
    voltages: Sequence[float | None]  # V for each wheel. None is coast (bridge off); 0 V is a brake
    pulses: Sequence[Pulse] = ()
    engine: float = 0.0  # s for which it fires, from now


@dataclass(frozen=True)
class Event:
    t: float
    kind: str
    message: str
    details: dict[str, float | str] = field(default_factory=dict)
