"""Many JSON messages at once, by filling templates with whole columns of numbers.

orjson formats all the numbers in one call. Spaces pad each to the width of the longest in its column, so the messages
form a table that numpy fills a column at a time. They also compress better so.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray

from hil.system.aliases import Json

Bytes: TypeAlias = NDArray[np.uint8]
Integers: TypeAlias = NDArray[np.int64]
Selection: TypeAlias = slice | Integers  # of ticks

GAP = 31  # bytes that are left free ahead of each message, for the head of its MCAP record
_WINDOW = 32  # bytes, which hold any number. The longest has 24
# For each length, a mask that keeps that many bytes. Of the rest it keeps 0x20, which is a space, and which is set
# in a comma and in every character of a number or of `null`.
_PADDING = np.where(np.arange(_WINDOW) < np.arange(_WINDOW)[:, None], 0xFF, 0x20).astype(np.uint8)
_PLACEHOLDER = orjson.Fragment(b"\0")  # which JSON text never holds


@dataclass(frozen=True)
class Messages:
    """The messages of some ticks, one after another. `starts` and `ends` have a row for each tick."""

    text: Bytes
    starts: Integers
    ends: Integers

    def as_list(self) -> list[bytes]:
        text = self.text.tobytes()
        return [
            text[start:end] for start, end in zip(self.starts.ravel().tolist(), self.ends.ravel().tolist())
        ]


def windows(text: Bytes | bytes, size: int) -> NDArray[Any]:
    """Returns a view whose item `i` is the `size` bytes from `text[i]` on."""
    return np.ndarray((len(text) - size + 1,), f"V{size}", text, strides=(1,))


def encode(
    count: int, shapes: Sequence[NDArray[Any]], forms_of: Callable[[Selection], Sequence[Json]]
) -> Messages:
    """Returns the messages of `count` ticks.

    Ticks that agree in all the `shapes` differ only in their floats. For a selection of such ticks, `forms_of`
    returns the messages, with an array in place of each float. An array of one item stands for every tick.
    """
    groups = [
        (ticks, *_table(forms_of(ticks), count if isinstance(ticks, slice) else len(ticks)))
        for ticks in _groups(shapes)
    ]
    sizes = np.empty((count, len(groups[0][2])), np.int64)
    for ticks, _, each in groups:
        sizes[ticks] = each
    ends = (sizes + GAP).cumsum().reshape(sizes.shape)
    starts = ends - sizes
    if len(groups) == 1:
        return Messages(groups[0][1].ravel(), starts, ends)
    text = np.empty(ends[-1, -1], np.uint8)
    for ticks, table, _ in groups:
        windows(text, table.shape[1])[starts[ticks, 0] - GAP] = _items(table)
    return Messages(text, starts, ends)


def _groups(shapes: Sequence[NDArray[Any]]) -> Sequence[Selection]:
    """Returns each set of ticks that agree in all the shapes, whether or not they are neighbours."""
    varying = [shape for shape in shapes if len(shape) > 1 and (shape != shape[0]).any()]
    if not varying:
        return [slice(None)]
    table = np.column_stack(varying)
    order = np.lexsort(table.T)
    table = table[order]
    changes = np.flatnonzero((table[1:] != table[:-1]).any(axis=1)) + 1
    return [order[start:end] for start, end in pairwise([0, *changes.tolist(), len(order)])]


def _table(forms: Sequence[Json], count: int) -> tuple[Bytes, list[int]]:
    """Returns a row for each of `count` ticks, with a gap and a message for each form, and the messages' sizes."""
    columns: list[bytes] = []  # no two are equal, so a number that is held twice is formatted once
    slots: list[int] = []  # the column of each placeholder

    def stand_in(values: NDArray[np.float64]) -> object:
        column = values.tobytes()
        if column.startswith(memoryview(column)[values.itemsize :]):  # each value has the bits of the next
            return float(values[0])
        if column not in columns:
            columns.append(column)
        slots.append(columns.index(column))
        return _PLACEHOLDER

    templates = [orjson.dumps(form, default=stand_in).split(b"\0") for form in forms]
    numbers = _padded_numbers(columns) if columns else []
    filling = (numbers[slot] for slot in slots)
    row = bytearray()
    places = []
    sizes = []
    for first, *others in templates:
        start = len(row) + GAP
        row += bytes(GAP) + first
        for text, column in zip(others, filling):
            places.append((len(row), column))
            row += bytes(column.shape[1]) + text
        sizes.append(len(row) - start)
    table = np.empty((count, len(row)), np.uint8)
    table[:] = np.frombuffer(row, np.uint8)
    for place, column in places:
        _items(table[:, place : place + column.shape[1]])[:] = _items(column)
    return table, sizes


def _padded_numbers(columns: Sequence[bytes]) -> list[Bytes]:
    """Returns the text of each column of floats, with a row for each number."""
    # The zeros give every number a comma on each side, and the last one room for its window.
    values = np.frombuffer(b"".join([bytes(8), *columns, bytes(8 * _WINDOW)]))
    listed = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
    commas = np.flatnonzero(np.frombuffer(listed, np.uint8) == ord(","))[: len(values) - _WINDOW]
    starts = commas[:-1] + 1
    lengths = (commas[1:] - starts).reshape(len(columns), -1)
    texts = windows(listed, _WINDOW)[starts].view(np.uint8).reshape(*lengths.shape, _WINDOW)
    texts &= _PADDING.take(lengths, axis=0)
    return [text[:, :width] for text, width in zip(texts, lengths.max(axis=1))]


def _items(table: Bytes) -> NDArray[Any]:
    """Returns a view with each row as one item, which numpy copies sooner."""
    return table.view(f"V{table.shape[1]}")[:, 0]
