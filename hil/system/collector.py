"""Keeping Python's garbage collector from holding up a tick or a start, and from being needed to free a flight."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_NEVER = 2**31 - 1  # the largest threshold that Python takes
_lock = threading.Lock()
_usual: list[int] = []  # the threshold that each flight under way found; the first is the program's own


@contextmanager
def without_full_collections() -> Iterator[None]:
    """Puts off full collections, which take tens of milliseconds. Young objects are still collected.

    `gc.freeze` would do too, but it restarts the count to the next full collection, so that none ever comes.
    """
    with _lock:
        young, middle, old = gc.get_threshold()
        _usual.append(old)
        gc.set_threshold(young, middle, _NEVER)
    try:
        yield
    finally:
        with _lock:
            young, middle, old = gc.get_threshold()
            found = _usual.pop()
            gc.set_threshold(young, middle, found if old == _NEVER else old)


@contextmanager
def starting_up() -> Iterator[None]:
    """Collects nothing while a command imports what it needs, and then exempts all that, as it lasts until the end.

    It is for a process of our own, and only once.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def drop_self_references(structure: Any) -> None:
    """Undoes the cycle that ctypes makes when one part of a structure is assigned to another."""
    kept = structure._objects or {}
    for key in [key for key, value in kept.items() if value is kept]:
        del kept[key]
