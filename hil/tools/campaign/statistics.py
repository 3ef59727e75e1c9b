"""How often each requirement was met, and by how much."""

import math
from dataclasses import dataclass

import numpy as np

from firmware_iface.common.aliases import Array
from hil.scenario.expectation import Expectation
from hil.tools.campaign.columns import Columns


@dataclass(frozen=True)
class Statistics:
    """Of one expectation. A run with no value ranks as the worst, so a figure that would need one is None."""

    place: int  # among the expectations
    expectation: Expectation
    met: int
    unchecked: int
    p50: float | None
    p95: float | None
    worst: float | None
    margin: float | None  # of the worst
    worst_run: int


def least_pass_rate(passed: int, runs: int) -> float:
    """Returns the true rate's lower bound with 95% confidence, by Clopper and Pearson's method."""
    from scipy.special import betaincinv

    return float(betaincinv(passed, runs - passed + 1, 0.05)) if passed else 0.0


def sizes_if_symmetric(expectation: Expectation, values: Array) -> Array:
    """Returns the values, or their sizes if the bound is the same either way."""
    return np.abs(values) if expectation.low == -expectation.high else values


def statistics_of(place: int, expectation: Expectation, columns: Columns) -> Statistics:
    values, margins, passed = columns.outcomes(place)
    values = sizes_if_symmetric(expectation, values)
    is_known = ~np.isnan(values)
    worst = int((margins if not expectation.event else passed).argmin())  # the first NaN, if there is one
    p50, p95, value, margin = (
        None if math.isnan(figure) else float(figure)
        for figure in (
            *_percentiles(expectation, values[is_known], len(values)),
            values[worst],
            margins[worst],
        )
    )
    unchecked = 0 if expectation.event else int((~is_known).sum())
    return Statistics(place, expectation, int(passed.sum()), unchecked, p50, p95, value, margin, worst + 1)


def _percentiles(expectation: Expectation, known: Array, runs: int) -> Array:
    """Returns the 50th and the 95th percentile, counted from the best run to the worst."""
    ranks = np.array([0.5, 0.95]) * (runs - 1)
    low, high = expectation.low, expectation.high
    if not len(known):
        return np.full(2, math.nan)
    if low == -math.inf or low == -high:
        best_first = np.sort(known)
    elif high == math.inf:
        best_first = np.sort(known)[::-1]
    else:  # neighbours in rank may lie on opposite sides, so nothing lies between them
        best_first = known[np.abs(known - (low + high) / 2).argsort(kind="stable")]
        ranks = np.ceil(ranks)
    return np.array(np.interp(ranks, np.arange(len(known)), best_first, right=math.nan))
