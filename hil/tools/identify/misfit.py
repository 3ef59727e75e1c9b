"""Whether the model fits a log, and which slip in the logging would explain it if not."""

import numpy as np
from scipy.ndimage import median_filter

from firmware_iface.common.aliases import Array
from hil.tools.identify import cleaning
from hil.tools.identify.log import Log
from hil.tools.identify.solver import Solver

_LEAST = 0.03  # a lasting miss below this share of a signal is within what any real motor does
_ALIKE = 0.9  # a correlation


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


def slip_in(log: Log) -> str:
    """Returns what the logged current goes with, if that is not the acceleration, as a motor's would."""
    seen = np.isfinite(log.speed + log.current + log.voltage)
    if seen.sum() < cleaning.FEWEST_ROWS:
        return ""
    voltage, current = log.voltage[seen][1:], log.current[seen][1:]
    gain, spans = np.diff(log.speed[seen]), np.diff(log.t[seen])
    windows = np.arange(0, len(gain), max(len(gain) // 100, 3))

    def alike(one: Array, gains: Array) -> float:
        one = np.add.reduceat(one * spans, windows)
        other = np.add.reduceat(gains, windows)
        return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1.0))

    slips = {
        "": alike(current, gain),
        "the current goes with the power, so it is the supply's and not the motor's: "
        "log the motor's, or leave it out with --columns": alike(current, gain * voltage),
        "the current is positive whenever the motor drives, either way: "
        'name it "motoring current" in --columns': alike(current, gain * np.sign(voltage)),
        "the current has no sign: log it signed like the torque, or leave it out with --columns": alike(
            current, gain * np.sign(median_filter(gain, 7))
        ),
        "the voltage and the current seem to be swapped: name the columns in order with --columns": alike(
            voltage, gain
        ),
    }
    swapped = "the speed and the current seem to be swapped: name the columns in order with --columns"
    slips[swapped] = alike(log.speed[seen][1:], np.diff(log.current[seen]))
    best = max(slips, key=slips.__getitem__)
    return best if slips[best] > _ALIKE and 1 - slips[best] < 0.5 * (1 - slips[""]) else ""
