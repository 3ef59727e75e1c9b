import io
import os
import pickle
import select
import socket
import sys
from unittest.mock import Mock

import pytest

from firmware_iface.common import platforms, processes
from hil.rig.guard import sockets
from tests.other_systems import pretend


@pytest.mark.parametrize(
    ("speaks_in", "waits"),
    [(1, [0.18]), (2, [0.18, 0.04]), (None, [0.18, 0.04])],
    ids=["soon", "stalled", "never"],
)
def test_silence_is_220_ms_of_which_the_last_40_are_waited_for_anew(monkeypatch, speaks_in, waits):
    waited = []

    def wait(ends, writers, others, timeout):
        waited.append(timeout)
        return ends if len(waited) == speaks_in else [], writers, others

    monkeypatch.setattr(select, "select", wait)
    assert sockets.readable(["end"]) == (["end"] if speaks_in else [])
    assert waited == pytest.approx(waits)


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_the_helper_gets_the_far_end_of_each_socket(monkeypatch, platform):
    """Windows is only imitated here."""
    reading, writing = os.pipe()
    helper = Mock(stdin=os.fdopen(writing, "wb"), stdout=io.BytesIO())
    copies = {}

    def spawn(module, descriptors=()):
        copies.update((number, os.dup(number)) for number in descriptors if platform != "win32")
        return helper

    pretend(monkeypatch, platform)
    monkeypatch.setattr(platforms, "socket_pair", socket.socketpair)
    monkeypatch.setattr(processes, "spawn", spawn)
    monkeypatch.setattr(socket.socket, "share", lambda end, pid: [os.dup(end.fileno())], raising=False)
    monkeypatch.setattr(socket, "fromshare", lambda share: socket.socket(fileno=share[0]), raising=False)
    process, requests, alarms = sockets.spawn_with_sockets("module")
    assert helper.stdin.closed
    with os.fdopen(reading, "rb") as told:
        handles = [handle if platform == "win32" else copies[handle] for handle in pickle.load(told)]
    monkeypatch.setattr(sys, "stdin", Mock(buffer=io.BytesIO(pickle.dumps(handles))))
    far_requests, far_alarms = sockets.inherited_sockets()
    with requests, alarms:
        with far_requests, far_alarms:
            requests.send("request")
            alarms.send(b"a")
            assert (process, far_requests.recv(), far_alarms.recv(9)) == (helper, "request", b"a")
        assert alarms.recv(9) == b""  # this process has kept no copy, which would hide the helper's death


def test_a_helper_that_dies_at_once_shows_as_closed_sockets(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    helper = Mock(stdin=os.fdopen(writing, "wb"), stdout=io.BytesIO())
    monkeypatch.setattr(processes, "spawn", Mock(return_value=helper))
    _, requests, alarms = sockets.spawn_with_sockets("module")
    with requests, alarms, pytest.raises(EOFError):
        requests.recv()
