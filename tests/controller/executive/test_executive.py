"""Refusals, responses to faults, and what entering `safe` stops."""

import math

import pytest

from tests.controller.ideal_wheels import ENGINE, FOUR_WHEELS, THREE_AXES, TORQUERS, TURNED, IdealWheels
from tests.support import KE

BROKEN = {"fault": "broken"}
THRUSTERS = {"thrusters": {"torque": 0.5}}


def refusal(bench, verb, wheels=None, **arguments):
    mode = bench.executive.mode
    assert bench.send(verb, **arguments).run(1, wheels) == ["refused"] and bench.executive.mode == mode
    return bench.last("refused").message


def pulse(bench):
    found = bench.sent.pulses[2]
    return found.direction if found.is_new else None


def test_what_the_spacecraft_cannot_do_is_refused():
    assert "no [thrusters]" in refusal(IdealWheels(), "unload")
    assert "has 2 values" in refusal(IdealWheels(), "voltage", voltage=[1, 2])
    assert refusal(IdealWheels(), "reset") == "reset: the controller is not in safe"


def test_each_command_is_answered_once_and_in_order():
    bench = IdealWheels()
    assert bench.send("reset").send("voltage", voltage=1).run() == ["refused", "command"]
    assert bench.voltages == [1]
    bench.send("voltage", voltage=0.5).run()
    assert not bench.chain.state.has_commands  # or the compiled loop would give it again on every tick


def test_only_reset_leaves_safe():
    bench = IdealWheels(ENGINE | THRUSTERS)
    bench.run(attitude=TURNED)
    assert bench.send("safe").run() == ["command", "safe"] and bench.last("safe").message == "commanded"
    asked = {"voltage": {"voltage": 1}, "speed": {"speed": 1}, "burn": {"dv": [1, 0, 0], "time": 9}}
    for verb in ("voltage", "speed", "burn", "point", "unload", "characterize"):
        assert "only reset leaves safe" in refusal(bench, verb, **asked.get(verb, {}))
    assert bench.send("gains", k1=50).run(1, {1: BROKEN}) == ["command"] and bench.coasting == [1, 2, 3]
    assert bench.send("reset").run(attitude=TURNED) == ["command", "reset"]
    assert bench.voltages == pytest.approx(
        [KE * speed for speed in bench.speeds], abs=0.002
    )  # it fades in from no torque


def test_pointing_that_goes_on_does_not_fade_in_again():
    bench = IdealWheels(THRUSTERS)
    bench.send("unload").run(attitude=TURNED)
    assert bench.voltages[0] > 1


def test_reset_waits_for_enough_sound_wheels_and_takes_back_those_that_have_recovered():
    bench = IdealWheels(FOUR_WHEELS)
    assert bench.run(1, {1: BROKEN, 2: BROKEN}) == ["wheel_failed", "trip", "safe"]
    assert "the other wheels do not span three axes" in bench.last("safe").message
    assert "still there: wheel 1: driver fault" in refusal(bench, "reset", {1: BROKEN, 2: BROKEN})
    assert bench.run(2, {3: {"current": 31}}) == []
    assert "still there: wheel 3: over-current" in refusal(bench, "reset", {3: {"current": 31}})
    assert bench.send("reset").run(1, {2: BROKEN}) == ["command", "reset", "wheel_failed"]
    assert bench.coasting == [2]


def test_a_reset_forgets_how_the_wheels_followed_before_it():
    bench = IdealWheels()
    bench.dead = {1}
    bench.send("voltage", voltage=60).run(13)
    bench.send("safe").send("reset").send("voltage", voltage=0).run()
    assert bench.send("voltage", voltage=60).run(30) == ["command"]


def test_the_only_wheel_s_fault_trips_once():
    bench = IdealWheels()
    bench.run()
    assert bench.run(1, {1: BROKEN | {"current": float("inf")}}) == ["trip", "safe"] and bench.coasting == [1]
    assert bench.last("trip").message == "wheel 1: its current is not a finite number"


def test_a_wheel_is_dropped_once_and_the_rest_carry_on():
    bench = IdealWheels(FOUR_WHEELS)
    bench.run()
    assert bench.run(1, {3: BROKEN | {"current": float("inf")}}) == ["wheel_failed"]
    assert bench.coasting == [3] and bench.executive.mode == "point"


def test_safe_closes_the_valves():
    bench = IdealWheels(THRUSTERS, 100.0)
    assert bench.send("unload").run() == ["command", "unload", "pulse"] and pulse(bench) == -1
    assert "unloading already" in refusal(bench, "unload")
    assert bench.send("safe").run() == ["command", "safe"] and pulse(bench) == 0


def test_unloading_ends_in_point():
    bench = IdealWheels(THRUSTERS)
    assert bench.send("unload").run() == ["command", "unload", "unloaded"] and bench.executive.mode == "point"


@pytest.mark.parametrize("by_a_trip", [False, True])
def test_safe_stops_the_engine_and_calls_off_every_burn(by_a_trip):
    bench = IdealWheels(ENGINE)
    assert "not enough propellant" in refusal(bench, "burn", dv=[1e5, 0, 0], time=1e4)
    assert "its time has passed" in refusal(bench, "burn", dv=[1, 0, 0], time=0)
    bench.send("burn", dv=[1, 0, 0], time=1).send("burn", dv=[1, 0, 0], time=900)
    assert bench.run() == ["command", "command", "burn_start"] and bench.sent.body.engine == 0.01
    assert "the engine is firing" in refusal(bench, "voltage", voltage=1)
    kinds = bench.run(1, {1: BROKEN}) if by_a_trip else bench.send("safe").run()
    assert kinds[1:] == ["safe", "burn_called_off", "burn_called_off"]
    assert bench.sent.body.engine == 0 and bench.coasting == [1, 2, 3]


def test_a_staircase_that_fails_trips_and_is_not_called_done():
    bench = IdealWheels(THREE_AXES, [0, 50.0, 0])
    assert bench.send("characterize").run() == ["command", "trip", "safe"] and bench.coasting == [1, 2, 3]
    assert bench.last("trip").message == "wheel 2: it must start at rest"


def test_a_staircase_that_is_done_ends_in_safe():
    bench = IdealWheels({"controller.rate": 5})
    assert bench.send("characterize").run(185) == ["command", "characterized", "safe"]


def test_a_law_s_failure_trips_on_that_tick_and_is_over_after_a_reset():
    class Law:
        result = 1.0

        def step(self, *_):
            return self.result

    bench = IdealWheels(law=(law := Law()))
    assert bench.run() == [] and bench.voltages == [1]
    law.result = None
    assert bench.run() == ["trip", "safe"] and bench.coasting == [1]
    law.result = 1.0
    assert bench.send("reset").run(2) == ["command", "reset"] and bench.coasting == []


def test_a_later_command_does_not_bring_back_the_scenario_s_target():
    bench = IdealWheels()
    bench.send("point", angle=-1).run()
    assert bench.send("gains", k1=50).run(2) == ["command"]
    assert bench.state.guidance.target.attitude == pytest.approx((math.cos(0.5), 0, 0, -math.sin(0.5)))


def test_a_reading_that_was_ignored_is_told_of_once():
    bench = IdealWheels(speed=300.0)
    bench.send("voltage", voltage=300 * KE).run(2)
    assert bench.run(3, {1: {"speed": 0.0}}) == ["warning"]
    assert bench.last("warning").details == {"wheel": 1, "cause": "bad_reading"}


def test_a_body_too_fast_to_detumble_is_told_of_once_and_the_mode_goes_on():
    bench = IdealWheels(TORQUERS | {"controller.rate": 1})
    bench.send("detumble").run()
    assert bench.run(2, rate=(2, 0, 0)) == ["warning"] and bench.executive.mode == "detumble"
    assert bench.last("warning").details == {"cause": "too_fast_to_detumble"}


def test_detumbling_coasts_the_wheels():
    bench = IdealWheels(TORQUERS)
    bench.send("voltage", voltage=1).run()
    assert bench.send("detumble").run() == ["command"] and bench.coasting == [1, 2, 3]


def test_detumbling_forgets_the_field_and_the_warning_of_the_time_before():
    bench = IdealWheels(TORQUERS | {"controller.rate": 1})
    bench.run()
    for _ in range(2):
        assert bench.send("detumble").run(rate=(2, 0, 0), field=(3e-5, 0, 0)) == ["command", "warning"]
    bench.send("detumble").run(field=(0, 3e-5, 0))
    assert bench.sent.body.dipole == (0, 0, 0)
    bench.run(field=(0, 2e-5, 0))
    assert bench.sent.body.dipole[1] > 0


def test_a_shaped_slew_starts_again_from_where_the_body_has_got_to():
    bench = IdealWheels(THREE_AXES | {"controller.slew": "shaped"})
    bench.run()
    bench.send("safe").run()
    bench.send("reset").run(attitude=TURNED)
    assert bench.state.guidance.reference.attitude == pytest.approx(TURNED)
