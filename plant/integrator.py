"""Moving the body and its wheels on in time, by Dormand and Prince's 5(4) pair with steps of its own choosing."""

import math

import numpy as np

from firmware_iface.common.compiling import compiled
from plant.body import Body, find_slope, pack_state, unpack_state
from plant.errors import PlantError
from plant.friction import choose_slip, fraction_before_stop, stop_wheels_at_rest
from plant.speed_sensor import follow_shaft
from plant.state import STAGES, Slope, StateVector
from plant.vectors import add, dot
from plant.wheel import turn_round_if_due

_MAX_RATE = 1e3  # rad/s
_MAX_STEPS_PER_SECOND = 1e6
_RUNAWAY = (
    f"the body spins faster than {_MAX_RATE:g} rad/s: the loop is unstable, or a torque is far too large for its "
    "inertia"
)
_TOO_STIFF = "the motion needs steps shorter than a microsecond: an inertia is far too small for its motor"

_BREAKAWAY_STEP = 1e-3  # s: how often a held wheel is checked for having come free

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
# A row for each stage, and then one for the error.
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ]
)


@compiled
def advance(body: Body, end: float) -> None:
    """Moves on to the time `end`, with the voltages and the thrusters' torque held. Raises PlantError."""
    for wheel in body.wheels:
        turn_round_if_due(wheel, body.t)
    body.constant_torque = add(add(body.thruster_torque, body.held_torque), body.engine_torque)
    left = end - body.t
    wanted = body.next_step
    for _ in range(1000 + int(left * _MAX_STEPS_PER_SECOND)):
        now = end - left
        pack_state(body)
        step = min(min(wanted, left), _BREAKAWAY_STEP if choose_slip(body, now) else left)
        _try_step(body, now, step)
        error = _error_of_step(body.state, step)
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
    state = body.state
    values, trial, slopes = state.values, state.trial, state.slopes
    for stage in range(STAGES):
        for index in range(len(values)):
            trial[index] = values[index] + step * _weighted_sum(slopes, index, stage)
        find_slope(body, t + _NODES[stage] * step, trial, slopes[stage].values)


@compiled
def _weighted_sum(slopes: list[Slope], index: int, stages: int) -> float:
    """Returns the weighted sum of one value's slopes at the first so many stages."""
    total = 0.0
    for stage in range(STAGES):  # a fixed count, so that the compiler unrolls it
        if stage < stages:
            total += _WEIGHTS[stages, stage] * slopes[stage].values[index]
    return total


@compiled
def _error_of_step(state: StateVector, step: float) -> float:
    """Returns the step's error as a fraction of what is allowed, which goes by each part's peak so far."""
    fraction = 0.0
    for part in state.parts:
        error = size = 0.0
        for index in range(part.start, part.stop):
            error += abs(_weighted_sum(state.slopes, index, STAGES))
            size += abs(state.trial[index])
        part.trial_peak = max(part.peak, size)
        fraction += step * error / (part.absolute + part.relative * part.trial_peak)
    return fraction if math.isfinite(fraction) else 1e10


@compiled
def _accept_step(body: Body, step: float) -> None:
    for part in body.state.parts:
        part.peak = part.trial_peak
    unpack_state(body, step)
    stop_wheels_at_rest(body)
    for wheel in body.wheels:
        follow_shaft(wheel.sensor, wheel.angle, wheel.speed, step)
    if dot(body.rate, body.rate) > _MAX_RATE * _MAX_RATE:
        raise PlantError(_RUNAWAY)
