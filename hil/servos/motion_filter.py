"""The observer's estimate of a wheel's motion, from a speed that lags or comes in Hall steps, and from its angle.

Its states are the angle, the speed, an acceleration that the model misses, and the fraction by which the motor is
stronger than its model.
"""

import math

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import WheelReading
from hil.servos.forecast import Forecast
from hil.servos.kalman import (
    Kalman,
    add_noise,
    correct,
    propagate_covariance,
    restart,
    variance_of,
    weighted,
)

# Of the motor's strength. Assumed: constants from a datasheet may be this far off.
_STRENGTH_SIGMA = 0.3
# Of the full acceleration, at the start and in a second's root. Assumed: friction that nobody declared.
_MISSED_SIGMA = 0.05
# Of the full acceleration: less says nothing of the motor's strength. Tuned.
_TELLING = 0.3
# Of Ke, as the error whose effect grows with the speed. Assumed: half of Ke's σ at the start.
_KE_WANDER = 0.1
# Of the usual wander, near rest with Hall sensors. Tuned.
_LEAST_WANDER = 0.1
# Of the square of a tick's driven change of speed. Assumed: a σ of 20%.
_SPEED_VARIANCE = 0.04
# Of the square of that change times the tick. Assumed: a command acts up to a tenth of a tick off time.
_ANGLE_VARIANCE = 0.01
# Of a speed reading with no Hall steps. Assumed.
_SPEED_SIGMA = 0.002
# s, in when a sample was taken. Assumed: one frame of full-speed USB.
_TIMING_JITTER = 0.001
# Times the error that this jitter gives. Derived: 3σ. At double, the sweep's current is 116%.
_JITTERS = 3.0
# s: a Hall speed timed over longer than this says little. Tuned.
_LONGEST_EDGE = 0.2
# Edges in that time, above which each is followed closely. Tuned.
_EDGES_TO_FOLLOW = 4.0
# Of the speed, as the sensors are never evenly spaced. Assumed.
_HALL_RIPPLE = 0.01
# Times what a speed that is a mean trails by. Tuned: at half, a quick wheel may trip as reversed.
_TRAILING = 2.0
# Steps by which a sound angle may be off. Derived: one for the reading, and one for the origin.
_JUMP_STEPS = 2.0
# σ of the angle, beyond which a count has jumped. Derived: a normal error passes it once in 16 000.
_JUMP_SIGMAS = 4.0
# Times the angle turned since the last reading, within which an edge was crossed. Assumed: a speed 100% off.
_EDGE_WIDTH = 2.0
# Of a step: no edge is taken to be sharper. Tuned.
_LEAST_WIDTH = 0.5
# rad². Assumed: a σ of 0.1 mrad, a step of a 16-bit encoder. It keeps the gain finite.
_LEAST_ANGLE_VARIANCE = 1e-8


class MotionFilter(Record):
    kalman: Kalman
    lag: float
    full_acceleration: float
    recent_acceleration: float  # the size of the model's, held for a while
    hall_step: float  # the angle between edges, or 0
    lag_gap: float  # by how much the model's acceleration has put the speed ahead of its reading

    has_angle: bool
    angle_origin: float  # the reading at which the angle is 0
    last_angle: float  # reading
    since_angle: float  # s


@compiled
def speed_of(motion: MotionFilter) -> float:
    return motion.kalman.state[1]


@compiled
def speed_sigma(motion: MotionFilter) -> float:
    return math.sqrt(max(motion.kalman.covariance[1][1], 0.0))


@compiled
def restart_motion(motion: MotionFilter, speed: float, sigma: float) -> None:
    """Starts again from this speed. The angle carries on from where it was."""
    state = (motion.kalman.state[0], speed, 0.0, 0.0)
    restart(motion.kalman, state, (0.0, sigma, _MISSED_SIGMA * motion.full_acceleration, _STRENGTH_SIGMA))
    motion.lag_gap = 0.0
    motion.has_angle = False


@compiled
def expect_acceleration(motion: MotionFilter, sigma: float) -> None:
    """Allows for a sudden acceleration that the model misses."""
    add_noise(motion.kalman, (0.0, 0.0, 1.0, 0.0), sigma * sigma)
    motion.recent_acceleration = max(motion.recent_acceleration, sigma)


@compiled_apart("bench")
def predict_motion(motion: MotionFilter, forecast: Forecast, has_current: bool) -> None:
    dt, driven = forecast.dt, forecast.by_current
    # The back-EMF wears down an error in the speed, unless the current has kept the back-EMF itself right.
    damping = 0.0 if forecast.sees_emf else forecast.damping
    angle, speed, missed, stronger = motion.kalman.state
    change = (1 + stronger) * driven - forecast.by_friction + missed * dt
    motion.kalman.state = angle + (speed + change / 2) * dt, speed + change, missed, stronger
    # The small voltages of a wheel at rest follow the estimate's own noise, and would teach it a wrong strength.
    telling = driven if abs(driven) > _TELLING * motion.full_acceleration * dt else 0.0
    transition = (
        (1.0, (1 - damping / 2) * dt, dt * dt / 2, telling * dt / 2),
        (0.0, 1 - damping, dt, telling),
        (0.0, 0.0, 1.0, 0.0),
        (0.0, 0.0, 0.0, 1.0),
    )
    propagate_covariance(motion.kalman, transition)
    # A fault can take the motor's torque away at any time, so the harder it is driven, the less is sure. With no
    # current measured, what is missed must instead show a wrong Ke, whose effect grows as the speed changes.
    unsure = 1.0 if has_current else _KE_WANDER * forecast.damping / dt
    wander = _MISSED_SIGMA * motion.full_acceleration + unsure * motion.recent_acceleration
    # Near rest, a filter that followed each edge closely would kick the wheel to the next.
    if motion.hall_step:
        pace = speed * _LONGEST_EDGE / (_EDGES_TO_FOLLOW * motion.hall_step)
        wander *= min(max(pace**2, _LEAST_WANDER), 1.0)
    add_noise(motion.kalman, (dt * dt / 6, dt / 2, 1.0, 0.0), wander * wander * dt)
    add_noise(motion.kalman, (dt / 2, 1.0, 0.0, 0.0), _SPEED_VARIANCE * driven * driven)
    add_noise(motion.kalman, (1.0, 0.0, 0.0, 0.0), _ANGLE_VARIANCE * (driven * dt) ** 2)
    if motion.lag:
        kept = math.exp(-dt / motion.lag)
        motion.lag_gap = kept * motion.lag_gap + (1 - kept) * motion.lag * driven / dt
    motion.since_angle += dt


@compiled
def expected_reading(motion: MotionFilter, forecast: Forecast, age: float) -> float:
    driven = forecast.by_current / forecast.dt
    slowed = forecast.by_friction / forecast.dt
    _, speed, missed, stronger = motion.kalman.state
    return speed - (missed - slowed) * (motion.lag + age) - (1 + stronger) * (motion.lag_gap + driven * age)


@compiled_apart("bench")
def take_speed(motion: MotionFilter, forecast: Forecast, reading: WheelReading) -> None:
    step = motion.hall_step
    expected = expected_reading(motion, forecast, reading.age)
    size = max(abs(reading.speed), abs(expected))
    sigma = (
        _SPEED_SIGMA * size
        + (_JITTERS * motion.recent_acceleration + motion.full_acceleration) * _TIMING_JITTER
    )
    repeats = 1.0
    if step:  # it was timed between two edges, so it is old, and it stands unchanged until the next
        interval = step / max(min(abs(reading.speed), abs(expected)), step / _LONGEST_EDGE)
        drift = motion.recent_acceleration + (size + _EDGES_TO_FOLLOW * step / _LONGEST_EDGE) / _LONGEST_EDGE
        sigma += _HALL_RIPPLE * size + drift * interval
        repeats = max(interval / forecast.dt, 1.0)
    elif reading.speed == 0:  # which is also what a driver says when it does not know
        sigma += size
    if reading.angle_step > 2 * step > 0:  # it is a mean over many edges, so it trails any acceleration
        delay = reading.angle_step / max(
            min(abs(reading.speed), abs(expected)), reading.angle_step / _LONGEST_EDGE
        )
        sigma += _TRAILING * motion.recent_acceleration * delay
        repeats = max(delay / forecast.dt, 1.0)
    weights = (0.0, 1.0, -motion.lag - reading.age, -motion.lag_gap)
    correct(motion.kalman, weights, reading.speed - expected, repeats * sigma * sigma)


@compiled_apart("bench")
def take_angle(motion: MotionFilter, reading: WheelReading, speed_uncertainty: float) -> None:
    """Corrects the motion by an angle. A count that jumps or wraps only moves the origin.

    An angle that is spread evenly over a width w has the variance w²/12.
    """
    step = reading.angle_step
    speed = motion.kalman.state[1]
    span = motion.since_angle
    weights = (1.0, -reading.age, 0.0, 0.0)
    offset = reading.angle - motion.angle_origin - weighted(weights, motion.kalman.state)
    moved = reading.angle - motion.last_angle
    jitter = abs(speed) * _TIMING_JITTER
    motion.last_angle = reading.angle
    motion.since_angle = 0.0
    possible = (
        _JUMP_STEPS * step
        + _JUMP_SIGMAS * math.sqrt(variance_of(motion.kalman, weights))
        + _JITTERS * jitter
        + speed_uncertainty * span / 2
    )
    if not motion.has_angle or abs(offset) > possible:
        motion.has_angle = True
        motion.angle_origin += offset
        add_noise(motion.kalman, (1.0, 0.0, 0.0, 0.0), step * step / 12)
        return
    if moved:  # it has crossed into this step since the last reading, so it is near the edge that it came by
        width = min(step, _EDGE_WIDTH * abs(speed) * span)
        innovation = offset - math.copysign(step - width, moved) / 2
        variance = max(width, _LEAST_WIDTH * step) ** 2 / 12
    else:  # it is anywhere inside the step, and hearing that again adds little
        innovation = offset - min(max(offset, -step / 2), step / 2)
        variance = step * step / 12 * (1.0 if innovation else max(_LONGEST_EDGE / span, 1.0))
    correct(motion.kalman, weights, innovation, variance + jitter * jitter + _LEAST_ANGLE_VARIANCE)
