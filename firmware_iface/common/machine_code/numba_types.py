"""Records and arrays in compiled code, taught to numba through its extension API.

numba's own take longer to compile and to run. They cannot tell the optimiser that writing one field leaves the
others as they were, and they copy a record byte by byte.
"""

import operator
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from firmware_iface.common.machine_code.sources import ArrayKind, Kind, RecordKind, TupleKind

_BYTE = ir.IntType(8)
_INDEX = ir.IntType(64)
_ITEMS = "[]"  # stands for a field's name, for the items of an array


class _Record(types.Type):  # type: ignore[misc]
    """The address of a record."""

    mutable = True

    def __init__(self, kind: RecordKind) -> None:
        super().__init__(kind.name)
        self.kind = kind
        self.fields = {name: (type_of(each), offset) for name, each, offset in kind.fields}

    def can_convert_to(self, context: Any, other: Any) -> Any:
        """A record may stand for one that it extends."""
        if isinstance(other, _Record) and other.kind.fields == self.kind.fields[: len(other.kind.fields)]:
            return Conversion.safe
        return None


class _Array(types.IterableType):  # type: ignore[misc]
    """The address of the first item, and the length of each dimension. The items lie in C's order."""

    mutable = True

    def __init__(self, item: Any, dimensions: int) -> None:
        super().__init__(f"array({item}, {dimensions}d)")
        self.item = item
        self.dimensions = dimensions

    @property
    def iterator_type(self) -> Any:
        return _Iterator(self)


class _Iterator(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, array: _Array) -> None:
        super().__init__(f"iter({array})", array.item)
        self.array = array


@cache
def type_of(kind: Kind) -> Any:
    if isinstance(kind, RecordKind):
        return _Record(kind)
    if isinstance(kind, ArrayKind):
        return _Array(type_of(kind.item), kind.dimensions)
    if isinstance(kind, TupleKind):
        return types.Tuple([type_of(item) for item in kind.items])
    return types.none if kind is None else types.boolean if kind == "bool" else getattr(types, kind)


register_model(_Record)(models.OpaqueModel)


@register_model(_Array)
class _ArrayModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, array: _Array) -> None:
        lengths = [(f"length{number}", types.int64) for number in range(array.dimensions)]
        super().__init__(manager, array, [("data", types.voidptr), *lengths])


@register_model(_Iterator)
class _IteratorModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, iterator: _Iterator) -> None:
        members = [("array", iterator.array), ("index", types.EphemeralPointer(types.int64))]
        super().__init__(manager, iterator, members)


def _size_of(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(_size_of, kind))
    return int(kind.kind.size if isinstance(kind, _Record) else getattr(kind, "bitwidth", 8) // 8)


def _tag(builder: Any, access: Any, field: str) -> Any:
    """Tells the optimiser that the access overlaps none to a field of another name. Returns the access."""
    add = builder.module.add_metadata
    start = _INDEX(0)
    node = add([field, add(["fields"]), start])
    access.set_metadata("tbaa", add([node, node, start]))
    return access


def _load(context: Any, builder: Any, kind: Any, address: Any, field: str) -> Any:
    if isinstance(kind, _Record):
        return address
    pointer = builder.bitcast(address, context.get_data_type(kind).as_pointer())
    return context.data_model_manager[kind].from_data(builder, _tag(builder, builder.load(pointer), field))


def _store(context: Any, builder: Any, kind: Any, address: Any, field: str, value: Any) -> None:
    if isinstance(kind, _Record):
        cgutils.raw_memmove(builder, address, value, _INDEX(kind.kind.size), 1)
        return
    data = context.data_model_manager[kind].as_data(builder, value)
    _tag(builder, builder.store(data, builder.bitcast(address, data.type.as_pointer())), field)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Record

    def generic_resolve(self, record: _Record, name: str) -> Any:
        return record.fields[name][0] if name in record.fields else None


@lower_getattr_generic(_Record)  # type: ignore[untyped-decorator]
def _get_field(context: Any, builder: Any, record: _Record, address: Any, name: str) -> Any:
    kind, offset = record.fields[name]
    return _load(context, builder, kind, builder.gep(address, [_INDEX(offset)], inbounds=True), name)


@lower_setattr_generic(_Record)  # type: ignore[untyped-decorator]
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, offset = signature.args[0].fields[name]
    if isinstance(kind, _Array):
        raise TypeError(f"only Python may assign the sequence {name}")
    address = builder.gep(arguments[0], [_INDEX(offset)], inbounds=True)
    _store(
        context, builder, kind, address, name, context.cast(builder, arguments[1], signature.args[1], kind)
    )


@lower_cast(_Record, _Record)  # type: ignore[untyped-decorator]
def _as_base(context: Any, builder: Any, record: _Record, base: _Record, address: Any) -> Any:
    if not record.can_convert_to(context, base):
        raise TypeError(f"{record} is no {base}")
    return address


def _is_index(array: Any, index: Any) -> bool:
    parts = index.types if isinstance(index, types.BaseTuple) else [index]
    is_whole = all(isinstance(part, types.Integer) for part in parts)
    return isinstance(array, _Array) and is_whole and len(parts) == array.dimensions


type_callable(len)(lambda _: lambda array: types.int64 if isinstance(array, _Array) else None)
type_callable(operator.getitem)(
    lambda _: lambda array, index: array.item if _is_index(array, index) else None
)
type_callable(operator.setitem)(
    lambda _: lambda array, index, value: types.none if _is_index(array, index) else None
)


def _item_address(builder: Any, array: _Array, value: Any, place: Any) -> Any:
    offset = builder.mul(place, _INDEX(_size_of(array.item)), flags=["nsw"])
    return builder.gep(builder.extract_value(value, 0), [offset], inbounds=True)


def _indexed(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Returns an item's address. As in Python, a negative index counts from the end. No bound is checked."""
    array, index = signature.args[:2]
    parts = [(index, arguments[1])]
    if isinstance(index, types.BaseTuple):
        parts = [*zip(index.types, cgutils.unpack_tuple(builder, arguments[1]))]
    place = _INDEX(0)
    for number, (kind, part) in enumerate(parts, 1):
        length = builder.extract_value(arguments[0], number)
        part = context.cast(builder, part, kind, types.int64)
        if kind.signed:
            part = builder.select(builder.icmp_signed("<", part, _INDEX(0)), builder.add(part, length), part)
        place = builder.add(builder.mul(place, length), part) if number > 1 else part
    return _item_address(builder, array, arguments[0], place)


@lower_builtin(len, _Array)  # type: ignore[untyped-decorator]
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_builtin(operator.getitem, _Array, types.Any)  # type: ignore[untyped-decorator]
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _indexed(context, builder, signature, arguments)
    return _load(context, builder, signature.args[0].item, address, _ITEMS)


@lower_builtin(operator.setitem, _Array, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    kind = signature.args[0].item
    value = context.cast(builder, arguments[2], signature.args[2], kind)
    _store(context, builder, kind, _indexed(context, builder, signature, arguments), _ITEMS, value)


@lower_builtin("getiter", _Array)  # type: ignore[untyped-decorator]
def _iterate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if signature.args[0].dimensions > 1:
        raise TypeError("only an array of one dimension can be iterated")
    return cgutils.make_anonymous_struct(
        builder, [arguments[0], cgutils.alloca_once_value(builder, _INDEX(0))]
    )


@lower_builtin("iternext", _Iterator)  # type: ignore[untyped-decorator]
@iternext_impl(RefType.UNTRACKED)  # type: ignore[untyped-decorator]
def _next_item(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    array = signature.args[0].array
    value, counter = (builder.extract_value(arguments[0], number) for number in range(2))
    index = builder.load(counter)
    is_valid = builder.icmp_signed("<", index, builder.extract_value(value, 1))
    result.set_valid(is_valid)
    with builder.if_then(is_valid):
        address = _item_address(builder, array, value, index)
        result.yield_(_load(context, builder, array.item, address, _ITEMS))
        builder.store(builder.add(index, _INDEX(1), flags=["nsw"]), counter)
