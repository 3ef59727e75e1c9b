"""Many JSON messages at once, by filling templates with whole columns of numbers.

orjson formats all the numbers in one call, and numpy copies each piece of a template to every message in another.
"""

from collections.abc import Callable, Iterator, Sequence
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

# The bytes that are left free ahead of each message, for the head of its MCAP record. No number is as long.
GAP = 31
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
    groups = [(ticks, _Template(forms_of(ticks))) for ticks in _groups(shapes)]
    sizes = np.empty((count, len(groups[0][1].texts)), np.int64)
    for ticks, template in groups:
        for index, size in enumerate(template.sizes()):
            sizes[ticks, index] = size
    ends = (sizes + GAP).cumsum().reshape(sizes.shape)
    messages = Messages(np.empty(ends[-1, -1] + GAP, np.uint8), ends - sizes, ends)
    for ticks, template in groups:
        template.fill(messages.text, messages.starts[ticks])
    return messages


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


class _Template:
    """The text that some ticks' messages share, and the text of the numbers in which they differ."""

    def __init__(self, forms: Sequence[Json]) -> None:
        self._columns: list[bytes] = []  # no two are equal, so a number that is held twice is formatted once
        self._slots: list[list[int]] = []  # for each message, the column that follows each of its texts
        self.texts: list[list[bytes]] = []
        for form in forms:
            self._slots.append([])
            self.texts.append(orjson.dumps(form, default=self._stand_in).split(b"\0"))
        if self._columns:
            self._format_numbers()

    def _stand_in(self, values: NDArray[np.float64]) -> object:
        column = values.tobytes()
        if column.startswith(memoryview(column)[values.itemsize :]):  # each value has the bits of the next
            return float(values[0])
        if column not in self._columns:
            self._columns.append(column)
        self._slots[-1].append(self._columns.index(column))
        return _PLACEHOLDER

    def _format_numbers(self) -> None:
        # The zeros give every number a comma on each side, and the last one room for its window.
        values = np.frombuffer(b"".join([bytes(8), *self._columns, bytes(8 * GAP)]))
        listed = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
        commas = np.flatnonzero(np.frombuffer(listed, np.uint8) == ord(","))[: len(values) - GAP]
        starts = commas[:-1] + 1
        self._lengths = (commas[1:] - starts).reshape(len(self._columns), -1)
        self._numbers = windows(listed, GAP)[starts].reshape(self._lengths.shape)

    def sizes(self) -> Iterator[Integers | int]:
        """Yields the size of each message, on every tick."""
        for texts, slots in zip(self.texts, self._slots):
            yield sum((self._lengths[slot] for slot in slots), sum(map(len, texts)))

    def fill(self, target: Bytes, starts: Integers) -> None:
        """Writes the messages from left to right.

        Each number is copied with the bytes after it, which the next pieces cover, or which fall in a gap.
        """
        numbers = windows(target, GAP)
        for texts, slots, first in zip(self.texts, self._slots, starts.T):
            places = first.copy()
            for index, text in enumerate(texts):
                windows(target, len(text))[places] = np.void(text)
                if index < len(slots):
                    places += len(text)
                    numbers[places] = self._numbers[slots[index]]
                    places += self._lengths[slots[index]]
