"""The files that a campaign's runs depend on, so that a resumed one never counts runs of other code."""

import hashlib
import json
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec, source_from_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from firmware_iface.common.cache import SUFFIX
from hil.system.user_code import forget_imports

_OUR_PACKAGES = ("controller", "firmware_iface", "hil", "plant")
_NO_INPUTS = ("/proc/", "/sys/", "/dev/", os.path.join(sysconfig.get_path("stdlib"), ""))
_INSTALLED = ("site-packages", "dist-packages")  # which may lie within the standard library
_REPORT_TO = "WHEELBENCH_FILES_READ"  # in the environment
_CACHES = (SUFFIX, ".nbi", ".nbc")  # ours, and numba's for a user's law


def digest_of(path: str | Path) -> str:
    """Returns a hash of the file's contents, or "" if there is no such file."""
    try:
        if not os.path.isfile(path):
            return ""
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


@cache
def own_digest() -> str:
    """Returns a hash of wheelbench's source, which changes in a clone while the version stays the same."""
    specs = [find_spec(name) for name in _OUR_PACKAGES]
    folders = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    return hashlib.sha256("".join(map(digest_of, files)).encode()).hexdigest()


def changed(files: Iterable[tuple[str, str]]) -> list[str]:
    """Returns those of the paths whose files no longer have the hash beside them."""
    return sorted({path for path, digest in files if digest_of(path) != digest})


class _Watcher:
    """Notes each file that is read. Python tells it of every import, `open` and library that is loaded."""

    def __init__(self) -> None:
        self.campaign = ""
        self.is_on = False
        self.read: dict[str, str] = {}
        self.written: set[str] = set()

    def __call__(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self.is_on or event not in ("open", "import", "ctypes.dlopen"):
            return
        name = arguments[1] if event == "import" else arguments[0]  # only a compiled module's import has one
        if not isinstance(name, str | bytes | os.PathLike):
            return
        path = os.path.abspath(os.fsdecode(name))
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):  # such as a law's own log
            self.written.add(path)
            self.read.pop(path, None)
            return
        with suppress(ValueError):
            path = source_from_cache(path) if path.endswith(".pyc") else path
        is_input = not path.startswith(_NO_INPUTS) or any(folder in path for folder in _INSTALLED)
        if is_input and not (path in self.read or path in self.written or path.endswith(_CACHES)):
            self.read[path] = ""  # first, as hashing opens it again
            self.read[path] = digest_of(path)


@cache
def _watcher() -> _Watcher:
    sys.addaudithook(watcher := _Watcher())  # a hook cannot be taken away again
    return watcher


@contextmanager
def watching(campaign: str) -> Iterator[dict[str, str]]:
    """Gives the hash of each file that this process has read under watch for that campaign, by its path."""
    watcher = _watcher()
    if watcher.campaign != campaign:  # a cluster's worker outlives a campaign
        forget_imports()
        watcher.campaign = campaign
        watcher.read = {}
        watcher.written = set()
    watcher.is_on = True
    try:
        yield watcher.read
    finally:
        watcher.is_on = False


@contextmanager
def asking_for_files() -> Iterator[dict[str, str]]:
    """Gives a table that, at the end, has the files of a child process which was in `reporting_files`."""
    read: dict[str, str] = {}
    with TemporaryDirectory() as folder:
        os.environ[_REPORT_TO] = report = os.path.join(folder, "files.json")
        try:
            yield read
        finally:
            del os.environ[_REPORT_TO]
        with suppress(OSError, ValueError):
            read |= json.loads(Path(report).read_bytes())


@contextmanager
def reporting_files() -> Iterator[None]:
    """Tells a parent that is in `asking_for_files` of each file that is read, with its hash."""
    if not (report := os.environ.pop(_REPORT_TO, None)):
        yield
        return
    with watching(report) as read:
        try:
            yield
        finally:
            Path(report).write_text(json.dumps(read))
