"""What the estimator knows: the attitude, the sensors' errors, and how uncertain those are.

The attitude's error is kept in inertial axes, where only the gyro's errors move it. So the covariance can wait for the
next measurement.
"""

import math
from enum import IntEnum, auto

from controller.attitude.kalman import (
    Kalman,
    Part,
    add_variance,
    covariance,
    reset_covariance,
    set_covariance,
    spread,
    variance_of,
)
from controller.matrices import matrix_sum
from controller.parameters import Configuration, Estimator
from controller.vectors import composed, dot, normalised, scaled, sub, turn_by
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Quaternion, Vector

# No sensor is perfect, and a filter that is told so would reject sound readings for its own rounding.
_LEAST_FIX = 1e-6  # rad
_LEAST_WALK = 1e-7  # rad/√s
_LEAST_BIAS_WALK = 1e-9  # rad/s/√s
_GOOD_BIAS = 1e-4  # rad/s of 1σ, which makes 12° in an eclipse
_BLIND_AFTER = 2.5  # fixes
_ALBEDO_MEMORY = 1000.0  # s. Its error changes with the place, so within about a sixth of a low orbit
_JUMP_MEMORY = 20.0  # s, of a slew
_ORBIT_MEMORY = 1e5  # s. An old orbit's error changes over about a day

WILD = 50.0  # the square of a residual in σ, which a sound reading passes once in 1e10
WILD_IN_A_ROW = 5  # then it may be the filter that is wrong
SAG_MARGIN = 4.0  # on its variance, as the sag has the same sign from one reading to the next
UNKNOWN = 1.0  # rad² on each axis, of an attitude that is not known
BIAS = 1  # the place of the gyro's bias among the filter's parts


class EstimatorEvent(IntEnum):
    NONE = 0
    REJECTED = auto()
    RESTARTED = auto()
    FIXES_LOST = auto()
    FIXES_BACK = auto()
    LOST = auto()
    FOUND = auto()


class Source(IntEnum):
    TRACKER = 0
    SUN = auto()
    FIELD = auto()


class DirectionSensor(Record):
    """The Sun sensor or the magnetometer."""

    source: int
    is_used: bool
    noise: float  # rad or T
    due_at: float
    believed_at: float
    rejected: int  # readings in a row


class AttitudeFilter(Record):
    is_filtering: bool
    has_tracker: bool
    fix_variance: float  # across the boresight
    roll_variance: float
    boresight: Vector
    mounting_variance: float  # of the tracker's whole angle, which no reading can correct
    sample_variance: float  # of the gyro
    walk: float  # the variance that a second adds to the angle, and to the bias
    bias_walk: float
    blind_after: float  # s
    lost_sigma: float
    axes: int
    period: float  # of a tick
    delay: float  # s of the sensor's, which the filter makes up for
    off_tick: float  # the share of a kink's variance that the delay hides, by falling between two ticks
    jitter: float  # s by which a sample's age is not known
    sag: float  # the angle that the gyro may miss, for each rad/s by which the rate changes
    uses_directions: bool
    sun: DirectionSensor
    field: DirectionSensor

    kalman: Kalman
    # The places of its other parts. The tracker defines the axes, so `mounting` turns the other sensors into them.
    rate_scale: int
    mounting: int
    sun_error: int  # these two are inertial
    sun_jumps: int
    field_bias: int
    field_scale: int
    along_track: int  # only its x is used. It moves the field's model, and not the target
    has_rate_errors: bool  # of scale or of mounting

    has_started: bool
    is_aligned: bool  # the filter has been started from a fix, or from two directions
    awaits_fix: bool  # the attitude is not known, and `attitude` may only follow the turns since the start
    was_known: bool
    is_lost: bool  # it was known, and is no longer
    as_read: Quaternion  # the attitude when the sensor took its reading
    attitude: Quaternion  # now
    rate: Vector
    sigma: float  # the root of the mean square that it expects of its angle from the truth, or NaN
    gyro: Vector  # the last sample, and its change from the one before
    gyro_change: Vector
    gyro_at_fix: Vector
    steady_gyro: Vector
    since_fix: float  # s since the last reading that was believed

    span: float  # since the covariance was brought up to date
    roughness: float  # the variance that the gyro has missed between its samples
    uncertainty: float  # what it may have missed since the last fix. It counts only if the next one is off

    model_field: Vector  # as it was at `model_at`
    model_at: float
    field_gradient: Vector  # T/m along the track. It is zero until it is known

    residual: float  # rad, of the last fix or ignored reading
    source: int  # of that
    rejected: int  # fixes in a row
    is_blind: bool
    event: int  # of this tick, for the executive

    def __init__(self, configuration: Configuration) -> None:
        sensing = configuration.sensing
        self.has_tracker = sensing.has_tracker
        self.period = 1 / configuration.tuning.rate
        self.axes = configuration.spacecraft.axes
        self.blind_after = _BLIND_AFTER * max(configuration.fix_period, self.period)
        self.blind_after = self.blind_after if sensing.has_tracker else math.inf
        self.awaits_fix = True
        self.sigma = math.nan
        self.sun.believed_at = self.field.believed_at = -math.inf
        self.kalman = Kalman([Part(), Part()])
        if configuration.estimator:
            self._take_figures(configuration.estimator, configuration)
            self._choose_parts(configuration.estimator, sensing.sun_jumps)

    def _take_figures(self, settings: Estimator, configuration: Configuration) -> None:
        period = self.period
        sensing = configuration.sensing
        self.is_filtering = True
        self.lost_sigma = settings.lost_sigma
        self.fix_variance = max(settings.angle_noise or 0.0, _LEAST_FIX) ** 2
        self.roll_variance = max(settings.roll_noise or 0.0, _LEAST_FIX) ** 2
        self.boresight = sensing.boresight
        self.mounting_variance = self.axes * (settings.misalignment or 0.0) ** 2
        self.sample_variance = (settings.rate_noise or 0.0) ** 2
        self.walk = max(self.sample_variance * period, _LEAST_WALK**2)
        self.bias_walk = max(settings.bias_walk or 0.0, _LEAST_BIAS_WALK) ** 2
        self.delay = configuration.delay
        part = self.delay / period % 1
        self.off_tick = part * (1 - part)
        self.jitter = configuration.jitter
        # Under a held voltage a wheel's torque sags with its time constant τ, which no sample shows. That
        # loses period²/12τ of the change in rate.
        quickest = min(wheel.inertia * wheel.resistance / wheel.ke**2 for wheel in configuration.wheels)
        self.sag = period * min(period / (12 * quickest), 0.5)
        self.sun.source = Source.SUN
        self.sun.is_used = sensing.uses_sun
        self.sun.noise = settings.sun_noise or 0.0
        self.field.source = Source.FIELD
        self.field.is_used = sensing.uses_field
        self.field.noise = settings.field_noise or 0.0
        self.uses_directions = sensing.uses_sun or sensing.uses_field

    def _choose_parts(self, settings: Estimator, sun_jumps: float) -> None:
        """Gives the filter a part for each error that it has been told of."""
        of_field = self.field.is_used
        errors = {
            "rate_scale": Part((settings.rate_scale or 0.0) ** 2, turns_attitude=True),
            "mounting": Part((settings.misalignment or 0.0) ** 2, turns_attitude=True),
            "sun_error": Part(self.sun.is_used * (settings.sun_error or 0.0) ** 2, _ALBEDO_MEMORY),
            "sun_jumps": Part(self.sun.is_used * sun_jumps**2, _JUMP_MEMORY),
            "field_bias": Part(of_field * (settings.field_bias or 0.0) ** 2),
            "field_scale": Part(of_field * (settings.field_scale or 0.0) ** 2),
            "along_track": Part(of_field * (settings.along_track_error or 0.0) ** 2, _ORBIT_MEMORY),
        }
        told = [name for name, part in errors.items() if part.variance]
        for name in errors:
            setattr(self, name, BIAS + 1 + (told.index(name) if name in told else len(told)))
        bias = Part(settings.first_bias**2, turns_attitude=True)
        self.kalman = Kalman([Part(), bias, *(errors[name] for name in told)])
        self.has_rate_errors = bool(settings.rate_scale or settings.misalignment)

    @property
    def bias(self) -> Vector:
        return self.kalman.parts[BIAS].value


@compiled
def restart(estimate: AttitudeFilter, attitude: Quaternion, variance: float, drift: float) -> None:
    """Starts again from `attitude`. `drift` is the rate at which readings ran away, as a larger bias would explain."""
    kalman = estimate.kalman
    estimate.has_started = True
    estimate.as_read = attitude
    estimate.rejected = estimate.sun.rejected = estimate.field.rejected = 0
    for index in range(BIAS + 1, kalman.count):
        kalman.parts[index].value = ZERO
    reset_covariance(kalman)
    add_variance(kalman, 0, variance)
    add_variance(kalman, BIAS, drift * drift)
    estimate.span = 0.0
    estimate.roughness = 0.0
    estimate.gyro_at_fix = estimate.gyro
    estimate.since_fix = 0.0
    estimate.uncertainty = 0.0


@compiled
def spread_covariance(estimate: AttitudeFilter, more: float) -> None:
    """Brings the covariance up to date, and adds `more` to the angle's variance."""
    kalman = estimate.kalman
    effect = kalman.parts[BIAS].effect
    span = estimate.span
    walked = estimate.bias_walk * span
    spread(kalman, span)
    add_variance(kalman, 0, estimate.walk * span + walked * span * span / 3 + estimate.roughness + more)
    add_variance(kalman, BIAS, walked)
    set_covariance(kalman, 0, BIAS, matrix_sum(covariance(kalman, 0, BIAS), effect, walked / 2))
    estimate.span = 0.0
    estimate.roughness = 0.0


@compiled
def turn_estimate(estimate: AttitudeFilter, turn: Vector) -> None:
    """Corrects the attitude by an inertial rotation vector, for a reading that was believed."""
    estimate.as_read = normalised(composed(turn_by(turn), estimate.as_read))
    estimate.since_fix = 0.0


@compiled
def present_attitude(estimate: AttitudeFilter) -> Quaternion:
    if estimate.delay:
        return composed(estimate.as_read, turn_by(scaled(estimate.rate, estimate.delay)))
    return estimate.as_read


@compiled
def angle_variance(estimate: AttitudeFilter) -> float:
    """Returns the mean square that the filter expects of the angle between its estimate and the truth."""
    kalman = estimate.kalman
    span = estimate.span
    of_angle = covariance(kalman, 0, 0)
    of_bias = covariance(kalman, BIAS, BIAS)
    shared = covariance(kalman, 0, BIAS)
    variance = estimate.mounting_variance
    for axis in range(3 - estimate.axes, 3):
        variance += of_angle[axis][axis] + of_bias[axis][axis] * span * span
        variance += 2 * dot(kalman.parts[BIAS].effect[axis], shared[axis])
    for index in range(BIAS + 1, kalman.count):
        x, y, z = kalman.parts[index].effect
        variance += (dot(x, x) + dot(y, y) + dot(z, z)) * variance_of(kalman, index) / 3
    each = estimate.walk * span + estimate.roughness + estimate.sample_variance * estimate.delay**2
    return variance + delay_variance(estimate) + sag_variance(estimate) + estimate.axes * each


@compiled
def knows_bias(estimate: AttitudeFilter) -> bool:
    return estimate.is_aligned and 0 < variance_of(estimate.kalman, BIAS) < _GOOD_BIAS**2


@compiled
def delay_variance(estimate: AttitudeFilter) -> float:
    """Returns what a change of rate during the sensor's delay may hide."""
    return beyond_noise(estimate, estimate.gyro_change) * (estimate.delay**2 / estimate.period) ** 2


@compiled
def jitter_variance(estimate: AttitudeFilter) -> float:
    """Returns what the doubt about a sample's age may hide."""
    return dot(estimate.rate, estimate.rate) * estimate.jitter**2


@compiled
def sag_variance(estimate: AttitudeFilter) -> float:
    return beyond_noise(estimate, sub(estimate.gyro, estimate.gyro_at_fix)) * estimate.sag**2


@compiled
def beyond_noise(estimate: AttitudeFilter, change: Vector) -> float:
    """Returns the square of a difference of two gyro samples, less what their noise could give."""
    return max(dot(change, change) - 40 * estimate.sample_variance, 0.0)
