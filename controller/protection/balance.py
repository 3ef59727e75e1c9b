"""The balance of momentum: the outside torque that the gyro and the wheels' speeds together imply.

It is worked out between the means of two windows of readings, so that noise matters less.
"""

import math
from collections.abc import Sequence

from controller.parameters import Configuration
from controller.vectors import add, add_scaled, cross, dot, matvec, scaled, sub
from controller.wheels.wheel import AllocatedMotor, full_torque
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank, zeros
from firmware_iface.messages import ZERO, BodySensors, Matrix, Vector

_WINDOW = 0.15  # s. Chosen: three times the 50 ms by which a reading on a link may lag, undeclared
_LONGEST_WINDOW = 2.0  # s. Chosen, so that even with a very noisy gyro a test ends within 16 s
_MOST_NOISE = 0.1  # of a wheel's full torque, as 1σ. Derived: it must have room for a test's step of 10σ
_NOISE_MEMORY = 50  # samples. Chosen: so many give σ to about 10%
_OUTLIER = 9.0  # variances. That is 3σ, and cutting Gaussian noise there loses 0.5% of its variance
_SLIGHT_NOISE = 0.01  # of a wheel's full torque, as 1σ. Chosen: a tenth of what lengthens a window


class WheelTorque(Record):
    past_speeds: list[float]  # a ring, as long as the gyro's delay
    speed_sum: float  # of the present window
    mean_speed: float  # of the last
    torque: float  # on the wheel, about its axis
    reaction: Vector  # that, and the torque that carries its momentum round: all that it takes from the body


class Balance(Record):
    inertia: Matrix
    axes: int
    least_ticks: int  # of a window
    delay_ticks: float  # of the gyro
    weakest: float  # N·m: the least of the wheels' full torques
    slight_noise: float  # a value of `noise` that is too small to matter
    wheels: Sequence[WheelTorque]
    gravity: Vector  # its torque on an air bearing, which is known and so left out

    samples: int  # since it was last restarted
    last_rate: Vector
    last_change: Vector
    noise: float  # the variance of one sample of the body's momentum, on one axis
    ticks: int  # of the present window
    time_sum: float
    rate_sum: Vector
    mean_time: float  # of the last window, or NaN
    mean_rate: Vector

    # Between the last two windows, as are the wheels' torques.
    span: float  # s
    on_body: Vector  # the torque that the body's own motion shows
    outside: Vector  # that, and every wheel's reaction
    sigma: float  # N·m of noise in those, on one axis

    def __init__(self, configuration: Configuration, motors: Sequence[AllocatedMotor]) -> None:
        rate = configuration.tuning.rate
        self.inertia = configuration.spacecraft.tensor
        self.axes = configuration.spacecraft.axes
        self.least_ticks = max(int(_WINDOW * rate + 1e-9), 1)
        self.delay_ticks = configuration.delay * rate
        self.weakest = min(full_torque(motor) for motor in motors)
        self.slight_noise = (_SLIGHT_NOISE * self.weakest / rate) ** 2 * self.least_ticks**3 / 2
        self.wheels = blank(WheelTorque, len(motors))
        for wheel in self.wheels:
            wheel.past_speeds = zeros(int(self.delay_ticks) + 2)
        self.mean_time = math.nan


@compiled
def restart_balance(balance: Balance) -> None:
    balance.samples = 0
    balance.mean_time = math.nan
    _begin_window(balance)


@compiled
def update_balance(
    balance: Balance, motors: Sequence[AllocatedMotor], sensors: BodySensors, is_shaken: bool
) -> bool:
    """Takes in a tick's readings. Returns True if they end a window, so that the torques are new.

    `is_shaken` if the torque is being switched so often that it would pass for noise.
    """
    _measure_noise(balance, sensors.rate, is_shaken)
    _add_speeds(balance, motors)
    balance.samples += 1
    if balance.samples < balance.delay_ticks + 1:  # the gyro still tells of the time before the restart
        _begin_window(balance)
        return False
    balance.ticks += 1
    balance.time_sum += sensors.t
    balance.rate_sum = add(balance.rate_sum, sensors.rate)
    if balance.ticks < balance.least_ticks:
        return False
    span = balance.ticks * motors[0].period
    balance.sigma = math.sqrt(2 * balance.noise / balance.ticks) / span
    if balance.sigma > _MOST_NOISE * balance.weakest and span < _LONGEST_WINDOW:
        return False
    _end_window(balance, motors)
    return not math.isnan(balance.span)


@compiled
def _measure_noise(balance: Balance, rate: Vector, is_shaken: bool) -> None:
    """Estimates the gyro's noise from second differences, which have six times the variance of a sample.

    A change of torque shows in them too, but only for a few ticks. So each may raise the estimate only so far.
    """
    change = sub(rate, balance.last_rate)
    if balance.samples >= 2 and not is_shaken:
        difference = matvec(balance.inertia, sub(change, balance.last_change))
        variance = dot(difference, difference) / (6 * balance.axes)
        variance = min(variance, max(_OUTLIER * balance.noise, balance.slight_noise))
        balance.noise += (variance - balance.noise) / min(balance.samples, _NOISE_MEMORY)
    balance.last_rate = rate
    balance.last_change = change


@compiled
def _add_speeds(balance: Balance, motors: Sequence[AllocatedMotor]) -> None:
    """Adds each wheel's speed to the window, as it was when the gyro took its reading."""
    whole = int(balance.delay_ticks)
    part = balance.delay_ticks - whole
    now = balance.samples % (whole + 2)
    later = (now + 2) % (whole + 2)
    earlier = (now + 1) % (whole + 2)
    for index, motor in enumerate(motors):
        wheel = balance.wheels[index]
        past = wheel.past_speeds
        past[now] = motor.state.speed
        wheel.speed_sum += (1 - part) * past[later] + part * past[earlier]


@compiled
def _begin_window(balance: Balance) -> None:
    balance.ticks = 0
    balance.time_sum = 0.0
    balance.rate_sum = ZERO
    for wheel in balance.wheels:
        wheel.speed_sum = 0.0


@compiled
def _end_window(balance: Balance, motors: Sequence[AllocatedMotor]) -> None:
    t = balance.time_sum / balance.ticks
    rate = scaled(balance.rate_sum, 1 / balance.ticks)
    between = scaled(add(rate, balance.mean_rate), 0.5)
    balance.span = span = t - balance.mean_time
    acceleration = scaled(sub(rate, balance.mean_rate), 1 / span)
    gyroscopic = cross(between, matvec(balance.inertia, between))
    shown = add(matvec(balance.inertia, acceleration), gyroscopic)
    balance.on_body = balance.outside = sub(shown, balance.gravity)
    for index, motor in enumerate(motors):
        wheel = balance.wheels[index]
        speed = wheel.speed_sum / balance.ticks
        momentum = motor.inertia * ((speed + wheel.mean_speed) / 2 + dot(motor.axis, between))
        wheel.torque = motor.inertia * ((speed - wheel.mean_speed) / span + dot(motor.axis, acceleration))
        wheel.reaction = add_scaled(scaled(motor.axis, wheel.torque), cross(between, motor.axis), momentum)
        wheel.mean_speed = speed
        balance.outside = add(balance.outside, wheel.reaction)
    balance.mean_time = t
    balance.mean_rate = rate
    _begin_window(balance)
