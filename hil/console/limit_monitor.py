"""Early warnings, which only the console gives: what is close to a limit, before protection has to act."""

from collections.abc import Iterator

from firmware_iface.drivers.base import CELSIUS
from firmware_iface.messages import Readings
from hil.scenario.schema import Scenario

_RAISED = 0.9  # of the way to a limit
_CLEARED = 0.8  # of the same
_ROOM = 298.15  # K


class LimitMonitor:
    def __init__(self, scenario: Scenario) -> None:
        self._wheels = scenario.believed_wheels
        self._stale = scenario.protection.stale_at(scenario.controller.rate)
        self.raised: dict[str, float] = {}  # each warning that holds, and since when

    def fresh_warnings(self, readings: Readings, stored: float) -> list[str]:
        """Returns the warnings that have just been raised. `stored` is a share of the wheels' capacity."""
        fresh = []
        for warning, share in self._shares(readings, stored):
            if share >= _RAISED and warning not in self.raised:
                self.raised[warning] = readings.body.t
                fresh.append(warning)
            elif share < _CLEARED:
                self.raised.pop(warning, None)
        return fresh

    def _shares(self, readings: Readings, stored: float) -> Iterator[tuple[str, float]]:
        yield "the wheels are nearly full of momentum", stored
        for number, (wheel, reading) in enumerate(zip(self._wheels, readings.wheels), 1):
            yield f"wheel {number}: close to its top speed", abs(reading.speed) / wheel.top_speed
            if reading.has_driver:
                heat = (reading.temperature - _ROOM) / max(wheel.max_temperature - _ROOM, 1.0)
                yield f"wheel {number}: close to its limit of {wheel.max_temperature - CELSIUS:.0f} °C", heat
                yield f"wheel {number}: its telemetry is late", reading.age / (0.7 * self._stale)
