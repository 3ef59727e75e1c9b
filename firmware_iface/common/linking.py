"""Linking the compiled functions once, into their entry point, where all of them are inlined.

Left to itself, numba copies each function into every caller and optimises it again at each level. That takes a third
longer, and gives slower code. This leans on numba's internals, so it is left out if they are not as expected.
"""

from collections.abc import Callable
from typing import Any

from numba.core import event
from numba.core.codegen import CPUCodeLibrary


class _Compiling(event.Listener):  # type: ignore[misc]
    """The functions that are being compiled, innermost last. numba holds a lock meanwhile."""

    def __init__(self) -> None:
        self.functions: list[object] = []

    def on_start(self, started: Any) -> None:
        self.functions.append(started.data["dispatcher"].py_func)

    def on_end(self, ended: Any) -> None:
        self.functions.pop()


def link_late(is_callee: Callable[[object], bool]) -> None:
    """Puts off linking the functions that `is_callee` picks. Anyone else's are compiled as usual."""
    if not hasattr(CPUCodeLibrary, "_optimize_final_module"):
        return
    compiling = _Compiling()
    usual = CPUCodeLibrary.finalize

    def finalize(library: Any) -> None:
        needed = getattr(library, "_linking_libraries", None)
        if needed is not None and compiling.functions:
            late = [each for each in needed if hasattr(each, "linked_late")]
            all_late = [*dict.fromkeys(other for each in late for other in (each, *each.linked_late))]
            needed[:] = [each for each in needed if each not in late]
            # numba's own helpers are compiled meanwhile, with no event, into libraries of other names.
            function = compiling.functions[-1]
            if is_callee(function) and library.name == getattr(function, "__qualname__", None):
                library.linked_late = all_late
                library._optimize_final_module = lambda: None
            else:
                needed += all_late
        usual(library)

    event.register("numba:compile", compiling)
    CPUCodeLibrary.finalize = finalize
