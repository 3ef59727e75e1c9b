"""The attitude and rate that the law uses. Between measurements the gyro carries the attitude on.

With an `[estimator]`, a multiplicative Kalman filter weighs each fix of the tracker, takes in the directions of the
Sun and the field, and learns the sensors' errors.
"""

import math

from controller.attitude.directions import take_directions
from controller.attitude.estimate import (
    BIAS,
    SAG_MARGIN,
    UNKNOWN,
    WILD,
    WILD_IN_A_ROW,
    AttitudeFilter,
    EstimatorEvent,
    Source,
    angle_variance,
    beyond_noise,
    jitter_variance,
    present_attitude,
    restart,
    sag_variance,
    spread_covariance,
    turn_estimate,
)
from controller.attitude.kalman import add_variance, correct_by_attitude, covariance, set_covariance
from controller.matrices import (
    IDENTITY,
    cross_matrix,
    diagonal,
    inverted,
    matrix_scaled,
    matrix_sum,
    outer,
    product,
    rotation_matrix,
)
from controller.vectors import (
    add,
    add_scaled,
    composed,
    cross,
    dot,
    each_scaled,
    matvec,
    norm,
    normalised,
    rotate,
    rotation_between,
    scaled,
    sub,
    turn_by,
)
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.messages import ZERO, BodySensors, Matrix, Quaternion, Vector, is_finite

_OFF = 11.0  # the square of a residual in σ, which a sound fix passes once in 100
_LONGEST_SPAN = 1.0  # s between updates of the covariance
_FOUND = 0.7  # of `lost_sigma`, so that a σ which hovers there gives one event


@compiled
def estimate_attitude(estimate: AttitudeFilter, sensors: BodySensors, dt: float, is_firing: bool) -> None:
    """Updates the attitude and rate. `is_firing` if a thruster may have been open in the last two ticks."""
    estimate.event = EstimatorEvent.NONE
    gyro = sensors.rate
    is_fix = sensors.fix_age == 0 and not sensors.awaits_fix
    if estimate.awaits_fix and is_fix:  # the first fix owes nothing to what came before
        estimate.has_started = False
        estimate.awaits_fix = False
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
    """Carries the estimate on by the gyro, and corrects it by whatever has been measured."""
    if estimate.has_started:
        _follow_gyro(estimate, sensors.rate, dt, is_firing)
    else:
        _start(estimate, sensors, is_fix)
        is_fix = False
    estimate.rate = _corrected(estimate, sensors.rate)
    if estimate.is_filtering and (is_fix or estimate.span >= _LONGEST_SPAN):
        spread_covariance(estimate, SAG_MARGIN * sag_variance(estimate) if is_fix else 0.0)
    if is_fix and estimate.is_filtering:
        _take_fix(estimate, sensors.attitude)
    elif is_fix:
        estimate.as_read = sensors.attitude
    if estimate.uses_directions:
        take_directions(estimate, sensors)
    estimate.rate = _corrected(estimate, sensors.rate)
    estimate.attitude = present_attitude(estimate)
    if estimate.is_blind != (sensors.fix_age > estimate.blind_after):
        estimate.is_blind = not estimate.is_blind
        estimate.event = EstimatorEvent.FIXES_LOST if estimate.is_blind else EstimatorEvent.FIXES_BACK
    if estimate.is_filtering:
        estimate.sigma = min(math.sqrt(angle_variance(estimate)), math.pi)
        if not estimate.event:  # or else on the next tick
            _judge_knowledge(estimate)


@compiled
def _start(estimate: AttitudeFilter, sensors: BodySensors, is_fix: bool) -> None:
    """Starts from the tracker's last fix, however old."""
    estimate.gyro = sensors.rate
    estimate.gyro_change = ZERO
    turned = turn_by(scaled(_corrected(estimate, sensors.rate), sensors.fix_age))
    restart(estimate, composed(sensors.attitude, turned), 0.0 if is_fix else UNKNOWN, 0.0)
    estimate.is_aligned = is_fix
    if is_fix:
        set_covariance(estimate.kalman, 0, 0, _fix_noise(estimate, 0.0))
    else:
        estimate.awaits_fix = sensors.awaits_fix or estimate.uses_directions


@compiled
def _judge_knowledge(estimate: AttitudeFilter) -> None:
    """Decides by its own σ whether the attitude is known."""
    if estimate.sigma < _FOUND * estimate.lost_sigma and estimate.is_aligned:
        if estimate.is_lost or estimate.awaits_fix:
            estimate.event = EstimatorEvent.FOUND
        estimate.is_lost = estimate.awaits_fix = False
        estimate.was_known = True
    elif estimate.sigma > estimate.lost_sigma and estimate.was_known and not estimate.is_lost:
        estimate.is_lost = estimate.is_blind or not estimate.has_tracker  # or else the next fix will find it
        estimate.event = EstimatorEvent.LOST if estimate.is_lost else EstimatorEvent.NONE


@compiled
def _corrected(estimate: AttitudeFilter, gyro: Vector) -> Vector:
    parts = estimate.kalman.parts
    rate = sub(gyro, parts[BIAS].value)
    if estimate.has_rate_errors:
        rate = sub(rate, each_scaled(rate, parts[estimate.rate_scale].value))
        rate = add(rate, cross(parts[estimate.mounting].value, rate))
    return rate


@compiled
def _follow_gyro(estimate: AttitudeFilter, gyro: Vector, dt: float, is_firing: bool) -> None:
    """Carries the attitude on as if the rate had changed evenly, which it does while a torque is held."""
    parts = estimate.kalman.parts
    before = _corrected(estimate, estimate.gyro)
    after = _corrected(estimate, gyro)
    turn = add_scaled(scaled(add(before, after), dt / 2), cross(before, after), dt * dt / 12)
    estimate.as_read = normalised(composed(estimate.as_read, turn_by(turn)))
    estimate.span = estimate.span + dt
    estimate.since_fix = estimate.since_fix + dt
    axes = rotation_matrix(estimate.as_read)
    parts[BIAS].effect = matrix_sum(parts[BIAS].effect, axes, -dt)
    if estimate.has_rate_errors:
        _add_rate_errors(estimate, axes, scaled(add(estimate.gyro, gyro), 0.5), dt)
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
def _add_rate_errors(estimate: AttitudeFilter, axes: Matrix, gyro: Vector, dt: float) -> None:
    """Adds a tick's effect of the gyro's scale and mounting.

    It goes by a rate that moves only when the gyro's changes by more than noise. Otherwise the filter would see that
    the body does not follow the noise, and learn a wrong scale from that.
    """
    parts = estimate.kalman.parts
    if beyond_noise(estimate, sub(gyro, estimate.steady_gyro)) > 0:
        estimate.steady_gyro = gyro
    turn = scaled(sub(estimate.steady_gyro, parts[BIAS].value), -dt)
    scale, mounting = parts[estimate.rate_scale], parts[estimate.mounting]
    scale.effect = matrix_sum(scale.effect, product(axes, diagonal(turn)), 1.0)
    mounting.effect = matrix_sum(mounting.effect, product(axes, cross_matrix(turn)), 1.0)


@compiled
def _fix_noise(estimate: AttitudeFilter, more: float) -> Matrix:
    """Returns the covariance of a fix in inertial axes, with `more` on each axis."""
    noise = matrix_scaled(IDENTITY, estimate.fix_variance + more)
    if estimate.roll_variance == estimate.fix_variance:
        return noise
    boresight = rotate(estimate.as_read, estimate.boresight)
    return matrix_sum(noise, outer(boresight), estimate.roll_variance - estimate.fix_variance)


@compiled
def _take_fix(estimate: AttitudeFilter, fix: Quaternion) -> None:
    kalman = estimate.kalman
    noise = _fix_noise(estimate, jitter_variance(estimate))
    residual = rotate(estimate.as_read, rotation_between(estimate.as_read, fix))
    weight = inverted(matrix_sum(covariance(kalman, 0, 0), noise, 1.0))
    if estimate.uncertainty and dot(residual, matvec(weight, residual)) > _OFF:
        add_variance(kalman, 0, estimate.uncertainty)
        weight = inverted(matrix_sum(covariance(kalman, 0, 0), noise, 1.0))
    estimate.residual = norm(residual)
    estimate.source = Source.TRACKER
    estimate.gyro_at_fix = estimate.gyro
    estimate.uncertainty = 0.0
    if dot(residual, matvec(weight, residual)) <= WILD:
        turn_estimate(estimate, correct_by_attitude(kalman, residual, weight, noise))
        estimate.rejected = 0
        estimate.is_aligned = True
        return
    estimate.rejected = estimate.rejected + 1
    estimate.event = EstimatorEvent.REJECTED
    if estimate.rejected >= WILD_IN_A_ROW:
        restart(estimate, fix, 0.0, estimate.residual / max(estimate.since_fix, estimate.period))
        set_covariance(kalman, 0, 0, _fix_noise(estimate, jitter_variance(estimate)))
        estimate.is_aligned = True
        estimate.event = EstimatorEvent.RESTARTED
