"""The numbers of every run of a campaign. They are kept on disk, by column, so that memory holds one at a time."""

from collections.abc import Collection
from itertools import islice
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array
from hil.system.aliases import Json
from hil.tools.campaign.trial import BINS, ENVELOPES

_RUNS_AT_ONCE = 200
_BYTES = np.dtype(float).itemsize
_FIRST_ENVELOPE = 3  # after whether it failed, its settling time, and when it ended early
_FIRST_VALUE = _FIRST_ENVELOPE + len(ENVELOPES) * BINS


def _row(result: Json) -> Array:
    outcome = [bool(result["failures"]), result["settling_time"], result.get("ended_at")]
    parts = (outcome, result["envelopes"], result["values"], result["outcomes"])
    return np.concatenate([np.array(part, dtype=float).ravel() for part in parts])


class Columns:
    def __init__(self, results: Collection[Json], file: IO[bytes]) -> None:
        """Writes the results' numbers to an empty file."""
        self._file = file
        self._runs = len(results)
        self._first_outcome = _FIRST_VALUE + len(next(iter(results))["values"])
        rows = map(_row, results)
        for start in range(0, self._runs, _RUNS_AT_ONCE):
            for index, column in enumerate(np.array([*islice(rows, _RUNS_AT_ONCE)]).T):
                file.seek(_BYTES * (index * self._runs + start))
                file.write(column.tobytes())
        self.failed: NDArray[Any] = self._column(0).astype(bool)
        self.settling_times = self._column(1)  # NaN for a run that never settled
        self.early_ends = self._column(2)  # NaN for a run that reached its end, and 0 for one that never flew

    def envelope(self, family: str, bin: int) -> Array:
        """Returns each run's largest size of a signal, in one bin of time."""
        return self._column(_FIRST_ENVELOPE + ENVELOPES.index(family) * BINS + bin)

    def values(self, index: int) -> Array:
        """Returns what each run drew for one of the varied keys."""
        return self._column(_FIRST_VALUE + index)

    def outcomes(self, index: int) -> list[Array]:
        """Returns each run's value of one expectation, its margin, and 1 if it was met."""
        return [self._column(self._first_outcome + 3 * index + part) for part in range(3)]

    def _column(self, index: int) -> Array:
        self._file.seek(_BYTES * index * self._runs)
        return np.frombuffer(self._file.read(_BYTES * self._runs))
