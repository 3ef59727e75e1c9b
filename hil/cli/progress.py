"""A progress bar on standard error.

Not rich's: drawing that holds the interpreter for a millisecond, which is a whole tick at 1 kHz.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_QUIET_FOR, _REDRAW_EVERY = 0.7, 0.25  # s
_WIDTH = 30


@contextmanager
def progress(
    done: Callable[[], float], total: float, unit: str, news: Callable[[], str] = str
) -> Iterator[None]:
    """Drawn by a thread, on a terminal only. What `news` returns is printed above the bar."""
    if not sys.stderr.isatty():
        yield
        return
    finished = threading.Event()
    began = time.monotonic()

    def draw() -> None:
        with suppress(OSError):
            wait = _QUIET_FOR
            while not finished.wait(wait):
                wait, count = _REDRAW_EVERY, done()
                left = f", {(time.monotonic() - began) * (total / count - 1):.0f} s to go" if count else ""
                bar = ("#" * int(_WIDTH * count / total)).ljust(_WIDTH, "-")
                os.write(
                    2,
                    f"\r\x1b[K{news()}[{bar}] {count / total:4.0%}  {count:.0f} of {total:g} {unit}{left}".encode(),
                )
            os.write(2, b"\r\x1b[K")

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join(1.0)
