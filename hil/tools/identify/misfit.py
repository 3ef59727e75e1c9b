"""Whether the model fits a log."""

import numpy as np
from scipy.ndimage import median_filter

from hil.tools.identify import cleaning
from hil.tools.identify.solver import Solver

_LEAST = 0.03  # a lasting miss below this share of a signal is within what any real motor does


def misfits(solver: Solver) -> dict[str, float]:
    """Returns, for each signal that is fitted badly, its lasting miss as a share of the signal's size."""
    found = {}
    for (name, logged), residuals in zip(solver.data.signals.items(), solver.residuals):
        if not (seen := np.isfinite(logged)).any():
            continue
        logged, residuals, noise = logged[seen], residuals[seen], cleaning.noise(logged)
        sizes, misses = np.abs(logged), np.abs(residuals)
        large = np.quantile(sizes, 0.98)
        worst = max(np.quantile(misses, 0.97), np.median(misses[sizes >= large]) / 2)
        # Medians, so that noise and wild readings do not count.
        lasting, size = (float(np.sqrt(np.mean(median_filter(each, 7) ** 2))) for each in (residuals, logged))
        if size and (worst > 3 * noise + 0.05 * large or lasting > noise + _LEAST * size):
            found[name] = max(lasting / size, _LEAST)
    return found
