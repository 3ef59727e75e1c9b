"""The estimator's use of the Sun and the field. TRIAD starts it from the two, and then each corrects it alone."""

import math

from controller.attitude.estimate import (
    BIAS,
    SAG_MARGIN,
    UNKNOWN,
    WILD,
    WILD_IN_A_ROW,
    AttitudeFilter,
    DirectionSensor,
    EstimatorEvent,
    delay_variance,
    jitter_variance,
    present_attitude,
    restart,
    sag_variance,
    spread_covariance,
    turn_estimate,
)
from controller.attitude.kalman import add_variance, correct, covariance, expected_spread, sees, variance_of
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
    aligned,
    composed,
    cross,
    dot,
    each_scaled,
    matvec,
    norm,
    rotate,
    scaled,
    sub,
    to_body,
    turn_by,
    unit,
)
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.messages import ZERO, BodySensors, Quaternion, Vector

_PERIOD = 1.0 - 1e-6  # s between the readings that it takes of each, as between a torquer's pulses
_LEAST_NOISE = 1e-4  # rad. No such sensor is better
_LEAST_SINE = 0.17  # of the angle between the two, for a start: 10°
_WIDE = 100.0  # times TRIAD's variance, to begin with. The two readings then bring it down to their own
_WIDEST_START = 0.5  # rad of 1σ, within which the filter's straight lines are good enough
_WIDEST = 0.8  # rad of 1σ, beyond which it starts again
_SAME_ANGLE = 5.0  # σ by which the two readings' angle may differ from that of the models
_OF_THE_GRADIENT = 0.3  # the Earth's turning is a few percent of it, and lasts for many readings
_LASTS = 100.0  # s for which what the straight lines leave out keeps its sign. Chosen by seeded sweeps
_LATELY = 5.0  # s


@compiled_apart("sensors")
def take_directions(estimate: AttitudeFilter, sensors: BodySensors) -> None:
    """Takes in those that are due. A reading of zero is not valid."""
    t = sensors.t
    has_sun = estimate.sun.is_used and sensors.sun != ZERO
    has_field = estimate.field.is_used and sensors.field != ZERO and sensors.navigation.field != ZERO
    if estimate.kalman.parts[estimate.along_track].variance:
        _follow_model(estimate, sensors)
        has_field &= estimate.field_gradient != ZERO
    if not estimate.is_aligned:
        if has_sun and has_field:
            _start_from_both(estimate, sensors, 0.0)
        return
    if has_sun and t >= estimate.sun.due_at:
        _take_sun(estimate, sensors, False)
    if has_field and t >= estimate.field.due_at:
        _take_field(estimate, sensors, False)
    has_fixes = sensors.fix_age < _LATELY and not sensors.awaits_fix
    if estimate.sun.is_used and estimate.field.is_used and not has_fixes:
        _start_again_if_wrong(estimate, sensors, has_sun and has_field)


@compiled
def _start_again_if_wrong(estimate: AttitudeFilter, sensors: BodySensors, has_both: bool) -> None:
    """Drops an estimate that no reading agrees with, or that has grown too uncertain to be corrected.

    While one sensor agrees with it, it is the other that is taken to be wrong.
    """
    is_rejected = max(estimate.sun.rejected, estimate.field.rejected) >= WILD_IN_A_ROW
    is_wrong = is_rejected and estimate.since_fix > _LATELY
    if is_wrong and has_both and _start_from_both(estimate, sensors, estimate.residual / estimate.since_fix):
        estimate.event = EstimatorEvent.RESTARTED
    elif is_wrong or variance_of(estimate.kalman, 0) > _WIDEST**2:
        restart(estimate, estimate.as_read, UNKNOWN, 0.0)
        estimate.is_aligned = False
        estimate.awaits_fix = True


@compiled
def _follow_model(estimate: AttitudeFilter, sensors: BodySensors) -> None:
    """Finds how the model's field changes along the track."""
    navigation = sensors.navigation
    span = sensors.t - estimate.model_at
    if span >= _PERIOD or estimate.model_field == ZERO:
        estimate.field_gradient = ZERO
        if estimate.model_field != ZERO and navigation.field != ZERO:
            change = sub(navigation.field, estimate.model_field)
            estimate.field_gradient = scaled(change, 1 / (span * norm(navigation.velocity)))
        estimate.model_field = navigation.field
        estimate.model_at = sensors.t


@compiled
def triad(first: Vector, second: Vector, first_inertial: Vector, second_inertial: Vector) -> Quaternion:
    """Returns the attitude that puts the first unit vector on its inertial one, and the second as near as it can."""
    attitude = aligned((1.0, 0.0, 0.0, 0.0), first, first_inertial)
    has = cross(first_inertial, rotate(attitude, second))
    wants = cross(first_inertial, second_inertial)
    angle = math.atan2(dot(cross(has, wants), first_inertial), dot(has, wants))
    return composed(turn_by(scaled(first_inertial, angle)), attitude)


@compiled
def _start_from_both(estimate: AttitudeFilter, sensors: BodySensors, drift: float) -> bool:
    """Starts the filter and returns True, unless the two directions are nearly in line or contradict each other."""
    parts = estimate.kalman.parts
    navigation = sensors.navigation
    strength = norm(navigation.field)
    field = unit(sensors.field)
    model_field = unit(navigation.field)
    model_sun = unit(sub(navigation.sun, navigation.position))
    variance = estimate.sun.noise**2 + parts[estimate.sun_error].variance + parts[estimate.sun_jumps].variance
    variance += 2 * _LEAST_NOISE**2
    variance += (estimate.field.noise**2 + parts[estimate.field_bias].variance) / strength**2
    variance += parts[estimate.field_scale].variance
    variance += parts[estimate.along_track].variance * (norm(estimate.field_gradient) / strength) ** 2
    sine = norm(cross(model_sun, model_field))
    measured = math.atan2(norm(cross(sensors.sun, field)), dot(sensors.sun, field))
    off = measured - math.atan2(sine, dot(model_sun, model_field))
    if sine < _LEAST_SINE or variance > (_WIDEST_START * sine) ** 2 or off * off > _SAME_ANGLE**2 * variance:
        return False
    attitude = triad(sensors.sun, field, model_sun, model_field)
    as_read = composed(attitude, turn_by(scaled(estimate.rate, -estimate.delay)))
    restart(estimate, as_read, _WIDE * variance / sine**2, drift)
    estimate.is_aligned = True
    _take_sun(estimate, sensors, True)
    _take_field(estimate, sensors, True)
    return True


@compiled
def _take_sun(estimate: AttitudeFilter, sensors: BodySensors, is_start: bool) -> None:
    parts = estimate.kalman.parts
    model = unit(sub(sensors.navigation.sun, sensors.navigation.position))
    across = matrix_sum(IDENTITY, outer(model), -1.0)
    attitude = present_attitude(estimate)
    error = ZERO
    for index in (estimate.sun_error, estimate.sun_jumps):
        sees(parts[index], matrix_scaled(across, -1.0))
        error = add(error, to_body(attitude, matvec(across, parts[index].value)))
    reading = unit(sub(sensors.sun, error))
    _take(estimate, estimate.sun, sensors.t, reading, model, estimate.sun.noise, 0.0, is_start)


@compiled
def _take_field(estimate: AttitudeFilter, sensors: BodySensors, is_start: bool) -> None:
    parts = estimate.kalman.parts
    strength = norm(sensors.navigation.field)
    model = scaled(sensors.navigation.field, 1 / strength)
    attitude = present_attitude(estimate)
    reading = scaled(sub(sensors.field, parts[estimate.field_bias].value), 1 / strength)
    reading = sub(reading, each_scaled(reading, parts[estimate.field_scale].value))
    x, y, z = gradient = scaled(estimate.field_gradient, 1 / strength)
    reading = add_scaled(reading, to_body(attitude, gradient), parts[estimate.along_track].value[0])
    against = matrix_scaled(rotation_matrix(attitude), -1.0)
    sees(parts[estimate.field_bias], matrix_scaled(against, 1 / strength))
    sees(parts[estimate.field_scale], product(against, diagonal(to_body(attitude, model))))
    sees(parts[estimate.along_track], ((x, 0.0, 0.0), (y, 0.0, 0.0), (z, 0.0, 0.0)))
    # Taking a scale out by a product, and not a quotient, leaves its square.
    noise = math.hypot(estimate.field.noise / strength, 3 * parts[estimate.field_scale].variance)
    noise = math.hypot(
        noise, _OF_THE_GRADIENT * norm(gradient) * math.sqrt(parts[estimate.along_track].variance)
    )
    others = variance_of(estimate.kalman, estimate.field_scale)
    others += variance_of(estimate.kalman, estimate.field_bias) / strength**2
    _take(estimate, estimate.field, sensors.t, reading, model, noise, others, is_start)


@compiled
def _take(
    estimate: AttitudeFilter,
    sensor: DirectionSensor,
    t: float,
    reading: Vector,
    expected: Vector,
    noise: float,
    others: float,
    is_start: bool,
) -> None:
    """Corrects the estimate by a reading in body axes, and the inertial vector expected. Both are about 1 long.

    `others` is the variance of the sensor's own errors that turn with the body.
    """
    kalman = estimate.kalman
    sensor.due_at = t + _PERIOD
    spread_covariance(estimate, SAG_MARGIN * sag_variance(estimate))
    estimate.gyro_at_fix = estimate.gyro
    of_angle = variance_of(kalman, 0)
    # With the attitude in error, the bias turns it about other axes than the straight lines say.
    add_variance(kalman, 0, _LASTS * of_angle * variance_of(kalman, BIAS) * min(estimate.since_fix, _PERIOD))
    attitude = present_attitude(estimate)
    reading = add(reading, cross(kalman.parts[estimate.mounting].value, reading))
    residual = sub(expected, rotate(attitude, reading))
    # H is taken from the model, and never from the reading, whose noise would then pass for a signal.
    of_turn = cross_matrix(scaled(expected, -1.0))
    sees(kalman.parts[0], of_turn)
    sees(kalman.parts[estimate.mounting], product(of_turn, rotation_matrix(attitude)))
    variance = max(noise, _LEAST_NOISE) ** 2 + delay_variance(estimate) + jitter_variance(estimate)
    # The straight lines leave out the angle's error times each other error. At the start, TRIAD has made the turn.
    if not is_start:
        across = of_angle - dot(expected, matvec(covariance(kalman, 0, 0), expected))
        variance += of_angle * (max(across, 0.0) + others)
    weight = inverted(matrix_sum(expected_spread(kalman), IDENTITY, variance))
    if dot(residual, matvec(weight, residual)) > WILD and not is_start:
        sensor.rejected += 1
        estimate.source = sensor.source
        estimate.residual = 2 * math.asin(min(norm(residual) / 2, 1.0))
        estimate.event = EstimatorEvent.REJECTED
        return
    sensor.rejected = 0
    sensor.believed_at = t
    turn_estimate(estimate, correct(kalman, residual, weight))
