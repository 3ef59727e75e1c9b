"""Writing files without losing any."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TextIO

from hil.system.errors import OutputError, cause

RECORDING = "run.mcap"
REPORT = "report.html"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {cause(error)}") from None


def check_unused(folder: Path | None, *names: str) -> None:
    for name in names or (RECORDING, REPORT):
        with writing(folder or Path()):
            if folder and (folder / name).exists():
                raise OutputError(f"{folder}: already holds an earlier {name}; choose another --out")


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


def check_replaceable(path: Path, signature: str) -> None:
    """Refuses to replace a file unless it is empty, or starts like the kind that is being written."""
    with writing(path):
        if path.is_dir():
            raise OutputError(f"{path}: is a folder; give a file name")
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(signature.encode())) not in (b"", signature.encode()):
                    raise OutputError(
                        f"{path}: holds something else, which would be lost; choose another name"
                    )
        path.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise OutputError(f"{path}: cannot be written: permission denied")


@contextmanager
def replacing(path: Path, signature: str) -> Iterator[TextIO]:
    """Opens a file that appears whole or not at all."""
    check_replaceable(path, signature)
    direct = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/stdout
    draft = path if direct else path.with_name(f".{path.name[:100]}.{os.getpid()}.part")
    with writing(path):
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                yield file
            if not direct:
                draft.replace(path)
        finally:
            if not direct:
                draft.unlink(missing_ok=True)
