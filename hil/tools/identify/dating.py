"""How old a broadcast sample is. Many CAN adapters date a frame only when the host reads it.

An old sample adds to the lag that a fit finds, and takes from the resistance. The shaft's angle is just as old, so
the lag against the angle is the true one, and the rest is the age.
"""

import math
from dataclasses import replace

import numpy as np

from hil.tools.identify.log import Log

_WINDOW = 0.25  # s
_FEWEST_WINDOWS = 8


def lag_against_angle(log: Log) -> tuple[float, float] | None:
    """Returns the speed's lag, with its 1σ.

    Over any time, the angle gains on a lagging speed's integral by the lag times the speed's gain.
    """
    if log.angle is None or (seen := np.isfinite(log.angle + log.speed)).sum() < 2:
        return None
    t, angle, speed = log.t[seen], log.angle[seen], log.speed[seen]
    ahead = angle - np.append(0.0, np.cumsum(np.diff(t) * (speed[1:] + speed[:-1]) / 2))
    # Means over windows, as each sample's own age varies.
    window = np.unique(t // _WINDOW, return_inverse=True)[1]
    gained, faster = (np.diff(np.bincount(window, each) / np.bincount(window)) for each in (ahead, speed))
    kept = np.ones(len(gained), dtype=bool)
    for _ in range(5):  # a count that jumps or a wild speed spoils only its own windows
        if kept.sum() < _FEWEST_WINDOWS or not (size := faster[kept] @ faster[kept]):
            return None
        lag = float(gained[kept] @ faster[kept] / size)
        misses = np.abs(gained - lag * faster)
        kept = misses <= 4 * np.quantile(misses, 0.85)
    return lag, float(np.linalg.norm((misses * faster)[kept]) / size)


def aged(log: Log, age: float, sigma: float) -> Log:
    """Returns the log with every sample older by `age`, which leaves less of the time before it to its own current."""
    assert log.held_for is not None
    held_for = np.clip(log.held_for - age / np.diff(log.t, prepend=-np.inf), 0.0, 1.0)
    return replace(
        log,
        held_for=held_for,
        uncertainty=replace(log.uncertainty, timing=math.hypot(sigma, log.uncertainty.timing)),
    )
