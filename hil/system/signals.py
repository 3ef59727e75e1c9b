"""Turning a signal or a closing window into a request to stop between ticks, and acting before Ctrl-Z does."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from firmware_iface.common import platforms


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Gives a list that fills with the signals that arrive. No exception can then cut a coast command short.

    On Windows, the closing of the console's window or of the session counts as SIGTERM.
    """
    caught: list[int] = []
    with (
        _stop_signals_handled(caught.append),
        platforms.delaying_close(lambda: caught.append(signal.SIGTERM)),
    ):
        yield caught


def ignored_signals() -> AbstractContextManager[None]:
    """Lets a helper outlast the signals that stop its parent. Unlike SIG_IGN, this is not passed on to its children."""
    return _stop_signals_handled(lambda number: None)


def _stop_signals_handled(handler: Callable[[int], object]) -> AbstractContextManager[None]:
    others = platforms.live_signals("SIGHUP", "SIGQUIT", "SIGBREAK")
    return _handled([signal.SIGINT, signal.SIGTERM, *others], handler)


def before_suspension(action: Callable[[], object]) -> AbstractContextManager[None]:
    """Calls `action` on Ctrl-Z, which then has its usual effect."""
    usual: dict[int, Any] = {number: signal.getsignal(number) for number in platforms.live_signals("SIGTSTP")}

    def suspend(number: int) -> None:
        action()
        ours = signal.signal(number, usual[number] or signal.SIG_DFL)
        signal.raise_signal(number)
        signal.signal(number, ours)

    return _handled([*usual], suspend)


@contextmanager
def _handled(numbers: list[int], handler: Callable[[int], object]) -> Iterator[None]:
    """Gives those signals to the handler, unless this is a thread that may not."""
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = {number: signal.signal(number, lambda number, _: handler(number)) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)
