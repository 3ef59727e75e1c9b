"""Marking the functions that numba compiles. Nothing is compiled or loaded until one of them is needed."""

import ctypes
from collections.abc import Callable
from typing import Any, Generic, Literal, ParamSpec, TypeVar

Function = TypeVar("Function", bound=Callable[..., object])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The parts that many runs never call. "bench" is for real wheels and their drivers, and for simulated flaws of those.
Feature = Literal["orbit", "sensors", "estimator", "bench", "planner", "software", "power"]

MARKED: set[object] = set()
UNITS: dict[Any, Feature | None] = {}


class CompileError(Exception):
    """Machine code could not be made."""


def compiled(function: Function) -> Function:
    """Marks a function to be compiled into every unit that calls it, for the types that its annotations give.

    Called straight from Python, the same source runs as Python. That suits a rare call, which must never
    wait for the compiler.
    """
    MARKED.add(function)
    return function


def compiled_apart(feature: Feature | None = None) -> Callable[[Function], Function]:
    """Marks a function as a unit, which is compiled once, by itself, whoever calls it.

    With no `feature` it is loaded with its caller. A feature's units are loaded together, when one is first called.
    """

    def mark(function: Function) -> Function:
        UNITS[function] = feature
        return compiled(function)

    return mark


def call_c(address: int, first: int, second: int, third: int) -> int:
    """Calls the C function at that address with three integers or pointers. Returns its result, as a C int.

    Compiled code may call it too, and then does so with no Python between.
    """
    function = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_ssize_t] * 3)(address)
    return int(function(first, second, third))


class EntryPoint(Generic[Arguments, Result]):
    """A function through which Python enters compiled code. Its machine code is cached on disk."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        self._call: Callable[Arguments, Result] | None = None

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return (self._call or self.prepare())(*arguments, **keywords)

    def prepare(self, everything: bool = False) -> Callable[Arguments, Result]:
        """Loads it now, and compiles what the cache lacks.

        With `everything`, so it does every unit that has been imported. Then no call waits for the compiler.
        """
        from firmware_iface.common.machine_code import loading

        if everything or not self._call:
            self._call = loading.callable_for(self._function, everything)
        return self._call
