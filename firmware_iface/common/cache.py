"""A disk cache that checks itself. An entry that is damaged, stale or out of reach counts as missing."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_DIGEST_SIZE = hashlib.sha256().digest_size


def load(name: str, stamp: str) -> bytes | None:
    """Returns what was stored under that file name with that stamp, or None."""
    for folder in _folders():
        with suppress(OSError):
            entry = (folder / name).read_bytes()
            data = entry[_DIGEST_SIZE:]
            if entry[:_DIGEST_SIZE] == _digest(name, stamp, data):
                return data
    return None


def store(name: str, stamp: str, data: bytes) -> bool:
    """Stores `data` in the first folder that takes it, and returns whether one did.

    The stamp must change whenever the data would. The entry appears whole, so processes may share a folder.
    """
    for folder in _folders():
        draft = folder / f"{name}.{os.urandom(8).hex()}.part"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_digest(name, stamp, data) + data)
            draft.replace(folder / name)
            return True
        except OSError:
            with suppress(OSError):
                draft.unlink()
    return False


def _digest(name: str, stamp: str, data: bytes) -> bytes:
    return hashlib.sha256(ascii((name, stamp)).encode() + data).digest()


def _folders() -> Iterator[Path]:
    """Yields the folder that the user chose or, with none, each that may serve, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "wheelbench")
        return
    yield Path(__file__).with_name("__pycache__") / "wheelbench"
    with suppress(RuntimeError):  # a user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "wheelbench")
    with suppress(OSError, AttributeError):  # Windows has no getuid
        folder = Path(tempfile.gettempdir(), f"wheelbench-cache-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and not found.st_mode & 0o077:  # what is cached there will be run
            yield folder
