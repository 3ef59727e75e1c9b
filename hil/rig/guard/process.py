"""The loop's end of the guard: starting it, asking it, and standing in for it if it is lost."""

import socket
import sys
from contextlib import ExitStack, suppress
from typing import Any, NoReturn, Protocol

from firmware_iface.common import platforms, processes
from hil.rig.guard.guard import TIMEOUT, Guard
from hil.rig.guard.sockets import ALARM, BUSY, readable, spawn_with_sockets
from hil.rig.hardware import reopen_and_coast
from hil.scenario.schema import Scenario
from hil.system.errors import DeviceError, WheelbenchError

_LONGEST_COAST = 5.0  # s: eight VESCs that do not answer, at 9600 baud


class GuardHandle(Protocol):
    """Calls the methods of a `Guard`, by name."""

    def ask(self, method: str, at: float) -> None:
        """Has the method called once `at` has come. `answer` must be called before the next `ask`."""

    def answer(self) -> Any:
        """Returns what that method returned. Raises DeviceError if the guard has ended."""

    def tell(self, method: str, *arguments: object) -> None:
        """Calls a method that has no answer, without waiting."""

    def trip(self) -> None:
        """Returns once the wheels coast. A signal's handler or another thread may call it."""

    def share_priority(self) -> None:
        """Puts the guard ahead of a loop that has real-time priority."""


def start_guard(scenario: Scenario, cleanup: ExitStack) -> GuardHandle:
    """Returns a guard that has connected to the devices. `cleanup` coasts them, and ends it."""
    real = [str(device.link) for device in scenario.connections.values() if device.is_real]
    is_in_memory = real and all(link.startswith("can:virtual:") for link in real)
    return (GuardInMemory if is_in_memory else GuardProcess)(scenario, cleanup)


class GuardInMemory:
    """For python-can's virtual bus, which no other process can reach. It cannot notice the loop's silence."""

    def __init__(self, scenario: Scenario, cleanup: ExitStack) -> None:
        self._guard = Guard(scenario, cleanup, lambda: None)

    def ask(self, method: str, at: float) -> None:
        self._asked = method

    def answer(self) -> Any:
        return getattr(self._guard, self._asked)()

    def tell(self, method: str, *arguments: object) -> None:
        getattr(self._guard, method)(*arguments)

    def trip(self) -> None:
        self._guard.trip()

    def share_priority(self) -> None:
        """Does nothing, as the loop's own thread runs it."""


class GuardProcess:
    def __init__(self, scenario: Scenario, cleanup: ExitStack) -> None:
        self._scenario = scenario
        self._process, self._requests, self._alarms = spawn_with_sockets("hil.rig.guard.serving")
        cleanup.callback(self._close)
        self._send(sys.path)
        self._send(scenario)
        self._answer(None)  # each driver limits its own wait

    def ask(self, method: str, at: float) -> None:
        self._send((method, (), at))

    def answer(self) -> Any:
        return self._answer(TIMEOUT)

    def tell(self, method: str, *arguments: object) -> None:
        self._send((method, arguments, None))

    def trip(self) -> None:
        with suppress(OSError, ValueError):  # it has ended, which the next request shows
            self._alarms.send(ALARM)
            if readable([self._alarms], _LONGEST_COAST):
                self._alarms.recv(1)

    def share_priority(self) -> None:
        if ours := platforms.real_time_priority():
            platforms.set_real_time_priority(ours + 1, self._process.pid)

    def _send(self, message: object) -> None:
        with suppress(OSError):  # the next answer says why it has ended
            self._requests.send(message)

    def _answer(self, timeout: float | None) -> Any:
        if timeout and not readable([self._requests], timeout):
            self._take_over("has stopped answering; does a driver or an adapter hang?")
        try:
            answer = self._requests.recv()
        except (EOFError, OSError):
            self._take_over("has died.")
        if isinstance(answer, WheelbenchError):
            raise answer
        return self._answer(_LONGEST_COAST) if answer == BUSY else answer

    def _take_over(self, how: str) -> NoReturn:
        processes.reap(self._process, 0)  # which frees its ports
        missed = ", ".join(reopen_and_coast(self._scenario))
        outcome = f"SWITCH OFF {missed}, which could not be reached" if missed else "Nothing is driven now"
        raise DeviceError(f"the guard's process {how} {outcome}")

    def _close(self) -> None:
        with self._requests, self._alarms, suppress(OSError):
            self._alarms.shutdown(socket.SHUT_WR)  # closing is not enough if this process has forked
        processes.reap(self._process, _LONGEST_COAST)
