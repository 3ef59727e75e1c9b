"""Starts the loop's process, and exchanges messages with it on behalf of the server."""

import asyncio
import json
import os
import threading
import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path

from firmware_iface.common import processes, wording
from hil.console import pipes
from hil.console.telemetry import Telemetry
from hil.report.wording import verdict
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system.aliases import Json
from hil.system.errors import WheelbenchError
from hil.system.signals import before_suspension

_ANSWER_WITHIN = 2.0  # s; two ticks are added to it
_ATTENDANCE_EVERY = 0.05  # s


class LoopProcess:
    def __init__(
        self, scenario: Scenario, telemetry: Telemetry, armed: bool, priority: bool, out: Path | None
    ) -> None:
        self._scenario = scenario
        self._telemetry = telemetry
        self.folder: Path | None = None
        self.summary: Summary | None = None
        self.error: WheelbenchError | None = None
        self.ended = asyncio.Event()
        self._waiting: dict[int, asyncio.Future[Json]] = {}
        self._numbers = count()
        self._attended_at = 0.0
        self._process = processes.spawn("hil.console.loop_main")
        assert self._process.stdin and self._process.stdout
        self._outbox = pipes.Outbox(self._process.stdin)
        folder = out and os.fsencode(out).hex()
        table = json.dumps(scenario.resolved())  # orjson refuses a path that is not UTF-8
        self._outbox.send(scenario=table, armed=armed, priority=priority, out=folder, server=os.getpid())
        self._events = asyncio.get_running_loop()
        self._is_coasting = threading.Event()
        pipes.listen(self._process.stdout, self._receive)
        self._cleanup = ExitStack()
        if scenario.connections:
            self._cleanup.enter_context(before_suspension(self._coast))

    async def ask(self, command: Json) -> Json:
        """Sends a command and returns the loop's answer. Raises TimeoutError if none comes."""
        if self.ended.is_set():
            raise TimeoutError
        number = next(self._numbers)
        timeout = _ANSWER_WITHIN + 2 / self._scenario.controller.rate
        self._waiting[number] = asyncio.get_running_loop().create_future()
        # It expires before the timeout, so that a stalled loop cannot obey it after the operator is told it failed.
        self._outbox.send(id=number, command=command, expires=time.monotonic() + timeout - 0.5)
        try:
            return await asyncio.wait_for(self._waiting[number], timeout)
        finally:
            del self._waiting[number]

    def note(self, kind: str, message: str) -> None:
        """Adds an event to the recording and the log."""
        if not self._outbox.is_backed_up:
            self._outbox.send(note=kind, **wording.as_json(message))

    def attend(self) -> None:
        """Tells the loop that an operator is still connected."""
        now = time.monotonic()
        if now - self._attended_at > _ATTENDANCE_EVERY and not self._outbox.is_backed_up:
            self._attended_at = now
            self._outbox.send(attended_at=now)

    async def close(self) -> None:
        """Ends the run, and waits for the loop's process. It is safe to call twice."""
        self._outbox.send(end=True)
        await asyncio.to_thread(processes.reap, self._process, 70.0)
        await self.ended.wait()
        self._outbox.close()
        self._cleanup.close()

    def _coast(self) -> None:
        """Has the guard trip, and waits until it has. Ctrl-Z reaches only this process, and not the loop's."""
        self._is_coasting.clear()
        self._outbox.send(suspending=True)
        self._is_coasting.wait(_ANSWER_WITHIN)

    def _receive(self, message: Json) -> None:
        """Takes a message in the listening thread, which runs even while `_coast` holds up the server."""
        if "coasting" in message:
            self._is_coasting.set()
        else:
            self._events.call_soon_threadsafe(self._take, message)

    def _take(self, message: Json) -> None:
        if "rows" in message:
            self._telemetry.take_rows(message["rows"], message["status"])
        elif "event" in message:
            self._telemetry.take_event(message["event"])
        elif "alarm" in message:
            self._telemetry.alarms.take(message["key"], message["alarm"])
        elif "answer" in message:
            if (future := self._waiting.get(message["id"])) and not future.done():
                future.set_result(message["answer"])
        elif "folder" in message:
            self.folder = Path(os.fsdecode(bytes.fromhex(message["folder"])))
        elif "summary" in message:
            self.summary = message["summary"]
        elif "error" in message:
            self.error = WheelbenchError(wording.from_json(message, "error"))
            self.error.exit_status = message["exit_status"]
        else:
            self._on_pipe_closed()

    def _on_pipe_closed(self) -> None:
        if self.summary:
            self._telemetry.ended = "The run has ended" + "".join(
                f": {text}" for text in self.summary["failures"][:1]
            )
            self._telemetry.status["verdict"] = {
                "word": verdict(self.summary),
                "warnings": len(self.summary["warnings"]),
                "reason": next(iter(self.summary["reasons"]), None),
            }
        else:
            self._telemetry.end_in_error(str(self.error or "the loop's process has died"))
        self.ended.set()
