"""When the star tracker was blinded, and whether it was needed then."""

import math
from collections.abc import Iterator, Sequence

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.common.wording import worded
from firmware_iface.messages import Status
from hil.judge.episodes import MOST_SPANS, Episode, RunWarning, Stretch, note
from hil.judge.monitors import Monitors
from hil.judge.target import AskedTarget, drift_from
from hil.scenario import summary
from hil.scenario.schema import Scenario
from plant.star_tracker import Blinding
from plant.tick import Plant
from plant.vectors import attitude_error

_MISLED = 0.5  # of the tolerance: an error of knowledge that leaves too little for all else
_LEAST_MISLED = 5.0  # s, so that a start or the end of a slew is no cause
_LEAST_HELD = 60.0  # s on a target with no fix at all
_STEADY_FOR = 60.0  # s: a body that would not change its error by its own size in this time is not slewing
_LINGERS = 5.0  # s after it, for which blindness still explains an error
_BY = {Blinding.SUN: "the Sun", Blinding.LIMB: "the Earth's limb", Blinding.RATE: "the body's rate"}
_CURES = {
    Blinding.SUN: "move sensor.boresight, roll the target with second, or try a smaller sensor.sun_exclusion",
    Blinding.LIMB: "move sensor.boresight, roll the target with second, or try a smaller sensor.limb_exclusion",
    Blinding.RATE: "turn more slowly, or try a higher sensor.max_rate",
}
_NEEDED = "the star tracker was blinded by {by} when it was needed, from {began:g s}, for {span:.4g s} in all"
_OFF = ", and the attitude was then up to {off:.3g rad (°)} from what the software believed"


class Blindness(Record):
    """Of one cause."""

    always: Episode
    needed: Episode  # its worst is an error of knowledge
    needed_for: float  # s


class TrackerMonitor(Record):
    causes: Sequence[Blindness]  # by Blinding. There are none if it cannot be blinded
    blind_for: float  # s in all
    spell: float  # s of the present one
    longest: float

    acquired_at: float  # when the present target was given
    # Since when it has been held with no fix. NaN before it is held, and infinite after a fix.
    held_from: float
    held_until: float
    held_cause: int

    def __init__(self, scenario: Scenario) -> None:
        self.held_from = math.nan
        if scenario.sensor.can_be_blinded:
            self.causes = [Blindness(Episode(), Episode()) for _ in Blinding]

    def figures(self, t: float) -> summary.Tracker:
        return {"blind": self.blind_for / t if t else None, "longest_blind": self.longest}

    def warnings(self, has_ended: bool) -> Iterator[RunWarning]:
        for cause, blindness in list(zip(Blinding, self.causes))[1:]:
            needed, span = blindness.needed, blindness.needed_for
            stretches = needed.stretches()
            held = self.held_until - self.held_from
            if has_ended and cause == self.held_cause and held >= _LEAST_HELD:
                stretches.append(Stretch(self.held_from, self.held_until))
                span = max(span, held)
            if span >= _LEAST_MISLED:
                began = min(stretch.start for stretch in stretches)
                message = worded(_NEEDED, by=_BY[cause], began=began, span=span)
                message += worded(_OFF, off=needed.worst) if needed.worst else ""
                details: dict[str, float | str] = {"last_at": max(stretch.end for stretch in stretches)}
                yield RunWarning(
                    began, "tracker_blind", message, details, stretches, _CURES[cause], cause.name
                )

    def cause_at(self, t: float) -> str:
        """Returns words to add to a failure at that time, or "" if the tracker was not blind then."""
        for cause, blindness in zip(Blinding, self.causes):
            is_exact = blindness.always.count < MOST_SPANS
            if is_exact and any(
                start <= t <= end + _LINGERS for start, end, _ in blindness.always.stretches()
            ):
                return f", while the star tracker was blinded by {_BY[cause]}"
        return ""


@compiled_apart("sensors")
def watch_tracker(
    tracker: TrackerMonitor, plant: Plant, status: Status, target: AskedTarget, monitors: Monitors
) -> None:
    t = plant.body.t
    dt = monitors.dt
    if monitors.acquisition.began != tracker.acquired_at or not monitors.was_pointing:
        _leave_target(tracker, monitors.acquisition.began)
    if t >= plant.sensor.blind_until:
        tracker.spell = 0.0
        if tracker.held_from != math.inf and _is_holding(plant, target, monitors):
            tracker.held_from = math.inf
        return
    blindness = tracker.causes[plant.star_tracker.cause]
    tracker.blind_for += dt
    tracker.spell += dt
    tracker.longest = max(tracker.longest, tracker.spell)
    note(blindness.always, t, t, dt, 0.0)
    if not _is_holding(plant, target, monitors):
        return
    tracker.held_from = t if math.isnan(tracker.held_from) else tracker.held_from
    tracker.held_until = t
    tracker.held_cause = plant.star_tracker.cause
    unknown = attitude_error(status.attitude, plant.body.attitude)[0]  # NaN if the software gives no estimate
    is_misled = (
        target.error > monitors.tolerance if math.isnan(unknown) else unknown > _MISLED * monitors.tolerance
    )
    if is_misled:
        note(blindness.needed, t, t, _STEADY_FOR, unknown)
        blindness.needed_for += dt


@compiled
def _is_holding(plant: Plant, target: AskedTarget, monitors: Monitors) -> bool:
    """Returns whether the body is meant to point, and is not on its way."""
    if not monitors.was_pointing:
        return False
    is_steady = drift_from(target, plant.body) * _STEADY_FOR < max(target.error, monitors.tolerance)
    return is_steady or monitors.acquisition.lost_beyond < math.inf


@compiled
def _leave_target(tracker: TrackerMonitor, acquired_at: float) -> None:
    """Notes a target that was held with no fix at all, and begins to watch the next."""
    held = tracker.held_until - tracker.held_from
    if held >= _LEAST_HELD:
        blindness = tracker.causes[tracker.held_cause]
        note(blindness.needed, tracker.held_from, tracker.held_until, _STEADY_FOR, 0.0)
        blindness.needed_for = max(blindness.needed_for, held)
    tracker.acquired_at = acquired_at
    tracker.held_from = math.nan
