"""Seeded white noise, which Python draws ahead in batches for compiled code to use."""

from collections.abc import Sequence

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, as_array, zeros
from firmware_iface.messages import Vector


class WhiteNoise(Record):
    """A row of numbers for each sample. Its `width` is 0 if there is no noise."""

    values: Sequence[float]
    width: int
    used: int  # rows


class NoiseSource:
    """Keeps some noises supplied. The numbers are the same whatever the size of a batch."""

    def __init__(self, seed: int, batch: int) -> None:
        self._seed = seed
        self._batch = batch
        self._streams: list[tuple[WhiteNoise, np.random.Generator, Array, Array]] = []

    def add(self, noise: WhiteNoise, stream: int, sizes: Sequence[float] | Array) -> None:
        """Gives it rows with these standard deviations.

        Each `stream` has a generator of its own, so that a seed's other noise is the same with or without it.
        """
        if any(sizes):
            noise.width = len(sizes)
            noise.values = zeros(self._batch * noise.width)
            noise.used = self._batch
            random = np.random.default_rng([self._seed, stream] if stream else self._seed)
            rows = as_array(noise.values).reshape(self._batch, -1)
            self._streams.append((noise, random, rows, np.asarray(sizes)))

    def refill(self) -> int:
        """Returns how many samples may be taken before the next call."""
        room = self._batch
        for noise, random, rows, sizes in self._streams:
            if noise.used == self._batch:
                random.standard_normal(out=rows)
                rows *= sizes
                noise.used = 0
            room = min(room, self._batch - noise.used)
        return room


@compiled
def next_row(noise: WhiteNoise) -> int:
    """Returns the place in `values` of the next sample's first number."""
    noise.used += 1
    return (noise.used - 1) * noise.width


@compiled
def vector_at(noise: WhiteNoise, place: int) -> Vector:
    return noise.values[place], noise.values[place + 1], noise.values[place + 2]
