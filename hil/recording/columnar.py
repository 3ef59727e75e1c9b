"""Records held by column. Most fields keep one value through a block, and are then held, sent and examined once."""

from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.records import as_array, blank
from hil.recording.templates import Selection

# A dictionary for a record, a list for a vector, and an array for a number: over the ticks, or of its one value.
Columns: TypeAlias = Any

_WORD = 8  # bytes. No field lies across two


@dataclass(frozen=True)
class Columnar:
    """A copy of some ticks' records, of which each tick has one or more."""

    kind: Any  # a class of Record
    count: int  # of ticks
    first: bytes  # the first tick's
    places: list[int]  # of the words that vary, in `first`
    words: bytes  # each of those in turn, on every tick

    @classmethod
    def of(cls, kind: Any, records: NDArray[Any]) -> "Columnar":
        """Takes the records of at least one tick."""
        words = np.frombuffer(records.view(np.uint8), np.int64).reshape(len(records), -1)
        [places] = (words[1:] != words[:-1]).any(axis=0).nonzero()
        return cls(kind, len(words), words[0].tobytes(), places.tolist(), words.T[places].tobytes())

    def columns(self) -> list[Columns]:
        """Returns the columns of each of a tick's records."""
        dtype = dtype_of(self.kind)
        varying = dict(zip(self.places, np.frombuffer(self.words, np.int64).reshape(-1, self.count)))

        def part(dtype: np.dtype[Any], offset: int) -> Columns:
            if dtype.fields:
                return {name: part(field[0], offset + field[1]) for name, field in dtype.fields.items()}
            if dtype.shape:
                return [
                    part(dtype.base, offset + index * dtype.base.itemsize) for index in range(*dtype.shape)
                ]
            if (word := varying.get(offset // _WORD)) is None:
                return np.frombuffer(self.first, dtype, 1, offset)
            return np.ndarray(len(word), dtype, word, offset % _WORD, (_WORD,))

        return [part(dtype, offset) for offset in range(0, len(self.first), dtype.itemsize)]


@cache
def dtype_of(kind: Any) -> np.dtype[Any]:
    """Returns the dtype of a class of Record."""
    dtype: np.dtype[Any] = as_array(blank(kind, 1)).dtype
    return dtype


def selected(columns: Columns, ticks: Selection) -> Columns:
    """Returns the columns of only those ticks."""
    if isinstance(columns, dict):
        return {name: selected(part, ticks) for name, part in columns.items()}
    if isinstance(columns, list):
        return [selected(part, ticks) for part in columns]
    return columns if len(columns) == 1 else columns[ticks]


def is_set(columns: Columns) -> NDArray[np.bool_]:
    """Returns, for each tick or for all at once, whether anything in the columns is not zero."""
    if isinstance(columns, np.ndarray):
        return columns.astype(bool)
    return reduce(np.logical_or, map(is_set, columns.values() if isinstance(columns, dict) else columns))
