"""Marking the functions that numba compiles. numba itself is imported only when one of them is needed."""

from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

Function = TypeVar("Function", bound=Callable[..., object])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

MARKED: list[Callable[..., object]] = []


def compiled(function: Function) -> Function:
    """Marks a function to be compiled into every entry point that reaches it. It cannot allocate memory there.

    Called straight from Python, the same source runs as Python. That suits a rare call, which must never
    wait for the compiler.
    """
    MARKED.append(function)
    return function


class EntryPoint(Generic[Arguments, Result]):
    """A function through which Python enters compiled code. Its machine code is cached on disk."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        result: Result = (self._dispatcher or self._load())(*arguments, **keywords)
        return result

    def prepare(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> None:
        """Compiles it now for arguments like these, without calling it. After that it never compiles again."""
        from firmware_iface.common import compiler

        compiler.compile_for(self._dispatcher or self._load(), arguments)

    def _load(self) -> Any:
        from firmware_iface.common import compiler

        with compiler.LOCK:  # two threads must not each make one
            self._dispatcher = self._dispatcher or compiler.dispatcher_for(self._function, MARKED)
        return self._dispatcher
