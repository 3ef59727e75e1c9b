import time
from unittest.mock import Mock, call

import psutil

from hil.console.loop_process import LoopProcess
from hil.console.server_watch import ServerWatch


def watching():
    calls = Mock()
    return ServerWatch(calls.trip, calls.outbox, calls.pass_on), calls


def test_the_server_hears_that_it_may_be_suspended_only_after_the_trip():
    watch, calls = watching()
    watch.take({"suspending": True})
    assert calls.mock_calls == [call.trip(), call.outbox.send(coasting=True)]


def test_on_ctrl_z_the_server_waits_up_to_2_s_for_a_fresh_answer():
    server = Mock()
    LoopProcess._coast(server)
    LoopProcess._receive(server, {"coasting": True})
    LoopProcess._receive(server, {"rows": []})
    assert server.mock_calls == [
        call._is_coasting.clear(),
        call._outbox.send(suspending=True),
        call._is_coasting.wait(2),
        call._is_coasting.set(),
        call._events.call_soon_threadsafe(server._take, {"rows": []}),
    ]


def test_the_server_s_death_trips_without_waiting_for_a_tick():
    watch, calls = watching()
    watch.take({"end": True})
    watch.take({"closed": True})
    assert calls.mock_calls == [call.pass_on({"end": True}), call.pass_on({"closed": True}), call.trip()]


def test_each_stop_of_the_server_trips_once_as_soon_as_there_is_a_guard(monkeypatch):
    watch, calls = watching()
    states = ["stopped", "stopped", "stopped", "sleeping", "stopped", psutil.NoSuchProcess(7)]
    calls.trip.side_effect = [False, True, True]
    calls.sleep.side_effect = [None] * 9
    with monkeypatch.context() as patch:
        patch.setattr(psutil, "Process", {7: Mock(status=Mock(side_effect=states))}.get)
        patch.setattr(time, "sleep", calls.sleep)
        watch.follow(7)
    trip, sleep = call.trip(), call.sleep(0.1)
    assert calls.mock_calls == [trip, sleep, trip, sleep, sleep, sleep, trip, sleep]
