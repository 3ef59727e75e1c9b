"""Noticing an attitude reading that has stopped, while its own rate or the wheels say that the body moves."""

import math
from collections.abc import Sequence

from controller.vectors import add_scaled, norm, rotation_between, sub
from controller.wheels.wheel import AllocatedMotor
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, BodySensors, Quaternion, Vector
from firmware_iface.parameters import Spacecraft

_UNSEEN_TURN = 0.01  # rad: any working sensor would have shown this
_UNSEEN_RATE = 0.005  # rad/s, likewise
_GYRO_STEP = 0.0015  # rad/s: a coarse gyro may show one step for ever
_LAST_BIT = 1e-12


class FrozenCheck(Record):
    inertia: float  # the body's largest
    delay: float  # s, of the sensor
    # As they were when the reading was last seen to change.
    t: float
    attitude: Quaternion
    rate: Vector
    stored: Vector  # the wheels' momentum, by their readings
    uncertainty: float  # by how much those lagged, so that they may still change while the wheels do not
    has_converged: bool  # that change was only rounding, as in a settled simulation without noise
    gyro_has_converged: bool  # the same, but between slow fixes it looks at the rate alone
    due_at: float  # the time by which the sensor must show what the wheels have done since
    is_frozen: bool

    def __init__(self, spacecraft: Spacecraft, delay: float) -> None:
        self.delay = delay
        self.inertia = max(row[axis] for axis, row in enumerate(spacecraft.tensor))
        self.rate = math.nan, math.nan, math.nan  # unlike any first reading


@compiled
def is_unchanged(check: FrozenCheck, sensors: BodySensors) -> bool:
    return sensors.attitude == check.attitude and sensors.rate == check.rate


@compiled
def update_frozen(check: FrozenCheck, motors: Sequence[AllocatedMotor], sensors: BodySensors) -> None:
    stored, uncertainty = ZERO, 0.0
    for motor in motors:
        stored = add_scaled(stored, motor.axis, motor.inertia * motor.state.measured_speed)
        uncertainty += motor.inertia * abs(motor.state.speed - motor.state.measured_speed)
    since_change = sensors.t - sensors.fix_age - check.t  # to the newest fix, as an old one cannot move
    if not is_unchanged(check, sensors):
        turn = rotation_between(check.attitude, sensors.attitude)
        change = sub(sensors.rate, check.rate)
        check.gyro_has_converged = norm(turn) + norm(change) < _LAST_BIT
        check.is_frozen = False
        if since_change > 0:
            check.has_converged = check.gyro_has_converged
        check.t = sensors.t
        check.attitude = sensors.attitude
        check.rate = sensors.rate
        check.stored = stored
        check.uncertainty = uncertainty
        check.due_at = math.inf
    else:
        turned = max(norm(sensors.rate) - _GYRO_STEP, 0.0) * since_change
        exchanged = norm(sub(stored, check.stored)) - 2 * check.uncertainty
        if exchanged > _UNSEEN_RATE * check.inertia:
            check.due_at = min(check.due_at, sensors.t + check.delay)
        check.is_frozen = (
            turned > _UNSEEN_TURN and not (check.has_converged and check.gyro_has_converged)
        ) or (sensors.t >= check.due_at and not check.gyro_has_converged)
