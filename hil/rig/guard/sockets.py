"""The two sockets between the loop and the guard.

One carries requests and their answers. The other carries the alarm, which a signal's handler or another thread
may raise in the middle of a request.
"""

import pickle
import select
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection

from firmware_iface.common import platforms, processes
from hil.rig.guard.guard import TIMEOUT

End = Connection | socket.socket

ALARM = b"!"  # the guard sends it back once the wheels coast
BUSY = "busy"  # from the guard: its next answer may be slow, as it is coasting the devices
_SECOND_CHANCE = 0.04  # s, a few of the scheduler's time slices


def readable(ends: Sequence[End], timeout: float = TIMEOUT) -> list[End]:
    """Returns those that have something to read, or none if they are all silent for `timeout`.

    The last part is waited for separately. If the whole host has stalled, the other process then gets to speak.
    """
    return readable_within(ends, timeout - _SECOND_CHANCE) or readable_within(ends, _SECOND_CHANCE)


def readable_within(ends: Sequence[End], span: float) -> list[End]:
    return select.select(ends, [], [], span)[0]


def spawn_with_sockets(module: str) -> tuple["subprocess.Popen[bytes]", Connection, socket.socket]:
    """Starts a helper, and returns it with this end of each socket. It gets its own from `inherited_sockets`."""
    requests, far_requests = platforms.socket_pair()
    alarms, far_alarms = platforms.socket_pair()
    with far_requests, far_alarms:
        far_ends = far_requests, far_alarms
        process = processes.spawn(module, [end.fileno() for end in far_ends])
        handles = [platforms.share_socket(end, process.pid) for end in far_ends]
    assert process.stdin and process.stdout
    with suppress(OSError), process.stdin, process.stdout:  # if it has died, its sockets say so
        pickle.dump(handles, process.stdin)
    return process, Connection(requests.detach()), alarms


def inherited_sockets() -> tuple[Connection, socket.socket]:
    requests, alarms = map(platforms.shared_socket, pickle.load(sys.stdin.buffer))
    return Connection(requests.detach()), alarms
