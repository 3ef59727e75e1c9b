"""When the controller enters `sun_safe` by itself: on a low battery, or when it has lost its attitude."""

import math
from enum import IntEnum, auto

from controller.attitude.estimate import AttitudeFilter
from controller.parameters import Configuration
from firmware_iface.common.compiling import compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.common.wording import Message, worded
from firmware_iface.messages import BodySensors

_GRACE = 60.0  # s after a command to leave, so that it does not fall back at once
_OF_A_FAILURE = 600.0  # s with no measurement, where a sound tracker gives them all the time
_OF_AN_ORBIT = 2 / 3  # which outlasts an eclipse or the Earth's passing before a tracker


class Danger(IntEnum):
    NONE = 0
    LOW_CHARGE = auto()
    UNCERTAIN = auto()
    UNMEASURED = auto()


# The event's `cause`, and its message.
_WORDS = {
    Danger.LOW_CHARGE: ("low_charge", "the battery's charge is {percent:.3g}%, under sun_safe.below_charge"),
    Danger.UNCERTAIN: ("attitude_lost", "the attitude is lost, by the estimator's own 1σ"),
    Danger.UNMEASURED: (
        "attitude_lost",
        "the attitude is lost, as neither a fix nor the field has measured it for {span:.4g s}",
    ),
}


class SunSafeEntry(Record):
    is_on: bool
    below_charge: float
    lost_after: float  # s
    first_lost_after: float  # before the attitude has ever been known

    pointing_since: float
    quiet_until: float
    unmeasured_for: float
    danger: int  # on this tick

    def set_up(self, configuration: Configuration, estimate: AttitudeFilter, orbit_period: float) -> None:
        """Turns it on, if the scenario has the table."""
        if not (settings := configuration.sun_safe):
            return
        sensing = configuration.sensing
        self.is_on = True
        self.below_charge = settings.below_charge or -math.inf
        usual = _OF_AN_ORBIT * orbit_period
        if not estimate.is_filtering:
            usual = estimate.blind_after + configuration.protection.stale_at(configuration.tuning.rate)
        elif sensing.has_tracker and not sensing.can_be_blinded:
            usual = max(_OF_A_FAILURE, estimate.blind_after)
        self.lost_after = settings.lost_after or usual
        # With no tracker it waits for the sunrise, and is turned to the Sun meanwhile.
        self.first_lost_after = self.lost_after if sensing.has_tracker else max(self.lost_after, usual)

    def allow_grace(self, t: float) -> None:
        self.quiet_until = t + _GRACE

    def in_words(self, sensors: BodySensors) -> tuple[str, Message]:
        """Returns the cause and the message of this tick's danger."""
        cause, template = _WORDS[Danger(self.danger)]
        return cause, worded(template, percent=100 * sensors.charge, span=self.unmeasured_for)


@compiled_apart("sensors")
def find_danger(
    entry: SunSafeEntry, estimate: AttitudeFilter, sensors: BodySensors, is_pointing: bool
) -> int:
    t = sensors.t
    if not is_pointing:
        entry.pointing_since = t
    if not is_pointing or t < entry.quiet_until:
        return Danger.NONE
    if sensors.charge < entry.below_charge:
        return Danger.LOW_CHARGE
    if estimate.is_lost:
        return Danger.UNCERTAIN
    entry.unmeasured_for = min(min(sensors.fix_age, t - estimate.field.believed_at), t - entry.pointing_since)
    limit = entry.lost_after if estimate.was_known else entry.first_lost_after
    return Danger.UNMEASURED if entry.unmeasured_for > limit else Danger.NONE
