"""The controller's checks that run on every tick. Any fault that they find is a trip."""

import math
from collections.abc import Sequence
from enum import IntEnum, auto

from controller.parameters import Configuration
from controller.protection.frozen import FrozenCheck, is_unchanged, update_frozen
from controller.protection.wrong_way import NO_WHEEL, WrongWayCheck, find_reversed_wheel, restart_wrong_way
from controller.vectors import norm
from controller.wheels.wheel import AllocatedMotor
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.common.wording import Message, worded
from firmware_iface.messages import BodySensors, is_finite
from firmware_iface.protection import ticks_per_stretch


class Trip(IntEnum):
    NONE = 0
    NOT_FINITE = auto()
    STALE = auto()
    FROZEN = auto()
    WRONG_WAY = auto()


# The event's `cause`, and its message.
_WORDS = {
    Trip.NOT_FINITE: ("non_finite", "the attitude sensor gave a value that is not finite"),
    Trip.STALE: ("stale", "the attitude sensor is {overdue:.0f ms} overdue"),
    Trip.FROZEN: ("frozen_sensor", "the attitude sensor is frozen: the body moves, and it does not"),
    Trip.WRONG_WAY: (
        "wrong_way",
        "wheel {wheel}: it turns the body the wrong way; check which way up the wheel is mounted, its axis, and"
        " sensor.mounting",
    ),
}


class Protection(Record):
    stale: float  # s
    persistence: int  # ticks
    fix_timeout: float  # s for which the gyro may carry the attitude alone
    overdue: float  # s, on this tick
    stale_ticks: int  # in a row
    ticks_per_stretch: int
    ticks_into_stretch: int
    frozen: FrozenCheck
    wrong_way: WrongWayCheck
    trip: int  # the first that this tick has found

    def __init__(self, configuration: Configuration, motors: Sequence[AllocatedMotor]) -> None:
        limits = configuration.protection
        rate = configuration.tuning.rate
        self.stale = limits.stale_at(rate) - 1e-9
        self.persistence = limits.persistence_at(rate)
        can_do_without = configuration.estimator or configuration.sun_safe
        self.fix_timeout = math.inf if can_do_without else configuration.fix_period
        self.ticks_per_stretch = ticks_per_stretch(rate)
        self.frozen = FrozenCheck(configuration.spacecraft, configuration.delay)
        self.wrong_way = WrongWayCheck(configuration, motors)

    def in_words(self) -> tuple[str, Message]:
        """Returns the cause and the message of this tick's trip."""
        cause, template = _WORDS[Trip(self.trip)]
        return cause, worded(template, overdue=self.overdue, wheel=self.wrong_way.suspect + 1)

    @property
    def wheel(self) -> int | None:
        """The number of the wheel that caused this tick's trip, if one did."""
        return self.wrong_way.suspect + 1 if self.trip == Trip.WRONG_WAY else None


@compiled
def check_all(
    protection: Protection,
    motors: Sequence[AllocatedMotor],
    sensors: BodySensors,
    is_pointing: bool,
    is_on_target: bool,
    needs_attitude: bool,
) -> None:
    """Runs every check, and leaves the first fault in `protection.trip`."""
    w, x, y, z = sensors.attitude
    is_valid = is_finite(abs(w) + abs(x) + abs(y) + abs(z) + norm(sensors.rate))
    is_stale = _is_stale(protection, sensors, needs_attitude)
    is_frozen = _is_frozen(protection, motors, sensors)
    is_reversed = False
    if is_pointing and is_finite(norm(sensors.rate)):
        is_reversed = find_reversed_wheel(protection.wrong_way, motors, sensors, is_on_target) != NO_WHEEL
    else:
        restart_wrong_way(protection.wrong_way)

    if not is_valid:
        protection.trip = Trip.NOT_FINITE
    elif is_stale:
        protection.trip = Trip.STALE
    elif is_frozen:
        protection.trip = Trip.FROZEN
    else:
        protection.trip = Trip.WRONG_WAY if is_reversed else Trip.NONE


@compiled
def _is_stale(protection: Protection, sensors: BodySensors, needs_attitude: bool) -> bool:
    fix_overdue = sensors.fix_age - protection.fix_timeout if needs_attitude else 0.0
    protection.overdue = max(sensors.attitude_overdue, fix_overdue)
    protection.stale_ticks = protection.stale_ticks + 1 if protection.overdue > protection.stale else 0
    return protection.stale_ticks >= protection.persistence


@compiled
def _is_frozen(protection: Protection, motors: Sequence[AllocatedMotor], sensors: BodySensors) -> bool:
    protection.ticks_into_stretch += 1
    if protection.ticks_into_stretch == protection.ticks_per_stretch:
        protection.ticks_into_stretch = 0
        if sensors.attitude_overdue < motors[0].period:  # a sample that has not come is stale, not frozen
            update_frozen(protection.frozen, motors, sensors)
    return protection.frozen.is_frozen and is_unchanged(protection.frozen, sensors)
