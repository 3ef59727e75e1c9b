"""Moving the body and its wheels on in time, by Dormand and Prince's 5(4) pair with steps of its own choosing."""

import math

import numpy as np

from firmware_iface.common.compiling import compiled
from firmware_iface.messages import ZERO, Vector
from plant.body import Body, find_slopes
from plant.errors import PlantError
from plant.friction import choose_slip, fraction_before_stop, stop_wheels_at_rest
from plant.speed_sensor import follow_shaft
from plant.vectors import (
    add_scaled,
    add_scaled_quaternion,
    dot,
    normalised,
)
from plant.wheel import STAGES, end_step, turn_round_if_due

_MAX_RATE = 1e3  # rad/s
_MAX_STEPS_PER_SECOND = 1e6
_RUNAWAY = (
    f"the body spins faster than {_MAX_RATE:g} rad/s: the loop is unstable, or a torque is far too large for its "
    "inertia"
)
_TOO_STIFF = "the motion needs steps shorter than a microsecond: an inertia is far too small for its motor"

_RELATIVE = 1e-10  # the error allowed in a step, as a share of a signal's peak
_ABSOLUTE = 1e-12  # rad/s, besides that
_BREAKAWAY_STEP = 1e-3  # s: how often a held wheel is checked for having come free

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


@compiled
def advance(body: Body, end: float) -> None:
    """Moves on to the time `end`, with the voltages and the thrusters' torque held. Raises PlantError."""
    for wheel in body.wheels:
        turn_round_if_due(wheel, body.t)
    left = end - body.t
    wanted = body.next_step
    for _ in range(1000 + int(left * _MAX_STEPS_PER_SECOND)):
        now = end - left
        step = min(min(wanted, left), _BREAKAWAY_STEP if choose_slip(body, now) else left)
        _try_step(body, now, step)
        error = _error_of_step(body, step)
        if error > 1:
            wanted = step * max(0.1, 0.9 * error**-0.2)
            continue
        fraction = fraction_before_stop(body)
        if fraction < 1:
            wanted = step * fraction
            continue
        _accept_step(body, step)
        if step == wanted:
            wanted = step * (5.0 if error < 2e-4 else 0.9 * error**-0.2)
        left -= step
        if left <= 0:
            body.next_step = wanted
            body.t = end
            return
    raise PlantError(_TOO_STIFF)


@compiled
def _try_step(body: Body, t: float, step: float) -> None:
    """Works out one trial step. The last stage is at the end of the step, so its state is the result."""
    body.steps += 1
    attitude, rate = body.attitude, body.rate
    for stage in range(STAGES):
        turning = (0.0, 0.0, 0.0, 0.0)
        accelerating = ZERO
        for earlier in range(stage):
            slope = body.slopes[earlier]
            weight = _WEIGHTS[stage, earlier]
            turning = add_scaled_quaternion(turning, slope.attitude, weight)
            accelerating = add_scaled(accelerating, slope.rate, weight)
        attitude = add_scaled_quaternion(body.attitude, turning, step)
        rate = add_scaled(body.rate, accelerating, step)
        for wheel in body.wheels:
            acceleration = 0.0
            for earlier in range(stage):
                acceleration += _WEIGHTS[stage, earlier] * wheel.accelerations[earlier]
            wheel.trial_speed = wheel.speed + step * acceleration
        find_slopes(body, t + _NODES[stage] * step, attitude, rate, stage)
    body.trial_attitude = attitude
    body.trial_rate = rate


@compiled
def _error_of_step(body: Body, step: float) -> float:
    """Returns the step's error as a fraction of what is allowed, which goes by each signal's peak so far."""
    attitude = (0.0, 0.0, 0.0, 0.0)
    rate = ZERO
    for stage in range(STAGES):
        attitude = add_scaled_quaternion(attitude, body.slopes[stage].attitude, _ERRORS[stage])
        rate = add_scaled(rate, body.slopes[stage].rate, _ERRORS[stage])
    speeds = 0.0
    for wheel in body.wheels:
        error = 0.0
        for stage in range(STAGES):
            error += _ERRORS[stage] * wheel.accelerations[stage]
        speeds += abs(error)
    peak_rate, peak_speed = _peaks_after_step(body)
    fraction = step * (
        (abs(attitude[0]) + _size(attitude[1:])) / _RELATIVE
        + _size(rate) / (_ABSOLUTE + _RELATIVE * peak_rate)
        + speeds / (_ABSOLUTE + _RELATIVE * peak_speed)
    )
    return fraction if math.isfinite(fraction) else 1e10


@compiled
def _size(vector: Vector) -> float:
    return abs(vector[0]) + abs(vector[1]) + abs(vector[2])


@compiled
def _peaks_after_step(body: Body) -> tuple[float, float]:
    speeds = 0.0
    for wheel in body.wheels:
        speeds += abs(wheel.trial_speed)
    return max(body.peak_rate, _size(body.trial_rate)), max(body.peak_speed, speeds)


@compiled
def _accept_step(body: Body, step: float) -> None:
    body.peak_rate, body.peak_speed = _peaks_after_step(body)
    body.attitude = normalised(body.trial_attitude)
    body.rate = body.trial_rate
    for wheel in body.wheels:
        end_step(wheel, step)
    stop_wheels_at_rest(body)
    for wheel in body.wheels:
        follow_shaft(wheel.sensor, wheel.angle, wheel.speed, step)
    if dot(body.rate, body.rate) > _MAX_RATE * _MAX_RATE:
        raise PlantError(_RUNAWAY)
