"""Noticing, from its speed, that a wheel does not follow its voltage."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.motor import friction_voltage, response
from hil.servos.findings import Problem
from hil.servos.motor import DrivenMotor

_KE_TOLERANCE = 0.25
_RESOLUTION = 1.0  # rad/s: a smaller expected change could be lost in the speed's noise


class FollowingCheck(Record):
    """Compares the net voltage of a stretch of ticks with the net voltage that would explain the change of speed."""

    tolerance: float
    least_voltage: float  # friction that nobody declared could use up this much
    resolution: float
    speed: float  # both as the stretch began
    torque_per_volt: float
    voltage_sum: float  # over its ticks so far
    ticks: int
    bad_stretches: int  # in a row

    def __init__(self, motor: DrivenMotor, tolerance: float) -> None:
        self.tolerance = tolerance
        self.resolution = min(_RESOLUTION, 0.01 * motor.top_speed)
        spin_up_time = motor.resistance * motor.inertia / motor.ke**2
        self.least_voltage = min(
            min(max(0.1 * spin_up_time, 0.02), 0.1) * motor.max_voltage, 0.5 * motor.band
        )


@compiled
def begin_stretch(check: FollowingCheck, motor: DrivenMotor) -> None:
    check.speed = motor.state.speed
    check.torque_per_volt = motor.state.torque_per_volt
    check.voltage_sum = 0.0
    check.ticks = 0


@compiled
def add_tick(check: FollowingCheck, motor: DrivenMotor, delivered: float) -> None:
    """Adds the net voltage of the tick that has just passed, of which the driver `delivered` that share."""
    if not math.isnan(motor.voltage):
        check.voltage_sum += delivered * motor.net_voltage
        check.ticks += 1


@compiled
def judge_stretch(check: FollowingCheck, motor: DrivenMotor) -> Problem:
    """Returns the stretch's problem, if one has shown in two stretches running."""
    ticks = check.ticks
    change = motor.state.speed - check.speed
    net_voltage = check.voltage_sum / ticks if ticks else 0.0
    sign = math.copysign(1.0, net_voltage)
    size = abs(net_voltage)
    if size <= check.least_voltage:
        check.bad_stretches = 0
        begin_stretch(check, motor)
        return Problem.NONE
    # A real driver may not weaken with speed, so each volt may have added anything from `least` to `most`.
    least = ticks * response(motor, motor.period, min(check.torque_per_volt, motor.state.torque_per_volt))
    most = ticks * response(motor, motor.period, motor.ke / motor.resistance)
    if size * least < check.resolution and abs(change) < check.tolerance * check.resolution:
        return Problem.NONE  # too little to tell yet, so the stretch goes on

    friction = friction_voltage(motor)
    at_most = (change / least + friction) * sign
    at_least = (change / most + friction) * sign
    emf_uncertainty = _KE_TOLERANCE * max(abs(motor.state.back_emf), abs(motor.ke * check.speed))
    # At the current limit, no torque is a failure however unsure Ke is.
    demanding = size > min(check.least_voltage + emf_uncertainty, max(0.6 * motor.band, check.least_voltage))
    demanding &= math.isinf(motor.band) or size > 0.4 * motor.band
    problem = Problem.NONE
    if at_most < -size / check.tolerance and demanding:
        problem = Problem.TURNS_BACKWARDS
    elif at_most < size / check.tolerance and demanding:
        problem = Problem.TOO_WEAK
    elif at_least > check.tolerance * (size + min(emf_uncertainty, 0.5 * motor.band)):
        problem = Problem.TOO_STRONG

    check.bad_stretches = 0 if problem == Problem.NONE else check.bad_stretches + 1
    begin_stretch(check, motor)
    return problem if check.bad_stretches >= 2 else Problem.NONE
