"""Noticing a body that answers a wheel with the wrong sign.

A reversed wheel adds twice its own torque to the outside torque that the balance of momentum implies. A disturbance
can look just the same, since the law makes the wheels follow it. So a suspect is tested: its torque is switched in a
fixed pattern, which no disturbance knows, and a line is fitted to the outside torque against twice the wheel's.

The line's slope is (1 ∓ J_declared / J_true) / 2. That is 0 for a sound wheel and 1 for a reversed one, and no error
of inertia can take either across a half.
"""

import math
from collections.abc import Sequence

from controller.parameters import Configuration
from controller.protection.balance import Balance, restart_balance, update_balance
from controller.vectors import add_scaled, dot, norm, sub
from controller.wheels.wheel import AllocatedMotor, command_net_voltage, full_torque
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, zeros
from firmware_iface.messages import BodySensors
from firmware_iface.motor import friction_torque, net_voltage_for

NO_WHEEL = -1

# When a wheel is suspected. A mistake here costs a needless test or a later trip, but never a false trip.
# A constant that is "chosen" was set by the reason given, and then checked by seeded sweeps. None was fitted to them.
_LEAST_ON_TARGET = 0.05  # of its full torque. Chosen above a magnetorquer's, to leave fine pointing alone
_LEAST_OFF_TARGET = 0.002  # of its full torque. Chosen: so gentle a test is lost in the error that there is
_SIGMAS = 4.0  # σ that a torque must pass to count. Gaussian noise does so in one window of 16 000
_MOST_MISFIT = 0.5  # of the outside torque. Derived: met whenever other torques are under 2/3 of the wheel's
_WINDOWS_TO_SUSPECT = 2  # in a row. Derived: a step that is read a little late upsets only one by much
_CLEARED_MARGIN = 2.0  # times the outside torque in a test that it passed. Chosen: one test for each doubling
_CLEARED_FADES = 30.0  # s, once that torque has gone. Chosen: far longer than a swinging one stays near zero

# The test. Of the 64 patterns of eight windows that begin 1, 1, a search found this the least like a sine wave.
_PATTERN = (1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0)
_LEAST_FIT = 0.8  # r² of the line. Derived: about halfway to 1 from 0.57, the best that a sine wave can do
_STEP = 1.5  # times its torque. Chosen: that reverses it at half the size, which it can do at top speed too
_STEP_SIGMAS = 10.0  # σ, at least. Derived: x then has a standard deviation of 7σ, so r² is 0.98
_STEP_GROWTH = 4.0  # times, after a test that could not tell. Chosen: five more then reach the full torque
_LEAST_SPREAD = 0.25  # of the step squared, in `xx`. Chosen: an eighth of what the first two windows give
_SOUND = 0.3  # a slope that ends a test early. Derived: a sound wheel's, with 2.5 times the declared inertia
_REVERSED = 0.6  # the least slope that trips. Derived: a reversed wheel's, with 5 times the declared inertia


class LineFit(Record):
    """The running sums of a least-squares line of y against x. The last three are about the means."""

    count: int
    mean_x: float
    mean_y: float
    xx: float
    xy: float
    yy: float


class WrongWayCheck(Record):
    is_on: bool
    delay: float  # s, of the gyro
    balance: Balance
    cleared: list[float]  # for each wheel, the outside torque up to which a test has shown it to be innocent

    suspect: int
    signs: int  # windows in a row that have pointed to it
    last_torque: float  # the suspect's, and the outside torque along it, at the last of those
    last_outside: float

    is_testing: bool
    windows: int  # of the test so far
    base: float  # N·m, of the suspect where the pattern is 0
    step: float  # N·m that is added where it is 1
    shows_at: float  # the time from which the gyro tells of the test
    fit: LineFit

    def __init__(self, configuration: Configuration, motors: Sequence[AllocatedMotor]) -> None:
        self.is_on = configuration.protection.wrong_way
        self.delay = configuration.delay
        self.balance = Balance(configuration, motors)
        self.cleared = zeros(len(motors))


@compiled
def restart_wrong_way(check: WrongWayCheck) -> None:
    """Forgets the windows so far. Call it whenever the law is not in charge, or thrusters fire."""
    if check.balance.samples:
        restart_balance(check.balance)
        check.is_testing = False
        check.signs = 0


@compiled
def find_reversed_wheel(
    check: WrongWayCheck, motors: Sequence[AllocatedMotor], sensors: BodySensors, is_on_target: bool
) -> int:
    """Returns the index of a wheel that has failed its test, or NO_WHEEL. Call it on every tick of pointing."""
    if not (check.is_on and update_balance(check.balance, motors, sensors, check.is_testing)):
        return NO_WHEEL
    if check.is_testing:
        return check.suspect if _has_failed(check, motors[check.suspect], sensors.t) else NO_WHEEL
    _watch(check, motors, _LEAST_ON_TARGET if is_on_target else _LEAST_OFF_TARGET)
    if check.signs >= _WINDOWS_TO_SUSPECT:
        balance = check.balance
        step = max(_STEP * norm(balance.wheels[check.suspect].reaction), _STEP_SIGMAS * balance.sigma)
        _begin_test(check, motors[check.suspect], step, sensors.t)
    return NO_WHEEL


@compiled
def apply_test(check: WrongWayCheck, motors: Sequence[AllocatedMotor]) -> bool:
    """Overrides the law's command to a wheel that is being tested. Returns True if it has."""
    motor = motors[check.suspect]
    if not (check.is_testing and check.windows < len(_PATTERN) and motor.state.is_healthy):
        return False
    torque = check.base + check.step * _PATTERN[check.windows]
    command_net_voltage(motor, net_voltage_for(motor, torque + friction_torque(motor)))
    return True


@compiled
def _watch(check: WrongWayCheck, motors: Sequence[AllocatedMotor], least: float) -> None:
    """Counts the windows in a row that point to one wheel."""
    balance = check.balance
    size = norm(balance.outside)
    for index in range(len(motors)):
        if size < check.cleared[index] / (2 * _CLEARED_MARGIN):
            check.cleared[index] *= math.exp(-balance.span / _CLEARED_FADES)
    suspect = _likeliest_wheel(check, motors, least)
    if suspect == NO_WHEEL:
        check.signs = 0
        return
    torque = balance.wheels[suspect].torque
    outside = dot(balance.outside, motors[suspect].axis)
    # A disturbance stays as it is while the law takes it up.
    moved = abs(outside - check.last_outside) + _SIGMAS * balance.sigma
    is_unmoved = moved < _SOUND * 2 * abs(torque - check.last_torque)
    check.signs = check.signs + 1 if suspect == check.suspect and not is_unmoved else 1
    check.suspect = suspect
    check.last_torque = torque
    check.last_outside = outside


@compiled
def _likeliest_wheel(check: WrongWayCheck, motors: Sequence[AllocatedMotor], least: float) -> int:
    """Returns the wheel whose reversal would best explain the outside torque, or NO_WHEEL if none would."""
    balance = check.balance
    size = norm(balance.outside)
    # Where several are reversed, no one explains it. But the body then feels the wheels' torque in another direction.
    of_wheels = norm(sub(balance.outside, balance.on_body))
    is_misdirected = min(size, norm(balance.on_body)) > _REVERSED * of_wheels
    best = NO_WHEEL
    least_misfit = size if is_misdirected else _MOST_MISFIT * size
    for index, motor in enumerate(motors):
        reaction = balance.wheels[index].reaction
        own = norm(reaction)
        is_judged = own > least * full_torque(motor) and 2 * own > _SIGMAS * balance.sigma
        if motor.state.is_healthy and is_judged and size > check.cleared[index]:
            slope = dot(balance.outside, reaction) / (2 * own * own)
            misfit = norm(add_scaled(balance.outside, reaction, -2.0))
            if _REVERSED < slope < 1 / _MOST_MISFIT and misfit < least_misfit:
                best = index
                least_misfit = misfit
    return best


@compiled
def _begin_test(check: WrongWayCheck, motor: AllocatedMotor, step: float, t: float) -> None:
    """Begins the pattern from the wheel's present torque, towards whichever of its limits is further."""
    check.base = check.balance.wheels[check.suspect].torque
    middle = (motor.state.lowest + motor.state.highest) / 2
    check.step = math.copysign(
        min(step, _STEP * full_torque(motor)), middle - net_voltage_for(motor, check.base)
    )
    check.is_testing = True
    check.windows = 0
    check.signs = 0
    check.shows_at = t + check.delay
    fit = check.fit
    fit.count = 0
    fit.xx = fit.xy = fit.yy = 0.0
    _add_window(check, motor)


@compiled
def _add_window(check: WrongWayCheck, motor: AllocatedMotor) -> None:
    """Adds the last window to the fit, by Welford's method."""
    x = 2 * check.balance.wheels[check.suspect].torque
    y = dot(check.balance.outside, motor.axis)
    fit = check.fit
    fit.count += 1
    dx = x - fit.mean_x
    dy = y - fit.mean_y
    fit.mean_x += dx / fit.count
    fit.mean_y += dy / fit.count
    fit.xx += dx * (x - fit.mean_x)
    fit.xy += dx * (y - fit.mean_y)
    fit.yy += dy * (y - fit.mean_y)


@compiled
def _has_failed(check: WrongWayCheck, motor: AllocatedMotor, t: float) -> bool:
    """Takes a window of the test, and returns True if it proves that the wheel is reversed."""
    fit = check.fit
    check.windows += 1
    if t <= check.shows_at + 1e-9:  # only the last window before the test is kept
        fit.count = 0
    _add_window(check, motor)
    # A line goes through any two points.
    has_moved = fit.count > 2 and fit.xx > _LEAST_SPREAD * check.step**2
    is_over = fit.count > len(_PATTERN)
    if has_moved and fit.xy < (_REVERSED if is_over else _SOUND) * fit.xx:
        check.cleared[check.suspect] = _CLEARED_MARGIN * max(abs(check.last_outside), abs(fit.mean_y))
        check.is_testing = False
        return False
    if not is_over:
        return False
    check.is_testing = False
    if has_moved and fit.xy**2 > _LEAST_FIT * fit.xx * fit.yy:
        return True
    if motor.state.is_healthy and abs(check.step) < full_torque(motor):  # it was too gentle to tell
        _begin_test(check, motor, _STEP_GROWTH * abs(check.step), t)
    return False
