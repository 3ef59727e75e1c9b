"""The files that outside software is made of."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from hil.scenario.software import Software
from hil.system.inputs import asking_for_files, digest_of

_LIBRARY = re.compile(r"\.(?:so|dll)\b")
_EDITED_AFTER = 2.0  # s: a copy of a folder gives its files their times in any order

_noting: list[dict[str, str]] = []


def program_path(software: Software) -> Path | None:
    """Returns the file that `software.command` runs. A bare name is looked for on the PATH, and then in its folder."""
    if not software.command:
        return None
    name = software.command[0]
    on_path = not os.path.dirname(name) and shutil.which(name)
    return Path(on_path or Path(software.folder or "", name)).absolute()


def why_out_of_date(software: Software | None) -> str:
    """Returns a warning if the program is older than the C file of the same name, and otherwise ""."""
    with suppress(OSError, ValueError):
        if software and (program := program_path(software)):
            source = program.with_suffix(".c")
            if source.stat().st_mtime > program.stat().st_mtime + _EDITED_AFTER:
                return f"{source.name} was edited after {program.name} was built, so an old build flies; run make"
    return ""


def _files_named(words: Iterable[str], folder: Path) -> set[Path]:
    """Returns the files that a command line names, and the modules that a Python script among them may import."""
    paths = (folder / part for word in words for part in (word, *word.split("=")[1:]))
    files = {path for path in paths if os.path.isfile(path)}
    return files | {module for path in files if path.suffix == ".py" for module in path.parent.glob("*.py")}


def _files_in_use(pid: int) -> set[Path]:
    """Returns the programs, libraries and named files of a process and of all that it has started."""
    import psutil

    files = set()
    with suppress(psutil.Error):
        for process in [root := psutil.Process(pid), *root.children(recursive=True)]:
            with suppress(psutil.Error):
                files |= {Path(process.exe()), *_files_named(process.cmdline()[1:], Path(process.cwd()))}
                mapped = process.memory_maps() if hasattr(process, "memory_maps") else ()  # macOS has none
                files |= {Path(each.path) for each in mapped if _LIBRARY.search(each.path)}
    return files


def note_running(pid: int) -> None:
    """Tells `noting_files` of a program that has greeted. Only now can it be seen what a script has started."""
    for read in _noting:
        read |= _digests(_files_in_use(pid))


def _digests(files: Iterable[Path]) -> dict[str, str]:
    digests = {}
    for path in files:
        with suppress(OSError):
            status = path.stat()
            digests[str(path)] = _digest(path, (status.st_ino, status.st_size, status.st_ctime_ns))
    return digests


@lru_cache(maxsize=1024)
def _digest(path: Path, version: tuple[int, ...]) -> str:
    return digest_of(path)


@contextmanager
def noting_files(software: Software) -> Iterator[dict[str, str]]:
    """Gives a table that, at the end, has the hash of each file that the software was made of, by its path."""
    with asking_for_files() as read:
        if program := program_path(software):
            named = _files_named(software.command or (), Path(software.folder or ""))
            read |= {str(program): ""} | _digests({program, *named})
            _noting.append(read)
        try:
            yield read
        finally:
            _noting.clear()
