"""Moving the body and its wheels on in time, by embedded Runge–Kutta pairs with steps of their own choosing.

A step cannot outlast a tick, so in calm motion it is far more exact than it need be. The order is then lowered.
"""

import math

import numpy as np

from firmware_iface.common.compiling import compiled
from plant.body import Body, find_slope, pack_state, unpack_state
from plant.errors import PlantError
from plant.friction import choose_slip, fraction_before_stop, stop_wheels_at_rest
from plant.speed_sensor import follow_shaft
from plant.state import STAGES, Four, StateVector, four_at, put_four
from plant.vectors import add, dot
from plant.wheel import turn_round_if_due

_MAX_RATE = 1e3  # rad/s
_MAX_STEPS_PER_SECOND = 1e6
_RUNAWAY = (
    f"the body spins faster than {_MAX_RATE / math.tau:.0f} turns a second: the loop is unstable, or a torque is far "
    "too large for its inertia"
)
_TOO_STIFF = "the motion needs steps shorter than a microsecond: an inertia is far too small for its motor"

_BREAKAWAY_STEP = 1e-3  # s: how often a held wheel is checked for having come free

# Of the allowed error, that the lower order's estimate may reach. Steady motion is then followed to the rounding.
_CALM = 0.01
_STEPS_BETWEEN_TRIES = 50  # of the lower order, which then waste about 1% of the work

# Kutta's third order with the midpoint rule, and Dormand and Prince's 5(4) pair. Each has a row for each stage,
# with its node and then its weights. The last two rows give the result and its error.
_THIRD_ORDER = (
    (0,),
    (1 / 2, 1 / 2),
    (1, -1, 2),
    (1, 1 / 6, 2 / 3, 1 / 6),
    (0, 1 / 6, -1 / 3, 1 / 6),
)
_FIFTH_ORDER = (
    (0,),
    (1 / 5, 1 / 5),
    (3 / 10, 3 / 40, 9 / 40),
    (4 / 5, 44 / 45, -56 / 15, 32 / 9),
    (8 / 9, 19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (1, 9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (1, 35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    (0, 71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),
)
_ROWS = np.array([np.pad(row, (0, STAGES + 1 - len(row))) for row in (*_THIRD_ORDER, *_FIFTH_ORDER)])
# Each pair's first row, its row for the error, and its number of stages. The fifth order's result is its last stage.
_THIRD = 0, len(_THIRD_ORDER) - 1, 3
_FIFTH = len(_THIRD_ORDER), len(_ROWS) - 1, STAGES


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
        error = _try_step(body, now, step)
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
def _try_step(body: Body, t: float, step: float) -> float:
    """Works out one trial step, and returns its error as a fraction of what is allowed."""
    body.steps += 1
    # Its evenly spaced stages could all fall on the zeros of a quick disturbance.
    if body.steps >= body.lowers_order_at and body.frequency * step < 1:
        if _take_stages(body, t, step, _THIRD) < _CALM:
            return 0.0  # as the higher order's would be, which is what sets the next step
        body.lowers_order_at = body.steps + _STEPS_BETWEEN_TRIES
    return _take_stages(body, t, step, _FIFTH)


@compiled
def _take_stages(body: Body, t: float, step: float, pair: tuple[int, int, int]) -> float:
    """Leaves the result in `trial`, and returns its error. The last stage is at the end of the step."""
    first, last, stages = pair
    state = body.state
    for stage in range(last - first):
        for start in range(0, len(state.values), 4):
            a, b, c, d = four_at(state.values, start)
            e, f, g, h = _changes(state, start, first + stage, stage, step)
            put_four(state.trial, start, (a + e, b + f, c + g, d + h))
        if stage < stages:
            find_slope(body, t + _ROWS[first + stage, 0] * step, state.trial, state.slopes[stage].values)
    for start in range(0, len(state.values), 4):
        put_four(state.errors, start, _changes(state, start, last, stages, step))
    state.last_stage = stages - 1
    return _error_of_step(state)


@compiled
def _changes(state: StateVector, start: int, row: int, stages: int, step: float) -> Four:
    """Returns the changes of four values, by that row's weights for the slopes at the first so many stages."""
    a = b = c = d = 0.0
    for stage in range(stages):
        weight = step * _ROWS[row, stage + 1]
        e, f, g, h = four_at(state.slopes[stage].values, start)
        a, b, c, d = a + weight * e, b + weight * f, c + weight * g, d + weight * h
    return a, b, c, d


@compiled
def _error_of_step(state: StateVector) -> float:
    """Returns the step's error as a fraction of what is allowed, which goes by each part's peak so far."""
    fraction = 0.0
    for part in state.parts:
        error = size = 0.0
        for index in range(part.start, part.stop):
            error += abs(state.errors[index])
            size += abs(state.trial[index])
        part.trial_peak = max(part.peak, size)
        fraction += error / (part.absolute + part.relative * part.trial_peak)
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
