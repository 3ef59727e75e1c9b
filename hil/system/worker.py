"""Slow work, done one job at a time. Beside a real-time loop it is done in another process, at low priority."""

import pickle
import queue
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from firmware_iface.common import platforms, processes
from hil.system.errors import OutputError

Outcome = tuple[Any, Exception | None]


def _outcome(job: Callable[..., object], arguments: tuple[object, ...]) -> Outcome:
    try:
        return job(*arguments), None
    except Exception as error:
        return None, error


class Worker:
    """It starts no process until it has a job, so give it one before the first tick."""

    def __init__(self, is_apart: bool) -> None:
        self._is_apart = is_apart
        self._unwanted = 0
        self._jobs: queue.SimpleQueue[bytes] | None = None
        self._processes: list[subprocess.Popen[bytes]] = []  # its own, once that has started
        self._outcomes: queue.SimpleQueue[Outcome] = queue.SimpleQueue()

    def submit(self, job: Callable[..., object], *arguments: object) -> None:
        if not self._is_apart:
            self._outcomes.put(_outcome(job, arguments))
            return
        if self._jobs is None:
            self._jobs = queue.SimpleQueue()
            threading.Thread(
                target=_relay, args=(self._jobs, self._outcomes, self._processes), daemon=True
            ).start()
        self._jobs.put(pickle.dumps((job, arguments)))

    def forget(self) -> None:
        """Drops the oldest job's result, when it comes."""
        self._unwanted += 1

    @property
    def is_done(self) -> bool:
        while self._unwanted and not self._outcomes.empty():
            self._unwanted -= 1
            self._outcomes.get()
        return not self._outcomes.empty()

    def result(self) -> Any:
        """Returns the oldest job's result. It waits for that, and raises what the job raised."""
        for _ in range(self._unwanted + 1):
            value, error = self._outcomes.get()
        self._unwanted = 0
        if error:
            try:
                raise error
            finally:
                del error  # or it and this frame would keep each other, and every caller, alive
        return value

    def close(self) -> None:
        """Lets its process end once the jobs that it has are done. This does not wait for that."""
        if self._jobs:
            self._jobs.put(b"")
            self._jobs = None

    def kill(self) -> None:
        """Ends its process at once, whatever that is doing."""
        self.close()
        for process in self._processes:
            process.kill()

    def __del__(self) -> None:
        self.close()


def _relay(
    jobs: "queue.SimpleQueue[bytes]",
    outcomes: "queue.SimpleQueue[Outcome]",
    started: "list[subprocess.Popen[bytes]]",
) -> None:
    try:
        process = processes.spawn(__name__)
    except OSError as error:
        while jobs.get():
            outcomes.put((None, OutputError(f"no process could be started beside the loop: {error}")))
        return
    started.append(process)
    with suppress(OSError), process:
        while job := jobs.get():
            try:
                outcomes.put(processes.ask(process, job))
            except EOFError:
                outcomes.put((None, OutputError("the process that works beside the loop has died")))


def main() -> None:
    platforms.lower_priority()
    processes.serve(_outcome)
