"""Compiling units on every core, in processes of their own."""

import pickle
import queue
import subprocess
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress

from firmware_iface.common import platforms, processes
from firmware_iface.common.compiling import CompileError
from firmware_iface.common.machine_code.progress import Progress
from firmware_iface.common.machine_code.sources import Unit

_FUNCTIONS_PER_WORKER = 12  # fewer take less time than the worker takes to start
_LOOK_EVERY = 0.2  # s


def build(units: Sequence[Unit], progress: Progress) -> Generator[tuple[Unit, bytes], None, None]:
    """Yields each unit with its object file, as soon as that is made."""
    sources = {source.signature.name: source for unit in units for source in unit.sources}
    count = min(platforms.core_count(), len(sources) // _FUNCTIONS_PER_WORKER + 1)
    idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()

    def do(job: str, *arguments: object) -> bytes:
        worker = idle.get()
        try:
            return _ask(worker, job, arguments)
        finally:
            idle.put(worker)

    def link(unit: Unit) -> bytes:
        return do("link", unit.name, [lowered[source.signature.name].result() for source in unit.sources])

    with ExitStack() as cleanup:
        threads = ThreadPoolExecutor(count)
        cleanup.callback(threads.shutdown, cancel_futures=True)
        for _ in range(count):
            idle.put(worker := _start_worker())
            cleanup.callback(_stop_worker, worker)
        lowered = {name: threads.submit(do, "lower", source) for name, source in sources.items()}
        # The largest go first, so that the workers finish together.
        linked = {threads.submit(link, unit): unit for unit in sorted(units, key=_size, reverse=True)}
        sizes: dict[Future[bytes], int] = {job: len(sources[name].code) for name, job in lowered.items()}
        sizes |= {job: _size(unit) // 2 for job, unit in linked.items()}
        while linked:
            done, _ = wait(linked, _LOOK_EVERY)
            progress.show(sum(size for job, size in sizes.items() if job.done()) / sum(sizes.values()))
            for job in done:
                yield linked.pop(job), job.result()


def _size(unit: Unit) -> int:
    return sum(len(source.code) for source in unit.sources)


def _start_worker() -> "subprocess.Popen[bytes]":
    try:
        return processes.spawn(f"{__package__}.worker")
    except OSError as error:
        raise CompileError(f"the compiler could not be started: {error}") from None


def _stop_worker(worker: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), worker:
        worker.kill()


def _ask(worker: "subprocess.Popen[bytes]", job: str, arguments: object) -> bytes:
    try:
        answer = processes.ask(worker, pickle.dumps((job, arguments)))
    except EOFError:
        raise CompileError("the compiler's process has died; the machine may be short of memory") from None
    if isinstance(answer, str):
        raise CompileError(f"the compiler failed:\n{answer}")
    return bytes(answer)
