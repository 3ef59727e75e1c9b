"""A run's way through space, in bounded memory: what the report draws of the orbit comes from here."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hil.recording.controls import ControlBlock
from hil.system.errors import InputError

if TYPE_CHECKING:  # a run that is drawn as it flies has no need of the reader
    from hil.recording.reader import Recording

# Inertial, as in `Navigation`. `sun` and `earth` are zero in a run that had no need of them.
_SIZES = {"position": 3, "velocity": 3, "sun": 3, "earth": 4}
SAMPLE = np.dtype([("t", float), *((name, float, size) for name, size in _SIZES.items())])
Samples = NDArray[Any]  # of SAMPLE

MOST_SAMPLES = 40_000  # at least half are kept, which is ten to a low orbit in the longest run
_READ_AT_ONCE = 1000


class NavigationHistory:
    """Every so many of the recorded ticks, and the last. The same ones, however they are handed over."""

    def __init__(self) -> None:
        self._kept: Samples = np.empty(MOST_SAMPLES, SAMPLE)
        self._last: Samples = np.empty(0, SAMPLE)
        self._count = 0
        self._seen = 0
        self._stride = 1

    def samples(self) -> Samples:
        """Returns the samples in order of time. There are none without an orbit."""
        is_last_kept = (self._seen - 1) % self._stride == 0
        return np.concatenate([self._kept[: self._count], self._last[: not is_last_kept]])

    def add(self, controls: ControlBlock) -> None:
        samples = np.empty(len(controls.ticks), SAMPLE)
        samples["t"] = controls.ticks["sensors"]["t"]
        for name in _SIZES:
            samples[name] = controls.ticks["sensors"]["navigation"][name]
        self._extend(samples[~controls.ticks["sensors"]["navigation"]["is_lost"]])

    def read(self, recording: "Recording") -> None:
        """Reads a recording as far as its messages make sense. The recording's summary tells of any damage."""
        unknown = {name: (0,) * size for name, size in _SIZES.items()}
        waiting = []
        with suppress(InputError, LookupError, TypeError, ValueError):
            for message in recording.controls():
                known = unknown | message["sensors"]["navigation"]
                if not known.get("is_lost"):
                    waiting.append((message["sensors"]["t"], *map(known.__getitem__, _SIZES)))
                if len(waiting) == _READ_AT_ONCE:
                    self._extend(np.array(waiting, SAMPLE))
                    waiting.clear()
        with suppress(TypeError, ValueError):
            self._extend(np.array(waiting, SAMPLE))

    def _extend(self, samples: Samples) -> None:
        while self._count + len(fresh := samples[-self._seen % self._stride :: self._stride]) > MOST_SAMPLES:
            halved = self._kept[: self._count : 2].copy()
            self._kept[: len(halved)] = halved
            self._count = len(halved)
            self._stride *= 2
        self._kept[self._count : self._count + len(fresh)] = fresh
        self._count += len(fresh)
        self._seen += len(samples)
        self._last = samples[-1:].copy() if len(samples) else self._last
