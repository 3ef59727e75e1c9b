"""The limits that a wheel's own electronics enforce, whatever they are commanded. `[truth.wheel]` gives them."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.parameters import Wheel

_KEYS = ("max_voltage", "max_current", "max_speed", "max_temperature", "max_bus_voltage")
_APPROACH = 0.01  # s: the time constant of the approach to max_speed. Chosen as a tick of the default loop


class Limiter(Record):
    is_fitted: bool
    max_voltage: float  # each is infinite unless the truth gives it
    max_current: float
    max_speed: float
    max_temperature: float  # the driver shuts down at these two
    max_bus_voltage: float
    current_per_headroom: float  # the current allowed for each rad/s that is left below max_speed

    def __init__(self, wheel: Wheel, truth: Wheel | None) -> None:
        """A limit that only `[wheel]` gives is left out, as it is the servo's job to keep to that."""
        given = {key: getattr(truth, key) for key in _KEYS if truth and key in truth.model_fields_set}
        self.is_fitted = any(given.values())
        for key in _KEYS:
            setattr(self, key, given.get(key) or math.inf)
        self.current_per_headroom = wheel.inertia / (wheel.ke * _APPROACH)

    @property
    def can_shut_down(self) -> bool:
        return min(self.max_temperature, self.max_bus_voltage) < math.inf


@compiled
def limited_current(limiter: Limiter, current: float, speed: float) -> float:
    """Returns the current that it lets flow. At or past max_speed, that can only brake."""
    most = max(limiter.current_per_headroom * (limiter.max_speed - speed), 0.0)
    least = min(limiter.current_per_headroom * (-limiter.max_speed - speed), 0.0)
    return max(min(current, most, limiter.max_current), least, -limiter.max_current)
