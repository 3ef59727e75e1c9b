"""The voltage steps of `characterize`. The wheel's constants are only guesses, so it trusts what it measures."""

import math

from controller.wheels.wheel import AllocatedMotor, ask_for
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, zeros
from firmware_iface.messages import COAST, Output
from firmware_iface.motor import beyond_dead_band

FAILURES = (
    "",
    "it must start at rest",
    "it turns against its voltage; is it wired backwards?",
    "it does not turn: dead, stalled, or with no speed sensor",
)
_NOT_AT_REST = 1  # these three are places in FAILURES
_BACKWARDS = 2
_STALLED = 3

_FIRST_STEP = 0.05  # of the voltage that is believed to draw the current limit
_CURRENT = 0.55  # of max_current: what a step aims for
_TOO_MUCH_CURRENT = 0.85  # of max_current: half a step is taken back
_SPEED = 0.6  # of max_speed
_VOLTAGE = 0.8  # of max_voltage
_SETTLED = 0.2  # of a step's own current: below this, the next step is due
_FLAT = 0.9  # of a step's own current: above this, it is not decaying
_FLAT_FOR = 0.3  # s: the wheel's time constant is then 3 s or more, and no wait would see it settle
_SLOW = 5.0  # s: beyond this time constant, a tick's change of speed is lost in the sensor's steps
_NOISE = 0.02  # of max_current
_FEWEST_TICKS = 6  # in a step
_LONGEST_STEP = 1.5  # s
_REST_AT_TOP = 1.0  # s
_UP_UNTIL = 12.0  # s from the start
_DOWN_UNTIL = 36.0  # s from the start
_STALLED_AFTER = 5.0  # s
_SLOW_STALLED_AFTER = 11.5  # s, for a wheel too slow to show by then
_LEAST_GAIN = 0.02  # of the speed that the steps' current should make: the guesses may be 6 times off


class Staircase(Record):
    """Up, then down through zero to the same speed backwards. Each step is sized by the last one's current."""

    max_current: float
    top_speed: float
    began: float
    first_speed: float
    last_speed: float
    resistance: float  # as the steps so far show it
    sure_resistance: float  # by the last step that cannot have met a dead band
    time_constant: float  # as guessed
    stalled_after: float
    least_gain: float  # of speed, by then
    highest_reading: float  # of the speed
    correction: float  # to the model's current

    direction: float
    voltage: float
    size: float  # of the present step
    stepped_at: float
    current_before: float  # the present step
    rises: list[float]  # of the current over that, on the step's first ticks
    rise_count: int
    rest_until: float

    is_done: bool
    failure: int  # its place in FAILURES

    def __init__(self, motor: AllocatedMotor, t: float) -> None:
        at_rest = abs(motor.state.back_emf) < 0.2 * min(motor.band, motor.max_voltage)
        self.failure = 0 if at_rest else _NOT_AT_REST
        has_limit = math.isfinite(motor.max_current)
        self.max_current = motor.max_current if has_limit else 0.3 * motor.max_voltage / motor.resistance
        self.top_speed = _SPEED * motor.max_speed
        self.began = self.stepped_at = t
        self.last_speed = self.first_speed = self.highest_reading = motor.state.speed
        self.direction = 1.0
        self.resistance = motor.resistance
        self.rest_until = math.inf
        self.sure_resistance = motor.resistance
        self.size = min(_FIRST_STEP * self.resistance * self.max_current, 0.02 * motor.max_voltage) / 2
        self.rises = zeros(_FEWEST_TICKS)
        self.rise_count = _FEWEST_TICKS

        current = min(_CURRENT * self.max_current, _VOLTAGE * motor.max_voltage / motor.resistance)
        least_acceleration = _LEAST_GAIN * current * motor.ke * motor.mobility
        visible = 1e-3 * min(motor.top_speed, 100.0)
        is_slow = least_acceleration * _STALLED_AFTER < visible
        self.stalled_after = _SLOW_STALLED_AFTER if is_slow else _STALLED_AFTER
        self.least_gain = min(visible, least_acceleration * self.stalled_after)
        self.time_constant = motor.resistance / (motor.ke**2 * motor.mobility)


@compiled
def climb(stairs: Staircase, motor: AllocatedMotor, t: float, dt: float) -> None:
    """Runs one tick of the staircase."""
    current = motor.state.current
    elapsed = t - stairs.began
    is_measured = not math.isnan(current)
    if not is_measured:
        current = _infer_current(stairs, motor, dt) if dt else 0.0
    stairs.last_speed = motor.state.speed
    forwards = current * stairs.direction
    if stairs.rise_count < _FEWEST_TICKS:
        stairs.rises[stairs.rise_count] = forwards - stairs.current_before
        stairs.rise_count += 1
    _check_that_it_turns(stairs, motor, elapsed)

    if abs(current) > _TOO_MUCH_CURRENT * stairs.max_current and is_measured:
        stairs.voltage -= math.copysign(stairs.size / 2, current)
    elif abs(motor.state.speed) > 1.3 * stairs.top_speed and current * motor.state.speed > 0:
        stairs.voltage -= math.copysign(stairs.size / 2, motor.state.speed)
    elif t >= stairs.rest_until or elapsed >= (_UP_UNTIL if stairs.direction > 0 else _DOWN_UNTIL):
        stairs.is_done = stairs.direction < 0
        stairs.direction = -1.0
        stairs.rest_until = math.inf
        stairs.current_before = -current  # so that the first step back need not wait
    elif math.isinf(stairs.rest_until) and _is_ready_for_a_step(stairs, t, forwards):
        _take_a_step(stairs, motor, t, forwards, is_measured)
    ask_for(motor, Output.TEST_VOLTAGE, COAST if stairs.is_done or stairs.failure else stairs.voltage)


@compiled
def _infer_current(stairs: Staircase, motor: AllocatedMotor, dt: float) -> float:
    """Returns the current where none is measured: by a quick wheel's acceleration, or a slow one's voltage."""
    by_voltage = beyond_dead_band(motor, stairs.voltage - motor.ke * motor.state.speed) / motor.resistance
    by_acceleration = motor.inertia * (motor.state.speed - stairs.last_speed) / (motor.ke * dt)
    averaging = 0.5 * stairs.time_constant**2 / (stairs.time_constant + _SLOW)
    stairs.correction += (by_acceleration - by_voltage - stairs.correction) * dt / (averaging + dt)
    return by_voltage + stairs.correction


@compiled
def _is_ready_for_a_step(stairs: Staircase, t: float, forwards: float) -> bool:
    if stairs.rise_count < _FEWEST_TICKS:
        return False
    highest = -math.inf
    for rise in stairs.rises:
        highest = max(highest, rise)
    left = forwards - stairs.current_before
    waited = t - stairs.stepped_at
    is_flat = stairs.time_constant > _LONGEST_STEP and waited >= _FLAT_FOR and left >= _FLAT * highest
    return left <= _SETTLED * highest or is_flat or waited >= _LONGEST_STEP or stairs.voltage == 0


@compiled
def _take_a_step(
    stairs: Staircase, motor: AllocatedMotor, t: float, forwards: float, is_measured: bool
) -> None:
    highest = -math.inf
    following = 0.0
    for tick in range(3):  # a link may show the step a tick or two late
        if stairs.rises[tick] > highest:
            highest = stairs.rises[tick]
            following = stairs.rises[tick + 1]
    if highest > _NOISE * stairs.max_current:
        peak = highest / min(max(following / highest, 0.15), 1.0)  # it had been falling for a tick already
        most = (3.0 if is_measured else 1.0) * motor.resistance
        stairs.resistance = min(stairs.size / peak, most)
        if stairs.current_before > _NOISE * stairs.max_current:
            stairs.sure_resistance = stairs.resistance
        else:  # a dead band may have swallowed part of the step
            stairs.resistance = min(stairs.resistance, 1.3 * max(stairs.sure_resistance, motor.resistance))
    size = min(2 * stairs.size, stairs.resistance * (_CURRENT * stairs.max_current - forwards))
    room = _VOLTAGE * motor.max_voltage - stairs.voltage * stairs.direction
    is_under_way = motor.state.speed * stairs.direction > 0.1 * min(stairs.top_speed, motor.top_speed)
    if is_under_way and stairs.voltage * stairs.direction > 0:
        room = min(room, abs(stairs.voltage) * (stairs.top_speed / abs(motor.state.speed) - 1))
    if room < 0.2 * stairs.size:
        if is_under_way:  # a slow wheel needs all of its time at this voltage
            stairs.rest_until = t + _REST_AT_TOP
    elif size > 0.2 * stairs.size:
        stairs.size = min(min(size, room), 0.2 * motor.max_voltage)
        stairs.voltage += stairs.direction * stairs.size
        stairs.stepped_at = t
        stairs.current_before = forwards
        stairs.rise_count = 0


@compiled
def _check_that_it_turns(stairs: Staircase, motor: AllocatedMotor, elapsed: float) -> None:
    if stairs.direction < 0:
        return
    gained = motor.state.speed - stairs.first_speed
    # Between Hall edges the observer goes by its model, so the sensor itself must have shown some speed too.
    stairs.highest_reading = max(stairs.highest_reading, motor.state.measured_speed)
    shown = min(gained, stairs.highest_reading - stairs.first_speed)
    if gained < -0.02 * motor.top_speed:
        stairs.failure = _BACKWARDS
    elif elapsed > stairs.stalled_after and shown < stairs.least_gain:
        lost = stairs.first_speed - max(motor.state.speed, motor.state.measured_speed)
        stairs.failure = _BACKWARDS if lost > 10 * stairs.least_gain else _STALLED
