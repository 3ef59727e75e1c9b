"""How good the attitude estimate truly is, and how long the controller went without one."""

import math
from collections.abc import Iterator

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.common.wording import worded
from firmware_iface.messages import Status
from hil.judge.episodes import RunWarning, Stretch
from hil.scenario import summary
from hil.scenario.columns import measured
from hil.scenario.schema import Scenario
from plant.body import Body
from plant.vectors import attitude_error

_LONGEST_WAIT = 3000.0  # s for a first attitude, which outlasts an eclipse in a low orbit
# Of the time inside 3σ. A sound filter has over 0.97, but a short run holds few independent errors.
_HONEST = 0.9
_LEAST_TICKS = 100
_NO_FIX = "no attitude fix came in all the {t:g s}, so the attitude was never known"
_WAITED = "from {began:g s} it was to point, but did not know its attitude for {span:.5g s}"
_NEEDS = "it takes the Sun and the field together, over 10° apart, and each well above its noise"
_OVERCONFIDENT = (
    "the estimate's error was within its own 3σ for only {share:.3g}% of the time, with an rms of {rms:.3g rad (°)}"
    " against a claim of {sigma:.3g rad (°)}"
)
_TELL_IT = "do not trust its 1σ; check the figures in [estimator], and the sensors"


def _settling_time(scenario: Scenario) -> float:
    """Returns how long the filter's first moments last, which say nothing of the rest."""
    return min(0.1 * scenario.duration, 100.0)


class EstimateMeter(Record):
    # Infinite with no estimator, and while ours has no tracker and has found no attitude.
    counts_from: float  # s
    awaits_attitude: bool  # it is in that last state, so it cannot head for its target
    asked_at: float  # since when it has been asked to point meanwhile, or NaN
    waited_from: float  # the longest such wait
    waited_for: float

    ticks: int
    square_sum: float
    variance_sum: float
    worst: float
    ticks_within: int  # three times the claimed 1σ
    first_outside: float
    last_outside: float
    was_given: bool  # on any of those ticks

    def __init__(self, scenario: Scenario) -> None:
        self.awaits_attitude = not (scenario.sensor.tracker or scenario.software)
        may_estimate = (scenario.estimator or scenario.software) and not self.awaits_attitude
        self.counts_from = _settling_time(scenario) if may_estimate else math.inf
        self.asked_at = math.nan
        self.first_outside = math.inf

    def hear_of_attitude(self, scenario: Scenario, t: float) -> None:
        """Takes in that our controller has found its attitude."""
        if self.awaits_attitude:
            self.awaits_attitude = False
            self.counts_from = t + min(_settling_time(scenario), (scenario.duration - t) / 2)

    def figures(self, status: Status) -> summary.Estimate:
        """Returns the figures. They are null if a tick had no estimate, so leaving out a bad one gains nothing."""
        rms, sigma = self._sizes()
        return {
            "since": measured(self.counts_from),
            "rms": rms,
            "worst": None if rms is None else self.worst,
            "sigma": sigma,
            "within_3_sigma": None if sigma is None else self.ticks_within / self.ticks,
            "bias": None if math.isnan(status.gyro_bias[0]) else list(status.gyro_bias),
        }

    def _sizes(self) -> list[float | None]:
        """Returns the rms of the true error, and of the claimed 1σ."""
        totals = (self.square_sum, self.variance_sum)
        return [measured(math.sqrt(total / self.ticks)) if self.ticks else None for total in totals]

    def warnings(self, has_ended: bool) -> Iterator[RunWarning]:
        if self.waited_for > _LONGEST_WAIT or (has_ended and self.awaits_attitude and self.waited_for):
            stretch = Stretch(self.waited_from, self.waited_from + self.waited_for)
            message = worded(_WAITED, began=stretch.start, span=self.waited_for)
            yield RunWarning(
                stretch.start, "attitude_unknown", message, {"last_at": stretch.end}, [stretch], _NEEDS
            )
        rms, sigma = self._sizes()
        if (
            has_ended
            and sigma is not None
            and self.ticks >= _LEAST_TICKS
            and self.ticks_within < _HONEST * self.ticks
        ):
            message = worded(_OVERCONFIDENT, share=100 * self.ticks_within / self.ticks, rms=rms, sigma=sigma)
            stretch = Stretch(self.first_outside, self.last_outside)
            yield RunWarning(stretch.start, "overconfident", message, {}, [stretch], _TELL_IT)


def of_no_fix(t: float) -> RunWarning:
    advice = "check the attitude sensor"
    return RunWarning(0.0, "attitude_unknown", worded(_NO_FIX, t=t), lasting=[Stretch(0.0, t)], advice=advice)


@compiled
def meter_wait(meter: EstimateMeter, t: float, is_asked: bool) -> None:
    """Counts a tick on which the controller has no attitude yet. `is_asked` if it is meant to point."""
    if not is_asked:
        meter.asked_at = math.nan
    elif math.isnan(meter.asked_at):
        meter.asked_at = t
    elif t - meter.asked_at > meter.waited_for:
        meter.waited_from = meter.asked_at
        meter.waited_for = t - meter.asked_at


@compiled
def meter_estimate(meter: EstimateMeter, body: Body, status: Status) -> None:
    if body.t >= meter.counts_from:
        error = attitude_error(body.attitude, status.attitude)[0]
        meter.ticks += 1
        meter.was_given |= not math.isnan(error)
        meter.worst = max(meter.worst, error)
        if error <= 3 * status.attitude_sigma:
            meter.ticks_within += 1
        else:
            meter.first_outside = min(meter.first_outside, body.t)
            meter.last_outside = body.t
        meter.square_sum += error * error
        meter.variance_sum += status.attitude_sigma * status.attitude_sigma
