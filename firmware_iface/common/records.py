"""Records: blocks of memory with named, typed fields, which Python and compiled code both read and write."""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar, cast, get_args, get_origin

import numpy as np

if TYPE_CHECKING:
    Byte = int
else:
    Byte = np.uint8

_SCALARS: dict[type, Any] = {
    float: ctypes.c_double,
    int: ctypes.c_int64,
    bool: ctypes.c_bool,
    Byte: ctypes.c_uint8,
}


class _ArrayHeader(ctypes.Structure):
    """A sequence as compiled code reads it. `parent` keeps the items alive, and is what Python sees."""

    _fields_ = (("data", ctypes.c_void_p), ("count", ctypes.c_int64), ("parent", ctypes.py_object))


def _c_type(kind: Any) -> Any:
    if get_origin(kind) is tuple:
        return _c_type(get_args(kind)[0]) * len(get_args(kind))
    return _ArrayHeader if get_origin(kind) else _SCALARS.get(kind, kind)


def _as_tuple(values: Any) -> tuple[Any, ...]:
    items = values[:]
    return tuple(items if isinstance(items[0], float) else map(_as_tuple, items))


def _tuple_field(storage: str) -> property:
    return property(
        lambda record: _as_tuple(getattr(record, storage)),
        lambda record, values: setattr(record, storage, tuple(values)),
    )


def _sequence_field(storage: str, item_type: Any) -> property:
    def store(record: Any, items: Any) -> None:
        header = getattr(record, storage)
        if not isinstance(items, ctypes.Array):
            if header.data and header.count == len(items):
                header.parent[:] = items
                return
            items = (item_type * len(items))(*items)
        assert items._type_ is item_type
        items.replaced = header.data and header.parent  # a copy of the record may still point to those
        setattr(record, storage, _ArrayHeader(ctypes.addressof(items), len(items), ctypes.py_object(items)))

    def load(record: Any) -> Any:
        header = getattr(record, storage)
        return header.parent if header.data else ()  # one that was never assigned is empty

    return property(load, store)


class _RecordClass(type(ctypes.Structure)):  # type: ignore[misc]
    def __new__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> Any:
        # With no __dict__, assigning to a misspelt field raises AttributeError.
        return super().__new__(cls, name, bases, namespace | {"__slots__": ()})

    def __init__(cls, *arguments: Any) -> None:
        super().__init__(*arguments)
        fields = {
            name: get_args(kind)[0] if get_origin(kind) is Annotated else kind
            for name, kind in cls.__annotations__.items()
            if get_origin(kind) is not ClassVar
        }
        if not fields:
            return
        storage = {name: f"_{name}" if get_origin(kind) else name for name, kind in fields.items()}
        # ctypes keeps what a field points to alive under the field's number, and counts a subclass's from 0 again.
        inherited = [
            (f"_inherited{number}", ctypes.c_char * 0) for number in range(len(getattr(cls, "layout", ())))
        ]
        cls._fields_ = [*inherited, *((storage[name], _c_type(kind)) for name, kind in fields.items())]
        own = [(name, kind, getattr(cls, storage[name]).offset) for name, kind in fields.items()]
        cls.layout = [*getattr(cls, "layout", ()), *own]
        for name, kind in fields.items():
            if get_origin(kind) is tuple:
                setattr(cls, name, _tuple_field(storage[name]))
            elif get_origin(kind):
                setattr(cls, name, _sequence_field(storage[name], _c_type(get_args(kind)[0])))


if TYPE_CHECKING:  # to mypy a ctypes structure has every attribute, so a misspelt field would pass

    class _Structure:
        def __init__(self, *values: object, **fields: object) -> None: ...

else:
    _Structure = _RecordClass("_Structure", (ctypes.Structure,), {})


class Record(_Structure):
    """Subclass it, and annotate the fields. Each starts as zero. A subclass of a record adds fields to it.

    A field is a float, an int, a bool, a tuple of floats, another record, or a sequence of floats, bytes or records.
    Assigning a record or a list copies it, so read the field back to change it later. A copy of a record
    shares its sequences with the original. Only Python may assign a
    sequence, and only Python can call a record's methods.
    """

    layout: ClassVar[list[tuple[str, Any, int]]]  # each field's name, annotation and offset

    def clear(self) -> None:
        """Sets every field back to zero. It must hold no sequence."""
        memory: Any = self
        ctypes.memset(ctypes.addressof(memory), 0, ctypes.sizeof(memory))


Item = TypeVar("Item", bound=Record)


def blank(kind: type[Item], count: int) -> list[Item]:
    """Returns that many records of zeros, in a list that cannot grow. A field shares it, and does not copy it."""
    return cast(list[Item], (_c_type(kind) * count)())


def zeros(count: int) -> list[float]:
    """Returns that many floats of zero, in a list like that of `blank`."""
    return cast(list[float], (ctypes.c_double * count)())


def address_of(record: Any, name: str = "") -> int:
    """Returns where a record, a sequence, or one of a record's fields lies in memory."""
    offset = next(offset for each, _, offset in record.layout if each == name) if name else 0
    return int(ctypes.addressof(record) + offset)


@cache
def _dtype(kind: Any) -> Any:
    if not hasattr(kind, "layout"):
        return np.dtype(kind)
    names, kinds, offsets = zip(*kind.layout)
    formats = [_dtype(_c_type(each)) for each in kinds]
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": ctypes.sizeof(kind)})


def as_array(items: Sequence[Any]) -> "np.ndarray[Any, Any]":
    """Returns a sequence field as a numpy array over the same memory. Its records must hold no sequence."""
    shared: Any = items
    return np.frombuffer(shared, _dtype(shared._type_))
