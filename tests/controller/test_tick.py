"""What the tick does not do: drive a dropped wheel, take in a bad speed, or stop for nothing."""

import math

import pytest

from tests.controller.ideal_wheels import FOUR_WHEELS, THREE_AXES, TORQUERS, IdealWheels
from tests.support import KE

BROKEN = {"fault": "broken"}


@pytest.mark.parametrize(
    ("verb", "arguments"),
    [("point", {}), ("voltage", {"voltage": 1}), ("speed", {"speed": 9}), ("characterize", {})],
)
def test_no_mode_drives_a_dropped_wheel(verb, arguments):
    bench = IdealWheels(FOUR_WHEELS)
    assert bench.run(1, {2: BROKEN}) == ["wheel_failed"]
    assert bench.send(verb, **arguments).run(3, attitude=(0.98, 0.1, 0.05, 0.15)) == ["command"]
    assert bench.coasting == [2] and all(bench.voltages[index] > 0 for index in (0, 2, 3))


def test_nothing_is_driven_in_safe_and_a_fault_there_does_not_stop_the_tick():
    bench = IdealWheels(THREE_AXES)
    bench.send("speed", speed=9).send("voltage", voltage=1).send("safe").run()
    bench.attend.reset_mock()
    assert bench.run(3, {1: BROKEN}) == [] and bench.coasting == [1, 2, 3] and not bench.attend.called


def test_a_tick_with_nothing_to_tell_does_not_stop():
    bench = IdealWheels({"thrusters": {}})
    bench.run()  # the first one aims at the target
    bench.attend.reset_mock()
    assert bench.run(3) == [] and not bench.attend.called


def test_the_first_tick_aims_at_the_scenario_s_target():
    bench = IdealWheels({"target.angle": -1})
    bench.run()
    assert bench.state.guidance.target.attitude == pytest.approx((math.cos(0.5), 0, 0, -math.sin(0.5)))


@pytest.mark.parametrize(("first", "stops"), [({}, 1), (BROKEN, 0)], ids=["healthy", "dropped"])
def test_readings_that_are_ignored_stop_the_tick_once_and_only_for_a_healthy_wheel(first, stops):
    bench = IdealWheels(FOUR_WHEELS, 300.0)
    bench.send("voltage", voltage=300 * KE).run(2, {2: first})
    bench.attend.reset_mock()
    assert bench.run(3, {2: {"speed": 0.0}}) == ["warning"] * stops
    assert bench.servos.wheels[1].observer.is_ignoring and bench.attend.call_count == stops


@pytest.mark.parametrize(("verb", "kinds"), [("point", ["trip", "safe"]), ("detumble", [])])
def test_only_detumbling_can_do_without_attitude_fixes(verb, kinds):
    bench = IdealWheels(TORQUERS)
    bench.send(verb).run()
    assert bench.run(3, fix_age=9) == ["fixes_lost", *kinds]


@pytest.mark.parametrize("speed", [math.nan, math.inf, -math.inf, -1e150])
def test_a_speed_that_is_not_finite_does_not_reach_the_other_wheels(speed):
    sound, bench = IdealWheels(FOUR_WHEELS, 9.0), IdealWheels(FOUR_WHEELS, 9.0)
    for each, reading in ((sound, BROKEN), (bench, {"speed": speed})):
        assert each.run() + each.run(1, {4: reading}) == ["wheel_failed"]
    assert bench.voltages == pytest.approx(sound.voltages, abs=1e-3)


def test_it_starts_from_the_speed_and_the_time_that_it_finds():
    bench = IdealWheels(speed=100.0)
    bench.ticks = 500
    bench.run(attitude=(1, 0, 0, 0))
    assert bench.voltages == pytest.approx([100 * KE]) and bench.state.dt == 0
    bench.run()
    assert bench.state.dt == pytest.approx(0.01)


def test_a_wheel_that_is_spinning_at_the_start_is_seen_to_follow():
    assert IdealWheels(speed=100.0).send("voltage", voltage=60).run(31) == ["command"]


def test_full_wheels_are_unloaded_only_while_pointing():
    bench = IdealWheels({"thrusters": {}}, 400.0)
    bench.send("speed", speed=400).run()
    bench.attend.reset_mock()
    assert bench.run(11) == [] and not bench.attend.called
    assert bench.send("point").run(11) == ["command", "unload", "pulse"]


def test_a_law_is_not_run_unless_it_is_pointing():
    class Law:
        def step(self, *_):
            raise RuntimeError

    bench = IdealWheels(law=Law())
    assert bench.send("voltage", voltage=1).run() == ["command"] and bench.voltages == [1]
    bench.attend.reset_mock()
    assert bench.run() == [] and not bench.attend.called


@pytest.mark.parametrize("spinning", range(3))
def test_any_staircase_that_fails_stops_them_all(spinning):
    bench = IdealWheels(THREE_AXES, [50.0 * (index == spinning) for index in range(3)])
    assert bench.send("characterize").run() == ["command", "trip", "safe"]


@pytest.mark.parametrize("slow", [0, 2])
def test_a_staircase_that_is_done_coasts_until_the_last_is(slow):
    axes = enumerate(FOUR_WHEELS["wheels"][:3])
    wheels = [axis | {"max_speed": 400 if index == slow else 2} for index, axis in axes]
    bench = IdealWheels(THREE_AXES | {"controller.rate": 5, "wheels": wheels})
    assert bench.send("characterize").run(175) == ["command"]
    assert bench.coasting == [index + 1 for index in range(3) if index != slow]
    assert bench.run(10) == ["characterized", "safe"]
