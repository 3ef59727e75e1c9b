"""Keeping a user's own module from being imported in place of one of our packages.

This file imports nothing of ours, because the pytest plugin runs it by its path, where `hil` itself may be hidden.
"""

import sys
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path

_PACKAGES = ("hil", "controller", "plant", "firmware_iface")
_ROOT = Path(__file__).parents[2]


def problem() -> str:
    """Returns a line that names a user's file which hides one of our packages and says what to do, or "".

    A user's law may well be in `controller.py`, so ours is loaded in its place, unless theirs is imported already.
    """
    for name in _PACKAGES:
        if not (path := _file_of(name)) or _is_ours(path):
            continue
        if name == "controller" and name not in sys.modules:
            _load_ours(name)
            continue
        what = "its folder" if path.stem == "__init__" else "it"
        return (
            f'{path} hides wheelbench\'s own package "{name}": '
            f"rename {what}, for example to my_{name}, or move {what} off Python's import path"
        )
    return ""


def _load_ours(name: str) -> None:
    spec = spec_from_file_location(name, _ROOT / name / "__init__.py")
    assert spec and spec.loader
    sys.modules[name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)


def _file_of(name: str) -> Path | None:
    """Returns a module's file without running it. A mere folder has none, and gives way to any package."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        spec = find_spec(name)
        file = spec.origin if spec and spec.has_location else None
    return Path(file).absolute() if file else None


def _is_ours(path: Path) -> bool:
    """Returns whether a file is one of wheelbench's packages, in this copy or in any other."""
    return path.stem == "__init__" and (path.parent.parent / "hil/system/shadowing.py").is_file()
