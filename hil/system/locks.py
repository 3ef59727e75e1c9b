"""Locks between processes. The operating system frees one when its process ends, however that ends."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from firmware_iface.common import platforms


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds a lock file, and then removes it. Raises BlockingIOError if another process holds it."""
    while True:
        with path.open("ab") as file:
            platforms.lock_file(file)
            try:
                if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    continue
            except FileNotFoundError:  # its last holder has just removed it
                continue
            try:
                yield
            finally:
                with suppress(OSError):
                    platforms.remove_locked(file, path)
            return
