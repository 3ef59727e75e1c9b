"""The servos' part of every tick: from `Readings` to `Sensors`, and from `Actuators` to `DeviceCommands`."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import (
    COAST,
    Actuators,
    DeviceCommands,
    Output,
    Readings,
    Sensors,
    WheelCommand,
    WheelReading,
    WheelSetpoint,
)
from firmware_iface.parameters import MountedWheel, Spacecraft
from firmware_iface.protection import TripLimits, ticks_per_stretch
from hil.servos.checks import (
    Findings,
    Threshold,
    WheelChecks,
    add_finding,
    check_reading,
    check_stretch,
    check_tilt,
    is_over_a_limit,
)
from hil.servos.findings import FIRST_THAT_TRIPS, NO_WHEEL, Problem
from hil.servos.following import begin_stretch
from hil.servos.limits import coast, command, command_without_model, update_limits
from hil.servos.motor import DrivenMotor, mean_current
from hil.servos.observer import Observer, observe
from hil.servos.speed import SpeedLoop, hold_speed, restart_speed_loop
from hil.servos.torque import apply_torque

_WITH_GUESSES = 30.0  # times stronger than its model: a test voltage is for a motor of unknown constants


class Servo(Record):
    motor: DrivenMotor
    observer: Observer
    checks: WheelChecks
    speed_loop: SpeedLoop
    output: int  # of the last command


class Servos(Record):
    wheels: Sequence[Servo]
    tolerance: float  # how many times stronger than its model a motor may be
    ticks_per_stretch: int
    ticks_into_stretch: int
    has_started: bool
    t: float
    dt: float  # since the last tick
    findings: Findings
    is_safe: bool  # every wheel coasts, until a reset
    tilt: Threshold  # its limit is 0 with no air bearing
    has_tilted: bool  # it has tripped for that, since the last reset

    def __init__(
        self,
        wheels: Sequence[MountedWheel],
        body: Spacecraft,
        limits: TripLimits,
        rate: float,
        max_tilt: float,
    ) -> None:
        motors = [DrivenMotor(wheel, body, 1 / rate) for wheel in wheels]
        self.wheels = [
            Servo(motor, Observer(wheel, motor), WheelChecks(index, wheel, motor, limits, rate))
            for index, (wheel, motor) in enumerate(zip(wheels, motors))
        ]
        self.tolerance = limits.following
        self.ticks_per_stretch = ticks_per_stretch(rate)
        self.findings = Findings(len(wheels))
        self.tilt = Threshold(max_tilt, limits.persistence_at(rate))


@compiled_apart()
def take_readings(servos: Servos, readings: Readings) -> bool:
    """Observes and checks each wheel. Returns True if the supervisor is needed, for a fault or a bad reading."""
    t = readings.body.t
    servos.dt = t - servos.t if servos.has_started else 0.0
    servos.t = t
    servos.findings.count = 0
    if readings.body.faults:
        add_finding(servos.findings, Problem.DEVICE_FAULT, NO_WHEEL, float(readings.body.faults), 0.0)
    must_warn = False
    if servos.tilt.limit:
        check_tilt(servos.findings, servos.tilt, readings.body)
        must_warn = is_tilt_due(servos)
    for index, servo in enumerate(servos.wheels):
        _take_reading(servos, servo, readings.wheels[index])
        must_warn |= is_warning_due(servo, t)
    servos.has_started = True

    servos.ticks_into_stretch += 1
    if servos.ticks_into_stretch == servos.ticks_per_stretch:
        servos.ticks_into_stretch = 0
        for servo in servos.wheels:
            check_stretch(servos.findings, servo.checks, servo.motor)
    return must_warn or (_has_new_fault(servos) and not servos.is_safe)


@compiled
def _take_reading(servos: Servos, servo: Servo, reading: WheelReading) -> None:
    motor = servo.motor
    tolerance = (
        max(servos.tolerance, _WITH_GUESSES) if servo.output == Output.TEST_VOLTAGE else servos.tolerance
    )
    observe(servo.observer, motor, reading, servos.t, tolerance)
    motor.state.current = reading.current
    update_limits(motor)
    if not servos.has_started:
        begin_stretch(servo.checks.following, motor)
    check_reading(servos.findings, servo.checks, motor, servo.observer, reading)


@compiled
def is_warning_due(servo: Servo, t: float) -> bool:
    """Returns whether the wheel's speed reading is being ignored, and nobody has been told so lately."""
    return servo.observer.is_ignoring and servo.motor.state.is_healthy and t >= servo.observer.quiet_until


@compiled
def is_tilt_due(servos: Servos) -> bool:
    """Returns whether the table is past its limit, and has not tripped for that. It can fall over in `safe` too."""
    return servos.tilt.ticks_over >= servos.tilt.persistence and not servos.has_tilted


@compiled
def _has_new_fault(servos: Servos) -> bool:
    """Returns whether any finding is more than the lasting fault of a dropped wheel."""
    for number in range(servos.findings.count):
        finding = servos.findings.slots[number]
        if finding.problem >= FIRST_THAT_TRIPS or servos.wheels[finding.wheel].motor.state.is_healthy:
            return True
    return False


@compiled
def publish_sensors(servos: Servos, readings: Readings, sensors: Sensors) -> None:
    sensors.body = readings.body
    sensors.is_safe = servos.is_safe
    for index, servo in enumerate(servos.wheels):
        sensors.wheels[index] = servo.motor.state


@compiled
def command_devices(
    servos: Servos, readings: Readings, actuators: Actuators, commands: DeviceCommands
) -> None:
    """Turns each wheel's command into what its device takes, within the limits, and passes the rest on."""
    commands.t = actuators.t
    commands.body = actuators.body
    for axis, pulse in enumerate(actuators.pulses):
        commands.pulses[axis] = pulse
    for index, servo in enumerate(servos.wheels):
        _obey(servos, servo, actuators.wheels[index], readings.wheels[index])
        _fill_setpoint(commands.wheels[index], servo.motor, readings.wheels[index])


@compiled
def _obey(servos: Servos, servo: Servo, wanted: WheelCommand, reading: WheelReading) -> None:
    motor = servo.motor
    is_coasting = math.isnan(motor.voltage)
    is_new = wanted.is_new or wanted.output != servo.output or is_coasting
    servo.output = wanted.output
    # Persistence keeps a driven wheel going past a limit, but never starts one.
    may_drive = motor.state.is_healthy and not (is_coasting and is_over_a_limit(servo.checks))
    if servos.is_safe or not (may_drive and math.isfinite(wanted.value)):
        coast(motor)
    elif wanted.output == Output.VOLTAGE:
        command(motor, wanted.value)
    elif wanted.output == Output.TORQUE:
        apply_torque(motor, wanted.value, reading.holds_current)
    elif wanted.output == Output.SPEED:
        if is_new:
            restart_speed_loop(servo.speed_loop, motor)
        hold_speed(servo.speed_loop, motor, wanted.value, servos.dt)
    elif wanted.output == Output.TEST_VOLTAGE:
        command_without_model(motor, wanted.value)
    else:
        coast(motor)


@compiled
def _fill_setpoint(setpoint: WheelSetpoint, motor: DrivenMotor, reading: WheelReading) -> None:
    motor.current = mean_current(motor) if reading.holds_current else 0.0
    setpoint.voltage = motor.voltage
    setpoint.current = setpoint.torque = COAST
    if reading.holds_current and not math.isnan(motor.voltage):
        if reading.takes_torque:
            setpoint.torque = motor.ke * motor.current
        else:
            setpoint.current = motor.current


@compiled
def note_coasting(servos: Servos, commands: DeviceCommands) -> None:
    """Takes in which wheels the gate has coasted, so that their observers predict from what was really sent."""
    for index, servo in enumerate(servos.wheels):
        if math.isnan(commands.wheels[index].voltage):
            coast(servo.motor)
