"""The gate alone, given commands that no sound servo would send."""

from math import inf, isnan, nan

import pytest

from firmware_iface.messages import DeviceCommands, Pulse, Readings, WheelSetpoint
from hil.gate import Gate, apply_gate
from tests.controller.ideal_wheels import TORQUERS
from tests.support import KE, scenario

TAKES = {"voltage": (False, False), "current": (True, False), "torque": (True, True)}
LIMITS = {"voltage": 100, "current": 20, "torque": 20 * KE}


class Gated:
    def __init__(self, settings=TORQUERS, max_current=20):
        loaded = scenario(settings)
        wheels = [wheel.model_copy(update={"max_current": max_current}) for wheel in loaded.believed_wheels]
        self.gate = Gate(wheels, loaded.magnetorquers, loaded.protection, 100.0)
        self.readings = Readings(3)

    def tick(self, quantity="voltage", value=1.0, is_permitted=True, old=0.0, age=0.0, pulse=None, **body):
        """Only the second wheel gets `value`, and has a reading of that age. Returns what passes."""
        self.readings.body.t += 0.01
        reading, commands = self.readings.wheels[1], DeviceCommands(3)
        reading.has_driver, reading.age = True, age
        reading.holds_current, reading.takes_torque = TAKES[quantity]
        commands.t = self.readings.body.t - old
        commands.wheels = [WheelSetpoint(1.0, nan, nan)] * 3
        setattr(commands.wheels[1], quantity, value)
        for name, each in ({"dipole": (1, 1, 1), "engine": 0.005} | body).items():
            setattr(commands.body, name, each)
        if pulse:
            commands.pulses[2] = pulse
        apply_gate(self.gate, self.readings, commands, is_permitted)
        return commands


def coasting(commands):
    return [all(map(isnan, (wheel.voltage, wheel.current, wheel.torque))) for wheel in commands.wheels]


@pytest.mark.parametrize("quantity", TAKES)
@pytest.mark.parametrize("share", [-1e30, -1.001, -0.999, 0, 0.999, 1.001, 1e30])
def test_each_quantity_is_clamped_to_the_rig_s_limit(quantity, share):
    passed = getattr(Gated().tick(quantity, share * LIMITS[quantity]).wheels[1], quantity)
    assert passed == pytest.approx(min(max(share, -1), 1) * LIMITS[quantity])


@pytest.mark.parametrize("quantity", TAKES)
@pytest.mark.parametrize("value", [nan, inf, -inf])
def test_what_is_not_finite_coasts_that_wheel_alone(quantity, value):
    assert coasting(Gated().tick(quantity, value)) == [False, True, False]


@pytest.mark.parametrize(
    ("arguments", "is_open"),
    [({}, True), ({"is_permitted": False}, False), ({"old": 0.099}, True), ({"old": 0.1}, False)]
    + [({"old": old}, False) for old in (-0.01, nan)],
)
def test_nothing_passes_without_permission_or_when_it_is_old(arguments, is_open):
    commands = Gated().tick(pulse=Pulse(2, -1, 0.0, 0.5), **arguments)
    assert coasting(commands) == [not is_open] * 3
    assert (commands.body.dipole, commands.body.engine) == ((is_open,) * 3, 0.005 * is_open)
    assert (commands.pulses[2].direction, commands.pulses[2].length) == (-is_open, 0.5 * is_open)


def test_a_wheel_whose_readings_stay_old_coasts_until_they_are_fresh():
    gated, ages = Gated(), [0.099] * 3 + [0.1, 0.1, 0, 0.1, 0.1, 0.1, 0.1, 0]
    assert [coasting(gated.tick(age=age))[1] for age in ages] == [False] * 8 + [True, True, False]


def test_the_dipole_and_the_engine_are_clamped():
    body = Gated().tick(dipole=(11, -11, 9), engine=5).body
    assert (body.dipole, body.engine) == ((10, -10, 9), 0.01)
    assert Gated({"spacecraft.inertia": [20, 25, 30]}).tick().body.dipole == (0, 0, 0)


@pytest.mark.parametrize("value", [nan, inf, -inf])
def test_a_dipole_or_an_engine_that_is_not_finite_is_off(value):
    body = Gated().tick(dipole=(1, value, 1), engine=value).body
    assert (body.dipole, body.engine) == ((0, 0, 0), 0)


@pytest.mark.parametrize("keys", [(2, 1, nan), (2, 1, inf), (2, 1, -1), (2, 2, 1), (2, -2, 1), (7, 1, 1)])
def test_a_pulse_that_makes_no_sense_closes_its_valves(keys):
    axis, direction, length = keys
    pulse = Gated().tick(pulse=Pulse(axis, direction, 0.0, length)).pulses[2]
    assert (pulse.is_new, pulse.axis, pulse.direction, pulse.length) == (True, 2, 0, 0)


@pytest.mark.parametrize(("length", "closes"), [(0.5, True), (0.01, False)])
def test_a_valve_that_is_still_open_is_closed_once_when_permission_ends(length, closes):
    gated = Gated()
    gated.tick(pulse=Pulse(2, 1, 0.0, length))
    first, second = (gated.tick(is_permitted=False).pulses for _ in range(2))
    assert [pulse.is_new for pulse in (*first, *second)] == [False, False, closes, False, False, False]
    assert first[2].direction == 0


def test_a_pulse_under_way_is_left_alone_and_is_timed_from_the_tick_that_passed_it():
    gated = Gated()
    assert gated.tick(pulse=Pulse(2, 1, -7.0, 0.5)).pulses[2].start == 0.01
    assert not gated.tick().pulses[2].is_new
    assert gated.tick(is_permitted=False).pulses[2].is_new


def test_a_current_does_not_pass_with_a_voltage_that_says_to_coast():
    gated = Gated()
    commands = gated.tick("current")
    commands.wheels[1].voltage = nan
    apply_gate(gated.gate, gated.readings, commands, True)
    assert coasting(commands) == [False, True, False]


def test_a_wheel_with_no_current_limit_is_held_by_its_voltage_alone():
    commands = Gated(max_current=None).tick("current", 1e4)
    assert commands.wheels[1].current == 1e4
