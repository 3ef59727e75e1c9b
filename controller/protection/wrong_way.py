"""Noticing a body that answers a wheel with the wrong sign.

The total momentum changes only by the outside torque. With a reversed wheel, it seems to change by twice that wheel's
torque as well. A strong disturbance can look just the same, so a suspicion is put to a test: the wheel's torque is
reversed for a moment, and then given back. Only a reversed wheel makes the seeming outside torque follow both changes.
"""

import math
from collections.abc import Sequence
from enum import IntEnum, auto

from controller.vectors import add, add_scaled, cross, dot, matvec, scaled, sub
from controller.wheels.wheel import AllocatedMotor, command_net_voltage
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import ZERO, BodySensors, Matrix, Vector
from firmware_iface.motor import net_voltage_for
from firmware_iface.parameters import Spacecraft

NO_WHEEL = -1
_WINDOW = 0.15  # s over which readings are averaged
_LONGEST_WINDOW = 2.0  # s, while they are noisy
_WINDOWS_TO_SUSPECT = 2
# In s, and at least two windows each. A late sensor must have shown a change by the time that it is judged.
_TIME_TO_ANSWER = 0.39
_TIME_TO_CONFIRM = 0.29
# The seeming outside torque along a wheel, over twice the wheel's own. It is 0 if all is well, 0.5 if the body does not
# answer at all, as with a late sensor, and 1 if the wheel is reversed.
_SOUND = 0.3  # below this, the wheel is sound
_REVERSED = 0.7  # above this, it is suspect
_UNRELATED = 1.7  # above this, the torque is too large to be its doing
_ALIKE = 0.2  # a reversed wheel gives the same ratio each time that it is looked at
_LEAST_TORQUE = 0.02  # of the wheel's full torque: less is not judged
_LEAST_ONCE_PROVED = 0.25  # the same, once it has been seen to be sound
_CALM = 1.0  # s
# A disturbance that swings in time with a test could pass it. After this many signs of one, or after a test with
# uneven ratios, a second and slower test must agree.
_SIGNS_OF_SWINGING = 2.9
_SIGNS_FADE = 10.0  # s
_SLOWER = 1.6  # times as long as the first test
_FIRST_PAUSE = 5.0  # s between tests of a wheel that has passed one. It doubles each time
_LONGEST_PAUSE = 300.0  # s


class Phase(IntEnum):
    WATCHING = 0
    TESTING = auto()
    RESUMING = auto()
    CONFIRMING = auto()  # that the second change lasts


class WheelResponse(Record):
    speed_sum: float
    mean_speed: float  # of the last window
    torque: float  # between the last two windows
    direction: float  # of the last torque that was large enough to judge
    is_proved: bool  # the body has been seen to answer it rightly
    pause: float
    next_test: float


class WrongWayCheck(Record):
    inertia: Matrix
    axes: int
    least_ticks: int
    wheels: Sequence[WheelResponse]

    samples: int  # since it was last restarted
    last_rate: Vector
    last_change: Vector
    last_roughness: float
    noise: float  # the variance of one sample of the body's momentum, on one axis
    ticks: int  # of the present window
    time_sum: float
    rate_sum: Vector
    mean_time: float  # of the last window, or NaN
    mean_rate: Vector
    disturbance: Vector  # as the last test found it

    swings: float  # recent signs of a disturbance that swings

    phase: int
    is_second_test: bool
    windows: int  # in this phase; while watching, those in a row that point to the suspect
    suspect: int
    last_torque: float  # the suspect's, and the seeming outside torque, at the last look
    last_outside: Vector
    test_torque: float
    first_ratio: float  # these three are of this test
    least_ratio: float
    most_ratio: float

    def __init__(self, spacecraft: Spacecraft, wheel_count: int, rate: float) -> None:
        self.inertia = spacecraft.tensor
        self.least_ticks = max(int(_WINDOW * rate + 1e-9), 1)
        self.axes = spacecraft.axes
        self.wheels = blank(WheelResponse, wheel_count)
        self.mean_time = math.nan


@compiled
def restart_wrong_way(check: WrongWayCheck) -> None:
    """Forgets the windows so far. Call it whenever the law is not in charge, or thrusters fire."""
    if check.samples:
        check.samples = 0
        check.phase = Phase.WATCHING.value
        check.windows = 0
        check.mean_time = math.nan
        _begin_window(check)


@compiled
def find_reversed_wheel(check: WrongWayCheck, motors: Sequence[AllocatedMotor], sensors: BodySensors) -> int:
    """Returns the index of a wheel that has failed its test, or NO_WHEEL. Call it on every tick of pointing."""
    _measure_noise(check, sensors.rate)
    check.ticks = check.ticks + 1
    check.time_sum = check.time_sum + sensors.t
    check.rate_sum = add(check.rate_sum, sensors.rate)
    for index, motor in enumerate(motors):
        check.wheels[index].speed_sum += motor.state.speed
    if check.ticks < check.least_ticks:
        return NO_WHEEL
    span = check.ticks * motors[0].period
    sigma = math.sqrt(2 * check.noise / check.ticks) / span
    if sigma > 0.2 * _full_torque(motors[0]) and span < _LONGEST_WINDOW:
        return NO_WHEEL
    is_first = math.isnan(check.mean_time)
    outside = _end_window(check, motors)
    if is_first:
        return NO_WHEEL
    if check.phase == Phase.WATCHING:
        _watch(check, motors, outside, sigma)
        return NO_WHEEL
    return _follow_test(check, motors[check.suspect], outside, sigma, span)


@compiled
def apply_test(check: WrongWayCheck, motors: Sequence[AllocatedMotor]) -> bool:
    """Overrides the law's command to a wheel that is being tested. Returns True if it has."""
    motor = motors[check.suspect]
    if check.phase != Phase.TESTING or not motor.state.is_healthy:
        return False
    command_net_voltage(motor, net_voltage_for(motor, check.test_torque))
    return True


@compiled
def _measure_noise(check: WrongWayCheck, rate: Vector) -> None:
    """Estimates the gyro's noise from second differences, which have six times the variance of a sample.

    A step of torque shows in only one, so the smaller of two running is used. That is about half their mean.
    """
    change = sub(rate, check.last_rate)
    difference = matvec(check.inertia, sub(change, check.last_change))
    roughness = dot(difference, difference) / check.axes
    if check.samples >= 3:
        check.noise += (min(roughness, check.last_roughness) / 3 - check.noise) / min(check.samples, 50)
    check.samples = check.samples + 1
    check.last_rate = rate
    check.last_change = change
    check.last_roughness = roughness


@compiled
def _full_torque(motor: AllocatedMotor) -> float:
    return motor.full_net_voltage * motor.state.torque_per_volt


@compiled
def _begin_window(check: WrongWayCheck) -> None:
    check.ticks = 0
    check.time_sum = 0.0
    check.rate_sum = ZERO
    for wheel in check.wheels:
        wheel.speed_sum = 0.0


@compiled
def _end_window(check: WrongWayCheck, motors: Sequence[AllocatedMotor]) -> Vector:
    """Returns the outside torque that would explain the change since the last window."""
    t = check.time_sum / check.ticks
    rate = scaled(check.rate_sum, 1 / check.ticks)
    span = t - check.mean_time
    acceleration = scaled(sub(rate, check.mean_rate), 1 / span)
    outside = matvec(check.inertia, acceleration)
    momentum = matvec(check.inertia, rate)
    for index, motor in enumerate(motors):
        wheel = check.wheels[index]
        speed = wheel.speed_sum / check.ticks
        wheel.torque = motor.inertia * ((speed - wheel.mean_speed) / span + dot(motor.axis, acceleration))
        wheel.mean_speed = speed
        outside = add_scaled(outside, motor.axis, wheel.torque)
        momentum = add_scaled(momentum, motor.axis, motor.inertia * speed)
    check.mean_time = t
    check.mean_rate = rate
    _begin_window(check)
    return add(outside, cross(rate, momentum))


@compiled
def _watch(check: WrongWayCheck, motors: Sequence[AllocatedMotor], outside: Vector, sigma: float) -> None:
    suspect, best = NO_WHEEL, 0.0
    check.swings *= 1 - _WINDOW / _SIGNS_FADE
    for index, motor in enumerate(motors):
        wheel = check.wheels[index]
        least = (_LEAST_ONCE_PROVED if wheel.is_proved else _LEAST_TORQUE) * _full_torque(motor)
        along = dot(sub(outside, check.disturbance), motor.axis) / 2
        # What neither a sound nor a reversed wheel explains is a disturbance on the move, which could fool a test.
        if (
            abs(along - wheel.torque / 2)
            > abs(wheel.torque) * (_UNRELATED - 0.5) + 0.1 * _full_torque(motor) + 2 * sigma
        ):
            wheel.next_test = max(wheel.next_test, check.mean_time + _CALM)
        if motor.state.is_healthy and abs(wheel.torque) > max(least, 2 * sigma):
            ratio = along / wheel.torque
            if wheel.direction * wheel.torque < 0:  # a reversed wheel runs away, and does not swing
                check.swings += 1 / len(motors)
            wheel.direction = wheel.torque
            explained = wheel.torque**2 * (2 * ratio - 1)  # of the square of the seeming torque
            wheel.is_proved = wheel.is_proved or dot(outside, outside) < (2 * _SOUND * wheel.torque) ** 2
            if _REVERSED < ratio < _UNRELATED and explained > best and check.mean_time >= wheel.next_test:
                suspect, best = index, explained
    if suspect == NO_WHEEL:
        check.swings = check.swings + min(check.windows, 1)
        check.windows = 0
        return
    torque = check.wheels[suspect].torque
    goes_on = check.windows > 0 and suspect == check.suspect and torque * check.last_torque > 0
    if goes_on and abs(torque - check.last_torque) > max(0.005 * abs(torque), 4 * sigma):
        goes_on = abs(_ratio_of_changes(check, motors[suspect], torque, outside)) > _SOUND
    check.windows = check.windows + 1 if goes_on else 1
    check.suspect = suspect
    check.last_torque = torque
    check.last_outside = outside
    if check.windows >= _WINDOWS_TO_SUSPECT:
        _begin_test(check, outside, False)


@compiled
def _begin_test(check: WrongWayCheck, outside: Vector, is_second: bool) -> None:
    check.last_torque = check.wheels[check.suspect].torque
    check.last_outside = outside
    check.phase = Phase.TESTING.value
    check.windows = 0
    check.is_second_test = is_second
    check.test_torque = -0.5 * check.last_torque
    check.least_ratio = math.inf
    check.most_ratio = -math.inf


@compiled
def _follow_test(
    check: WrongWayCheck, motor: AllocatedMotor, outside: Vector, sigma: float, span: float
) -> int:
    check.windows += 1
    length = _TIME_TO_CONFIRM if check.phase == Phase.CONFIRMING else _TIME_TO_ANSWER
    is_confirming = check.phase == Phase.CONFIRMING
    wheel = check.wheels[check.suspect]
    if is_confirming or (check.windows >= 2 and check.windows * span > _TIME_TO_CONFIRM):
        ratio = _ratio_of_changes(check, motor, wheel.torque, outside)
        check.least_ratio = min(check.least_ratio, ratio)
        check.most_ratio = max(check.most_ratio, ratio)
    if check.windows < 2 or check.windows * span < length * (_SLOWER if check.is_second_test else 1.0):
        return NO_WHEEL
    # The second change must undo the first, or a disturbance that merely drifts could follow both.
    change = (wheel.torque - check.last_torque) * (1.0 if check.phase == Phase.TESTING else -1.0)
    is_clear = change * math.copysign(1.0, check.test_torque) > max(0.5 * abs(check.test_torque), 2 * sigma)
    ratio = _ratio_of_changes(check, motor, wheel.torque, outside) if is_clear else 0.0
    check.windows = 0
    if check.phase == Phase.TESTING:
        check.last_torque = wheel.torque
        check.last_outside = outside
        check.first_ratio = ratio
    follows = _REVERSED < ratio < _UNRELATED and abs(ratio - check.first_ratio) < _ALIKE + 2 * sigma / abs(
        change
    )
    if follows and check.phase != Phase.CONFIRMING:
        check.phase += 1
        return NO_WHEEL
    is_uneven = follows and check.most_ratio - check.least_ratio > _ALIKE + 4 * sigma / abs(change)
    if follows and (is_uneven or check.swings > _SIGNS_OF_SWINGING) and not check.is_second_test:
        _begin_test(check, outside, True)
        return NO_WHEEL
    if check.phase == Phase.TESTING and is_clear:
        wheel.is_proved = True
        wheel.pause = min(max(2 * wheel.pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        wheel.next_test = check.mean_time + wheel.pause
        check.disturbance = outside
    check.phase = Phase.WATCHING.value
    check.swings = check.swings + is_clear
    return check.suspect if follows else NO_WHEEL


@compiled
def _ratio_of_changes(check: WrongWayCheck, motor: AllocatedMotor, torque: float, outside: Vector) -> float:
    return dot(sub(outside, check.last_outside), motor.axis) / (2 * (torque - check.last_torque))
