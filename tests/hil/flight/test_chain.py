"""How the servos, the flight software and the gate are joined."""

import math

import pytest

from controller.commands import Command
from tests.controller.ideal_wheels import THREE_AXES, TURNED, IdealWheels
from tests.support import KE, Scripted

INVALID = (math.nan,) * 4


def test_the_gate_has_the_last_word_and_the_observer_hears_of_a_coast():
    bench = IdealWheels()
    gate = bench.chain.state.gate
    gate.wheels[0].max_voltage = 0.1
    bench.run(attitude=TURNED)
    assert bench.voltages == [0.1]
    gate.stale = -1.0
    bench.run(attitude=TURNED)
    assert bench.coasting == [1] and math.isnan(bench.servos.wheels[0].motor.voltage)


def test_the_software_s_own_trip_is_held_by_the_bench():
    bench = IdealWheels()
    assert bench.run(attitude=INVALID) == ["trip", "safe"] and bench.servos.is_safe


def test_safe_is_announced_once_whoever_asks_again():
    bench = IdealWheels()
    assert bench.send("safe").run(attitude=INVALID) == ["trip", "safe", "command"]
    assert bench.send("safe").run() == ["command"]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_software_is_told_a_range_that_stops_at_the_supply_s_voltage(sign):
    bench = IdealWheels({"wheel.max_voltage": 10, "wheel.max_speed": 400}, sign * 9.5 / KE)
    bench.run()
    wheel = bench.state.sensors.wheels[0]
    assert (wheel.highest if sign > 0 else wheel.lowest) == pytest.approx(sign * 0.5)


def test_after_a_reset_each_wheel_is_judged_from_the_speed_that_it_then_has():
    bench = IdealWheels(THREE_AXES, 50.0)
    bench.send("safe").run(2)
    bench.speeds = [49.9] * 3
    bench.send("reset").run()
    assert [servo.checks.following.speed for servo in bench.servos.wheels] == pytest.approx([49.9] * 3)


def test_the_guard_s_trip_outlasts_a_reset_on_its_own_tick_only():
    rig = Scripted({})
    assert math.isnan(rig.tick(guard_tripped=True, commands=[Command(do="reset")]))
    assert not math.isnan(rig.tick(guard_tripped=False, commands=[Command(do="reset")]))
    assert [event.kind for event in rig.events] == ["trip", "safe", "refused", "command", "reset"]
