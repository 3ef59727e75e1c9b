"""Calling a unit through ctypes. The interpreter is free for other threads meanwhile."""

import ctypes
import json
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from firmware_iface.common.machine_code.sources import ArrayKind, Kind, RecordKind, Signature, TupleKind

_failures: dict[int, BaseException] = {}  # by thread


def note_failure(error: BaseException) -> None:
    """Keeps an error that Python met on behalf of compiled code, for the call under way to raise."""
    _failures[threading.get_ident()] = error


def caller_of(signature: Signature, address: int) -> Callable[..., Any]:
    """Returns a Python function for the machine code at that address. It may return numbers and flat tuples."""
    kinds = signature.parameters
    spread_types = [each for kind in kinds for each in _c_types(kind)]
    function = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *spread_types)(address)
    result_types = [*_c_types(signature.result)]
    fields = [(f"part{number}", kind) for number, kind in enumerate(result_types)]
    outcome_type = type("Outcome", (ctypes.Structure,), {"_fields_": [("error", ctypes.c_char_p), *fields]})
    result_offset = ctypes.sizeof(ctypes.c_char_p)
    is_tuple = isinstance(signature.result, TupleKind)

    def call(*arguments: Any) -> Any:
        spread: list[object] = []
        copies: list[tuple[Any, Any]] = []
        for kind, value in zip(kinds, arguments, strict=True):
            _spread(kind, value, spread, copies)
        outcome = outcome_type()
        place = ctypes.addressof(outcome)
        if function(place + result_offset, place, *spread) > 0:
            raise _exception(outcome.error)
        for array, copy in copies:
            if array.flags.writeable:
                array[...] = copy
        return tuple([getattr(outcome, name) for name, _ in fields]) if is_tuple else outcome.part0

    return call


def _c_types(kind: Kind) -> Iterator[Any]:
    if isinstance(kind, TupleKind):
        for item in kind.items:
            yield from _c_types(item)
    elif isinstance(kind, str):
        yield np.ctypeslib.as_ctypes_type(np.dtype(kind))
    else:
        yield ctypes.c_void_p  # which is null for None
        yield from [ctypes.c_int64] * (kind.dimensions if isinstance(kind, ArrayKind) else 0)


def _spread(kind: Any, value: Any, spread: list[object], copies: list[tuple[Any, Any]]) -> None:
    """Adds an argument's parts to `spread`. An array that is not laid out as the code expects is copied."""
    if isinstance(kind, str):
        spread.append(value)
    elif isinstance(kind, RecordKind):
        if ctypes.sizeof(value) < kind.size:
            raise TypeError(f"{value!r} is no {kind}")
        spread.append(ctypes.addressof(value))
    elif isinstance(kind, TupleKind):
        for item, part in zip(kind.items, value, strict=True):
            _spread(item, part, spread, copies)
    else:
        if value.ndim != kind.dimensions:
            raise TypeError(f"an array has {value.ndim} dimensions, and not {kind.dimensions}")
        laid_out = value.astype(kind.item, order="C", casting="safe", copy=False)
        if laid_out is not value:
            copies.append((value, laid_out))
        spread += laid_out.ctypes.data, *value.shape


def _exception(named: bytes | None) -> BaseException:
    if not named:  # a unit could not be loaded
        return _failures.pop(threading.get_ident(), None) or KeyboardInterrupt()
    module, name, *arguments = json.loads(named)
    error: BaseException = getattr(sys.modules[module], name)(*arguments)
    return error
