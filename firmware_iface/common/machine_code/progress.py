"""Telling the user, on standard error, how the compiler is getting on."""

import sys
import threading
import time
from contextlib import suppress

_NOTICE = "wheelbench is compiling a part on its first use. Please wait."
_LOG_EVERY = 5.0  # s between lines, where one cannot be drawn over the last

IS_DRAWN = threading.Event()  # on the terminal's last line, which any other display must then leave alone


class Progress:
    def __init__(self, part: str) -> None:
        self._part = part
        self._is_terminal = bool(sys.stderr and sys.stderr.isatty())
        self._shown_at: float | None = None

    def show(self, share: float) -> None:
        now = time.monotonic()
        if self._is_terminal:
            IS_DRAWN.set()
            self._write(f"\r\x1b[KCompiling the {self._part}, which is done only once: {share:.0%}")
        elif self._shown_at is None:
            self._write(f"{_NOTICE}\n")
        elif now > self._shown_at + _LOG_EVERY:
            self._write(f"compiled {share:.0%} of the {self._part}\n")
        else:
            return
        self._shown_at = now

    def close(self) -> None:
        if self._is_terminal:
            self._write("\r\x1b[K")
            IS_DRAWN.clear()

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError, AttributeError):  # it may be closed, or None
            sys.stderr.write(text)
            sys.stderr.flush()
