"""The guard's end of the sockets. What the loop does is scripted, a step for each time that the guard waits."""

import gc
import os
import select
import signal
import socket
import sys
import threading
import time
from itertools import count
from unittest.mock import Mock

import pytest

from hil.rig.guard import serving
from hil.system.errors import DeviceError, InputError
from tests.hil.rig.guard.test_guard import LEFT, orders
from tests.scripted_rig import Wheel, linked_scenario


def bounded(function):
    """Returns the function, made to fail the test if an endless loop calls it."""
    calls = count()
    return lambda *given: function(*given) if next(calls) < 50 else pytest.fail("it goes on for ever")


@pytest.fixture
def serve(links, clock, ends, monkeypatch):
    """Serves through the steps, and then through `last`. Returns the answers after the one to connecting."""
    loop, guard = ends
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(gc, "freeze", Mock())

    def run(*steps, last=lambda: loop.alarms.shutdown(socket.SHUT_WR), rate=100):
        script = iter([*steps, last])

        def readable(ends):
            if not select.select(ends, [], [], 0)[0]:
                step = next(script)
                step() if callable(step) else loop.requests.send(step)
            return select.select(ends, [], [], 0)[0]

        def readable_within(ends, span):
            if not (ready := select.select(ends, [], [], 0)[0]):
                clock.t += span
            return ready

        monkeypatch.setattr(serving, "readable", bounded(readable))
        monkeypatch.setattr(serving, "readable_within", bounded(readable_within))
        loop.requests.send(["/the/loop's/own"])
        loop.requests.send(linked_scenario(rate=rate))
        serving.serve(guard.requests, guard.alarms)
        answers = []
        while not loop.requests.closed and loop.requests.poll():
            answers.append(loop.requests.recv())
        return answers

    return run


POLL = ("poll", (), 0.0)
COMMAND = ("command", (orders(),), None)


def silence():
    pass


def test_it_connects_answers_what_is_awaited_and_coasts_when_the_loop_has_done(serve, links):
    connected, report, busy = serve(POLL, COMMAND)
    assert (connected, report.trips, busy) == (None, 0, "busy") and links[2].sent == [b"3", *LEFT]
    assert sys.path[-1] == "/the/loop's/own" and gc.freeze.called


@pytest.mark.parametrize(("at", "polled_at"), [(4.125, 4.125), (3, 4)])
def test_a_poll_that_is_ordered_ahead_waits_for_its_time_and_holds_up_no_command(
    serve, links, ends, clock, at, polled_at
):
    clock.t = 4
    requests, sent_at = ends[0].requests, []
    links[2]._write = lambda data: sent_at.append((data, clock.t)) or True
    answers = serve(POLL, lambda: (requests.send(("poll", (), at)), requests.send(COMMAND)))
    assert sent_at[0] == (b"3", 4) and answers[2].polled_at == polled_at and len(answers) == 4


def test_silence_trips_and_the_stale_command_is_not_sent(serve, links):
    answers = serve(POLL, COMMAND, POLL, silence, COMMAND, POLL)
    assert links[2].sent == [b"3", *LEFT, b"coast", *LEFT]
    assert (answers[3], answers[4].trips) == ("busy", 1)


def test_the_alarm_goes_ahead_of_a_command_and_is_answered_once_the_wheels_coast(
    serve, links, ends, monkeypatch
):
    loop, _ = ends
    leave, answered_early = Wheel.leave, []
    waiting = lambda: select.select([loop.alarms], [], [], 0)[0]  # noqa: E731
    monkeypatch.setattr(Wheel, "leave", lambda wheel: answered_early.append(bool(waiting())) or leave(wheel))
    serve(POLL, lambda: (loop.requests.send(COMMAND), loop.alarms.send(b"!")))
    assert links[2].sent == [*LEFT, b"coast", *LEFT]
    assert answered_early == [False] * 3 + [True] * 3 and loop.alarms.recv(9) == b"!"


def test_the_alarm_does_not_wait_for_a_poll_that_was_ordered_ahead(serve, ends, monkeypatch):
    loop, guard = ends
    receive = guard.requests.recv
    with_alarm = lambda message: (message == POLL and loop.alarms.send(b"!"), message)[1]  # noqa: E731
    monkeypatch.setattr(guard.requests, "recv", lambda: with_alarm(receive()))
    _, busy, report, _ = serve(POLL)
    assert (busy, report.trips) == ("busy", 1)


def test_each_of_two_alarms_is_answered(serve, ends):
    serve(lambda: ends[0].alarms.send(b"!!"))
    assert ends[0].alarms.recv(9) == b"!!"


@pytest.mark.parametrize("has_read", [True, False])
def test_the_wheels_coast_when_the_loop_dies(serve, links, ends, capsys, has_read):
    """A socket that is closed with data unread gives an error, and not the end of the data."""
    loop, _ = ends
    serve(
        POLL,
        COMMAND,
        last=lambda: ([loop.requests.recv() for _ in range(2 * has_read)], loop.requests.close()),
    )
    assert links[2].sent == [b"3", *LEFT] and not capsys.readouterr().err


def test_the_loop_may_die_as_it_raises_the_alarm(serve, links, ends, capsys):
    alarms = ends[0].alarms
    assert serve(last=lambda: (alarms.send(b"!"), alarms.close())) == [None, "busy", "busy"]
    assert links[2].sent == LEFT * 2 and not capsys.readouterr().err


def test_a_refusal_is_passed_on_as_it_is(serve):
    busy, error = serve(rate=201)
    assert (busy, type(error)) == ("busy", InputError)


@pytest.mark.parametrize("kind", [ZeroDivisionError, EOFError, OSError])
def test_a_driver_s_bug_coasts_and_is_named(serve, links, monkeypatch, capsys, kind):
    monkeypatch.setattr(Wheel, "drive", Mock(side_effect=kind))
    error = serve(POLL, COMMAND)[-1]
    assert (type(error), str(error)) == (DeviceError, f"a driver raised {kind.__name__}()")
    assert [link.sent for link in links] == [LEFT] * 3 and "Traceback" in capsys.readouterr().err


def test_the_process_outlasts_signals_and_keeps_prints_off_its_output(monkeypatch):
    calls = Mock()
    calls.inherited_sockets.return_value = ("requests", "alarms")
    calls.serve.side_effect = lambda *_: calls.handler(signal.getsignal(signal.SIGTERM) != signal.SIG_DFL)
    with monkeypatch.context() as patch:
        patch.setattr(os, "dup2", calls.dup2)
        patch.setattr(threading, "Thread", calls.Thread)
        patch.setattr(serving.platforms, "request_fine_timers", calls.request_fine_timers)
        patch.setattr(serving, "serve", calls.serve)
        patch.setattr(serving, "inherited_sockets", calls.inherited_sockets)
        serving.main()
        calls.inherited_sockets.side_effect = EOFError  # the loop died before it could say
        serving.main()
    calls.dup2.assert_called_with(2, 1)
    calls.Thread.assert_called_with(target=serving._end_after, args=[os.getppid()], daemon=True)
    calls.serve.assert_called_once_with("requests", "alarms")
    calls.handler.assert_called_once_with(True)
    assert calls.Thread.return_value.start.called and calls.request_fine_timers.called


def test_a_guard_that_is_stuck_ends_12_s_after_the_loop(monkeypatch):
    calls = Mock()
    with monkeypatch.context() as patch:
        patch.setattr(os, "getppid", Mock(side_effect=[7, 7, 1]))
        patch.setattr(time, "sleep", bounded(calls.sleep))
        patch.setattr(os, "_exit", calls.exit)
        serving._end_after(7)
    assert [(name, *given) for name, given, _ in calls.mock_calls] == [
        *[("sleep", 0.5)] * 2,
        ("sleep", 12),
        ("exit", 1),
    ]
