"""The guard's process. It ends when the loop does, however that ends."""

import gc
import math
import os
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any

from firmware_iface.common import platforms
from hil.rig.guard.guard import Guard
from hil.rig.guard.sockets import ALARM, BUSY, inherited_sockets, readable, readable_within
from hil.system.errors import DeviceError, WheelbenchError
from hil.system.signals import ignored_signals

_LOOK_EVERY = 0.5  # s
_OUTLIVES = 12.0  # s: a SimpleFOC board that is starting is waited for 10 s, and must then be disabled


class _LoopGone(Exception):
    pass


def serve(requests: Connection, alarms: socket.socket) -> None:
    """Answers the loop until it has gone. An error is its last answer, given once the wheels coast."""

    def answer(message: object) -> None:
        with suppress(OSError):  # the next read shows that the loop has gone
            requests.send(message)

    try:
        with ExitStack() as cleanup:
            # A user's driver may be installed only on the loop's path. That goes last, so it hides nothing.
            sys.path += _receive(requests)
            guard = Guard(_receive(requests), cleanup, lambda: answer(BUSY))
            gc.freeze()  # a full collection would hold up a tick
            answer(None)
            _serve_requests(guard, requests, alarms, answer)
    except _LoopGone:
        pass
    except WheelbenchError as error:
        answer(error)
    except Exception as error:
        traceback.print_exc()
        answer(DeviceError(f"a driver raised {error!r}"))


def _serve_requests(
    guard: Guard, requests: Connection, alarms: socket.socket, answer: Callable[[object], None]
) -> None:
    """Serves until the loop has gone. A request with a time is answered then, and one with None never."""
    asked = ""
    due = math.inf
    while True:
        if asked:
            ready = readable_within([alarms, requests], max(due - time.perf_counter(), 0.0))
        else:
            ready = readable([alarms, requests])
        if alarms in ready:
            _answer_alarm(guard, alarms)
        elif ready:
            method, arguments, at = _receive(requests)
            if at is None:
                getattr(guard, method)(*arguments)
            else:
                asked = method
                due = at
        elif asked:
            answer(getattr(guard, asked)())
            asked = ""
        else:
            guard.notice_silence()


def _receive(requests: Connection) -> Any:
    try:
        return requests.recv()
    except (EOFError, OSError):
        raise _LoopGone from None


def _answer_alarm(guard: Guard, alarms: socket.socket) -> None:
    with suppress(OSError):
        if alarms.recv(1):
            guard.trip()
            alarms.send(ALARM)
            return
    raise _LoopGone


def _end_after(parent: int) -> None:
    """Ends this process a while after the loop's, in case a driver hangs or a fork holds the sockets open."""
    while platforms.is_parent_alive(parent):
        time.sleep(_LOOK_EVERY)
    time.sleep(_OUTLIVES)
    os._exit(1)


def main() -> None:
    os.dup2(2, 1)  # for whatever a user's driver prints
    platforms.request_fine_timers()
    threading.Thread(target=_end_after, args=[os.getppid()], daemon=True).start()
    # A service manager signals every process at once. The loop then stops in order, and needs the guard for that.
    with ignored_signals(), suppress(EOFError):
        serve(*inherited_sockets())
