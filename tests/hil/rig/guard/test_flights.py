"""What a flight makes of its guard, which runs in this process here."""

import math
import signal
import time
from contextlib import ExitStack
from itertools import pairwise
from unittest.mock import Mock

import pytest

from controller.commands import Command
from firmware_iface.drivers.native import NativeThrusters
from hil.flight.clock import Paced
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.flight.unrecorded import RowsOnly
from hil.recording.reader import Recording
from hil.rig.guard.devices import GuardedDevices
from hil.rig.guard.guard import Guard
from hil.rig.guard.process import GuardInMemory
from hil.system.errors import DeviceError
from hil.tools.replay import replay
from tests.scripted_rig import Wheel, fly_to_the_end, linked_flight, linked_scenario, on_the_third_tick
from tests.support import VirtualTime, scenario
from tests.virtual_bench import VirtualBench


def told(summary):
    return [(event["t"], event["kind"]) for event in summary["events"][1:]]


def script(flight, happenings):
    """Each happens as its tick begins. If it returns a list, those are an operator's commands."""

    def commands():
        given = happenings.get(round(100 * flight.t), list)()
        return given if isinstance(given, list) else []

    flight.results.operator = Mock(commands=commands)


def reset():
    return [Command(do="reset")]


def test_a_trip_has_its_own_cause_fails_the_run_and_replays(links, tmp_path):
    flight = linked_flight()
    on_the_third_tick(flight, lambda: not flight.rig.trip())
    summary, folder = fly_recorded(flight, tmp_path / "run")
    assert told(summary) == [(0.02, "trip"), (0.02, "safe")] and summary["events"][1]["cause"] == "guard"
    assert not summary["passed"] and summary["final"]["mode"] == "safe"
    assert links[0].sent[:2] == [b"0.1"] * 2 and set(links[0].sent[2:]) == {b"coast"}
    assert replay(Recording(folder), flight.scenario).passed


def test_what_the_stall_did_to_the_wheels_is_not_blamed(links, monkeypatch):
    flight = linked_flight()
    failing = lambda wheel: setattr(wheel, "failure", "watchdog")  # noqa: E731
    script(flight, {2: lambda: (flight.rig.trip(), monkeypatch.setattr(Wheel, "request", failing))})
    assert [event.get("cause") for event in fly_to_the_end(flight)["events"]] == [None, "guard", None]


@pytest.mark.parametrize(("tick", "t"), [(1, 0.02), (4, 0.04)])
def test_a_trip_between_the_readings_and_the_command_is_heard_even_in_the_last_tick(links, tick, t):
    flight = linked_flight()
    write = flight.rig.write
    flight.rig.write = lambda commands: (flight.t == tick / 100 and flight.rig.trip(), write(commands))
    summary = fly_to_the_end(flight)
    assert told(summary) == [(t, "trip"), (t, "safe")] and not summary["passed"]
    assert set(links[0].sent[tick:]) == {b"coast"}


def test_a_run_that_is_already_safe_does_not_trip(links):
    flight = linked_flight({"at": 0.01, "do": "safe"})
    script(flight, {2: flight.rig.trip})
    assert told(fly_to_the_end(flight)) == [(0.01, "command"), (0.01, "safe")]


def test_a_person_may_reset_but_not_before_the_trip_is_known(links):
    flight = linked_flight()
    script(flight, {1: lambda: flight.rig.trip() and reset(), 3: reset})
    events = [(0.01, "trip"), (0.01, "safe"), (0.01, "refused"), (0.03, "command"), (0.03, "reset")]
    assert told(fly_to_the_end(flight)) == events
    assert [word == b"coast" for word in links[0].sent[:9]] == [False, *[True] * 6, False, False]


def test_safe_is_never_refused(links):
    flight = linked_flight()
    script(flight, {1: lambda: flight.rig.trip() and [Command(do="safe")]})
    assert told(fly_to_the_end(flight))[-1] == (0.01, "command")


def test_a_timed_reset_does_not_undo_a_trip_until_a_person_has_reset():
    timed = [
        (0.01, "safe"),
        (0.02, "reset"),
        (0.05, "reset"),
        (0.05, "safe"),
        (0.08, "safe"),
        (0.09, "reset"),
    ]
    commands = [{"at": at, "do": verb} for at, verb in timed]
    loaded = scenario({"duration": 0.1, "wheel.link": "emulated:serial", "commands": commands})
    with VirtualBench():
        flight = Flight(loaded, Paced(100))
        script(flight, {3: flight.rig.trip, 7: reset})
        events = fly_to_the_end(flight)["events"]
    assert [(event["t"], event["kind"]) for event in events if event["kind"] in ("refused", "reset")] == [
        (0.02, "reset"),
        (0.05, "refused"),
        (0.07, "reset"),
        (0.09, "reset"),
    ]
    assert (0.05, "command") in told({"events": events})


def test_a_trip_closes_the_thrusters_valves(monkeypatch):
    settings = {
        "duration": 0.3,
        "wheel.link": "emulated:serial",
        "thrusters.link": "emulated:serial",
        "commands": [{"do": "unload"}],
        "expect": [],
    }
    with VirtualBench():
        flight = Flight(
            scenario(settings | {"thrusters.torque": 0.5, "initial.wheel_speed": 300}), Paced(100)
        )
        directions, fire = [], NativeThrusters.fire
        monkeypatch.setattr(
            NativeThrusters,
            "fire",
            lambda self, pulse: directions.append(pulse.direction) or fire(self, pulse),
        )
        with flight.connected():
            flight.results.operator = Mock(commands=lambda: (directions and flight.rig.trip() and []) or [])
            flight.fly(RowsOnly(len))
    assert directions[0] and directions[1:] and not any(directions[1:])


def test_ctrl_z_trips_before_it_has_its_usual_effect(links):
    heard, flight = [], linked_flight()
    script(flight, {2: lambda: signal.raise_signal(signal.SIGTSTP)})
    previous = signal.signal(signal.SIGTSTP, lambda *_: heard.append(links[0].sent[-1]))
    try:
        assert told(fly_to_the_end(flight)) == [(0.02, "trip"), (0.02, "safe")]
    finally:
        signal.signal(signal.SIGTSTP, previous)
    assert heard == [b"coast"]


def test_there_is_nothing_to_trip_before_the_rig_is_connected(links):
    assert linked_flight().rig.trip() is False


def test_at_1_hz_the_guard_hears_of_the_loop_every_20_ms_and_at_100_hz_only_in_ticks(monkeypatch):
    heard, beat = [], Guard.beat
    monkeypatch.setattr(Guard, "beat", lambda guard: heard.append(time.perf_counter()) or beat(guard))
    for rate, duration in ((100, 0.1), (1, 1)):
        heard.clear()
        settings = {"duration": duration, "controller.rate": rate, "wheel.link": "emulated:serial"}
        with VirtualBench():
            summary = fly_to_the_end(Flight(scenario(settings | {"initial.angle": 0}), Paced(rate)))
        assert not summary["events"] and max(b - a for a, b in pairwise(heard)) < 0.025
        assert rate == 1 or len(heard) == 2 * 11


@pytest.mark.parametrize(("gap", "beats"), [(0.015, 0), (0.016, 1)])
def test_a_beat_is_sent_15_ms_after_the_last_request(links, clock, monkeypatch, gap, beats):
    with ExitStack() as cleanup:
        devices = GuardedDevices(linked_scenario(), cleanup)
        monkeypatch.setattr(Guard, "beat", beat := Mock())
        clock.t = gap
        devices.beat()
    assert beat.call_count == beats


@pytest.mark.parametrize(
    ("tick_at", "woken_at", "asked"),
    [
        (0.001, 0.0059, [("poll", 0.0004)]),
        (0.001, 0.006, [("poll", 0.0004), ("poll", -math.inf)]),  # that tick is skipped
        (0.002, 0.002, [("poll", -math.inf)]),
    ],
)
def test_the_poll_of_a_tick_that_is_near_is_ordered_ahead(links, clock, tick_at, woken_at, asked):
    with ExitStack() as cleanup:
        devices = GuardedDevices(linked_scenario(), cleanup)
        devices.guard = guard = Mock(wraps=devices.guard)
        devices.order_poll(tick_at)
        clock.t = woken_at
        assert devices.poll().polled_at == woken_at
        assert [call.args for call in guard.ask.call_args_list] == [pytest.approx(one) for one in asked]
        devices.order_poll(woken_at + 0.001)
        devices.leave()
    assert [name for name, _, _ in guard.method_calls] == ["ask", "answer"] * (len(asked) + 2)


@pytest.mark.parametrize("method", ["poll", "leave"])
def test_the_loss_of_the_guard_ends_the_run_and_fails_it(links, monkeypatch, method):
    asked, answer = [], GuardInMemory.answer

    def answering(guard):
        asked.append(guard._asked)
        if guard._asked == method:
            raise DeviceError("the guard has died")
        return answer(guard)

    monkeypatch.setattr(GuardInMemory, "answer", answering)
    summary = fly_to_the_end(linked_flight())
    assert not summary["passed"] and summary["events"][-1]["message"] == "the guard has died"
    assert asked[-1] == method


def test_warnings_and_timing_come_through_the_guard(links, monkeypatch):
    monkeypatch.setattr(Wheel, "highest_rate", lambda wheel: wheel.warnings.append("slow") or 200)
    monkeypatch.setattr(GuardInMemory, "share_priority", sharing := Mock())
    links[1].dropped = 4
    flight = linked_flight()
    with flight.connected():
        assert "round_trip_p50" not in flight.timing()
        summary = flight.fly(RowsOnly(len))
        assert sharing.called
    warned = [(event["t"], event["message"]) for event in summary["events"] if event["kind"] == "warning"]
    assert sorted(set(warned)) == [(0, f"wheel {number}: slow") for number in (1, 2, 3)]
    timing = summary["timing"]
    assert (
        timing["dropped_writes"] == 4 and timing["round_trip_p50"] > 0 and timing["first_missed_at"] is None
    )


def test_every_device_s_round_trip_is_counted(links):
    with ExitStack() as cleanup:
        devices = GuardedDevices(linked_scenario(), cleanup)
        devices._take(devices.report._replace(round_trips=[0.001, 0.003]))
    assert devices.timing()["round_trip_max"] == 0.003


def test_each_tick_orders_the_poll_of_the_next(links, monkeypatch):
    flight, ordered = linked_flight(), []
    monkeypatch.setattr(GuardedDevices, "order_poll", lambda _, at: ordered.append(at - flight.clock.due(0)))
    fly_to_the_end(flight)
    assert ordered == pytest.approx([0.01, 0.02, 0.03, 0.04, 0.05])


def test_a_paced_simulation_has_no_guard():
    clock = VirtualTime()
    summary = fly_to_the_end(Flight(scenario({"duration": 0.02}), Paced(100, clock.now, clock.sleep)))
    assert summary["complete"] and "dropped_writes" not in summary["timing"]


def test_another_fault_is_not_blamed_on_the_guard(links, monkeypatch):
    monkeypatch.setattr(Wheel, "drive", lambda wheel, voltage: setattr(wheel, "failure", "odd"))
    assert fly_to_the_end(linked_flight())["events"][1]["cause"] == "driver_fault"
