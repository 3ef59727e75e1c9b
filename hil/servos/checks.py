"""The checks of a wheel's readings, which run on every tick."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import BodySensors, WheelReading, is_finite
from firmware_iface.parameters import Wheel
from firmware_iface.protection import TripLimits
from hil.servos.findings import NO_WHEEL, Finding, Problem
from hil.servos.following import FollowingCheck, add_tick, begin_stretch, judge_stretch
from hil.servos.motor import DrivenMotor
from hil.servos.observer import Observer

_OLD_SPEED = 0.075  # s: half a stretch. An older speed says nothing of whether the wheel follows
_BUS_RISE = 1.15
_UPSIDE_DOWN = 2.5  # rad of tilt


class Threshold(Record):
    limit: float
    persistence: int  # ticks
    ticks_over: int  # in a row


class WheelChecks(Record):
    wheel: int  # its index
    speed: Threshold
    current: Threshold
    age: Threshold
    temperature: Threshold
    bus_voltage: Threshold  # its limit is 0 until the first reading sets it, unless one was given
    following: FollowingCheck

    def __init__(self, index: int, wheel: Wheel, motor: DrivenMotor, limits: TripLimits, rate: float) -> None:
        persistence = limits.persistence_at(rate)
        self.wheel = index
        self.speed = Threshold(limits.over_speed * motor.max_speed, persistence)
        self.current = Threshold(limits.over_current * motor.max_current, persistence)
        self.age = Threshold(limits.stale_at(rate) - 1e-9, persistence)
        self.temperature = Threshold(wheel.max_temperature, persistence)
        self.bus_voltage = Threshold(wheel.max_bus_voltage or 0.0, persistence)
        self.following = FollowingCheck(motor, limits.following)


class Findings(Record):
    """All that is wrong on this tick, and has been for long enough."""

    slots: Sequence[Finding]
    count: int

    def __init__(self, wheel_count: int) -> None:
        self.slots = blank(Finding, len(Problem) * max(wheel_count, 1))

    def listed(self) -> Sequence[Finding]:
        return self.slots[: self.count]


@compiled
def add_finding(findings: Findings, problem: Problem, wheel: int, value: float, limit: float) -> None:
    finding = findings.slots[findings.count]
    finding.problem = problem
    finding.wheel = wheel
    finding.value = value
    finding.limit = limit
    findings.count += 1


@compiled
def check_reading(
    findings: Findings, checks: WheelChecks, motor: DrivenMotor, observer: Observer, reading: WheelReading
) -> None:
    """Adds whatever this tick's reading shows to be wrong."""
    add_tick(checks.following, motor, observer.forecast.delivered)
    _check_motion(findings, checks, motor, observer, reading)
    if reading.has_driver:
        _check_driver(findings, checks, motor, reading)


@compiled
def check_stretch(findings: Findings, checks: WheelChecks, motor: DrivenMotor) -> None:
    """Adds a finding if the wheel has not followed its voltage. Call it at the end of each stretch."""
    if math.isnan(motor.voltage):
        begin_stretch(checks.following, motor)
        return
    problem = judge_stretch(checks.following, motor)
    if problem != Problem.NONE:
        add_finding(findings, problem, checks.wheel, 0.0, 0.0)


@compiled_apart("bench")
def check_tilt(findings: Findings, threshold: Threshold, sensors: BodySensors) -> None:
    """Adds a finding if the last fix has the body's z axis too far from straight up."""
    w, x, y, z = sensors.attitude
    tilt = 0.0 if sensors.awaits_fix else 2 * math.atan2(math.sqrt(x * x + y * y), math.sqrt(w * w + z * z))
    _compare(
        findings, threshold, Problem.UPSIDE_DOWN if tilt > _UPSIDE_DOWN else Problem.TILT, NO_WHEEL, tilt
    )


@compiled
def is_over_a_limit(checks: WheelChecks) -> bool:
    """Returns whether any threshold is passed, even if not yet for long enough to trip."""
    of_motor = checks.speed.ticks_over + checks.current.ticks_over
    return (
        of_motor + checks.age.ticks_over + checks.temperature.ticks_over + checks.bus_voltage.ticks_over > 0
    )


@compiled
def _compare(findings: Findings, threshold: Threshold, problem: Problem, wheel: int, value: float) -> None:
    threshold.ticks_over = threshold.ticks_over + 1 if value > threshold.limit else 0
    if threshold.ticks_over >= threshold.persistence:
        add_finding(findings, problem, wheel, value, threshold.limit)


@compiled
def _is_invalid(value: float) -> bool:
    """Returns whether a reading is infinite. NOT_MEASURED, which is NaN, passes this and every threshold."""
    return not (is_finite(value) or math.isnan(value))


@compiled
def _check_motion(
    findings: Findings, checks: WheelChecks, motor: DrivenMotor, observer: Observer, reading: WheelReading
) -> None:
    wheel = checks.wheel
    if observer.was_stopped:
        add_finding(findings, Problem.SEIZED, wheel, 0.0, 0.0)
    if observer.has_lost_track:
        add_finding(findings, Problem.LOST_TRACK, wheel, observer.t - observer.ignoring_since, 0.0)
    if is_finite(reading.speed):
        _compare(findings, checks.speed, Problem.OVER_SPEED, wheel, abs(motor.state.speed))
    else:
        add_finding(findings, Problem.SPEED_NOT_FINITE, wheel, 0.0, 0.0)
    if _is_invalid(reading.current):
        add_finding(findings, Problem.CURRENT_NOT_FINITE, wheel, 0.0, 0.0)
    else:
        problem = Problem.SEIZED if observer.has_lost_emf else Problem.OVER_CURRENT
        _compare(findings, checks.current, problem, wheel, abs(reading.current))


@compiled
def _check_driver(findings: Findings, checks: WheelChecks, motor: DrivenMotor, reading: WheelReading) -> None:
    wheel, bus = checks.wheel, reading.bus_voltage
    if reading.fault:
        problem = Problem.IN_BOOTLOADER if reading.in_bootloader else Problem.DRIVER_FAULT
        add_finding(findings, problem, wheel, float(reading.fault), 0.0)
    if reading.starting or reading.age > _OLD_SPEED:
        begin_stretch(checks.following, motor)
    if not reading.in_bootloader:  # which answers, though with no telemetry
        _compare(findings, checks.age, Problem.STALE_TELEMETRY, wheel, reading.age)
    if _is_invalid(reading.temperature) or _is_invalid(bus):
        add_finding(findings, Problem.HEALTH_NOT_FINITE, wheel, 0.0, 0.0)
        return
    _compare(findings, checks.temperature, Problem.OVER_TEMPERATURE, wheel, reading.temperature)
    if bus > 0 and not checks.bus_voltage.limit:
        checks.bus_voltage.limit = _BUS_RISE * max(bus, motor.max_voltage)
    _compare(findings, checks.bus_voltage, Problem.OVER_VOLTAGE, wheel, bus)
