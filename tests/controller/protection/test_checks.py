"""Each check, from both sides of its threshold."""

from math import inf, nan

import pytest

from firmware_iface.messages import fault_code
from tests.controller.ideal_wheels import FOUR_WHEELS, TORQUERS, TURNED, IdealWheels
from tests.support import JW, KE, J, R

TRIP, DROP = ["trip", "safe"], ["wheel_failed"]


@pytest.mark.parametrize(
    ("fine", "over", "kinds", "cause", "message"),
    [
        ({"current": 29.9}, {"current": 30.1}, TRIP, "over_current", "30.1 A against 30"),
        ({"current": -29.9}, {"current": -30.1}, TRIP, "over_current", "30.1 A against 30"),
        ({"age": 0.0999}, {"age": 0.1}, DROP, "stale", "none for 100 ms"),
        ({"temperature": 353.1}, {"temperature": 353.3}, DROP, "over_temperature", "°C against 80.0"),
        ({"bus_voltage": 49.9}, {"bus_voltage": 50.1}, TRIP, "over_voltage", "50.1 V against 50"),
    ],
)
def test_a_limit_must_be_passed_three_ticks_running(fine, over, kinds, cause, message):
    bench = IdealWheels(FOUR_WHEELS | {"wheel.max_bus_voltage": 50})
    assert bench.run(3, {3: fine}) + bench.run(2, {3: over}) + bench.run(1, {3: fine}) == []
    assert bench.run(2, {3: over}) == []
    assert bench.run(1, {3: over}) == kinds
    event = bench.last(kinds[0])
    assert event.details["cause"] == cause
    assert event.message.startswith("wheel 3: ") and message in event.message
    assert bench.coasting == ([3] if kinds == DROP else [1, 2, 3, 4])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("speed", "kinds"), [(109.9, []), (110.1, TRIP)])
def test_over_speed(sign, speed, kinds):
    bench = IdealWheels({"wheel.max_speed": 100, "wheel.inertia": 100}, sign * speed)  # too heavy to slow
    assert (bench.run(2), bench.run()) == ([], kinds)
    assert not kinds or bench.last("trip").message == "wheel 1: over-speed, 110.1 rad/s against 110 rad/s"


def test_with_no_persistence_one_tick_is_enough():
    bench = IdealWheels({"protection.persistence": 0})
    assert (bench.run(), bench.run(1, {1: {"current": 31}})) == ([], TRIP)


@pytest.mark.parametrize(("first", "limit"), [(24, 115), (120, 138)])
def test_the_bus_may_rise_15_percent_over_its_first_reading_or_max_voltage(first, limit):
    bench = IdealWheels()
    for bus in (nan, 0, first, limit - 0.1):
        assert bench.run(3, {1: {"bus_voltage": bus}}) == []
    assert bench.run(3, {1: {"bus_voltage": limit + 0.1}}) == TRIP


@pytest.mark.parametrize(
    ("name", "value"),
    [("speed", nan)]
    + [
        (name, value)
        for name in ("speed", "current", "temperature", "bus_voltage")
        for value in (inf, -1e150)
    ],
)
def test_a_reading_that_is_not_finite_loses_its_wheel_at_once_and_no_more(name, value):
    bench = IdealWheels(FOUR_WHEELS | {"wheel.max_bus_voltage": 50})
    assert (bench.run(), bench.run(1, {2: {name: value}})) == ([], DROP)
    event = bench.last("wheel_failed")
    assert event.details == {"wheel": 2, "cause": "non_finite"} and name.replace("_", " ") in event.message
    assert bench.run(4, {2: {name: value}}) == []


def test_what_is_not_measured_is_not_judged():
    assert IdealWheels().run(4, {1: {"current": nan}}) == []
    assert IdealWheels().run(4, {1: {"has_driver": False, "age": 9, "fault": "stray"}}) == []


@pytest.mark.parametrize("place", range(7))
@pytest.mark.parametrize("value", [nan, inf, -inf])
def test_an_attitude_that_is_not_finite_trips_at_once(place, value):
    bench, values = IdealWheels(), [1, 0, 0, 0, 0, 0, 0]
    values[place] = value
    assert (bench.run(), bench.run(attitude=values[:4], rate=values[4:])) == ([], TRIP)
    assert bench.last("trip").message == "the attitude sensor gave a value that is not finite"


def test_a_late_attitude_trips():
    bench = IdealWheels()
    assert bench.run(3, attitude_overdue=0.0999) + bench.run(2, attitude_overdue=0.1) == []
    assert bench.run(attitude_overdue=0.1) == TRIP
    assert bench.last("trip").message == "the attitude sensor is 100 ms overdue"


def test_a_fault_is_told_in_the_device_s_own_words():
    bench = IdealWheels(FOUR_WHEELS)
    assert bench.run(1, {4: {"fault": "gate {0} 5%"}}) == DROP
    assert bench.last("wheel_failed").message == "wheel 4: driver fault: gate {0} 5%; it coasts"
    assert bench.run(faults=fault_code("sensor: gone\nthrusters: gone")) == TRIP
    assert bench.last("trip").message == "sensor: gone; thrusters: gone"


@pytest.mark.parametrize("wheel", [1, 3])
def test_a_dropped_wheel_s_lasting_fault_neither_stops_the_tick_nor_hides_another(wheel):
    bench, broken = IdealWheels(FOUR_WHEELS), {"fault": "broken"}
    assert bench.run(1, {1: broken}) == DROP
    bench.attend.reset_mock()
    assert bench.run(3, {1: broken}) == [] and not bench.attend.called
    assert bench.run(3, {1: broken} | {wheel: {"current": 31}}) == TRIP


def test_a_fault_that_has_gone_is_no_longer_found():
    bench = IdealWheels()
    assert bench.run(1, {1: {"fault": "broken"}}) == TRIP
    assert bench.send("reset").run() == ["command", "reset"]


@pytest.mark.parametrize(("rate", "ticks"), [(100, 30), (2, 6)])
def test_a_dead_wheel_is_found_in_two_stretches(rate, ticks):
    bench = IdealWheels(FOUR_WHEELS | {"controller.rate": rate}, 50.0)
    bench.dead = {2}
    assert bench.send("voltage", voltage=60).run(ticks - 1) == ["command"]
    assert bench.run() == DROP and bench.last("wheel_failed").details == {
        "wheel": 2,
        "cause": "not_following",
    }


@pytest.mark.parametrize(
    ("reading", "kinds"), [({"starting": True}, []), ({"age": 0.076}, []), ({"age": 0.074}, TRIP)]
)
def test_a_wheel_that_is_starting_or_whose_speed_is_old_need_not_follow(reading, kinds):
    bench = IdealWheels()
    bench.dead = {1}
    assert bench.send("voltage", voltage=60).run(46, {1: reading}) == ["command", *kinds]


def test_a_coasting_wheel_is_not_judged_and_is_not_cleared_either():
    bench = IdealWheels()
    bench.dead = {1}
    bench.send("voltage", voltage=60).run(20)
    bench.send("safe").run(9)
    assert bench.send("reset").send("voltage", voltage=60).run(15) == ["command", "reset", "command"]
    assert bench.run() == TRIP


def test_the_drive_before_a_wheel_coasted_is_forgotten():
    bench = IdealWheels()
    bench.send("voltage", voltage=60).run(5)
    bench.send("safe").run(10)
    assert bench.servos.wheels[0].checks.following.voltage_sum == 0


def test_a_wheel_in_its_bootloader_trips_by_that_cause_in_the_driver_s_words():
    bench = IdealWheels()
    bench.run(1, {1: {"fault": "it has reset", "in_bootloader": True}})
    assert (bench.last("trip").details["cause"], bench.last("trip").message) == (
        "bootloader",
        "wheel 1: it has reset",
    )


def test_a_wheel_whose_driver_starts_again_while_it_is_driven_need_not_follow():
    bench = IdealWheels()
    bench.dead = {1}
    bench.send("voltage", voltage=60).run(2)
    assert bench.run(44, {1: {"starting": True}}) == []


@pytest.mark.parametrize("place", range(4))
def test_absurd_parts_of_an_attitude_do_not_cancel(place):
    bench, attitude = IdealWheels(), [0, 0, 0, 0]
    attitude[place], attitude[place - 1] = -1e150, 1e150
    assert (bench.run(), bench.run(attitude=attitude)) == ([], TRIP)


@pytest.mark.parametrize(
    ("settings", "verb", "kinds"),
    [
        ({}, "point", TRIP),
        ({"estimator": {}}, "point", []),
        (TORQUERS, "detumble", []),
        (TORQUERS | {"sun_safe": {}}, "point", []),
    ],
)
def test_a_late_fix_trips_unless_an_estimator_carries_on_or_no_attitude_is_needed(settings, verb, kinds):
    bench = IdealWheels(settings | {"sensor.attitude_rate": 1})
    bench.send(verb).run()
    assert bench.run(3, fix_age=1.099) + bench.run(2, fix_age=1.101) == []
    assert bench.run(fix_age=1.101) == kinds
    assert not kinds or bench.last("trip").message == "the attitude sensor is 101 ms overdue"


@pytest.mark.parametrize(
    ("reading", "ticks", "message"),
    [
        ({"speed": 0.0}, 9, "for 80 ms its speed readings have been impossible"),
        ({"speed": 0.0, "current": 300 * KE / (2 * R)}, 1, "it has seized"),
        ({"current": 300 * KE / (2 * R)}, 3, "it has seized"),
    ],
    ids=["only the speed", "the speed and the current", "only the current"],
)
def test_a_wheel_that_suddenly_seems_to_stand_still_is_dropped(reading, ticks, message):
    bench = IdealWheels(FOUR_WHEELS, 300.0)
    bench.send("voltage", voltage=300 * KE).run(2)
    assert set(bench.run(ticks - 1, {2: reading})) <= {"warning"} and not bench.coasting
    assert bench.run(1, {2: reading}) == DROP and bench.coasting == [2]
    assert message in bench.last("wheel_failed").message


def run_reversed(bench, until):
    """The body turns with the wheel, instead of against it."""
    for _ in range(300):
        bench.run(attitude=TURNED, rate=(0, 0, bench.speeds[0] * JW / J))
        if until():
            return
    pytest.fail("not within 3 s")


def test_a_reversed_wheel_trips_even_after_a_rate_that_was_not_finite():
    bench = IdealWheels()
    assert bench.run(4) + bench.run(rate=(0, 0, nan)) == TRIP
    bench.send("reset")
    run_reversed(bench, until=lambda: bench.coasting)
    assert bench.last("trip").details == {"cause": "wrong_way", "wheel": 1}


def test_the_test_of_a_reversed_wheel_is_given_up_when_pointing_ends():
    bench = IdealWheels()
    check = bench.state.protection.wrong_way
    run_reversed(bench, until=lambda: check.is_testing)
    bench.send("voltage", voltage=0).run(2)
    assert not check.is_testing
