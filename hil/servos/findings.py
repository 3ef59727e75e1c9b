"""What the servos can find wrong. The tick notes a finding as numbers, and it is put into words only when needed."""

from enum import IntEnum, auto

from firmware_iface.common.records import Record
from firmware_iface.common.wording import Message, worded
from firmware_iface.messages import FAULT_TEXTS


class Problem(IntEnum):
    NONE = 0
    # These lose only their own wheel, and the other wheels may carry on.
    SPEED_NOT_FINITE = auto()
    CURRENT_NOT_FINITE = auto()
    HEALTH_NOT_FINITE = auto()
    DRIVER_FAULT = auto()
    IN_BOOTLOADER = auto()
    STALE_TELEMETRY = auto()
    OVER_TEMPERATURE = auto()
    TURNS_BACKWARDS = auto()
    TOO_WEAK = auto()
    TOO_STRONG = auto()
    LOST_TRACK = auto()
    SEIZED = auto()
    # These always trip.
    OVER_SPEED = auto()
    OVER_CURRENT = auto()
    OVER_VOLTAGE = auto()
    DEVICE_FAULT = auto()
    TILT = auto()
    UPSIDE_DOWN = auto()


FIRST_THAT_TRIPS = int(Problem.OVER_SPEED)
NO_WHEEL = -1

_TILTED = "the table has tilted {value:.3g rad (°)}, past air_bearing.max_tilt, {limit:.3g rad (°)}"

# The event's `cause`, and its message.
_WORDS = {
    Problem.SPEED_NOT_FINITE: ("non_finite", "its speed is not a finite number"),
    Problem.CURRENT_NOT_FINITE: ("non_finite", "its current is not a finite number"),
    Problem.HEALTH_NOT_FINITE: ("non_finite", "its temperature or bus voltage is not a finite number"),
    Problem.DRIVER_FAULT: ("driver_fault", "driver fault: {text}"),
    Problem.IN_BOOTLOADER: ("bootloader", "{text}"),
    Problem.STALE_TELEMETRY: ("stale", "stale telemetry, none for {value:.0f ms}"),
    Problem.OVER_TEMPERATURE: ("over_temperature", "over-temperature, {value:.1f °C} against {limit:.1f °C}"),
    Problem.TURNS_BACKWARDS: ("not_following", "it turns against its voltage; is it wired backwards?"),
    Problem.TOO_WEAK: (
        "not_following",
        "it does not follow its voltage: dead, stalled, wired backwards, or wrong constants",
    ),
    Problem.TOO_STRONG: (
        "not_following",
        "it speeds up far faster than its constants allow; check its inertia, resistance and back-EMF",
    ),
    Problem.LOST_TRACK: (
        "not_following",
        "for {value:.0f ms} its speed readings have been impossible for this motor; its speed sensor has "
        "failed, or it has seized",
    ),
    Problem.SEIZED: ("not_following", "it has seized: something far stronger than its motor is stopping it"),
    Problem.OVER_SPEED: ("over_speed", "over-speed, {speed:.4g rad/s} against {speed_limit:.4g rad/s}"),
    Problem.OVER_CURRENT: ("over_current", "over-current, {value:.4g A} against {limit:.4g A}"),
    Problem.OVER_VOLTAGE: (
        "over_voltage",
        "bus over-voltage, {value:.4g V} against {limit:.4g V}; braking charges the supply",
    ),
    Problem.DEVICE_FAULT: ("driver_fault", "{text}"),
    Problem.TILT: ("tilt", _TILTED),
    Problem.UPSIDE_DOWN: ("tilt", _TILTED + "; the body's z axis must point up, so check sensor.mounting"),
}


class Finding(Record):
    problem: int
    wheel: int  # its index, or NO_WHEEL
    value: float  # or a fault code
    limit: float

    @property
    def cause(self) -> str:
        return _WORDS[Problem(self.problem)][0]

    @property
    def lost_wheel(self) -> int | None:
        """The wheel's index, if only that wheel is lost."""
        return self.wheel if self.problem < FIRST_THAT_TRIPS else None

    @property
    def message(self) -> Message:
        has_text = self.problem in (Problem.DRIVER_FAULT, Problem.IN_BOOTLOADER, Problem.DEVICE_FAULT)
        text = FAULT_TEXTS[int(self.value)].replace("\n", "; ") if has_text else ""
        numbers = {"value": self.value, "limit": self.limit, "speed": self.value, "speed_limit": self.limit}
        message = worded(_WORDS[Problem(self.problem)][1], text=text, **numbers)
        return message if self.wheel == NO_WHEEL else f"wheel {self.wheel + 1}: " + message
