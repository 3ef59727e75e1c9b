"""The filters that a logger or a spreadsheet may have put on the speed, from one row to the next."""

import math
from dataclasses import replace

import numpy as np

from hil.tools.identify import cleaning
from hil.tools.identify.solver import LAG, Solver

_FAR_BETTER = 2 * math.log(1.2)  # in a row's deviance
_MOST_TRIES = 12


def by_recursion(found: Solver, interval: float) -> Solver:
    """Fits the filter y += a·(x − y), which has half a row less lag than a continuous filter of the same decay."""
    data = replace(found.data, smoothing_step=interval)
    return Solver(data, found.scales, found.x, found.prior, found.constraints).solve(20)


def by_moving_mean(found: Solver, interval: float) -> Solver | None:
    """Fits the mean of the last rows, or of those on both sides, if some number of them fits far better."""
    if found.scatter[0] < 2 * cleaning.noise(found.residuals[0]) or not found.constraints.free[LAG]:
        return None
    x = found.x.copy()
    constraints = found.constraints.without(np.arange(len(found.x)) == LAG)
    x[LAG] = 0.0

    def best_from(rows: int, is_centred: bool) -> Solver:
        tried: dict[int, Solver] = {}
        step = 1 + is_centred
        while len(tried) < _MOST_TRIES:
            for count in {max(rows - step, 1), rows, rows + step} - tried.keys():
                data = replace(found.data, smoothing_step=0.0, mean_of=(count, count // 2 * is_centred))
                tried[count] = Solver(data, found.scales, x, found.prior, constraints).solve(6, enough=5)
            before = rows
            rows = min(tried, key=lambda count: tried[count].deviance)
            if rows == before:
                break
        return tried[rows]

    rows = min(round(2 * found.x[LAG] * found.scales.lag / interval) + 1, len(found.data.t) // 4)
    best = min(best_from(rows, False), best_from(5, True), key=lambda each: each.deviance)
    return (
        best.solve(20) if best.data.mean_of[0] > 1 and found.deviance - best.deviance > _FAR_BETTER else None
    )
