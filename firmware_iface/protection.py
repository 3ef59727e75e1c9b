"""The keys of `[protection]`, which the servos, the gate and our controller all obey."""

from firmware_iface.common.keys import Section, flag, number

_STRETCH = 0.15  # s: long enough for a change of speed to show through a driver's lag


class TripLimits(Section):
    """When protection trips. A wheel's own limits are in `[wheel]`."""

    stale: float = number(
        0.1,
        "s",
        1e-3,
        10,
        "The age at which a reading counts as lost. At least 1.5 ticks are always allowed.",
    )
    over_speed: float = number(1.1, "", 1, 10, "The speed that trips, as a multiple of `max_speed`.")
    over_current: float = number(1.5, "", 1, 100, "The current that trips, as a multiple of `max_current`.")
    following: float = number(
        4.0, "", 2, 1e6, "How many times weaker or stronger than its model a wheel may be."
    )
    persistence: float = number(
        0.03, "s", 0, 10, "How long a limit must be passed before it trips. It is counted in whole ticks."
    )
    wrong_way: bool = flag(
        True,
        "Look for a reversed wheel. False turns off that check, which reverses a wheel's torque to test it.",
    )

    def stale_at(self, rate: float) -> float:
        return max(self.stale, 1.5 / rate)

    def persistence_at(self, rate: float) -> int:
        """Returns `persistence` in ticks."""
        return max(1, round(self.persistence * rate))


def ticks_per_stretch(rate: float) -> int:
    """Returns the number of ticks between the checks that look at a change."""
    return max(3, round(_STRETCH * rate))
