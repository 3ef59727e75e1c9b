"""Turning SIGINT, SIGTERM and SIGHUP into a request to stop between ticks, and acting before Ctrl-Z does."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Gives a list that fills with the signals that arrive. No exception can then cut a coast command short."""
    caught: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    numbers += [getattr(signal, name) for name in ("SIGQUIT", "SIGBREAK") if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup means it
        numbers.append(signal.SIGHUP)
    with _handled(numbers, caught.append):
        yield caught


@contextmanager
def before_suspension(action: Callable[[], object]) -> Iterator[None]:
    """Calls `action` on Ctrl-Z, which then has its usual effect."""
    if not hasattr(signal, "SIGTSTP") or (usual := signal.getsignal(signal.SIGTSTP)) == signal.SIG_IGN:
        yield
        return

    def suspend(number: int) -> None:
        action()
        ours = signal.signal(number, usual or signal.SIG_DFL)
        signal.raise_signal(number)
        signal.signal(number, ours)

    with _handled([signal.SIGTSTP], suspend):
        yield


@contextmanager
def _handled(numbers: list[signal.Signals], handler: Callable[[int], object]) -> Iterator[None]:
    """Gives those signals to the handler, unless this is a thread that may not."""
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = {number: signal.signal(number, lambda number, _: handler(number)) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)
