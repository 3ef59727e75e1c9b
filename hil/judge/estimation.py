"""How good the attitude estimate truly is."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import Status
from hil.scenario import summary
from hil.scenario.columns import measured
from hil.scenario.schema import Scenario
from plant.body import Body
from plant.vectors import attitude_error


def first_counted(scenario: Scenario) -> float:
    """Returns the time from which the estimate counts. The filter's first moments say nothing of the rest."""
    return min(0.1 * scenario.duration, 100.0)


class EstimateMeter(Record):
    counts_from: float  # s. Infinite with no estimator
    ticks: int
    square_sum: float
    variance_sum: float
    worst: float
    ticks_within: int  # three times the claimed 1σ
    was_given: bool  # on any of those ticks

    def figures(self, status: Status) -> summary.Estimate:
        """Returns the figures. They are null if a tick had no estimate, so leaving out a bad one gains nothing."""
        rms, sigma = (
            measured(math.sqrt(total / self.ticks)) if self.ticks else None
            for total in (self.square_sum, self.variance_sum)
        )
        return {
            "rms": rms,
            "worst": None if rms is None else self.worst,
            "sigma": sigma,
            "within_3_sigma": None if sigma is None else self.ticks_within / self.ticks,
            "bias": None if math.isnan(status.gyro_bias[0]) else list(status.gyro_bias),
        }


@compiled
def meter_estimate(meter: EstimateMeter, body: Body, status: Status) -> None:
    if body.t >= meter.counts_from:
        error = attitude_error(body.attitude, status.attitude)[0]
        meter.ticks += 1
        meter.was_given |= not math.isnan(error)
        meter.worst = max(meter.worst, error)
        meter.ticks_within += error <= 3 * status.attitude_sigma
        meter.square_sum += error * error
        meter.variance_sum += status.attitude_sigma * status.attitude_sigma
