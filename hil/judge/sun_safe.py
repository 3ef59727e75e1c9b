"""Whether `sun_safe` truly finds the Sun, and whether it cuts a requirement short."""

import math
from collections.abc import Iterator, Sequence

from controller.aim import Aim
from firmware_iface.common.compiling import compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.common.wording import worded
from firmware_iface.events import Event
from hil.judge.episodes import Episode, RunWarning, Stretch, note
from hil.judge.target import AskedTarget, measure_error, target_of
from hil.judge.timeline import Timeline
from hil.scenario.expectation import Expectation
from hil.scenario.schema import Scenario
from plant.tick import Plant

# The commands that end the mode.
LEAVING = ("point", "speed", "voltage", "characterize", "detumble", "safe")
_ON_THE_SUN = math.radians(20)  # albedo may take 9° of this, and a panel still has 94% of its power
_LONGEST_SEARCH = 900.0  # s of sunlight
_OFF = "in sun_safe, the axis was up to {off:.3g rad (°)} from the Sun for {span:.4g s} of sunlight, from {began:g s}"
_ENDED = "the run ended at {t:g s} in sun_safe, with the axis {off:.3g rad (°)} from the Sun"
_ADVICE = "check that the Sun sensors see that way, and that the wheels can hold the tumble"
_CUT_SHORT = ", so the target that {what} is about was not held; if you mean that, expect the event sun_safe"


class SunMonitor(Record):
    is_on: bool  # the mode is in force
    target: AskedTarget
    allowed: float  # rad

    has_found: bool
    off_from: float
    off_for: float  # s of sunlight since then
    longest: float
    lost: Episode

    def __init__(self, scenario: Scenario) -> None:
        self.allowed = max(_ON_THE_SUN, scenario.target.tolerance)
        self.lost = Episode()

    def begin(self, scenario: Scenario, t: float) -> None:
        if not self.is_on:
            self.target = target_of(Aim(track="sun", axis=scenario.sun_axis), scenario)
            self.is_on = True
            self.has_found = False
            self.off_from = t
            self.off_for = 0.0

    def warnings(self, plant: Plant, has_ended: bool) -> Iterator[RunWarning]:
        t, error = plant.body.t, self.target.error
        if stretches := self.lost.stretches():
            began = stretches[0].start
            message = worded(_OFF, off=self.lost.worst, span=self.longest, began=began)
            yield RunWarning(
                began, "sun_not_found", message, {"last_at": self.lost.last_at}, stretches, _ADVICE
            )
        elif has_ended and self.is_on and error > self.allowed and (self.off_for or not self.has_found):
            stretch = Stretch(self.off_from, t)
            advice = "give it a longer duration, " + (
                "or " + _ADVICE if self.off_for else "as it was in eclipse"
            )
            yield RunWarning(
                stretch.start, "sun_not_found", worded(_ENDED, t=t, off=error), {}, [stretch], advice
            )


@compiled_apart("sensors")
def watch_sun(sun: SunMonitor, plant: Plant, dt: float) -> None:
    """Measures the axis against the true Sun. In eclipse it may drift."""
    t = plant.body.t
    measure_error(sun.target, plant, dt)
    if sun.target.error <= sun.allowed:
        sun.has_found = True
        sun.off_from = t
        sun.off_for = 0.0
    elif not plant.environment.is_in_shadow:
        sun.off_for += dt
        sun.longest = max(sun.longest, sun.off_for)
        if sun.off_for > _LONGEST_SEARCH:
            note(sun.lost, sun.off_from, t, dt, sun.target.error)


def why_it_cuts_short(
    entry: Event, events: Sequence[Event], expectations: Sequence[Expectation], timeline: Timeline
) -> str:
    """Returns a failure if a bound on pointing was in force after this entry, which nobody commanded, or else "".

    From then on the error is from the Sun, so such a bound could be met with its own target given up.
    """
    left = (each.t for each in events if each.kind == "command" and each.details.get("do") in LEAVING)
    end = next((t for t in left if t > entry.t), math.inf)
    for expectation in expectations:
        was_running = timeline.spans(expectation.in_phase, entry.t, entry.t)
        if expectation.bounds_pointing and was_running and any(timeline.windows(expectation, entry.t, end)):
            what = f'"{expectation.name}"' if expectation.name else "an expectation"
            return entry.message + _CUT_SHORT.format(what=what)
    return ""
