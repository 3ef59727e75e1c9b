"""A progress bar on standard error.

Not rich's: drawing that holds the interpreter for a millisecond, which is a whole tick at 1 kHz.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

_QUIET_FOR = 0.7  # s
_REDRAW_EVERY = 0.25  # s
_WIDTH = 30
_TIME_UNITS = (
    ("days", 86400, 3 * 86400),
    ("h", 3600, 7200),
    ("min", 60, 600),
)  # each is used from that span on


def _time_unit(span: float) -> tuple[str, float]:
    return next(((unit, size) for unit, size, least in _TIME_UNITS if span >= least), ("s", 1))


def line(count: float, total: float, unit: str, elapsed: float) -> str:
    """Returns the line of progress. A count of seconds is shown in minutes, hours or days if there are many."""
    share = count / total
    digits = 0
    if unit == "s":
        unit, size = _time_unit(total)
        count = count / size
        total = total / size
        digits = int(size > 1)
    left = ""
    if share:
        name, size = _time_unit(span := elapsed * (1 / share - 1))
        left = f", {span / size:.0f} {name} to go"
    bar = ("#" * int(_WIDTH * share)).ljust(_WIDTH, "-")
    return (
        f"[{bar}] {share:4.0%}  {count:.{digits}f} of {round(total, 1) if digits else total:g} {unit}{left}"
    )


def progress(
    done: Callable[[], float], total: float, unit: str, new_lines: Callable[[], str] = str
) -> AbstractContextManager[None]:
    """Shows a bar. What `new_lines` returns is printed above it."""
    return _shown(lambda elapsed: new_lines() + line(done(), total, unit, elapsed))


@contextmanager
def planning() -> Iterator[None]:
    """Shows how the planning of a maneuver gets on. Nobody knows how many tries that takes, so it has no bar."""
    from controller.planner.progress import WATCHER

    stage = ""

    def watch(passes: int, miss: float) -> None:
        nonlocal stage
        stage = f": fitting {passes} {'passes' if passes > 1 else 'pass'}, {miss / 1e3:.3g} km from the goal"

    token = WATCHER.set(watch)
    try:
        with _shown(lambda elapsed: f"Planning, {elapsed:.0f} s{stage}"):
            yield
    finally:
        WATCHER.reset(token)


def writing(what: str) -> AbstractContextManager[None]:
    return _shown(lambda elapsed: f"Writing {what}, {elapsed:.0f} s")


@contextmanager
def _shown(text: Callable[[float], str]) -> Iterator[None]:
    """Has a thread draw the text for the time that has passed, on a terminal only."""
    if not sys.stderr.isatty():
        yield
        return
    from firmware_iface.common.machine_code import progress as compiler

    finished = threading.Event()
    began = time.monotonic()

    def draw() -> None:
        with suppress(OSError):
            wait = _QUIET_FOR
            while not finished.wait(wait):
                wait = _REDRAW_EVERY
                if not compiler.IS_DRAWN.is_set():
                    os.write(2, f"\r\x1b[K{text(time.monotonic() - began)}".encode())
            os.write(2, b"\r\x1b[K")

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join(1.0)
