"""Importing a user's own law. That runs their code, so only flying or replaying does it, never reading a file."""

import pkgutil
import re
import sys
import zlib
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

from controller.attitude.gains import with_gains
from controller.parameters import Configuration, Tuning
from hil.system.errors import InputError


def _private_package(folder: str) -> str:
    """Returns the name of a package that holds that folder's modules, whatever else has their names."""
    name = f"_wheelbench_user_{zlib.crc32(folder.encode(errors='replace')):08x}"
    if name not in sys.modules:
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [folder]
        sys.modules[name] = module_from_spec(spec)
    return name


def _importable_name(law: str, folders: list[str]) -> str:
    """Returns the name to import the law by: a private one if its file is in one of the folders."""
    top = law.replace(":", ".").partition(".")[0]
    for folder in folders:
        spec = PathFinder.find_spec(top, [folder]) if top.isidentifier() else None
        # A mere folder counts only if the law's module is in it.
        if spec and (
            spec.origin or Path(folder, *law.partition(":")[0].split(".")).with_suffix(".py").is_file()
        ):
            imported = getattr(sys.modules.get(top), "__file__", None)
            is_shared = imported and spec.origin and Path(imported).resolve() == Path(spec.origin).resolve()
            return (
                law if is_shared else f"{_private_package(folder)}.{law}"
            )  # a caller may have imported it too
    return law


def law_class(tuning: Tuning) -> Any:
    """Returns the class that `tuning.law` names, from its own folder, the working folder or Python's path."""
    folders = [folder for folder in (tuning.law_folder, str(Path.cwd())) if folder]
    sys.path += [
        folder for folder in folders if folder not in sys.path
    ]  # for its own imports; last, to hide nothing
    try:
        found = pkgutil.resolve_name(_importable_name(tuning.law or "", folders))
    except (Exception, SystemExit) as error:
        cause = re.sub(r"_wheelbench_user_\w+\.", "", repr(error))
        raise InputError(f'controller.law: "{tuning.law}" cannot be imported: {cause}') from None
    if not (isinstance(found, type) and hasattr(found, "step")):
        raise InputError(
            f'controller.law: "{tuning.law}" must be module:Class, for a class with a step method'
        )
    return found


def law_for(configuration: Configuration) -> object:
    """Returns an instance of the user's law, made with the gains in force, or None if there is no such law."""
    return own_law(with_gains(configuration.tuning, configuration))


def own_law(tuning: Tuning) -> object:
    """Returns an instance of the user's law, or None if the tuning names none."""
    if tuning.law is None:
        return None
    kind = law_class(tuning)
    try:
        return kind() if kind.__init__ is object.__init__ else kind(tuning)
    except (Exception, SystemExit) as error:
        raise InputError(
            f'controller.law: "{tuning.law}" cannot be made from the tuning: {error!r}'
        ) from None
