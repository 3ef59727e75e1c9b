"""The gate alone, given commands that no sound servo would send."""

from math import inf, isnan, nan, nextafter

import pytest

from firmware_iface.messages import DeviceCommands, GateAction, Pulse, Readings, WheelSetpoint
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

    def tick(
        self,
        quantity="voltage",
        value=1.0,
        is_permitted=True,
        old=0.0,
        age=0.0,
        pulse=None,
        voltage=1.0,
        others=1.0,
        **body,
    ):
        """Only the second wheel gets `voltage` and then `value`, and has a reading of that age. Returns what passes."""
        self.readings.body.t += 0.01
        reading, commands = self.readings.wheels[1], DeviceCommands(3)
        reading.has_driver, reading.age = True, age
        reading.holds_current, reading.takes_torque = TAKES[quantity]
        commands.t = self.readings.body.t - old
        commands.wheels = [WheelSetpoint(others, nan, nan)] * 3
        commands.wheels[1].voltage = voltage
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
    commands = Gated().tick(quantity, share * LIMITS[quantity])
    assert getattr(commands.wheels[1], quantity) == pytest.approx(min(max(share, -1), 1) * LIMITS[quantity])
    assert commands.gate_action == (GateAction.CLAMPED if abs(share) > 1 else GateAction.NONE)


@pytest.mark.parametrize(
    ("volts", "action"), [(100 * (1 + 1e-6), GateAction.NONE), (100.00015, GateAction.CLAMPED)]
)
def test_rounding_is_clamped_without_a_word(volts, action):
    commands = Gated().tick(value=volts)
    assert (commands.wheels[1].voltage, commands.gate_action) == (100, action)


def test_the_voltage_behind_a_current_is_checked_too():
    commands = Gated().tick("current", voltage=101)
    assert (commands.wheels[1].voltage, commands.gate_action) == (100, GateAction.CLAMPED)
    assert coasting(Gated().tick("current", voltage=inf)) == [False, True, False]


@pytest.mark.parametrize("quantity", TAKES)
@pytest.mark.parametrize("value", [nan, inf, -inf])
def test_what_is_not_finite_coasts_that_wheel_alone(quantity, value):
    commands = Gated().tick(quantity, value)
    assert coasting(commands) == [False, True, False]
    asks_to_coast = quantity == "voltage" and isnan(value)
    assert commands.gate_action == (GateAction.NONE if asks_to_coast else GateAction.MALFORMED)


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


IDLE = {"value": nan, "others": nan, "dipole": (0, 0, 0), "engine": 0.0}


@pytest.mark.parametrize(
    ("refused", "action"), [({"is_permitted": False}, GateAction.FORBIDDEN), ({"old": 1}, GateAction.STALE)]
)
@pytest.mark.parametrize(
    "asked", [{"value": 1.0}, {"dipole": (0, 1, 0)}, {"engine": 0.005}, {"pulse": Pulse(2, 1, 0.0, 0.5)}]
)
def test_a_refusal_is_told_only_if_something_was_asked_for(refused, action, asked):
    assert Gated().tick(**IDLE | asked).gate_action == GateAction.NONE
    assert Gated().tick(**IDLE | asked | refused).gate_action == action
    assert Gated().tick(**IDLE | refused, pulse=Pulse(2, 0, 0.0, 0.0)).gate_action == GateAction.NONE


def test_each_tick_is_told_of_afresh():
    gated = Gated()
    commands = gated.tick(value=101)
    apply_gate(gated.gate, gated.readings, commands, True)
    assert commands.gate_action == GateAction.NONE


@pytest.mark.parametrize(("age", "is_open"), [(0.1 - 1e-9, True), (nextafter(0.1 - 1e-9, 1), False)])
def test_an_age_counts_as_stale_from_a_nanosecond_before_the_limit(age, is_open):
    gated = Gated()
    gated.readings.body.t = -0.01  # so that the command's age is exact
    assert coasting(gated.tick(old=age))[0] != is_open
    assert [coasting(gated.tick(age=age))[1] for _ in range(3)] == [False, False, not is_open]


def test_a_wheel_with_no_driver_has_no_age():
    gated = Gated()
    gated.readings.wheels[0].age = 1.0
    assert not any(coasting(gated.tick())[0] for _ in range(4))


def test_a_wheel_whose_readings_stay_old_coasts_until_they_are_fresh():
    gated, ages = Gated(), [0.099] * 3 + [0.1, 0.1, 0, 0.1, 0.1, 0.1, 0.1, 0]
    passed = [gated.tick(age=age) for age in ages]
    assert [coasting(commands)[1] for commands in passed] == [False] * 8 + [True, True, False]
    assert [commands.gate_action for commands in passed[-4:]] == [0, GateAction.STALE, GateAction.STALE, 0]


def test_the_dipole_and_the_engine_are_clamped():
    body = Gated().tick(dipole=(11, -11, 9), engine=5).body
    assert (body.dipole, body.engine) == ((10, -10, 9), 0.01)
    assert Gated({"spacecraft.inertia": [20, 25, 30]}).tick().body.dipole == (0, 0, 0)


@pytest.mark.parametrize("axis", range(3))
def test_each_coil_has_its_own_limit(axis):
    dipole = [1.0, 2.0, 3.0]
    dipole[axis] *= 1.5
    commands = Gated(TORQUERS | {"magnetorquers": {"max_dipole": [1, 2, 3]}}).tick(dipole=dipole)
    assert (commands.body.dipole, commands.gate_action) == ((1, 2, 3), GateAction.CLAMPED)


def test_an_engine_that_is_lit_for_over_a_tick_is_told_of():
    assert [Gated().tick(engine=on_time).gate_action for on_time in (0.01, 0.011)] == [0, GateAction.CLAMPED]


@pytest.mark.parametrize("value", [nan, inf, -inf])
@pytest.mark.parametrize("axis", range(3))
def test_a_dipole_that_is_not_finite_is_off(value, axis):
    commands = Gated().tick(dipole=[value if each == axis else 1 for each in range(3)])
    assert (commands.body.dipole, commands.gate_action) == ((0, 0, 0), GateAction.MALFORMED)


@pytest.mark.parametrize("value", [nan, inf, -inf, -0.001])
def test_an_engine_s_time_that_makes_no_sense_is_off(value):
    commands = Gated().tick(engine=value)
    assert (commands.body.engine, commands.gate_action) == (0, GateAction.MALFORMED)


@pytest.mark.parametrize("keys", [(2, 1, nan), (2, 1, inf), (2, 1, -1), (2, 2, 1), (2, -2, 1), (7, 1, 1)])
def test_a_pulse_that_makes_no_sense_closes_its_valves(keys):
    axis, direction, length = keys
    commands = Gated().tick(pulse=Pulse(axis, direction, 0.0, length))
    pulse = commands.pulses[2]
    assert commands.gate_action == GateAction.MALFORMED
    assert (pulse.is_new, pulse.axis, pulse.direction, pulse.length) == (True, 2, 0, 0)


@pytest.mark.parametrize(
    ("direction", "length", "closes"),
    [
        (1, 0.5, True),
        (-1, 0.5, True),
        (0, 0.5, False),
        (1, 0.01, False),
        (1, 0.01 + 1e-9, False),
        (1, 0.0101, True),
    ],
)
def test_a_valve_that_is_still_open_is_closed_once_when_permission_ends(direction, length, closes):
    gated = Gated()
    gated.tick(pulse=Pulse(2, direction, 0.0, length))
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
