"""Locks between processes. The operating system frees one when its process ends, however that ends."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)  # unlike flock's, no forked child keeps it


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds a lock file, and then removes it. Raises BlockingIOError if another process holds it."""
    while True:
        with path.open("ab") as file:
            try:
                _lock(file.fileno())
            except OSError as error:  # any other means that the file system has no locks
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    raise BlockingIOError from None
            try:
                if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    continue
            except FileNotFoundError:  # its last holder has just removed it
                continue
            try:
                yield
            finally:
                if sys.platform == "win32":  # which removes no open file
                    file.close()
                with suppress(OSError):
                    path.unlink()
            return
