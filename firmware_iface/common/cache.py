"""A disk cache that checks itself. An entry that is damaged, stale or out of reach counts as missing."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from firmware_iface.common import platforms

SUFFIX = ".wbc"
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_MOST_BYTES = 1 << 26  # of an entry; ours are a thousandth of that
_LONGEST_WAIT = 60.0  # s for another process that is filling the cache; it may have been suspended


def load(name: str, stamp: str) -> bytes | None:
    """Returns what was stored under that name with that stamp, or None."""
    file_name = _file_name(name, stamp)
    for folder in _folders():
        with suppress(OSError):
            if (folder / file_name).is_file():
                with (folder / file_name).open("rb") as file:
                    checksum, data = file.read(_CHECKSUM_SIZE), file.read(_MOST_BYTES)
                if checksum == _checksum(file_name, data):
                    return data
    return None


def store(name: str, stamp: str, data: bytes, keep: int = 8) -> bool:
    """Stores `data` in the first folder that takes it, and returns whether one did.

    The stamp must change whenever the data would. The newest `keep` entries of a name are kept, as branches and
    machines may share a folder. An entry appears whole, so processes may share it too.
    """
    file_name = _file_name(name, stamp)
    for folder in _folders(to_write=True):
        draft = folder / f".{os.urandom(8).hex()}{SUFFIX}"
        try:
            draft.write_bytes(_checksum(file_name, data) + data)
            draft.replace(folder / file_name)
        except OSError:
            with suppress(OSError):
                draft.unlink()
            continue
        with suppress(OSError):
            for old in sorted(folder.glob(f"{name}-*{SUFFIX}"), key=os.path.getmtime)[:-keep]:
                old.unlink()
        return True
    return False


@contextmanager
def turn_to_fill(waiting: Callable[[], object]) -> Iterator[None]:
    """Waits for any other process that has its turn. That only saves work, so it may give up."""
    with ExitStack() as cleanup:
        with suppress(OSError, StopIteration):
            folder = os.open(next(_folders(to_write=True)), os.O_RDONLY)
            cleanup.callback(os.close, folder)
            deadline = time.monotonic() + _LONGEST_WAIT
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    platforms.lock_folder(folder)
                    break
                waiting()
                time.sleep(0.1)
        yield


def _file_name(name: str, stamp: str) -> str:
    return f"{name}-{hashlib.sha256(stamp.encode(errors='surrogatepass')).hexdigest()[:32]}{SUFFIX}"


def _checksum(file_name: str, data: bytes) -> bytes:
    return hashlib.sha256(file_name.encode() + data).digest()


def _folders(to_write: bool = False) -> Iterator[Path]:
    """Yields the places for the cache, best first. A NUMBA_CACHE_DIR that can be written is the only one."""
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        folder = Path(named, "wheelbench")
        if _is_writable(folder):
            yield folder
            return
        if not to_write:
            yield folder
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (Path(__file__).with_name("__pycache__") / "wheelbench", Path(home, "wheelbench")):
        if folder.is_absolute() and (not to_write or _is_writable(folder)):
            yield folder
    with suppress(OSError):
        import tempfile

        user = platforms.user_id()
        folder = Path(tempfile.gettempdir(), f"wheelbench-cache-{user}")
        if to_write:
            folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == user and not found.st_mode & 0o077:  # what is cached there will be run
            yield folder


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK | os.X_OK)
    return False
