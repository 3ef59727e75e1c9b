import select
import socket
import time
from contextlib import ExitStack
from multiprocessing.connection import Connection
from types import SimpleNamespace

import pytest

from tests.scripted_rig import scripted_links


class NeverWaiting:
    def recv(self, *size):
        if not select.select([self], [], [], 0)[0]:
            pytest.fail("this read would wait for ever")
        return super().recv(*size)


class Requests(NeverWaiting, Connection):
    pass


class Alarms(NeverWaiting, socket.socket):
    pass


@pytest.fixture
def links(monkeypatch):
    return scripted_links(monkeypatch)


@pytest.fixture
def clock(monkeypatch):
    """Stands still until a test sets its `t`."""
    clock = SimpleNamespace(t=0.0)
    monkeypatch.setattr(time, "perf_counter", lambda: clock.t)
    return clock


@pytest.fixture
def ends():
    """Both sockets, as the loop and as the guard hold them."""
    with ExitStack() as cleanup:
        requests = [cleanup.enter_context(Requests(end.detach())) for end in socket.socketpair()]
        alarms = [cleanup.enter_context(Alarms(fileno=end.detach())) for end in socket.socketpair()]
        yield [SimpleNamespace(requests=requests[side], alarms=alarms[side]) for side in (0, 1)]
