"""From one function's source to LLVM's code. This is the one file that leans on numba's internals.

Left to itself, numba compiles a caller together with all that it calls, on one core, and its code needs numba
to run. Here the annotations say all that a caller must know, so each function is lowered alone. The result is
a C function `int f(Result *result, char **error, arguments...)`, with each tuple and array spread out into its
parts. A status above 0 is an exception, and `error` then names it in JSON.
"""

import builtins
import json
import marshal
import operator
from functools import cache, reduce
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, typed_passes, untyped_passes
from numba.core.callconv import CPUCallConv
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from firmware_iface.common.machine_code.numba_types import type_of
from firmware_iface.common.machine_code.sources import (
    CallOfC,
    ExceptionName,
    Library,
    Namespace,
    Signature,
    Source,
    Table,
)
from firmware_iface.common.machine_code.target import FIND_UNIT

_STATUS = ir.IntType(32)
_TEXT = ir.IntType(8).as_pointer()
# The rest of numba's passes serve closures, generators, whole arrays and parallel loops.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager = PassManager("nopython")
        for each in _PASSES:
            manager.add_pass(each, each.name())
        manager.finalize()
        return [manager]


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """Keeps a function's code as it was lowered."""

    def add_llvm_module(self, module: Any) -> None:
        self.module = module


def lower(source: Source) -> bytes:
    """Returns the bitcode of a function, under its own name. Our other functions are only declared in it."""
    values = {name: _stand_in(value) for name, value in source.values.items()}
    scope = {"__name__": __name__, "__builtins__": builtins, "min": _min, "max": _max} | values
    function = FunctionType(marshal.loads(source.code), scope)
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False  # nothing is allocated, so no references are counted
    flags.error_model = "numpy"  # dividing by zero gives infinity
    signature = _typed(source.signature)
    context = cpu_target.target_context
    library = _Library(context.codegen(), source.signature.name)
    pipeline = _Pipeline(
        cpu_target.typing_context, context, library, signature.args, signature.return_type, flags, {}
    )
    name = pipeline.compile_extra(function).fndesc.mangled_name
    module = library.module
    for other in dict.fromkeys(library._linking_libraries):  # numba's own helpers, such as that for `int`
        if other.name != "nrt":
            module.link_in(other._get_module_for_linking(), preserve=True)
    for each in module.functions:
        if each.name == name:
            each.name = source.signature.name
        elif not each.is_declaration:
            each.linkage = llvm.Linkage.internal
    return bytes(module.as_bitcode())


def _typed(signature: Signature) -> Any:
    return type_of(signature.result)(*map(type_of, signature.parameters))


def _stand_in(value: object) -> object:
    if isinstance(value, Signature):
        return _declared(value)
    if isinstance(value, CallOfC):
        return _call_c
    if isinstance(value, Library):
        return import_module(value.name)
    if isinstance(value, ExceptionName):
        return type(value.name, (Exception,), {"__module__": value.module})
    if isinstance(value, Namespace):
        module = ModuleType("namespace")
        vars(module).update({name: _stand_in(each) for name, each in value.values.items()})
        return module
    if isinstance(value, Table):
        return np.frombuffer(value.data, value.dtype).reshape(value.shape)
    return tuple(map(_stand_in, value)) if isinstance(value, tuple) else value


@cache
def _declared(callee: Signature) -> object:
    """Returns what stands for a function of ours in its callers."""

    def stand_in() -> None: ...

    stand_in.__qualname__ = stand_in.__name__ = callee.name
    typed = _typed(callee)
    template = {"key": stand_in, "cases": [typed], "unsafe_casting": False}
    infer_global(stand_in, types.Function(type("Template", (ConcreteTemplate,), template)))

    @lower_builtin(stand_in, *typed.args)  # type: ignore[untyped-decorator]
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.call_conv.get_function_type(typed.return_type, typed.args)
        if callee.is_unit:
            function = _unit_address(builder, kind, callee.name)
        else:
            function = cgutils.get_or_insert_function(builder.module, kind, callee.name)
        result = cgutils.alloca_once(builder, kind.args[0].pointee)
        spread = context.get_arg_packer(typed.args).as_arguments(builder, arguments)
        status = builder.call(function, [result, builder.function.args[1], *spread])
        with builder.if_then(builder.icmp_signed(">", status, _STATUS(0)), likely=False):
            builder.ret(status)
        if typed.return_type == types.none:
            return context.get_dummy_value()
        return context.get_returned_value(builder, typed.return_type, builder.load(result))

    return stand_in


@intrinsic  # type: ignore[untyped-decorator]
def _call_c(typing_context: Any, address: Any, first: Any, second: Any, third: Any) -> Any:
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = arguments[0].type
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.IntType(32), [word] * 3).as_pointer())
        return builder.sext(builder.call(function, arguments[1:]), word)

    return types.int64(*[types.int64] * 4), call


def _unit_address(builder: Any, kind: Any, name: str) -> Any:
    """Returns the address of another unit. The first call asks Python for it, and fails if Python has none."""
    module = builder.module
    slot = cgutils.add_global_variable(module, kind.as_pointer(), module.get_unique_name("unit"))
    slot.linkage = "internal"
    slot.initializer = ir.Constant(kind.as_pointer(), None)
    with builder.if_then(cgutils.is_null(builder, builder.load(slot)), likely=False):
        find = cgutils.get_or_insert_function(
            module, ir.FunctionType(ir.VoidType(), [_TEXT, _TEXT]), FIND_UNIT
        )
        builder.call(find, [_text(module, name), slot.bitcast(_TEXT)])
        with builder.if_then(cgutils.is_null(builder, builder.load(slot))):
            builder.ret(_STATUS(1))
    return builder.load(slot)


def _text(module: Any, text: str) -> Any:
    data = cgutils.make_bytearray(text.encode() + b"\0")
    return cgutils.global_constant(module, module.get_unique_name("text"), data).bitcast(_TEXT)


def _name_exception(
    convention: Any, builder: Any, exc: type, exc_args: Any = None, loc: Any = None, func_name: Any = None
) -> None:
    error = builder.function.args[1]
    named = _text(builder.module, json.dumps([exc.__module__, exc.__name__, *(exc_args or ())]))
    builder.store(named.bitcast(error.type.pointee), error)


def _remembering(resolve: Any) -> Any:
    """Returns numba's search for a call's signature, made once for each set of types. That saves a tenth."""
    found = cache(lambda function, arguments: resolve(function, arguments, {}))
    return lambda function, arguments, keywords: (
        resolve(function, arguments, keywords) if keywords else found(function, tuple(arguments))
    )


CPUCallConv.set_static_user_exc = _name_exception
cpu_target.typing_context.resolve_function_type = _remembering(
    cpu_target.typing_context.resolve_function_type
)


def _extreme(is_better: Any) -> object:
    """Returns `min` or `max` of numbers, which treats NaN as Python's does. numba's compile a function for each use."""

    def stand_in() -> None: ...

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = stand_in

        def generic(self, kinds: Any, keywords: Any) -> Any:
            kind = self.context.unify_types(*kinds)
            return kind(*[kind] * len(kinds)) if len(kinds) > 1 and isinstance(kind, types.Number) else None

    infer_global(stand_in, types.Function(Template))

    @lower_builtin(stand_in, types.VarArg(types.Number))  # type: ignore[untyped-decorator]
    def choose(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compare = context.get_function(is_better, types.boolean(*signature.args[:2]))
        return reduce(
            lambda best, each: builder.select(compare(builder, (each, best)), each, best), arguments
        )

    return stand_in


_min = _extreme(operator.lt)
_max = _extreme(operator.gt)
