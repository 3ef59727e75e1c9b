"""Whether a slew is getting anywhere. A run is judged on that at its end, but an operator must be told at once."""

import math

import numpy as np

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from hil.judge.envelope import Envelope
from hil.scenario.schema import Scenario

_INTERVAL = 1.0  # s between two looks at the error
_LEAST_TICKS = 10  # the same, for a slow loop
_LEAST_HORIZON = 300.0  # s within which the error must be set to close
_HALF_TURNS = 20.0  # the same, in the times that the wheels need for a half turn
_WORKING = 0.02  # of the wheels' acceleration: less than this may be noise
_GATHERING_SPEED = 60.0  # s at the start, in which any acceleration counts
_BRAKES_SOONER = 5.0  # times within the horizon: a body that will stop so soon is only overshooting
_OVERSHOOT = 0.5  # of the turn. A sound step slew on weak wheels overshoots by a quarter
_AT_REST = 0.1  # twice the share of the turn within which the body could have stopped
_FAR = 10.0  # tolerances
_LOOKS_IF_FAR = 3  # in a row with no progress
_LOOKS_IF_NEAR = 60  # the same: an integral takes its time over the last of the error


class Progress(Record):
    interval: float
    horizon: float
    acceleration: float  # that the wheels can give
    is_hopeless: bool  # the gains in force cannot settle

    began: float
    most_rebound: float  # infinite, unless it is a long turn from about rest
    least_error: float
    has_overshot: bool
    looked_at: float
    error: float  # these two at the last look
    drift: float
    closing_rate: float  # since the look before, or NaN
    idle_looks: int  # in a row
    is_stalled: bool  # until it arrives, or is given another target or other gains
    stalled_at: float
    farthest: float  # since then

    def __init__(self, scenario: Scenario) -> None:
        if not scenario.is_turned_by_wheels:  # so nothing says how soon it should get there
            self.interval = math.inf
            return
        wheels = Envelope(scenario.believed_wheels)
        inertia = float(np.linalg.eigvalsh(scenario.spacecraft.tensor)[-1])
        acceleration = wheels.least(wheels.torques) / inertia
        rate = min(wheels.least(wheels.momenta) / inertia, scenario.controller.max_rate or math.inf)
        self.interval = max(_INTERVAL, _LEAST_TICKS / scenario.controller.rate)
        self.horizon = max(_LEAST_HORIZON, _HALF_TURNS * (math.pi / rate + math.sqrt(math.pi / acceleration)))
        self.acceleration = acceleration


@compiled
def restart_progress(progress: Progress, t: float, error: float) -> None:
    progress.began = t
    progress.most_rebound = math.inf
    progress.least_error = error
    progress.has_overshot = False
    progress.looked_at = t
    progress.error = error
    progress.closing_rate = math.nan
    progress.idle_looks = 0
    progress.is_stalled = False
    progress.farthest = 0.0


@compiled
def watch_progress(progress: Progress, t: float, error: float, drift: float, tolerance: float) -> None:
    """Takes in an error that is beyond the tolerance, and how fast the body turns from where it should be."""
    if (
        progress.looked_at == t
        and error > _FAR * tolerance
        and drift * drift < _AT_REST * progress.acceleration * error
    ):
        progress.most_rebound = _OVERSHOOT * error
    progress.least_error = min(progress.least_error, error)
    progress.has_overshot |= error - progress.least_error > progress.most_rebound
    span = t - progress.looked_at
    if span >= progress.interval:
        rate = (progress.error - error) / span
        acceleration = (rate - progress.closing_rate) / span
        closed = rate * progress.horizon
        least = 0.0 if t < progress.began + _GATHERING_SPEED else _WORKING * progress.acceleration
        if acceleration > least:
            closed += acceleration * progress.horizon**2 / 2
        is_braking = (progress.drift - drift) / span * progress.horizon > _BRAKES_SOONER * drift > 0
        is_idle = closed < error - tolerance and not (is_braking or math.isnan(acceleration))
        progress.idle_looks = progress.idle_looks + 1 if is_idle else 0
        looks = _LOOKS_IF_FAR if error > _FAR * tolerance else _LOOKS_IF_NEAR
        is_stalled = progress.idle_looks >= looks or progress.is_hopeless or progress.has_overshot
        if is_stalled and not progress.is_stalled:
            progress.is_stalled = True
            progress.stalled_at = t
        progress.looked_at = t
        progress.error = error
        progress.closing_rate = rate
        progress.drift = drift
    if progress.is_stalled:
        progress.farthest = max(progress.farthest, error)
