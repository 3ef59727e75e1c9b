"""Importing a user's own class under a private name, so that its file may be called anything."""

import os
import pkgutil
import re
import sys
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

from hil.system.errors import InputError

_PRIVATE = "_wheelbench_user_"


@dataclass
class _Imports:
    """What the last class's folders brought into this process."""

    folders: list[str] = field(default_factory=list)
    added: list[str] = field(default_factory=list)  # to Python's path
    earlier: set[str] = field(default_factory=set)  # the modules that were there already
    began: float = 0.0

    def files(self) -> dict[str, Path]:
        """Returns the source file of each module that came from the folders."""
        found = {}
        for name in sys.modules.keys() - self.earlier:
            top = name.partition(".")[0]
            origin = getattr(getattr(sys.modules[name], "__dict__", {}).get("__spec__"), "origin", None)
            if origin and origin.endswith(".py") and top not in self.earlier:
                homes = (
                    self.folders if top.startswith(_PRIVATE) else [Path(each, top) for each in self.folders]
                )
                if any(Path(origin.removesuffix(".py")).is_relative_to(home) for home in homes):
                    found[name] = Path(origin)
        return found

    def are_current(self, folders: list[str]) -> bool:
        with suppress(OSError):
            return folders == self.folders and all(
                each.stat().st_mtime < self.began for each in self.files().values()
            )
        return False

    def begin(self, folders: list[str]) -> None:
        """Forgets the last folders' modules, which would stand in for an edited file or another of the same name."""
        tops = {name.partition(".")[0] for name in self.files()}
        for name in [*sys.modules]:
            if name.startswith(_PRIVATE) or name.partition(".")[0] in tops:
                del sys.modules[name]
        sys.path[:] = [each for each in sys.path if each not in self.added]
        invalidate_caches()
        self.folders = folders
        self.added = []
        self.earlier = set(sys.modules)
        self.began = time.time()


_imports = _Imports()


def forget_imports() -> None:
    """Makes the next flight import the user's code afresh."""
    _imports.begin([])


def _private_package(folder: str) -> str:
    """Returns the name of a package that holds that folder's modules, whatever else has their names."""
    name = f"{_PRIVATE}{zlib.crc32(os.fsencode(folder)):08x}"
    if name not in sys.modules:
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [folder]
        sys.modules[name] = module_from_spec(spec)
    return name


def origin_in(folder: str, name: str) -> str | None:
    """Returns the file of the name's outermost module, "" if that is a mere folder, or None if `folder` lacks it."""
    top = name.replace(":", ".").partition(".")[0]
    spec = PathFinder.find_spec(top, [folder]) if top.isidentifier() else None
    # A mere folder counts only if the class's module is in it.
    if spec and (
        spec.origin or Path(folder, *name.partition(":")[0].split(".")).with_suffix(".py").is_file()
    ):
        return spec.origin or ""
    return None


def _importable_name(name: str, folders: list[str]) -> str:
    """Returns the name to import the class by: a private one if its file is in one of the folders."""
    for folder in folders:
        if (origin := origin_in(folder, name)) is not None:
            imported = getattr(sys.modules.get(name.replace(":", ".").partition(".")[0]), "__file__", None)
            is_shared = imported and origin and Path(imported).resolve() == Path(origin).resolve()
            return name if is_shared else f"{_private_package(folder)}.{name}"  # a caller may have it too
    return name


def class_named(key: str, name: str, places: list[str | None]) -> Any:
    """Returns the class that a key names, from the first of those folders that has it, or else from Python's path."""
    folders = [folder for folder in places if folder]
    if not _imports.are_current(folders):
        _imports.begin(folders)
    if missing := [folder for folder in dict.fromkeys(folders) if folder not in sys.path]:
        _imports.added += missing
        sys.path += missing  # for its own imports; last, to hide nothing
    try:
        found = pkgutil.resolve_name(_importable_name(name, folders))
    except (Exception, SystemExit) as error:
        cause = re.sub(rf"\b{_PRIVATE}\w+\.", "", repr(error))
        raise InputError(f'{key}: "{name}" cannot be imported: {cause}') from None
    if not (isinstance(found, type) and hasattr(found, "step")):
        raise InputError(f'{key}: "{name}" must be module:Class, for a class with a step method')
    return found
