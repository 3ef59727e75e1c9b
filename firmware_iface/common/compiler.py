"""All that we ask of numba: its view of a record, and a disk cache that notices every edit."""

import ctypes
import gc
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, get_args, get_origin

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.datamodel.models import RecordModel
from numba.extending import register_jitable, register_model, typeof_impl

from firmware_iface.common.linking import link_late
from firmware_iface.common.records import Record

_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}  # dividing by zero gives infinity
_CALLEE_OPTIONS = _OPTIONS | {"_nrt": False, "forceinline": True}  # _nrt: no counting of references
LOCK = global_compiler_lock
_registered: set[object] = set()
_callees: set[object] = set()  # those of them that are no entry point


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class _RecordType(numba.types.Record):  # type: ignore[misc]
    """numba's own record, but its fields may be tuples and arrays, which no numpy dtype can describe."""

    def __init__(self, kind: Any) -> None:
        fields = [(name, {"type": _numba_type(each), "offset": offset}) for name, each, offset in kind.layout]
        super().__init__(fields, ctypes.sizeof(kind), True)
        # numba tells types apart by name, and its own spells out every field, which buries an error message.
        self.name: str = f"{kind.__name__}_{_digest(repr(self))[:8]}"

    @property
    def dtype(self) -> "np.dtype[np.void]":
        return np.dtype((np.void, self.size))


register_model(_RecordType)(RecordModel)


@cache
def _numba_type(kind: Any) -> Any:
    if get_origin(kind) is tuple:
        return numba.types.UniTuple(_numba_type(get_args(kind)[0]), len(get_args(kind)))
    if get_origin(kind):
        return numba.types.Array(_numba_type(get_args(kind)[0]), 1, "C")
    return _SCALARS[kind] if kind in _SCALARS else _RecordType(kind)


typeof_impl.register(Record)(lambda record, _: _numba_type(record.__class__))


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells the user, once, when something of ours is not in the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func in _registered:
            self.given = True
            with suppress(OSError):
                print("wheelbench is compiling a part on its first use. Please wait.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
link_late(_callees.__contains__)


def dispatcher_for(function: Any, marked: Sequence[Callable[..., object]]) -> Any:
    """Returns the compiled function or, with NUMBA_DISABLE_JIT=1, the plain one, which a debugger can step through."""
    if numba.config.DISABLE_JIT:
        return function
    for callee in marked:
        if callee not in _registered:
            _registered.add(callee)
            _callees.add(callee)
            register_jitable(**_CALLEE_OPTIONS)(callee)
    # numba's cache misses an edit to a callee in another file, so the name that it files under holds a digest.
    digest = _digest("\n".join([repr(_CALLEE_OPTIONS), *_sources(function, set())]))
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__name__}_{digest}"
    _registered.add(named)
    dispatcher = _cached(named)
    _copy_installed_cache(function, digest, dispatcher.stats.cache_path)
    return dispatcher


@global_compiler_lock  # type: ignore[untyped-decorator]
def compile_for(dispatcher: Any, arguments: Sequence[object]) -> None:
    if not numba.config.DISABLE_JIT and not dispatcher.signatures:
        was_collecting = gc.isenabled()
        gc.disable()  # compiling makes millions of objects, and collecting them meanwhile costs seconds
        try:
            dispatcher.compile(tuple(map(numba.typeof, arguments)))
        finally:
            if was_collecting:
                gc.enable()
        dispatcher.disable_compile()


def _sources(function: Any, seen: set[object]) -> Iterator[str]:
    """Yields the code of a function and of all that it calls, with the values of the constants that they use."""
    seen.add(function)
    code = function.__code__
    yield repr((code.co_code, code.co_names, code.co_consts, function.__defaults__))
    values = [function.__globals__[name] for name in code.co_names if name in function.__globals__]
    for holder in [value for value in values if isinstance(value, ModuleType | EnumType)]:
        values += [getattr(holder, name) for name in code.co_names if name in dir(holder)]
    for value in values:
        if isinstance(value, FunctionType) and value in _registered and value not in seen:
            yield from _sources(value, seen)
        elif isinstance(value, int | float | str | tuple | np.ndarray):
            yield repr(value.tolist() if isinstance(value, np.ndarray) else value)


def _cached(function: Any) -> Any:
    """Returns a dispatcher whose cache is beside the source, under the home folder, or else in a temporary folder."""
    with suppress(RuntimeError):
        return numba.njit(cache=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"wheelbench-cache-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and not found.st_mode & 0o077:  # what is cached there will be run
            numba.config.CACHE_DIR = str(folder)
            return numba.njit(cache=True, **_OPTIONS)(function)
    return numba.njit(**_OPTIONS)(function)


def _copy_installed_cache(function: Any, digest: str, folder: str | None) -> None:
    """Copies a cache that was made before the install was locked, as numba reads only where it can write."""
    installed = Path(function.__code__.co_filename).with_name("__pycache__")
    with suppress(OSError):
        if folder and not any(Path(folder).glob(f"*{digest}*")):
            for file in sorted(installed.glob(f"*{digest}*")):  # the data sorts before its index
                shutil.copyfile(file, Path(folder, file.name))
