"""Importing a user's own law. That runs their code, so only flying or replaying does it, never reading a file."""

import inspect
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

from controller.attitude.gains import with_gains
from controller.parameters import Configuration, Tuning
from hil.system.errors import InputError

_PRIVATE = "_wheelbench_user_"


@dataclass
class _Imports:
    """What the last law's folders brought into this process."""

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


def forget_laws() -> None:
    """Makes the next flight import its law afresh."""
    _imports.begin([])


def _private_package(folder: str) -> str:
    """Returns the name of a package that holds that folder's modules, whatever else has their names."""
    name = f"{_PRIVATE}{zlib.crc32(os.fsencode(folder)):08x}"
    if name not in sys.modules:
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [folder]
        sys.modules[name] = module_from_spec(spec)
    return name


def _origin_in(folder: str, law: str) -> str | None:
    """Returns the file of the law's outermost module, "" if that is a mere folder, or None if it is not in `folder`."""
    top = law.replace(":", ".").partition(".")[0]
    spec = PathFinder.find_spec(top, [folder]) if top.isidentifier() else None
    # A mere folder counts only if the law's module is in it.
    if spec and (spec.origin or Path(folder, *law.partition(":")[0].split(".")).with_suffix(".py").is_file()):
        return spec.origin or ""
    return None


def _importable_name(law: str, folders: list[str]) -> str:
    """Returns the name to import the law by: a private one if its file is in one of the folders."""
    for folder in folders:
        if (origin := _origin_in(folder, law)) is not None:
            imported = getattr(sys.modules.get(law.replace(":", ".").partition(".")[0]), "__file__", None)
            is_shared = imported and origin and Path(imported).resolve() == Path(origin).resolve()
            return (
                law if is_shared else f"{_private_package(folder)}.{law}"
            )  # a caller may have imported it too
    return law


def nearest_folder(tuning: Tuning, recording: Path) -> str | None:
    """Returns the folder that now stands for a recording's `law_folder`, as the project may have been copied or moved.

    It looks under the working folder and under those that hold the recording, for ever shorter ends of the old path.
    """
    if not (tuning.law and tuning.law_folder):
        return tuning.law_folder
    here = Path.cwd()
    above = list(recording.resolve().parents)
    inside = above[: above.index(here)] if here in above else []
    parts = Path(tuning.law_folder).parts[1:]
    for base in (*inside, here, *above):
        for start in range(len(parts) + 1):
            if _origin_in(folder := str(base.joinpath(*parts[start:])), tuning.law) is not None:
                return folder
    return tuning.law_folder


def law_class(tuning: Tuning) -> Any:
    """Returns the class that `tuning.law` names, from its own folder, the working folder or Python's path."""
    folders = [folder for folder in (tuning.law_folder, str(Path.cwd())) if folder]
    if not _imports.are_current(folders):
        _imports.begin(folders)
    if missing := [folder for folder in dict.fromkeys(folders) if folder not in sys.path]:
        _imports.added += missing
        sys.path += missing  # for its own imports; last, to hide nothing
    try:
        found = pkgutil.resolve_name(_importable_name(tuning.law or "", folders))
    except (Exception, SystemExit) as error:
        cause = re.sub(rf"\b{_PRIVATE}\w+\.", "", repr(error))
        raise InputError(f'controller.law: "{tuning.law}" cannot be imported: {cause}') from None
    if not (isinstance(found, type) and hasattr(found, "step")):
        raise InputError(
            f'controller.law: "{tuning.law}" must be module:Class, for a class with a step method'
        )
    return found


def law_file(tuning: Tuning) -> str | None:
    """Returns the file that the law's class is in, or None if there is no law or it has no file."""
    with suppress(OSError, TypeError):
        return inspect.getfile(law_class(tuning)) if tuning.law else None
    return None


def law_for(configuration: Configuration) -> object:
    """Returns an instance of the user's law, made with the gains in force, or None if there is no such law."""
    if configuration.tuning.law is None:
        return None
    tuning = with_gains(configuration.tuning, configuration)
    kind = law_class(tuning)
    try:
        return kind() if kind.__init__ is object.__init__ else kind(tuning)
    except (Exception, SystemExit) as error:
        raise InputError(
            f'controller.law: "{tuning.law}" cannot be made from the tuning: {error!r}'
        ) from None
