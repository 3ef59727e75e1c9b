"""The processor that the machine code is for."""

from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite.binding as llvm

FIND_UNIT = "wheelbench_find_unit"  # the symbol through which a unit asks Python for another's address


@cache
def processor() -> tuple[str, str, str]:
    """Returns this machine's triple, its processor's name, and the instructions that it has."""
    features = ""
    with suppress(RuntimeError):  # some systems do not tell
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    # The default code model is the large one. The small one is 5% faster, but the loader cannot promise its reach.
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=3, jit=True)
