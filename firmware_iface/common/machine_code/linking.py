"""Joining a unit's functions into one object file."""

import ctypes
from collections.abc import Sequence

import llvmlite.binding as llvm

from firmware_iface.common import platforms
from firmware_iface.common.machine_code.target import FIND_UNIT, target_machine

llvm.set_option("", "-unroll-runtime=false")  # a loop over the wheels is too short to gain by it


def link(name: str, functions: Sequence[bytes]) -> bytes:
    """Returns the optimised machine code of the function `name`, from its bitcode and that of its callees."""
    module, *others = map(llvm.parse_bitcode, functions)
    for other in others:
        module.link_in(other)
    for each in module.functions:
        if not each.is_declaration and each.name != name:
            each.linkage = llvm.Linkage.internal
            each.add_function_attribute("alwaysinline")  # that compiles as quickly, and runs a little faster
    for each in module.global_variables:
        if not each.is_declaration:
            each.linkage = llvm.Linkage.internal
    machine = target_machine()
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.slp_vectorization = True
    options.loop_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    for each in module.functions:
        # Loading code that calls what is not there would abort the process.
        is_known = each.name == FIND_UNIT or each.name.startswith("llvm.") or _is_in_c_library(each.name)
        if each.is_declaration and not is_known:
            raise TypeError(f"{name} needs {each.name}, which only numba has")
    return bytes(machine.emit_object(module))


def _is_in_c_library(name: str) -> bool:
    return hasattr(ctypes.CDLL(platforms.c_library()), name) and not name.startswith("Py")
