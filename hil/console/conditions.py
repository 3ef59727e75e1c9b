"""The warnings that only the console gives: what is near a limit, a fault in `safe`, and lately missed ticks."""

import math
from collections.abc import Iterator
from dataclasses import replace

from firmware_iface.common.wording import worded
from firmware_iface.messages import ZERO
from hil.flight.loop import Flight
from hil.judge.alarms import Alarm
from hil.judge.episodes import RunWarning
from hil.judge.responses import advice_for
from hil.judge.warnings import LONGEST_STALL, from_timing
from hil.servos.findings import NO_WHEEL
from plant.vectors import add_scaled

_RAISED = 0.9  # of the way to a limit
_CLEARED = 0.8  # of the same
_ROOM = 298.15  # K
_LATE = 0.7  # of the age at which telemetry is stale
_RECENT = 10.0  # s over which missed ticks are counted, as a long run would hide a bad spell
_OF_HEAT = "let the motor cool: ask less torque of it, or press SAFE"
_OF_DELAY = "check the link's cable, and close other programs"


def stored_momentum(flight: Flight) -> float:
    """Returns the size of the momentum that the wheels hold together, by their readings."""
    stored = ZERO
    for wheel, state in zip(flight.scenario.believed_wheels, flight.chain.software.sensors.wheels):
        stored = add_scaled(stored, wheel.axis, wheel.inertia * state.speed)
    return math.hypot(*stored)


class Conditions:
    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        scenario = flight.scenario
        self._stale = scenario.protection.stale_at(scenario.controller.rate)
        self._hot = [
            worded("close to its limit of {limit:.0f °C}", limit=wheel.max_temperature)
            for wheel in scenario.believed_wheels
        ]
        self._near: dict[str, RunWarning] = {}  # the latest of each
        self._raised: set[str] = set()
        self._counted_at = 0.0
        self._missed = 0
        self._longest_stall = 0.0

    def watch_limits(self) -> None:
        """Notes what is near a limit. Call it after each block of ticks."""
        t = self._flight.t
        for wheel, finding, share, advice in self._shares():
            message = f"wheel {wheel}: " + finding if wheel else finding
            if share >= (_CLEARED if message in self._raised else _RAISED):
                details: dict[str, float | str] = {"last_at": t, **({"wheel": wheel} if wheel else {})}
                advice = advice or self._advice_of_speed()
                self._near[message] = RunWarning(t, "near_limit", message, details, (), advice, message)
                self._raised.add(message)
            else:
                self._raised.discard(message)

    def _shares(self) -> Iterator[tuple[int, str, float, str]]:
        """Yields each wheel's number or 0, a finding, how near its limit is, and any advice that always fits."""
        flight = self._flight
        stored = stored_momentum(flight) / flight.judge.state.monitors.capacity
        yield 0, "the wheels are nearly full of momentum", stored, ""
        wheels = zip(flight.scenario.believed_wheels, flight.chain.state.readings.wheels, self._hot)
        for number, (wheel, reading, hot) in enumerate(wheels, 1):
            yield number, "close to its top speed", abs(reading.speed) / wheel.top_speed, ""
            if reading.has_driver and not reading.in_bootloader:
                yield (
                    number,
                    hot,
                    (reading.temperature - _ROOM) / max(wheel.max_temperature - _ROOM, 1.0),
                    _OF_HEAT,
                )
                yield number, "its telemetry is late", reading.age / (_LATE * self._stale), _OF_DELAY

    def _advice_of_speed(self) -> str:
        judge = self._flight.judge
        mode = self._flight.chain.executive.mode
        if mode in ("speed", "voltage"):
            return f"command a lower {mode}"
        if mode in ("safe", "detumble", "characterize", "unload"):
            return "wait for the wheels to slow down"
        return judge.adviser.of_fast_wheels(judge.state.t)

    def warnings(self, holding: list[Alarm]) -> Iterator[RunWarning]:
        """Yields those that hold, or have held. A fault that one of `holding` tells of is left out."""
        yield from self._near.values()
        yield from self._of_timing()
        if self._flight.chain.executive.mode == "safe":
            stopped = (alarm.source for alarm in holding if alarm.name in ("trip", "wheel_failed"))
            yield from self._of_faults(
                {(each.details.get("wheel"), each.details["cause"]) for each in stopped}
            )

    def _of_faults(self, told: set[tuple[object, object]]) -> Iterator[RunWarning]:
        t = self._flight.t
        for finding in self._flight.chain.state.servos.findings.listed():
            wheel = None if finding.wheel == NO_WHEEL else finding.wheel + 1
            if (wheel, finding.cause) not in told:
                details: dict[str, float | str] = {"last_at": t, **({"wheel": wheel} if wheel else {})}
                advice = advice_for("device_fault", finding.cause)
                yield RunWarning(
                    t, "device_fault", finding.message, details, (), advice, f"{wheel} {finding.cause}"
                )

    def _of_timing(self) -> Iterator[RunWarning]:
        """Yields a warning after a long stall, or at the end of a period in which many ticks were missed."""
        t = self._flight.t
        timing = self._flight.timing()
        span = t - self._counted_at
        stall = timing["longest_stall"] * (timing["longest_stall"] > self._longest_stall)
        self._longest_stall = timing["longest_stall"]
        if span < _RECENT and stall <= LONGEST_STALL:
            return
        missed = timing["missed"] - self._missed
        ticks = round(span * self._flight.scenario.controller.rate - missed)
        for warning in from_timing(
            timing | {"missed": missed, "longest_stall": stall}, ticks, round(span, 1)
        ):
            yield replace(warning, t=t, details={"last_at": t}, lasting=())
        self._counted_at = t
        self._missed = timing["missed"]
