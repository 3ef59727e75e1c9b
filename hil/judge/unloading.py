"""The software's claims that it is unloading, and that it has unloaded, each held against the true momentum."""

import math
from collections.abc import Iterator

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.common.wording import worded
from firmware_iface.events import Event
from hil.judge.envelope import Envelope
from hil.judge.momentum import momentum_in_use
from hil.judge.monitors import Monitors
from hil.scenario.schema import Scenario
from plant.body import Body, momentum_of
from plant.vectors import norm

_EARLY = 0.5  # of unloading.start: software knows the momentum only as well as its constants
_PROGRESS = 0.01  # of the capacity
_LEFT_OVER = 0.1  # of the capacity, for the errors of the sensors
_STOPPING = 10.0  # times as long as at full torque: a wheel's speed dies away slowly at the end
_WAITING = 60.0  # s more, for a slow loop
_NOT_EMPTY = (
    "the software called the wheels unloaded at {t:g s}, but {momentum:.4g N·m·s} ({share:.0%} full) was truly left;"
    " check what it knows of the momentum"
)
_STILL_FULL = (
    "the unloading that was commanded at {began:g s} had left {momentum:.4g N·m·s} ({share:.0%} full) at {t:g s};"
    " check how the software unloads, or give it more time"
)
_UNFINISHED = (
    "the run ended at {t:g s}, in the unloading that was commanded at {began:g s}; give it a longer duration"
)
_NOT_POINTING = (
    "the run ended at {t:g s}, in an unloading that had stopped the pointing; give it a longer duration"
)


class UnloadingMonitor(Record):
    has_thrusters: bool  # that unload the wheels
    stops_wheels: bool
    starts_from: float  # the least share of the capacity at which software may start by itself
    ends_at: float  # the largest at which it may stop, less `smallest_impulse`
    smallest_impulse: float
    timeout: float  # the longest that it may go without progress

    is_commanded: bool  # and has not finished
    commanded_at: float
    has_begun: bool  # with good cause
    lowest: float  # the momentum at its last progress
    deadline: float
    is_believed: bool

    def __init__(self, scenario: Scenario) -> None:
        settings = scenario.unloading
        thrusters = scenario.true_thrusters
        wheels = Envelope(scenario.believed_wheels)
        heavier = max(1.0, Envelope(scenario.true_wheels).capacity / wheels.capacity)
        self.ends_at = (0.0 if settings.method == "stop" else settings.end * heavier) + _LEFT_OVER
        if not (thrusters and scenario.thrusters) or settings.method == "magnetic":
            return
        self.has_thrusters = True
        self.stops_wheels = settings.method == "stop"
        self.starts_from = _EARLY * settings.start
        self.smallest_impulse = math.hypot(*thrusters.torques[-scenario.axes :]) * thrusters.min_on_time
        stopping = _STOPPING * float(max(wheels.momenta / wheels.torques, default=0.0))
        self.timeout = _WAITING + stopping + wheels.capacity / min(scenario.thrusters.torques)

    def why_not_unloaded(self, body: Body, monitors: Monitors, is_claimed: bool = True) -> str:
        """Returns why the wheels cannot be called unloaded now, or "" if they can. Outside software claims nothing."""
        left = min(norm(momentum_of(body)), norm(momentum_in_use(body, monitors.wheels)))
        if left <= self.ends_at * monitors.capacity + self.smallest_impulse:
            return ""
        template = _NOT_EMPTY if is_claimed else _STILL_FULL
        return worded(
            template, began=self.commanded_at, t=body.t, momentum=left, share=left / monitors.capacity
        )

    def unfinished(self, t: float) -> Iterator[Event]:
        if self.is_commanded:
            yield Event(t, "unloading_unfinished", worded(_UNFINISHED, t=t, began=self.commanded_at))
        elif self.is_believed and self.stops_wheels:
            yield Event(t, "unloading_unfinished", worded(_NOT_POINTING, t=t))


@compiled
def watch_unloading(unloading: UnloadingMonitor, body: Body, capacity: float, is_claimed: bool) -> None:
    """Believes the claim if it was commanded or the wheels are truly filling, and only while the momentum falls."""
    if not is_claimed:
        unloading.has_begun = unloading.is_believed = False
        return
    momentum = norm(momentum_of(body))
    if not unloading.has_begun:
        unloading.has_begun = unloading.is_commanded or momentum >= unloading.starts_from * capacity
        unloading.lowest = math.inf
    if momentum < unloading.lowest - _PROGRESS * capacity:
        unloading.lowest = momentum
        unloading.deadline = body.t + unloading.timeout
    unloading.is_believed = unloading.has_begun and body.t <= unloading.deadline
