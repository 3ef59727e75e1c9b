"""Loading units into this process, from the cache or else from the compiler."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from firmware_iface.common import cache as disk
from firmware_iface.common.compiling import UNITS
from firmware_iface.common.machine_code.calling import caller_of, note_failure
from firmware_iface.common.machine_code.sources import Unit, digest, signature_of, unit_of
from firmware_iface.common.machine_code.target import FIND_UNIT, processor, target_machine

_lock = threading.RLock()
_addresses: dict[str, int] = {}  # of the units that are loaded, by name


def callable_for(function: Any, everything: bool) -> Callable[..., Any]:
    """Returns the compiled function or, with NUMBA_DISABLE_JIT=1, the plain one, which a debugger can step through."""
    if os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0"):
        return function  # type: ignore[no-any-return]
    return caller_of(signature_of(function), _load(function, everything))


def _load(function: Any, everything: bool = False) -> int:
    """Loads a unit, the rest of its feature, and the units that those call. Returns its address."""
    feature = UNITS.get(function)
    wanted = [function, *(other for other in [*UNITS] if everything or (feature and UNITS[other] == feature))]
    units: dict[object, Unit] = {}
    for each in wanted:
        if each not in units:
            units[each] = unit = unit_of(each)
            wanted += [callee for callee in unit.calls if not UNITS[callee]]
    with _lock:
        if missing := _load_cached(unit for unit in units.values() if unit.name not in _addresses):
            _compile(missing, feature or "core")
    return _addresses[units[function].name]


def _load_cached(units: Iterable[Unit]) -> list[Unit]:
    """Loads those that the cache has, and returns the others."""
    missing = []
    for unit in units:
        if code := disk.load(unit.name, _stamp(unit)):
            _add(unit, code)
        else:
            missing.append(unit)
    return missing


def _compile(units: list[Unit], part: str) -> None:
    from firmware_iface.common.machine_code.building import build
    from firmware_iface.common.machine_code.progress import Progress

    with closing(Progress(part)) as progress, disk.turn_to_fill(lambda: progress.show(0.0)):
        if missing := _load_cached(units):
            progress.show(0.0)
            with closing(build(missing, progress)) as built:
                for unit, code in built:
                    disk.store(unit.name, _stamp(unit), code)
                    _add(unit, code)


def _add(unit: Unit, code: bytes) -> None:
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _addresses[unit.name] = engine.get_function_address(unit.name)


def _stamp(unit: Unit) -> str:
    return "\n".join([_toolchain(), *(source.text for source in unit.sources)])


@cache
def _toolchain() -> str:
    """Returns a hash of all else that shapes the code. Each release of numba has its own of llvmlite."""
    ours = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]
    return digest(repr((sys.implementation.cache_tag, llvmlite.__version__, processor(), ours)))


@cache
def _engine() -> Any:
    llvm.add_symbol(FIND_UNIT, ctypes.cast(_find_unit, ctypes.c_void_p).value)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.detach = engine.close = lambda: None  # another thread may still be in its code when Python exits
    return engine


@ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.POINTER(ctypes.c_void_p))  # type: ignore[untyped-decorator]
def _find_unit(symbol: bytes, slot: Any) -> None:
    """Gives compiled code the address of a unit that it is about to call for the first time."""
    try:
        name = symbol.decode()
        slot[0] = _addresses.get(name) or _load(
            next(each for each in UNITS if signature_of(each).name == name)
        )
    except BaseException as error:  # it cannot pass through machine code
        note_failure(error)
