"""Marked functions as plain data, which is all that the compiler is given.

A unit is cached under the hash of that data, so no edit to a function, a constant or a record can go unnoticed.
"""

import ctypes
import hashlib
import marshal
from collections.abc import Iterator
from enum import EnumType
from functools import cache
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import numpy as np

from firmware_iface.common.compiling import MARKED, UNITS, call_c

_LIBRARIES = ("math", "numpy")  # numba knows their functions
_CONSTANTS = (int, float, str, tuple, np.ndarray, np.generic, BuiltinFunctionType)


class RecordKind(NamedTuple):
    name: str  # ends in a hash of the rest
    size: int
    fields: "tuple[tuple[str, Kind, int], ...]"  # each one's name, kind and offset

    def __repr__(self) -> str:
        return self.name


class ArrayKind(NamedTuple):
    item: "Kind"
    dimensions: int


class TupleKind(NamedTuple):
    items: "tuple[Kind, ...]"


Kind = str | RecordKind | ArrayKind | TupleKind | None  # a number's kind is numpy's name for it


class Signature(NamedTuple):
    name: str
    parameters: tuple[Kind, ...]
    result: Kind
    is_unit: bool


class Library(NamedTuple):
    name: str


class Table(NamedTuple):
    """Stands for a numpy array, whose own text leaves out digits."""

    data: bytes
    dtype: str
    shape: tuple[int, ...]


class Namespace(NamedTuple):
    """Stands for an enum, or for a module of ours."""

    values: dict[str, object]


class ExceptionName(NamedTuple):
    module: str
    name: str


class CallOfC(NamedTuple):
    """Stands for `call_c`."""


class Source(NamedTuple):
    signature: Signature
    code: bytes
    values: dict[str, object]  # of the global names that it uses
    text: str  # all that its machine code depends on, with no path or line number


class Unit(NamedTuple):
    sources: list[Source]  # its own function's, and then those of the functions that are compiled into it
    calls: list[FunctionType]  # the other units' functions

    @property
    def name(self) -> str:
        return self.sources[0].signature.name


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def unit_of(function: FunctionType) -> Unit:
    unit = Unit([], [])
    found = [function]
    for each in found:
        source, callees = _source_of(each)
        unit.sources.append(source)
        for callee in callees:
            group = unit.calls if callee in UNITS else found
            if callee not in group:
                group.append(callee)
    return unit


@cache
def signature_of(function: FunctionType) -> Signature:
    code = function.__code__
    *parameters, result = (
        _kind_of(function.__annotations__[name]) for name in (*code.co_varnames[: code.co_argcount], "return")
    )
    name = f"{function.__module__}.{function.__qualname__}"
    return Signature(name, tuple(parameters), result, function in UNITS)


@cache
def _kind_of(annotation: Any) -> Kind:
    origin, parts = get_origin(annotation), get_args(annotation)
    if annotation is None:
        return None
    if origin is tuple:
        return TupleKind(tuple(map(_kind_of, parts)))
    if origin is Annotated:
        return ArrayKind(_item_of(parts[0]), parts[1])
    if origin:
        return ArrayKind(_item_of(annotation), 1)
    if hasattr(annotation, "layout"):
        size = ctypes.sizeof(annotation)
        fields = tuple((name, _kind_of(kind), offset) for name, kind, offset in annotation.layout)
        return RecordKind(f"{annotation.__name__}_{digest(repr((size, fields)))}", size, fields)
    return np.dtype(np.int64 if issubclass(annotation, int) and annotation is not bool else annotation).name


def _item_of(annotation: Any) -> Kind:
    """Returns the kind of the items of a sequence or a numpy array."""
    last = get_args(annotation)[-1]
    return _kind_of(get_args(last)[0] if get_origin(last) is np.dtype else last)


@cache
def _source_of(function: FunctionType) -> tuple[Source, list[FunctionType]]:
    """Returns a function's source, and the marked functions that it calls."""
    code = function.__code__
    callees: list[FunctionType] = []
    values = dict(_plain_values(function.__globals__, code.co_names, callees))
    signature = signature_of(function)
    text = repr((signature, code.co_code, code.co_names, code.co_consts, values))
    return Source(signature, marshal.dumps(code), values, text), callees


def _plain_values(
    scope: Any, names: tuple[str, ...], callees: list[FunctionType]
) -> Iterator[tuple[str, object]]:
    """Yields those of the names that compiled code can use, each with its value as plain data."""
    for name in names:
        if (value := scope.get(name)) is None:  # most are the names of fields
            continue
        if isinstance(value, FunctionType) and value in MARKED:
            callees.append(value)
            yield name, signature_of(value)
        elif value is call_c:
            yield name, CallOfC()
        elif isinstance(value, ModuleType) and value.__name__ in _LIBRARIES:
            yield name, Library(value.__name__)
        elif isinstance(value, EnumType):
            yield name, Namespace(dict(_plain_values(value.__members__, names, callees)))
        elif isinstance(value, ModuleType):
            yield name, Namespace(dict(_plain_values(vars(value), names, callees)))
        elif isinstance(value, type) and issubclass(value, Exception):
            yield name, ExceptionName(value.__module__, value.__name__)
        elif isinstance(value, _CONSTANTS):
            yield name, _constant(value)


def _constant(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_constant, value))
    if isinstance(value, np.ndarray):
        return Table(value.tobytes(), value.dtype.str, value.shape)
    return int(value) if isinstance(value, int) and not isinstance(value, bool) else value
