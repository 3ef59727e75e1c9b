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

import orjson

from firmware_iface.events import Event
from hil.recording import format
from hil.recording.controls import ControlBlock
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system import processes
from hil.system.errors import OutputError
from hil.system.version import version

_SEND_EVERY = 0.02  # s
_BACKLOG = 8_000_000  # bytes; past this, a run that is free to wait for the disk does so
_PACED_BACKLOG = 200_000_000  # bytes; past this, a run that may not wait is stopped
_CLOSE_TIMEOUT = 60.0  # s, for the disk at the end

Watch = Callable[[Block, ControlBlock | None], object]  # it must copy what it keeps


class Recorder:
    """Queues bytes for a thread that does nothing but pass them to the writing process."""

    keeps_controls = True

    def __init__(self, path: Path, scenario: Scenario, paced: bool, watch: Watch | None) -> None:
        self._path = path
        self._paced = paced
        self._watch = watch
        # Only in real time can there be an operator, whose commands are not in the scenario.
        self._notes_commands = paced and scenario.ticks_per_row > 1
        self._queue: deque[bytes] = deque()
        self._queued = self._sent = 0  # each is written by one thread only
        self._closing = threading.Event()
        self._process = processes.spawn("hil.recording.writer")
        self._sender = threading.Thread(target=self._send, daemon=True)

        header = {
            "format": str(format.VERSION),
            "software": version(),
            "scenario": json.dumps(scenario.resolved()),
        }
        if paced:
            header["started"] = datetime.now().astimezone().isoformat(timespec="seconds")
        self._put(format.OPEN, {"path": os.fsencode(path), "header": header, "columns": scenario.columns})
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
        if len(rows):
            self._put(format.TICKS, (rows, controls))
            if self._watch:
                self._watch(rows, controls)
        while not self._paced and self.backlog > _BACKLOG and self._sender.is_alive():
            time.sleep(0.005)
        if self.backlog > _PACED_BACKLOG:
            raise OutputError(
                f"{self._path}: the disk cannot keep up; use a faster one, or lower record.rate"
            )
        if not self._sender.is_alive():
            raise OutputError(f"{self._path}: can no longer be written; check that the disk has room")

    def flush(self) -> None:
        """Has all that it was given so far handed to the operating system. This does not wait for that."""
        self._put(format.FLUSH, None)

    def close(self, summary: Summary | None) -> None:
        """Ends the recording. Raises OutputError if anything is missing from the file."""
        if summary:
            self._put(format.CLOSE, orjson.dumps(summary))
        if error_text := self._stop():
            raise self._failure(error_text)

    def _stop(self) -> bytes:
        self._closing.set()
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
        frame = pickle.dumps((kind, content))
        self._queued += len(frame)
        self._queue.append(frame)

    def _send(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while self._queue or not self._closing.wait(_SEND_EVERY) or self._queue:
                data = b"".join([self._queue.popleft() for _ in range(len(self._queue))])
                pipe.write(data)
                pipe.flush()
                self._sent += len(data)
