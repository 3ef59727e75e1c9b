"""The attitude and rate that the law uses. Between fixes the gyro carries the attitude on.

With an `[estimator]`, a multiplicative Kalman filter weighs each fix and learns the gyro's bias. It keeps the
attitude's error in inertial axes, where only the bias moves it, so the covariance can wait for the next fix.
"""

import math
from enum import IntEnum, auto

from controller.matrices import IDENTITY, NOTHING, inverted, matrix_sum, product, rotation_matrix, transposed
from controller.parameters import Configuration
from controller.vectors import (
    add,
    add_scaled,
    composed,
    cross,
    dot,
    matvec,
    normalised,
    rotate,
    rotation_between,
    scaled,
    sub,
    turn_by,
)
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, BodySensors, Matrix, Quaternion, Vector, is_finite

# No sensor is perfect, and a filter that is told so would reject sound fixes for its own rounding.
_LEAST_FIX = 1e-6  # rad
_LEAST_WALK = 1e-7  # rad/√s
_LEAST_BIAS_WALK = 1e-9  # rad/s/√s
_WILD = 50.0  # the square of the residual in σ, which a sound fix passes once in 1e10
_OFF = 11.0  # and once in 100
_WILD_IN_A_ROW = 5  # then it is the filter that is wrong
_LONGEST_SPAN = 1.0  # s between updates of the covariance
_BLIND_AFTER = 2.5  # fixes
_SAG_MARGIN = 4.0  # on its variance, as the sag has the same sign from one fix to the next
_LOST = 1.0  # rad², for a start from an old fix


class FixEvent(IntEnum):
    NONE = 0
    REJECTED = auto()
    RESTARTED = auto()
    LOST = auto()
    BACK = auto()


class AttitudeFilter(Record):
    is_filtering: bool
    fix_variance: float
    sample_variance: float  # of the gyro
    walk: float  # the variance that a second adds to the angle, and to the bias
    bias_walk: float
    first_bias_variance: float
    blind_after: float  # s
    axes: int
    period: float  # of a tick
    delay: float  # s of the sensor's, which the filter makes up for
    off_tick: float  # the share of a kink's variance that the delay hides, by falling between two ticks
    jitter: float  # s by which a sample's age is not known
    sag: float  # the angle that the gyro may miss, for each rad/s by which the rate changes

    has_started: bool
    awaits_fix: bool  # the attitude is not known, and `attitude` only follows the turns since the start
    as_read: Quaternion  # the attitude when the sensor took its reading
    attitude: Quaternion  # now
    rate: Vector
    bias: Vector
    gyro: Vector  # the last sample, and its change from the one before
    gyro_change: Vector
    gyro_at_fix: Vector
    since_fix: float  # s since the last one that was believed

    of_angle: Matrix  # the covariance, in three blocks
    shared: Matrix
    of_bias: Matrix
    span: float  # since that was brought up to date
    bias_effect: Matrix  # the angle that an error of the bias has made meanwhile
    roughness: float  # the variance that the gyro has missed between its samples
    uncertainty: float  # what it may have missed since the last fix. It counts only if the next one is off

    residual: float  # rad, of the last fix
    rejected: int  # fixes in a row
    is_blind: bool
    event: int  # of this tick, for the executive

    def __init__(self, configuration: Configuration) -> None:
        self.period = period = 1 / configuration.tuning.rate
        self.axes = configuration.spacecraft.axes
        self.blind_after = _BLIND_AFTER * max(configuration.fix_period, period)
        if settings := configuration.estimator:
            self.is_filtering = True
            self.first_bias_variance = settings.first_bias**2
            self.fix_variance = max(settings.angle_noise or 0.0, _LEAST_FIX) ** 2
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


@compiled_apart("estimator")
def attitude_sigma(estimate: AttitudeFilter) -> float:
    """Returns the root of the mean square that the filter expects of the angle between its estimate and the truth."""
    span = estimate.span
    variance = 0.0
    for axis in range(3 - estimate.axes, 3):
        variance += estimate.of_angle[axis][axis] + estimate.of_bias[axis][axis] * span * span
        variance += 2 * dot(estimate.bias_effect[axis], estimate.shared[axis])
    unseen = _beyond_noise(estimate, estimate.gyro_change) * (estimate.delay**2 / estimate.period) ** 2
    each = estimate.walk * span + estimate.roughness
    return math.sqrt(
        variance
        + unseen
        + _sag_variance(estimate)
        + estimate.axes * (each + estimate.sample_variance * estimate.delay**2)
    )


@compiled
def estimate_attitude(estimate: AttitudeFilter, sensors: BodySensors, dt: float, is_firing: bool) -> None:
    """Updates the attitude and rate. `is_firing` if a thruster may have been open in the last two ticks."""
    estimate.event = FixEvent.NONE
    gyro = sensors.rate
    is_fix = sensors.fix_age == 0 and not sensors.awaits_fix
    if estimate.awaits_fix and not sensors.awaits_fix:  # the first fix owes nothing to what came before
        estimate.has_started = False
    estimate.awaits_fix = sensors.awaits_fix
    is_valid = is_finite(dot(gyro, gyro) + sensors.attitude[0])
    if is_fix and not (estimate.is_filtering or estimate.is_blind):
        estimate.attitude = estimate.as_read = sensors.attitude
        estimate.rate = gyro
        estimate.gyro = gyro
        estimate.has_started = is_valid
    elif is_valid:
        _filter(estimate, sensors, dt, is_firing, is_fix)
    else:  # protection trips, and the next good reading starts anew
        estimate.has_started = False


@compiled_apart("estimator")
def _filter(estimate: AttitudeFilter, sensors: BodySensors, dt: float, is_firing: bool, is_fix: bool) -> None:
    """Carries the estimate on by the gyro, and corrects it if there is a fix."""
    gyro = sensors.rate
    if estimate.has_started:
        _follow_gyro(estimate, gyro, dt, is_firing)
    else:
        estimate.gyro = gyro
        estimate.gyro_change = ZERO
        turned = turn_by(scaled(sub(gyro, estimate.bias), sensors.fix_age))
        _restart(
            estimate, composed(sensors.attitude, turned), estimate.fix_variance if is_fix else _LOST, 0.0
        )
        is_fix = False
    estimate.rate = sub(gyro, estimate.bias)
    if estimate.is_filtering and (is_fix or estimate.span >= _LONGEST_SPAN):
        _spread_covariance(estimate, _SAG_MARGIN * _sag_variance(estimate) if is_fix else 0.0)
    if is_fix and estimate.is_filtering:
        _take_fix(estimate, sensors.attitude)
    elif is_fix:
        estimate.as_read = sensors.attitude
    estimate.attitude = estimate.as_read
    estimate.rate = sub(gyro, estimate.bias)
    if estimate.delay:
        estimate.attitude = composed(estimate.as_read, turn_by(scaled(estimate.rate, estimate.delay)))
    if estimate.is_blind != (sensors.fix_age > estimate.blind_after):
        estimate.is_blind = not estimate.is_blind
        estimate.event = FixEvent.LOST if estimate.is_blind else FixEvent.BACK


@compiled
def _restart(estimate: AttitudeFilter, attitude: Quaternion, variance: float, drift: float) -> None:
    """Starts again from `attitude`. `drift` is the rate at which the fixes ran away, as a larger bias would explain."""
    estimate.has_started = True
    estimate.as_read = attitude
    estimate.rejected = 0
    estimate.of_angle = matrix_sum(NOTHING, IDENTITY, variance)
    estimate.shared = NOTHING
    estimate.of_bias = matrix_sum(NOTHING, IDENTITY, estimate.first_bias_variance + drift * drift)
    estimate.span = 0.0
    estimate.bias_effect = NOTHING
    estimate.roughness = 0.0
    estimate.gyro_at_fix = estimate.gyro
    estimate.since_fix = 0.0
    estimate.uncertainty = 0.0


@compiled
def _beyond_noise(estimate: AttitudeFilter, change: Vector) -> float:
    """Returns the square of a difference of two gyro samples, less what their noise could give."""
    return max(dot(change, change) - 40 * estimate.sample_variance, 0.0)


@compiled
def _sag_variance(estimate: AttitudeFilter) -> float:
    return _beyond_noise(estimate, sub(estimate.gyro, estimate.gyro_at_fix)) * estimate.sag**2


@compiled
def _follow_gyro(estimate: AttitudeFilter, gyro: Vector, dt: float, is_firing: bool) -> None:
    """Carries the attitude on as if the rate had changed evenly, which it does while a torque is held."""
    before = sub(estimate.gyro, estimate.bias)
    after = sub(gyro, estimate.bias)
    turn = add_scaled(scaled(add(before, after), dt / 2), cross(before, after), dt * dt / 12)
    estimate.as_read = normalised(composed(estimate.as_read, turn_by(turn)))
    estimate.span = estimate.span + dt
    estimate.since_fix = estimate.since_fix + dt
    estimate.bias_effect = matrix_sum(estimate.bias_effect, rotation_matrix(estimate.as_read), -dt)
    # A kink in the rate hides a turn if it came between two samples, as a pulse's does. The law's own come on a
    # tick, and hide none unless the delay is a part of one. So any other only adds to the uncertainty. Noise alone
    # seldom gives a kink of this size.
    change = sub(gyro, estimate.gyro)
    kink = sub(change, estimate.gyro_change)
    hidden = max(dot(kink, kink) - 120 * estimate.sample_variance, 0.0) * dt * dt / 4
    if is_firing:
        estimate.roughness += hidden
    else:
        estimate.roughness += hidden * estimate.off_tick
        estimate.uncertainty += hidden
    estimate.gyro = gyro
    estimate.gyro_change = change


@compiled
def _spread_covariance(estimate: AttitudeFilter, more: float) -> None:
    effect = estimate.bias_effect
    span = estimate.span
    walked = estimate.bias_walk * estimate.span
    shared = matrix_sum(estimate.shared, product(effect, estimate.of_bias), 1.0)
    of_angle = matrix_sum(estimate.of_angle, product(effect, transposed(estimate.shared)), 1.0)
    of_angle = matrix_sum(of_angle, product(shared, transposed(effect)), 1.0)
    noise = estimate.walk * span + walked * span * span / 3 + estimate.roughness + more
    estimate.of_angle = matrix_sum(of_angle, IDENTITY, noise)
    estimate.shared = matrix_sum(shared, effect, walked / 2)
    estimate.of_bias = matrix_sum(estimate.of_bias, IDENTITY, walked)
    estimate.span = 0.0
    estimate.bias_effect = NOTHING
    estimate.roughness = 0.0


@compiled
def _take_fix(estimate: AttitudeFilter, fix: Quaternion) -> None:
    variance = estimate.fix_variance + dot(estimate.rate, estimate.rate) * estimate.jitter**2
    residual = rotate(estimate.as_read, rotation_between(estimate.as_read, fix))
    weight = inverted(matrix_sum(estimate.of_angle, IDENTITY, variance))
    if estimate.uncertainty and dot(residual, matvec(weight, residual)) > _OFF:
        estimate.of_angle = matrix_sum(estimate.of_angle, IDENTITY, estimate.uncertainty)
        weight = inverted(matrix_sum(estimate.of_angle, IDENTITY, variance))
    estimate.residual = math.sqrt(dot(residual, residual))
    estimate.gyro_at_fix = estimate.gyro
    estimate.uncertainty = 0.0
    if dot(residual, matvec(weight, residual)) > _WILD:
        estimate.rejected = estimate.rejected + 1
        estimate.event = FixEvent.REJECTED
        if estimate.rejected >= _WILD_IN_A_ROW:
            _restart(estimate, fix, variance, estimate.residual / estimate.since_fix)
            estimate.event = FixEvent.RESTARTED
        return
    to_angle = product(estimate.of_angle, weight)
    to_bias = product(transposed(estimate.shared), weight)
    estimate.as_read = normalised(composed(turn_by(matvec(to_angle, residual)), estimate.as_read))
    estimate.bias = add(estimate.bias, matvec(to_bias, residual))
    estimate.rejected = 0
    estimate.since_fix = 0.0
    of_bias = matrix_sum(estimate.of_bias, product(to_bias, estimate.shared), -1.0)
    estimate.of_bias = _symmetric(of_bias, 1.0)
    estimate.of_angle = _symmetric(to_angle, variance)
    estimate.shared = matrix_sum(NOTHING, transposed(to_bias), variance)


@compiled
def _symmetric(matrix: Matrix, scale: float) -> Matrix:
    return matrix_sum(NOTHING, matrix_sum(matrix, transposed(matrix), 1.0), scale / 2)
