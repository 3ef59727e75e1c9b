"""The guard's logic, on a clock that the test moves."""

import math
from contextlib import ExitStack
from unittest.mock import Mock

import pytest

from hil.rig.guard.guard import Guard
from hil.rig.guard.messages import Orders
from hil.rig.hardware import Hardware
from hil.system.errors import InputError
from tests.scripted_rig import linked_scenario

LEFT = [b"coast"] * 4


@pytest.fixture
def guard(links, clock):
    with ExitStack() as cleanup:
        yield Guard(linked_scenario(), cleanup, lambda: links[0].sent.append("busy"))


@pytest.fixture
def sent(links):
    """Returns what the last wheel was sent since the last call."""

    def take():
        taken = links[2].sent[:]
        links[2].sent.clear()
        return taken

    return take


def orders(trips=0, pulses=()):
    return Orders({0: (1, 0), 1: (None, 0), 2: (3, 0.5)}, list(pulses), trips)


def tick(guard):
    guard.command(orders(guard.poll().trips))


def test_each_wheel_gets_its_own_command(guard, links):
    tick(guard)
    assert [link.sent for link in links] == [[b"1"], [b"coast"], [b"3"]]
    assert guard._hardware.wheels[2].wanted_current == 0.5


def test_a_report_has_what_is_new_since_the_last(guard, links, clock):
    clock.t = 5
    links[0].dropped, links[2].dropped = 1, 2
    guard._hardware.wheels[1].warnings.append("odd")
    guard._hardware.wheels[2].failure = "gone"
    report = guard.poll()
    assert (report.polled_at, report.warnings, report.dropped_writes) == (5, ["wheel 2: odd"], 3)
    assert [(wheel.sample.at, wheel.failure) for wheel in report.wheels.values()] == [
        (5, ""),
        (5, ""),
        (5, "gone"),
    ]
    assert report.attitude is None and math.isnan(report.attitude_period) and len(report.round_trips) == 3
    assert (guard.report().warnings, guard.report().round_trips) == ([], [])
    guard._hardware.sensor = Mock(sample="turned", sample_period=0.02)
    assert (guard.report().attitude, guard.report().attitude_period) == ("turned", 0.02)


def test_silence_coasts_every_wheel_once_and_the_loop_is_told_to_wait_first(guard, links):
    tick(guard)
    guard.notice_silence()
    guard.notice_silence()
    assert [link.sent for link in links] == [[b"1", "busy", *LEFT], [b"coast", *LEFT], [b"3", *LEFT]]
    assert guard.poll().trips == 1


def test_silence_is_no_fault_before_the_first_command_or_after_leaving(guard, sent, clock):
    guard.poll()
    guard.beat()
    guard.notice_silence()
    clock.t = 100
    tick(guard)
    assert guard.leave().trips == 0 and sent() == [b"3", *LEFT]
    guard.notice_silence()
    assert guard.poll().trips == 0 and not sent()


def test_nothing_is_driven_until_the_loop_has_read_of_every_trip(guard, sent):
    guard.poll()
    guard.trip()
    guard.command(orders(0))
    assert sent() == [*LEFT, b"coast"]
    assert guard.poll().trips == 1
    guard.notice_silence()  # in the tick that accepts a reset
    guard.command(orders(1))
    assert sent() == [*LEFT, b"coast"]
    tick(guard)
    assert sent() == [b"3"]


@pytest.mark.parametrize(("age", "command"), [(0.219, b"3"), (0.22, b"coast")])
@pytest.mark.parametrize("start", [0, 4])
def test_a_command_from_old_readings_is_not_sent(guard, sent, clock, age, command, start):
    clock.t = -start
    guard.poll()
    clock.t += age + start * 1e-9
    guard.command(orders())
    assert sent() == [command]


@pytest.mark.parametrize("resume", [Guard.poll, Guard.beat, lambda guard: guard.command(orders())])
@pytest.mark.parametrize(("gap", "trips"), [(1.0, 0), (1.01, 1)])
def test_it_trips_if_both_processes_were_suspended_for_over_a_second(guard, clock, resume, gap, trips):
    clock.t = 8
    tick(guard)
    clock.t += gap
    resume(guard)
    assert guard.report().trips == trips


def test_beats_carry_a_slow_loop_from_tick_to_tick(guard, clock):
    tick(guard)
    for clock.t in (0.9, 1.8, 2.7):
        guard.beat()
    assert guard.poll().trips == 0


def test_a_stale_pulse_may_only_close_the_valves(guard, monkeypatch):
    fired = []
    monkeypatch.setattr(Hardware, "fire", lambda _, pulse: fired.append((pulse.axis, pulse.direction)))
    pulses = [(0, 1, 0.0, 0.5), (1, 0, 0.0, 0.0), (2, -1, 0.0, 0.5)]
    guard.poll()
    guard.command(orders(0, pulses))
    guard.trip()
    guard.command(orders(0, pulses))
    assert fired == [(0, 1), (1, 0), (2, -1), (1, 0)]


def test_a_fault_goes_to_the_emulator(guard):
    guard._hardware.emulator = emulator = Mock()
    guard.inject("a fault")
    emulator.inject.assert_called_once_with("a fault")


def test_the_wheels_coast_even_if_the_rate_is_refused(links):
    with pytest.raises(InputError, match="too fast"), ExitStack() as cleanup:
        Guard(linked_scenario(rate=201), cleanup, Mock())
    assert [link.sent for link in links] == [LEFT] * 3
