"""A table's true tilt, and whether protection tripped when that passed `air_bearing.max_tilt`."""

import math
from collections.abc import Iterator

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.common.wording import worded
from firmware_iface.events import Event
from firmware_iface.messages import Quaternion
from hil.judge.episodes import Episode, RunWarning, note
from hil.scenario.schema import Scenario
from plant.body import Body
from plant.vectors import to_inertial

_TO_TRIP = 0.5  # s that protection is given, beyond the sensor's and its own known delays
_UNSEEN = (
    "the table's true tilt passed air_bearing.max_tilt ({limit:.3g rad (°)}) at {began:g s}, and reached"
    " {worst:.3g rad (°)}, with no trip for it"
)


class TiltMonitor(Record):
    limit: float  # 0 with no air bearing
    beyond: Episode  # its worst is a tilt

    def __init__(self, scenario: Scenario) -> None:
        bearings = (scenario.air_bearing, scenario.true_air_bearing)
        self.limit = min((each.max_tilt for each in bearings if each), default=0.0)
        self.beyond = Episode()


@compiled
def tilt_of(attitude: Quaternion) -> float:
    """Returns the angle between the body's z axis and straight up."""
    x, y, z = to_inertial(attitude, (0.0, 0.0, 1.0))
    return math.atan2(math.sqrt(x * x + y * y), z)


@compiled_apart("bench")
def watch_tilt(monitor: TiltMonitor, body: Body, dt: float) -> None:
    tilt = tilt_of(body.attitude)
    if tilt > monitor.limit:
        note(monitor.beyond, body.t, body.t, dt, tilt)


class TiltJudge:
    def __init__(self, scenario: Scenario, monitor: TiltMonitor) -> None:
        self._monitor = monitor
        rate = scenario.controller.rate
        between_fixes = 1 / (scenario.sensor.attitude_rate or rate)
        persistence = scenario.protection.persistence_at(rate) / rate
        self._allowance = scenario.sensor.delay + between_fixes + persistence + _TO_TRIP
        self._trips: list[list[float]] = []  # the time of each for tilt, and of its reset

    def hear(self, event: Event) -> None:
        if event.kind == "trip" and event.details["cause"] == "tilt":
            self._trips.append([event.t, math.inf])
        elif event.kind == "reset" and self._trips:
            self._trips[-1][1] = min(self._trips[-1][1], event.t)

    def warnings(self, t: float, is_running: bool) -> Iterator[RunWarning]:
        """Yields a warning if the table has been past its limit with no trip. In mid-run, a trip may still come."""
        monitor = self._monitor
        unseen = [
            each
            for each in monitor.beyond.stretches()
            if not (is_running and t < each.start + self._allowance)
            and not any(trip <= each.end + self._allowance and each.start < end for trip, end in self._trips)
        ]
        if unseen:
            began = unseen[0].start
            message = worded(_UNSEEN, limit=monitor.limit, began=began, worst=monitor.beyond.worst)
            advice = "check the attitude sensor, and set air_bearing.max_tilt well short of the table's stop"
            yield RunWarning(began, "over_tilt", message, {"last_at": unseen[-1].end}, unseen, advice)
