"""Writing files without losing any.

The command line imports this before it has checked for shadowed packages, so `firmware_iface` is imported late.
"""

import os
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path
from typing import TextIO

from hil.system.errors import OutputError, cause

RECORDING = "run.mcap"
REPORT = "report.html"
SOFTWARE_LOG = "software.log"
JOURNAL = "runs.jsonl"
JUNIT = "junit.xml"
RUNS_TABLE = "runs.csv"
# A run or a campaign that was stopped has yet to write these, so their names are its own already.
_DERIVED = {RECORDING: (REPORT,), JOURNAL: (REPORT, JUNIT, RUNS_TABLE)}


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {cause(error)}") from None


def check_unused(folder: Path | None, *names: str) -> None:
    """Refuses a folder that holds any of these files, or a run or a campaign that has one of them to write."""
    names = names or (RECORDING, REPORT)
    sources = [source for source, derived in _DERIVED.items() if set(derived) & set(names)]
    for name in (*sources, *names):
        with writing(folder or Path()):
            if folder and os.path.lexists(folder / name):
                raise OutputError(f"{folder}: already holds an earlier {name}; choose another --out")


def sources_of(path: Path) -> list[Path]:
    """Returns the recording or the campaign's journal beside a file, if the file's name belongs to that."""
    path = Path(os.path.realpath(path))
    sources = [path.with_name(source) for source, derived in _DERIVED.items() if path.name.lower() in derived]
    return [source for source in sources if os.path.exists(source)]


@contextmanager
def reserving(folder: Path | None, *names: str) -> Iterator[None]:
    """Keeps these names in `--out` for this command, if they are unused. With no names, they are a run's."""
    names = names or (RECORDING, REPORT)
    with locking(*(folder / name for name in names if folder)):
        check_unused(folder, *names)
        yield


@contextmanager
def locking(*paths: Path) -> Iterator[None]:
    """Keeps every other command from writing these files. A folder that is made for them goes if it stays empty."""
    from hil.system.locks import locked

    with ExitStack() as held:
        for path in paths:
            if os.path.exists(path) and not os.path.isfile(path):  # such as /dev/stdout
                continue
            real = Path(os.path.realpath(path))
            with writing(path):
                missing = list(takewhile(lambda folder: not folder.exists(), real.parents))
                held.callback(_remove_if_empty, missing)
                make_folder(real.parent if os.path.islink(path) else path.parent, "")
                try:
                    held.enter_context(locked(_hidden_beside(real, "lock")))
                except BlockingIOError:
                    raise OutputError(
                        f"{path}: another command is writing it; choose another place"
                    ) from None
                except PermissionError:
                    if not path.is_symlink():  # which is written in place, and needs no new file beside it
                        raise
        yield


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _hidden_beside(path: Path, ending: str) -> Path:
    """Returns a path for a file that serves this one. Its name is short, as the other's may be at the limit."""
    return path.with_name(f".wheelbench-{zlib.crc32(os.fsencode(path.name.lower())):08x}.{ending}")


def make_folder(folder: Path | None, name: str, parent: Path = Path("runs")) -> Path:
    """Makes and returns `folder`, or else a new one under `parent`."""
    if folder:
        with writing(folder):
            if folder.is_file():
                raise OutputError(f"{folder}: is a file, not a folder")
            folder.mkdir(parents=True, exist_ok=True)
        return folder
    label = "".join(letter if letter.isalnum() else "-" for letter in name[:40]).strip("-")
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{label}"
    with writing(parent):
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            folder = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
            with suppress(FileExistsError):
                folder.mkdir()
                return folder
    raise AssertionError


def check_replaceable(path: Path, signature: str | bytes) -> None:
    """Refuses to replace a file unless it is empty, or starts like the kind that is being written."""
    start = signature.encode() if isinstance(signature, str) else signature
    with writing(path):
        if path.is_dir():
            raise OutputError(f"{path}: is a folder; give a file name")
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(start)) not in (b"", start):
                    raise OutputError(
                        f"{path}: holds something else, which would be lost; choose another name"
                    )
        path.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise OutputError(f"{path}: cannot be written: permission denied")


@contextmanager
def replacing(path: Path, signature: str | bytes) -> Iterator[TextIO]:
    """Opens a file that appears whole or not at all."""
    from firmware_iface.common import platforms

    check_replaceable(path, signature)
    direct = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/stdout
    draft = path if direct else _hidden_beside(path, f"{os.getpid()}.part")
    with writing(path):
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                yield file
            if not direct:
                platforms.replace_file(draft, path)
        finally:
            if not direct:
                draft.unlink(missing_ok=True)
