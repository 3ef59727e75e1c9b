"""Dropping readings of the Sun and the field that cannot be right, and noting which sensors have failed."""

from enum import IntEnum

from controller.parameters import Configuration
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, BodySensors, Vector

# A failure must last this long, and this many ticks, so that a reading which is missed or repeated is none.
_PERSISTENCE = 1.0  # s
_LEAST_TICKS = 5


class Failure(IntEnum):
    """Each is one bit."""

    SUN_FROZEN = 1
    FIELD_FROZEN = 2
    FIELD_DEAD = 4
    ORBIT_LOST = 8


class Screen(Record):
    has_magnetometer: bool
    persistence: int  # ticks
    sun_may_repeat: bool  # as it does while one narrow cell alone is lit
    last_sun: Vector
    last_field: Vector
    failures: int  # all that this tick shows
    ticks: int  # for which they have been the same
    confirmed: int
    new_failures: int  # those that were confirmed on this tick

    def __init__(self, configuration: Configuration) -> None:
        self.has_magnetometer = bool(configuration.magnetorquers) or configuration.sensing.uses_field
        self.persistence = max(round(_PERSISTENCE * configuration.tuning.rate), _LEAST_TICKS)
        self.sun_may_repeat = configuration.sensing.sun_jumps > 0


@compiled
def screen_readings(screen: Screen, sensors: BodySensors, is_swamped: bool) -> None:
    """Notes which sensors have failed. Sets the Sun or the field to zero if it is frozen, or if the torquers swamp it.

    In orbit a sound one is not the same to the bit on two ticks.
    """
    sun = sensors.sun
    field = sensors.field
    failures = 0
    if sensors.navigation.is_lost:
        failures |= Failure.ORBIT_LOST
    if sun != ZERO and sun == screen.last_sun and not screen.sun_may_repeat:
        failures |= Failure.SUN_FROZEN
        sensors.sun = ZERO
    if screen.has_magnetometer and (field == ZERO or field == screen.last_field):
        failures |= Failure.FIELD_DEAD if field == ZERO else Failure.FIELD_FROZEN
        sensors.field = ZERO
    if is_swamped:
        sensors.field = ZERO
    screen.ticks = screen.ticks + 1 if failures == screen.failures else 1
    screen.new_failures = 0
    if screen.ticks == screen.persistence:
        screen.new_failures = failures & ~screen.confirmed
        screen.confirmed = failures
    screen.failures = failures
    screen.last_sun = sun
    screen.last_field = field
