"""The byte streams that reach outside software: a program's pipes, or a board's link."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Protocol

from firmware_iface.common import platforms, processes
from firmware_iface.errors import LinkError
from hil.scenario.software import Software
from hil.software.programs import note_running, program_path
from hil.system.errors import cause

_KEPT = 2_000_000  # bytes of what a program prints: half from the start, and half from the end
_TO_END = 1.0  # s that a program has to end by itself, once its input has
_TO_FALL_SILENT = 0.05  # s
_DEFAULT_BAUD = 115_200
_WRITE_TIMEOUT = 2.0  # s: the longest greeting takes 0.7 s at the default baud rate


class Closed(Exception):
    """The other end could not be reached, or has gone."""


class Printed:
    """What the software has printed. Its memory is bounded, so a flood loses the middle."""

    def __init__(self) -> None:
        self._first = bytearray()
        self._last = bytearray()
        self._left_out = 0

    def add(self, data: bytes) -> None:
        room = _KEPT // 2 - len(self._first)
        self._first += data[:room]
        self._last += data[room:]
        if (surplus := len(self._last) - _KEPT // 2) > 0:
            self._left_out += surplus
            del self._last[:surplus]

    def __str__(self) -> str:
        gap = f"\n[{self._left_out} bytes are left out here]\n".encode() * bool(self._left_out)
        return (self._first + gap + self._last).decode(errors="backslashreplace")


class Channel(Protocol):
    descriptors: tuple[int, int] | None  # to write to and to read from, if compiled code can
    may_lose_greeting: bool

    def send(self, data: bytes) -> None:
        """Sends it without waiting for the software. Raises Closed."""

    def receive(self, wait: float) -> bytes:
        """Returns what has arrived, as soon as anything has, or nothing after that long. Raises Closed."""

    def note_greeting(self) -> None: ...

    def close(self, is_sound: bool) -> int | None:
        """Ends it, at once unless it `is_sound`. Returns the status that a program ended with by itself."""


def open_channel(software: Software, printed: Printed, is_debugged: bool) -> Channel:
    """Starts the program, or opens the link. Raises Closed."""
    return Board(software) if software.link else Program(software, printed, is_debugged)


class Program:
    may_lose_greeting = False

    def __init__(self, software: Software, printed: Printed, is_debugged: bool) -> None:
        """Starts it. One that `is_debugged` prints straight to our own error output."""
        if path := program_path(software):
            arguments = [str(path), *(software.command or ())[1:]]
        else:
            places = json.dumps([software.python, software.folder, os.getcwd(), sys.path], default=str)
            arguments = [sys.executable, *processes.python_arguments("hil.software.python_host"), places]
        self._cleanup = ExitStack()
        errors = None if is_debugged else subprocess.PIPE
        try:
            self._process = self._cleanup.enter_context(
                platforms.process_tree(arguments, software.folder, errors)
            )
        except OSError as error:
            raise Closed(_why_not_started(error, path, software.folder)) from None
        assert self._process.stdin and self._process.stdout
        self._input = self._process.stdin.fileno()
        self._output = self._process.stdout.fileno()
        self.descriptors = (
            (self._input, self._output) if platforms.unblock(self._input, self._output) else None
        )
        self._error_pipe = os.fstat(self._process.stderr.fileno()) if self._process.stderr else None
        self._listener = threading.Thread(target=_collect, args=[self._process.stderr, printed], daemon=True)
        self._listener.start()

    def send(self, data: bytes) -> None:
        # One that does not read is named by its silence, and one that has ended when its output is read.
        with suppress(OSError):
            os.write(self._input, data)

    def receive(self, wait: float) -> bytes:
        has_ended = self._process.poll() is not None  # a child of its own may hold the pipe open
        data = platforms.read_pipe(self._output, wait)
        if data == b"" or (data is None and has_ended):
            raise Closed
        return data or b""

    def note_greeting(self) -> None:
        note_running(self._process.pid)

    def close(self, is_sound: bool) -> int | None:
        with self._cleanup:
            assert self._process.stdin
            self._process.stdin.close()
            has_ended = processes.reap(self._process, _TO_END * is_sound)
        self._listener.join(_TO_FALL_SILENT)
        if (
            self._listener.is_alive() and self._error_pipe
        ):  # a child has left its process group, and still has its error output
            platforms.kill_writers(self._error_pipe)
            self._listener.join(_TO_END)
        return self._process.returncode if has_ended else None


def _collect(stream: IO[bytes] | None, printed: Printed) -> None:
    if stream:
        with stream:
            while data := stream.read(65536):
                printed.add(data)


def _why_not_started(error: OSError, path: Path | None, folder: str | None) -> str:
    if folder and not os.path.isdir(folder):
        return f"there is no folder {folder}"
    if error.errno == errno.ENOENT and path and not path.exists():
        has_makefile = path.with_name("Makefile").exists()
        return f"there is no {path}; " + (
            "run make there first" if has_makefile else "check software.command"
        )
    if error.errno in (errno.EACCES, errno.ENOEXEC, errno.ENOENT):
        return f"{path} is not a program that this computer can run ({cause(error)})"
    return cause(error)


def ending_in_words(status: int) -> str:
    """Returns how a program ended."""
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-status).name} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


class Board:
    descriptors: tuple[int, int] | None = None
    may_lose_greeting = True  # as it may still be starting

    def __init__(self, software: Software) -> None:
        from firmware_iface.links.serial import SerialLink

        try:
            self._link = SerialLink.open(software.link or "", software.baud or _DEFAULT_BAUD, _WRITE_TIMEOUT)
        except LinkError as error:
            raise Closed(str(error)) from None
        self._arrived: list[bytes] = []
        self._link.listeners.append(self._arrived.append)

    def send(self, data: bytes) -> None:
        try:
            self._link.send(data)
        except LinkError as error:
            raise Closed(str(error)) from None

    def receive(self, wait: float) -> bytes:
        try:
            self._link.pump(time.perf_counter() + wait)
        except LinkError as error:
            raise Closed(str(error)) from None
        data = b"".join(self._arrived)
        self._arrived.clear()
        return data

    def note_greeting(self) -> None:
        pass  # nothing can be seen of its files

    def close(self, is_sound: bool) -> None:
        self._link.close()
