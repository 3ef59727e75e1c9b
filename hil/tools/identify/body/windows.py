"""A run cut into windows, and each window's cosine transform.

Leaving out a window's mean takes away the momentum that it began with, which nobody knows. Both white noise and a
random walk give independent coefficients, so their power by frequency tells how far to trust a fit.
"""

import math

import numpy as np
from scipy.fft import dct

from firmware_iface.common.aliases import Array
from hil.system.errors import InputError

LEAST_ROWS = 16  # of a window

_WINDOWS = 4  # at least, so that the lowest frequencies have several samples of the noise
_LONGEST = 30.0  # s, as a torque that the model lacks adds up over a window
_LONGEST_STEP = 0.5  # s, besides two rows
_MOTION_BELOW = 1.0  # Hz. The octave above it shows the noise
_FIRST_BAND = 8  # coefficients, which give their rms to 25%
_SIGMAS = 4.0


def longest_step(t: Array) -> float:
    """Returns the longest time between two rows of one window."""
    return _LONGEST_STEP + 2 * float(np.median(np.diff(t)))


class Windows:
    def __init__(self, t: Array) -> None:
        """Raises InputError if the rows are too few."""
        self.period = float(np.median(np.diff(t)))
        size = max(min(len(t) / _WINDOWS, _LONGEST / self.period), LEAST_ROWS)
        stretches = np.split(np.arange(len(t)), np.flatnonzero(np.diff(t) > longest_step(t)) + 1)
        self.rows = [
            window
            for stretch in stretches
            if len(stretch) >= LEAST_ROWS
            for window in np.array_split(stretch, max(int(len(stretch) / size), 1))
        ]
        if sum(map(len, self.rows)) < 4 * LEAST_ROWS:
            raise InputError("it has too few unbroken readings: record for longer, or raise record.rate")
        frequencies = np.concatenate([np.arange(1, len(each)) / (2 * np.ptp(t[each])) for each in self.rows])
        self._order = np.argsort(frequencies, kind="stable")
        self.frequencies = frequencies[self._order]  # Hz
        top = min(_MOTION_BELOW, 0.25 / self.period)
        self._low = max(int((frequencies < top).sum()), _FIRST_BAND)

    def transformed(self, values: Array) -> Array:
        """Returns the coefficients of all the windows, from the lowest frequency up."""
        parts = [dct(values[each], axis=0, norm="ortho")[1:] for each in self.rows]
        return np.asarray(np.concatenate(parts)[self._order])

    def centred(self, values: Array) -> Array:
        """Returns the values less their window's mean. A row that is in no window is NaN."""
        found = np.full_like(values, math.nan)
        for each in self.rows:
            found[each] = values[each] - values[each].mean(axis=0)
        return found

    def past_mean(self, values: Array, gap: float, span: float) -> Array:
        """Returns each row's mean over the `span` that ends `gap` seconds before it, within its window."""
        skipped, count = math.ceil(gap / self.period), math.ceil(span / self.period)
        found = np.zeros_like(values)
        for each in self.rows:
            sums = np.cumsum(values[np.pad(each, (skipped + count, 0), "edge")], axis=0)
            found[each] = (sums[count:] - sums[:-count])[: len(each)] / count
        return found

    def rms_frequency(self, coefficients: Array) -> float:
        """Returns that of the motion, in rad/s."""
        powers = (coefficients[: self._low] ** 2).sum(axis=1) + 1e-300
        return math.tau * math.sqrt(np.average(self.frequencies[: self._low] ** 2, weights=powers))

    def beyond_noise(self, coefficients: Array) -> tuple[Array, Array]:
        """Returns the rms that is surely more than noise along each principal direction, and those as rows."""
        low, high = coefficients[: self._low], coefficients[self._low : 2 * self._low]
        noise = high.T @ high / len(high) * (len(low) + 2 * _SIGMAS * math.sqrt(len(low)))
        powers, directions = np.linalg.eigh(low.T @ low - noise)
        return np.sqrt(np.maximum(powers, 0.0) / len(coefficients)), directions.T


def power_by_octave(coefficients: Array, kept: Array) -> Array:
    """Returns each coefficient's variance, from those of its octave, of which a fit has `kept` only that share.

    Noise is taken to be no less at a lower frequency, so that a few small coefficients cannot hide it.
    """
    count = len(coefficients)
    edges = [0, *(_FIRST_BAND * 2**octave for octave in range(int(math.log2(count / _FIRST_BAND))))]
    powers = np.add.reduceat(coefficients**2, edges) / np.add.reduceat(kept, edges)
    return np.repeat(np.maximum.accumulate(powers[::-1])[::-1], np.diff([*edges, count]), axis=0)
