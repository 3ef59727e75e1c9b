"""The files that outside software is made of."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hil.scenario.software import Software
from hil.system.inputs import asking_for_files, digest_of

_OF_CODE = (".so", ".dll", ".dylib", ".exe", ".elf", ".jar", ".py", ".sh")
_EDITED_AFTER = 2.0  # s: a copy of a folder gives its files their times in any order


def program_path(software: Software) -> Path | None:
    """Returns the file that `software.command` runs. A bare name is looked for on the PATH, and then in its folder."""
    if not software.command:
        return None
    name = software.command[0]
    on_path = not os.path.dirname(name) and shutil.which(name)
    return Path(on_path or Path(software.folder or "", name)).absolute()


def why_out_of_date(software: Software) -> str:
    """Returns a warning if the program is older than the C file of the same name, and otherwise ""."""
    with suppress(OSError, ValueError):
        if program := program_path(software):
            source = program.with_suffix(".c")
            if source.stat().st_mtime > program.stat().st_mtime + _EDITED_AFTER:
                return f"{source.name} was edited after {program.name} was built, so an old build flies; run make"
    return ""


def _files_of(software: Software) -> set[Path]:
    """Returns the program, each argument that names a file, and the code beside those that lie in its own folder.

    It may start or load any of that code.
    """
    if not (program := program_path(software)):
        return set()
    folder = Path(software.folder or "")
    words = [
        word for argument in (software.command or ())[1:] for word in (argument, *argument.split("=")[1:])
    ]
    named = {program, *(folder / word for word in words if os.path.isfile(folder / word))}
    homes = {path.parent for path in named if path.is_relative_to(folder) and path.parent.is_dir()}
    beside = (path for home in homes for path in home.iterdir() if path.is_file())
    return named | {path for path in beside if path.suffix in _OF_CODE or path.stat().st_mode & stat.S_IXUSR}


@contextmanager
def noting_files(software: Software) -> Iterator[dict[str, str]]:
    """Gives a table that, at the end, has the hash of each file that the software was made of, by its path."""
    with asking_for_files() as read:
        read |= {str(path): digest_of(path) for path in _files_of(software)}
        yield read
