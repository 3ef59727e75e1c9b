"""A progress bar on standard error.

Not rich's: drawing that holds the interpreter for a millisecond, which is a whole tick at 1 kHz.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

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


@contextmanager
def progress(
    done: Callable[[], float], total: float, unit: str, new_lines: Callable[[], str] = str
) -> Iterator[None]:
    """Drawn by a thread, on a terminal only. What `new_lines` returns is printed above the bar."""
    if not sys.stderr.isatty():
        yield
        return
    finished = threading.Event()
    began = time.monotonic()

    def draw() -> None:
        with suppress(OSError):
            wait = _QUIET_FOR
            while not finished.wait(wait):
                wait, shown = _REDRAW_EVERY, line(done(), total, unit, time.monotonic() - began)
                os.write(2, f"\r\x1b[K{new_lines()}{shown}".encode())
            os.write(2, b"\r\x1b[K")

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join(1.0)
