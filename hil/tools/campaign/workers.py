"""Local processes or a Dask cluster, behind one interface."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from firmware_iface.common import platforms
from hil.system.aliases import Json
from hil.system.errors import DeviceError, InputError, OutputError
from hil.tools.campaign.trial import Trials


@dataclass(frozen=True)
class Pool:
    submit: Callable[..., Any]  # gives a future
    wait: Callable[..., Any]  # for such futures, like concurrent.futures.wait
    most_pending: int


def pool(jobs: int, scheduler: str | None) -> AbstractContextManager[Pool]:
    return _cluster(scheduler) if scheduler else _processes(jobs)


def results(workers: Pool, trials: Trials, numbers: Iterable[int]) -> Iterator[Json]:
    """Yields the result of each numbered run, as it finishes."""
    left = iter(numbers)
    running: set[Any] = set()
    try:
        while running := running | {
            workers.submit(trials.fly, n) for n in islice(left, workers.most_pending - len(running))
        }:
            done, running = workers.wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                yield future.result()
    except Exception as error:
        raise OutputError(
            f"a worker failed: {error!r}. The same command takes the campaign up again"
        ) from None


def _end_with_the_parent() -> None:
    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    platforms.leave_ctrl_c_to_parent()  # which saves what is done
    os.dup2(2, 1)  # a law's prints must not end up in --json
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _processes(jobs: int) -> Iterator[Pool]:
    jobs, method = platforms.pool_settings(jobs)
    others = set(multiprocessing.active_children())  # a program that calls `hil.campaign` may have its own
    executor = ProcessPoolExecutor(jobs, multiprocessing.get_context(method), _end_with_the_parent)
    try:
        executor.submit(int).result()  # forks now, before the progress bar's thread
        yield Pool(executor.submit, wait, 3 * jobs)
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        executor.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler: needs Dask; install wheelbench with its [dask] extra") from None
    try:
        client = distributed.Client(address, timeout=10)
        client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise DeviceError(f"--scheduler: no Dask cluster with workers at {address}: {error}") from None
    with client:
        # Dask's own executor gathers in the background, and logs tracebacks if the client closes meanwhile.
        threads = sum(client.nthreads().values())
        yield Pool(partial(client.submit, pure=False), distributed.wait, 3 * threads + 8)
