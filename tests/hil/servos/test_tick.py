"""The servos' tick alone, with scripted readings and commands."""

from math import inf, isnan, nan

import pytest

from firmware_iface.messages import Actuators, DeviceCommands, Output, Pulse, Readings, Sensors, WheelCommand
from firmware_iface.protection import TripLimits
from hil.servos.findings import Problem
from hil.servos.tick import Servos, command_devices, note_coasting, publish_sensors, take_readings
from tests.hil.servos.motors import BAND, BODY, KE, MOBILITY, spun, wheel_with


class Ticked:
    """Two wheels at 100 Hz. Both are given the same readings and commands."""

    def __init__(self, **keys):
        self.servos = Servos([wheel_with(**keys)] * 2, BODY, TripLimits(), 100.0, 0.0)
        self.readings, self.commands, self.t = Readings(2), DeviceCommands(2), 5.0
        self.last = self.servos.wheels[1]

    def read(self, faults=0, **values):
        """Returns whether the supervisor is needed."""
        self.readings.body.t, self.readings.body.faults = self.t, faults
        self.t += 0.01
        for reading in self.readings.wheels:
            for name, value in values.items():
                setattr(reading, name, value)
        return take_readings(self.servos, self.readings)

    def command(self, output, value, is_new=False):
        """Returns the second wheel's setpoint."""
        actuators = Actuators(2)
        actuators.wheels = [WheelCommand(output, value, is_new)] * 2
        command_devices(self.servos, self.readings, actuators, self.commands)
        return self.commands.wheels[1]

    @property
    def problems(self):
        return [(finding.problem, finding.wheel) for finding in self.servos.findings.listed()]


@pytest.mark.parametrize(
    ("output", "value", "voltage"),
    [
        (Output.VOLTAGE, 11, 11),
        (Output.VOLTAGE, 99, 10 + BAND),
        (Output.TORQUE, -1e9, 10 - BAND),
        (Output.SPEED, 50, 10),
        (Output.SPEED, 1e9, 10 + BAND),
        (Output.TEST_VOLTAGE, 99, 99),
        (Output.TEST_VOLTAGE, 101, 100),
    ],
)
def test_each_output_is_held_within_its_limits(output, value, voltage):
    bench = Ticked()
    bench.read(speed=50)
    setpoint = bench.command(output, value)
    assert setpoint.voltage == pytest.approx(voltage) and isnan(setpoint.current) and isnan(setpoint.torque)
    assert bench.last.motor.current == 0


@pytest.mark.parametrize("takes_torque", [False, True])
def test_a_device_that_holds_a_current_is_sent_only_its_own_quantity(takes_torque):
    bench = Ticked()
    bench.read(speed=50, holds_current=True, takes_torque=takes_torque)
    for output, value, amperes in [(Output.TORQUE, 1, 1 / KE), (Output.TEST_VOLTAGE, -99, -8), (0, nan, nan)]:
        setpoint = bench.command(output, value)
        wanted = (nan, KE * amperes) if takes_torque else (amperes, nan)
        assert (setpoint.current, setpoint.torque) == pytest.approx(wanted, nan_ok=True)


@pytest.mark.parametrize("why", ["safe", "dropped", "nan", "inf", "no such output", "the gate"])
def test_a_driven_wheel_is_let_coast(why):
    bench = Ticked()
    bench.read()
    bench.command(Output.VOLTAGE, 1)
    note_coasting(bench.servos, bench.commands)
    assert bench.last.motor.voltage == 1
    bench.servos.is_safe, bench.last.motor.state.is_healthy = why == "safe", why != "dropped"
    setpoint = bench.command(
        9 if why == "no such output" else Output.VOLTAGE, {"nan": nan, "inf": inf}.get(why, 1)
    )
    if why == "the gate":
        setpoint.voltage = nan
        note_coasting(bench.servos, bench.commands)
    assert isnan(setpoint.voltage) and isnan(bench.last.motor.voltage)


def test_a_wheel_past_a_limit_is_not_started_but_is_kept_going():
    bench, coasts = Ticked(), []
    for current in (13, 0, 13):
        bench.read(current=current)
        coasts.append(isnan(bench.command(Output.VOLTAGE, 0).voltage))
    assert coasts == [True, False, False]


@pytest.mark.parametrize(
    ("before", "is_new", "remembers"),
    [((Output.SPEED, 0), False, True), ((Output.SPEED, 0), True, False)]
    + [(before, False, False) for before in [(Output.VOLTAGE, 0), (Output.SPEED, nan)]],
)
def test_the_speed_loop_starts_afresh_for_a_new_task_another_output_or_a_coast(before, is_new, remembers):
    bench = Ticked()
    bench.read()
    bench.command(*before)
    bench.last.speed_loop.missed_voltage = 1
    bench.read()
    assert bench.command(Output.SPEED, 0, is_new).voltage == pytest.approx(0.98 * remembers)


def test_the_rest_is_passed_on_in_both_directions():
    bench, actuators, sensors = Ticked(), Actuators(2), Sensors(2)
    bench.read(speed=50, current=0.5)
    assert (bench.servos.dt, bench.last.checks.following.speed, bench.last.motor.period) == (0, 50, 0.01)
    bench.servos.is_safe = True
    publish_sensors(bench.servos, bench.readings, sensors)
    assert (sensors.body.t, sensors.is_safe, sensors.wheels[1].speed, sensors.wheels[1].current) == (
        5,
        True,
        50,
        0.5,
    )
    actuators.t, actuators.body.engine, actuators.pulses[2] = 5.0, 0.01, Pulse(2, 1, 5.0, 0.3)
    command_devices(bench.servos, bench.readings, actuators, bench.commands)
    assert (bench.commands.t, bench.commands.body.engine, bench.commands.pulses[2].length) == (5, 0.01, 0.3)


def test_only_the_first_tick_begins_a_stretch():
    bench = Ticked()
    bench.read(speed=50)
    bench.read(speed=50.1)
    assert bench.last.checks.following.speed == 50


def test_a_fault_needs_the_supervisor_unless_its_wheel_is_dropped_or_all_is_safe():
    bench = Ticked()
    assert not bench.read(has_driver=True)
    bench.servos.wheels[0].motor.state.is_healthy = False
    assert bench.read(fault=1)
    bench.last.motor.state.is_healthy = False
    assert not bench.read(fault=1) and bench.read(fault=0, faults=3)
    assert [(finding.value, finding.limit) for finding in bench.servos.findings.listed()] == [(3, 0)]
    bench.servos.is_safe = True
    assert not bench.read(faults=3)


@pytest.mark.parametrize(
    ("in_bootloader", "causes"), [(True, ["bootloader"]), (False, ["driver_fault", "stale"])]
)
def test_a_wheel_in_its_bootloader_has_that_one_fault(in_bootloader, causes):
    bench = Ticked()
    for _ in range(5):
        bench.read(has_driver=True, fault=1, in_bootloader=in_bootloader, age=1)
    assert [
        finding.cause
        for finding in bench.servos.findings.listed()
        if finding.wheel == bench.last.checks.wheel
    ] == causes


def test_a_dropped_wheel_s_over_speed_still_needs_the_supervisor():
    bench = Ticked(max_speed=10)
    for servo in bench.servos.wheels:
        servo.motor.state.is_healthy = False
    assert [bench.read(speed=12) for _ in range(3)] == [False, False, True]


@pytest.mark.parametrize(
    ("is_healthy", "quiet", "is_due"), [(True, 0, True), (True, 1e-6, False), (False, 0, False)]
)
@pytest.mark.parametrize("index", [0, 1])
def test_an_ignored_reading_needs_the_supervisor_unless_it_was_told_of_lately(
    index, is_healthy, quiet, is_due
):
    bench = Ticked()
    bench.read()
    servo = bench.servos.wheels[index]
    servo.motor.state.is_healthy, servo.observer.quiet_until = is_healthy, bench.t + quiet
    bench.readings.wheels[index].speed = 300
    assert bench.read() == is_due


@pytest.mark.parametrize(
    ("output", "times", "is_ignored"),
    [
        (Output.VOLTAGE, 3.8, False),
        (Output.VOLTAGE, 8, True),
        (Output.TEST_VOLTAGE, 29, False),
        (Output.TEST_VOLTAGE, 35, True),
    ],
)
def test_a_motor_may_be_four_times_its_model_or_thirty_times_under_a_test_voltage(output, times, is_ignored):
    bench = Ticked()
    bench.read(current=nan)
    bench.command(output, BAND)
    bench.read(speed=times * spun(0, BAND, 0.01))
    assert bench.last.observer.is_ignoring == is_ignored


def test_a_wider_tolerance_holds_under_a_test_voltage_too():
    bench = Ticked()
    bench.servos.tolerance = 40
    bench.read(current=nan)
    bench.command(Output.TEST_VOLTAGE, BAND)
    bench.read(speed=35 * BAND / 0.5 * KE * MOBILITY * 0.01)
    assert not bench.last.observer.is_ignoring


def test_every_wheel_is_held_against_its_voltage_each_fifteen_ticks():
    bench, found = Ticked(), {}
    for tick in range(1, 47):
        bench.read(speed=0)
        bench.command(Output.VOLTAGE, 99)
        found |= {tick: bench.problems} if bench.problems else {}
    assert found == {tick: [(Problem.TOO_WEAK, 0), (Problem.TOO_WEAK, 1)] for tick in (30, 45)}
