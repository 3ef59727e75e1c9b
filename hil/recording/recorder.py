"""The loop's end of a recording."""

import json
import os
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from subprocess import Popen

import orjson

from firmware_iface.common import processes
from firmware_iface.events import Event
from hil.recording import format
from hil.recording.controls import ControlBlock
from hil.recording.encoding import Controls
from hil.recording.schemas import schemas
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary, Traces
from hil.system.errors import OutputError
from hil.system.version import version

_SEND_EVERY = 0.02  # s
_FLUSH_EVERY = 0.4  # s
_BACKLOG = 4_000_000  # bytes; past this, a run that is free to wait for the disk does so
_PACED_BACKLOG = 200_000_000  # bytes; past this, a run that may not wait is stopped
_CLOSE_TIMEOUT = 60.0  # s, for the disk at the end

Watch = Callable[[Block, ControlBlock | None], object]  # it must copy what it keeps
Peek = Callable[[], tuple[Block, ControlBlock]]  # gives the ticks of the unfinished block, to another thread


def header_of(scenario: Scenario) -> dict[str, str]:
    return {"format": str(format.VERSION), "software": version(), "scenario": json.dumps(scenario.resolved())}


def _frame(kind: int, content: object) -> bytes:
    return pickle.dumps((kind, content), protocol=5)  # which copies an array only once


class Recorder:
    """Queues bytes for a thread that passes them to the writing process.

    In real time, the clock says when they are flushed. A simulation flushes each block, so that the same run gives
    the same bytes. While a block is slow to fill, its ticks so far are written as a draft.
    """

    keeps_controls = True

    def __init__(
        self,
        writer: "Popen[bytes]",
        path: Path,
        scenario: Scenario,
        paced: bool,
        watch: Watch | None,
        peek: Peek,
    ) -> None:
        """Has `writer`, a new process of `format.WRITER`, open the file. Raises OutputError if it cannot."""
        self._path = path
        self._paced = paced
        self._watch = watch
        self._peek = peek
        self._block_count = 0
        # Only in real time can there be an operator, whose commands are not in the scenario.
        self._notes_commands = paced and scenario.ticks_per_row > 1
        self._queue: deque[bytes] = deque()
        self._queued = self._sent = 0  # each is written by one thread only
        self._flushed = 0  # of those bytes
        self._flushed_at = time.monotonic()
        self._is_ending = False
        self._wake = threading.Event()
        self._process = writer
        processes.widen_input(writer)
        self._sender = threading.Thread(target=self._send, daemon=True)

        header = header_of(scenario)
        if paced:
            header["started"] = datetime.now().astimezone().isoformat(timespec="seconds")
        names = scenario.columns
        self._put(
            format.OPEN,
            {"path": os.fsencode(path), "header": header, "columns": names, "schemas": schemas(names)},
        )
        self._wake.set()
        self._sender.start()
        assert self._process.stdout
        if (answer := self._process.stdout.readline()).strip() or not answer:
            self._stop()
            raise self._failure(answer)

    @property
    def backlog(self) -> int:
        """The bytes that have not yet gone to the writing process."""
        return self._queued - self._sent

    def event(self, event: Event) -> None:
        self._put(format.EVENT, (event.t, orjson.dumps(event.as_json())))

    def take(self, rows: Block, controls: ControlBlock | None) -> None:
        for t, commands in controls.commands.items() if controls and self._notes_commands else ():
            given = {
                "t": t,
                "kind": format.GIVEN,
                "message": "the commands of this tick",
                "commands": commands,
            }
            self._put(format.EVENT, (t, orjson.dumps(given)))
        if controls and len(rows):
            self._put(format.TICKS, (rows, Controls(controls)))
            if self._watch:
                self._watch(rows, controls)
        if not self._paced:
            self.flush()
            self._flushed_at = time.monotonic()
            self._block_count += 1
            self._wake.set()
            while self.backlog > _BACKLOG and self._sender.is_alive():
                time.sleep(0.002)
        if self.backlog > _PACED_BACKLOG:
            raise OutputError(
                f"{self._path}: the disk cannot keep up; use a faster one, or lower record.rate"
            )
        if not self._sender.is_alive():
            raise OutputError(f"{self._path}: can no longer be written; check that the disk has room")

    def flush(self) -> None:
        """Has all that it was given so far handed to the operating system. This does not wait for that."""
        self._put(format.FLUSH, None)

    def end(self, summary: Summary, traces: Traces) -> None:
        """Has the recording ended with this summary. This does not wait for that."""
        self._put(format.CLOSE, (orjson.dumps(summary), traces))
        self._end_input()

    def close(self) -> None:
        """Waits until the recording is on the disk. Raises OutputError if anything is missing from the file."""
        if error_text := self._stop():
            raise self._failure(error_text)

    def _end_input(self) -> None:
        self._is_ending = True
        self._wake.set()

    def _stop(self) -> bytes:
        self._end_input()
        in_time = processes.reap(self._process, _CLOSE_TIMEOUT)
        self._sender.join()
        assert self._process.stdout
        with self._process.stdout as answers:
            error_text = answers.read()
        if not in_time:
            return b"the disk does not answer"
        return error_text or (b"the writing process was stopped" if self._process.returncode else b"")

    def _failure(self, error_text: bytes) -> OutputError:
        cause = error_text.decode().strip() or "the writing process did not start"
        return OutputError(f"{self._path}: cannot be written: {cause}")

    def _put(self, kind: int, content: object) -> None:
        frame = _frame(kind, content)
        self._queued += len(frame)
        self._queue.append(frame)

    def _send(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while not self._is_ending or self._queue:
                self._wake.wait(_SEND_EVERY)
                self._wake.clear()
                block_count = self._block_count
                while self._queue:
                    self._sent += pipe.write(self._queue.popleft())
                pipe.write(self._flush_if_due() if self._paced else self._draft_if_due(block_count))
                pipe.flush()

    def _flush_if_due(self) -> bytes:
        if self._sent == self._flushed or time.monotonic() < self._flushed_at + _FLUSH_EVERY:
            return b""
        self._flushed = self._sent
        self._flushed_at = time.monotonic()
        return _frame(format.FLUSH, None)

    def _draft_if_due(self, block_count: int) -> bytes:
        """Returns a draft of the block after that many, unless the loop has moved on and may have written over it."""
        if time.monotonic() < self._flushed_at + _FLUSH_EVERY:
            return b""
        self._flushed_at = time.monotonic()
        rows, controls = self._peek()
        frame = _frame(format.DRAFT, [(rows, Controls(controls))] if len(rows) else [])
        return frame if block_count == self._block_count else b""
