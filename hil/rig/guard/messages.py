"""What the loop and the guard say to each other on every tick."""

from typing import NamedTuple

from firmware_iface.drivers.base import WheelSample
from firmware_iface.drivers.sensor import AttitudeSample
from hil.rig.emulators.truth import TrueMotion


class WheelReport(NamedTuple):
    sample: WheelSample | None
    failure: str
    holds_current: bool
    takes_torque: bool
    constants: dict[str, float]


class Report(NamedTuple):
    """What the devices answered to a poll."""

    polled_at: float  # on `time.perf_counter`, which is one clock for every process
    wheels: dict[int, WheelReport]  # by the wheel's index
    attitude: AttitudeSample | None
    attitude_period: float  # s between the sensor's samples
    faults: list[str]  # of the devices that are not wheels
    warnings: list[str]  # since the last report
    round_trips: list[float]
    dropped_writes: int
    truth: TrueMotion | None  # of the emulated devices
    trips: int  # how often the guard has tripped


class Orders(NamedTuple):
    """A tick's commands."""

    wheels: dict[int, tuple[float | None, float]]  # the arguments of `WheelDriver.command`
    pulses: list[tuple[int, int, float, float]]  # the arguments of `Pulse`
    trips: int  # of the report that they answer
