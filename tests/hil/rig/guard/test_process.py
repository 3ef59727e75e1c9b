"""The loop's end of the sockets. The guard's answers are written beforehand, so nothing here waits."""

import os
import select
import sys
from contextlib import ExitStack
from types import SimpleNamespace
from unittest.mock import Mock, call

import pytest

from firmware_iface.common import processes
from hil.rig.guard import process
from hil.system.errors import DeviceError, InputError
from tests.real_rig import NO_PORT, real_scenario, wheels


@pytest.fixture
def rig(ends, monkeypatch):
    loop, far = ends
    rig = SimpleNamespace(
        far=far, loop=loop, waits=[], calls=Mock(), helper=Mock(pid=77), cleanup=ExitStack()
    )
    rig.calls.reopen_and_coast.return_value = []

    def readable(ends, timeout):
        rig.waits.append(timeout)
        return select.select(ends, [], [], 0)[0]

    monkeypatch.setattr(
        process, "spawn_with_sockets", lambda module: (rig.helper, loop.requests, loop.alarms)
    )
    monkeypatch.setattr(process, "readable", readable)
    monkeypatch.setattr(process, "reopen_and_coast", rig.calls.reopen_and_coast)
    monkeypatch.setattr(processes, "reap", rig.calls.reap)
    far.requests.send(None)
    rig.guard = process.GuardProcess("scenario", rig.cleanup)
    return rig


def ask(rig, at=0):
    rig.guard.ask("poll", at)
    return rig.guard.answer()


def received(rig):
    messages = []
    while rig.far.requests.poll():
        messages.append(rig.far.requests.recv())
    return messages


def test_connecting_has_no_time_limit_and_a_request_has_220_ms(rig):
    rig.far.requests.send("answer")
    rig.guard.tell("command", 1)
    assert ask(rig, 2) == "answer" and rig.waits == [0.22]
    assert received(rig) == [sys.path, "scenario", ("command", (1,), None), ("poll", (), 2)]


def test_a_guard_that_is_busy_coasting_is_given_longer(rig):
    for answer in ("busy", "answer"):
        rig.far.requests.send(answer)
    assert ask(rig) == "answer" and rig.waits == [0.22, 5]


def test_its_last_error_is_raised_even_though_it_has_gone(rig):
    rig.far.requests.send(InputError("too fast"))
    rig.far.requests.close()
    rig.guard.tell("command")
    with pytest.raises(InputError, match="too fast"):
        ask(rig)
    assert not rig.calls.mock_calls  # it has coasted the wheels itself


@pytest.mark.parametrize(
    ("happening", "words"),
    [
        (lambda rig: None, "stopped answering"),
        (lambda rig: rig.far.requests.close(), "has died"),
        (lambda rig: (received(rig), rig.far.requests.close()), "has died"),
    ],
)
@pytest.mark.parametrize(
    ("missed", "outcome"), [([], "Nothing is driven"), (["wheel 2"], "SWITCH OFF wheel 2")]
)
def test_a_lost_guard_is_killed_and_the_loop_coasts_the_wheels(rig, happening, words, missed, outcome):
    rig.calls.reopen_and_coast.return_value = missed
    happening(rig)
    with pytest.raises(DeviceError, match=f"{words}.*{outcome}"):
        ask(rig)
    assert rig.calls.mock_calls == [call.reap(rig.helper, 0), call.reopen_and_coast("scenario")]


def test_tripping_waits_for_one_answer_but_not_for_ever(rig):
    rig.guard.trip()
    rig.far.alarms.send(b"!!")
    rig.guard.trip()
    assert rig.waits == [5, 5] and (rig.far.alarms.recv(9), rig.loop.alarms.recv(9)) == (b"!!", b"!")


def test_closing_ends_the_guard_even_if_a_fork_holds_the_sockets(rig):
    with rig.loop.alarms.dup():
        rig.cleanup.close()
        assert select.select([rig.far.alarms], [], [], 0)[0] and rig.far.alarms.recv(9) == b""
    assert rig.calls.mock_calls == [call.reap(rig.helper, 5)] and rig.loop.requests.closed
    rig.guard.trip()  # another thread may be that late


def test_closing_outlasts_a_socket_that_has_failed(rig):
    rig.loop.alarms.close()
    rig.cleanup.close()
    assert rig.calls.reap.called


@pytest.mark.parametrize("ours", [0, 40])
def test_the_guard_goes_ahead_of_a_real_time_loop_if_it_may(rig, monkeypatch, ours):
    monkeypatch.setattr(os, "sched_getparam", {0: os.sched_param(ours)}.get)
    monkeypatch.setattr(os, "sched_setscheduler", setting := Mock(side_effect=PermissionError))
    rig.guard.share_priority()
    assert setting.mock_calls == [
        call(77, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(41))
    ] * bool(ours)


@pytest.mark.parametrize(
    ("links", "is_apart"),
    [
        (["emulated:serial"] * 3, True),
        (["can:virtual:a", "emulated:serial", "can:virtual:b"], False),
        (["can:virtual:a", "emulated:serial", NO_PORT], True),
    ],
)
def test_only_a_virtual_bus_keeps_the_guard_in_this_process(monkeypatch, links, is_apart):
    monkeypatch.setattr(process, "GuardProcess", lambda *_: "apart")
    monkeypatch.setattr(process, "GuardInMemory", lambda *_: "here")
    loaded = real_scenario({"wheels": wheels(*({"link": link} for link in links))}, "three-axis")
    assert process.start_guard(loaded, ExitStack()) == ("apart" if is_apart else "here")
