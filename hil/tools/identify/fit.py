"""From a log to a wheel's constants."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from firmware_iface.common.aliases import Array
from hil.system.errors import InputError
from hil.tools.identify import cleaning, dating, kernel, misfit, slips, smoothing
from hil.tools.identify.first_fit import SignError, first_fit
from hil.tools.identify.log import Log
from hil.tools.identify.logs.choosing import reversing_flag
from hil.tools.identify.logs.limits import FEWEST_ROWS
from hil.tools.identify.solver import (
    COUNT,
    DEAD_BAND,
    DRY,
    INERTIA,
    KEYS,
    LAG,
    RESISTANCE,
    VISCOUS,
    WEAKENING,
    Solver,
)
from hil.tools.identify.stretches import Stretches, cuts
from hil.tools.identify.verdict import Fit, failures_of, judged

_ROUGH_ROWS = 30_000
_FIRST_LAGS = (0.0, 0.06)  # s: none, and about a VESC's
_SIGNIFICANT = 3.0  # σ
_SHORTEST_LAG = 0.4  # of a row's interval: steps that fall anywhere between rows can look like that much
_FAR_BETTER = 2 * math.log(1.5)  # in a row's deviance: two thirds of the scatter
_PER_MISFIT = 2.0  # a fit hides part of a flaw in its constants, so they are further off than its residuals
_AS_GOOD = 6.0  # in twice the log-likelihood


def identify(log: Log, known: dict[str, float]) -> Fit:
    """Fits a motor's constants to a log. `known` holds any of KEYS, and pole_pairs."""
    try:
        found = _fitted(log, known)
    except np.linalg.LinAlgError:  # signals that no motor gives can send the model to infinity
        slip = slips.slip_in(cleaning.cleaned(log), is_misfit=True)
        raise InputError(
            slip or "the model cannot follow this log; check its columns and their units"
        ) from None
    alone = None
    others = {key: value for key, value in known.items() if key not in KEYS[:DRY]}
    if others != known and np.isfinite(log.voltage + log.current).any():
        with suppress(InputError, np.linalg.LinAlgError):
            alone = _fitted(replace(log, notes=[]), others)
    return replace(found, failures=failures_of(found, alone))


def _fitted(log: Log, known: dict[str, float]) -> Fit:
    log = cleaning.cleaned(log)
    told = known
    given = {key: known[key] for key in KEYS if key in known}
    nothing = Fit(given, dict.fromkeys(given, 0.0), [key for key in KEYS if key not in given], {}, log.notes)
    if not _changes(log.speed):
        return replace(nothing, notes=[*log.notes, "the speed never changes, so there is nothing to fit"])
    if not (ways := _ways(log)):
        note = (
            "the wheel seems to be driven throughout, by a voltage or current that is not logged. "
            "If it does coast freely somewhere, save those rows alone and fit them"
        )
        return replace(nothing, notes=[*log.notes, note])

    if log.is_from_angle:
        known = known | {"speed_lag": 0.0}
    with np.errstate(all="ignore"):
        if log.is_broadcast:
            log = _dated(log, ways[0], known)
            ways = _ways(log)
        try:
            rough = [_rough_fit(way.thinned(_ROUGH_ROWS), known, log.expected) for way in ways]
        except SignError as error:
            flags = [
                f". To reverse the {signal}, add {reversing_flag(log.columns, signal)}"
                for signal in error.signals
                if signal in log.columns
            ]
            raise InputError(slips.slip_in(log, is_misfit=True) or f"{error}{''.join(flags)}") from None
        best = min(range(len(ways)), key=lambda index: rough[index].deviance)
        interval = float(np.median(np.diff(log.t)))
        first = rough[best]
        if log.may_be_smoothed and first.x[LAG] * first.scales.lag > _SHORTEST_LAG * interval:
            ways.append(replace(ways[best], smoothing_step=interval))
            rough.append(smoothing.by_recursion(first, interval))
            best = min(best, len(ways) - 1, key=lambda index: rough[index].deviance)
        data, start = ways[best], rough[best]
        is_whole = len(start.data.t) == len(data.t)
        if log.may_be_smoothed and is_whole and (mean := smoothing.by_moving_mean(start, interval)):
            data = mean.data
            start = mean
            rough = [mean]
        # Another reading of the log that fits as well could be the right one, so it widens the uncertainty.
        close = [other for other in rough if (other.deviance - start.deviance) * len(start.data.t) < _AS_GOOD]
        ambiguity = sum(np.outer(other.x - start.x, other.x - start.x) / 2 for other in close)
        solver = (
            start
            if is_whole
            else Solver(data, start.scales, start.x, start.prior, start.constraints).solve(6, enough=30)
        )
        solver.allow_for_voltage_noise()
        constraints = solver.constraints
        dropped = _drop_what_is_not_shown(solver, log)
        while negative := [
            i for i in (DRY, VISCOUS, WEAKENING) if solver.x[i] < 0 and solver.constraints.free[i]
        ]:
            solver.hold(negative[-1], 0.0)
        covariance = solver.covariance(constraints) + np.outer(dropped, dropped) / 2
    common = _common_errors(solver, log) * constraints.free
    covariance = covariance + ambiguity + common.T @ common
    notes = list(data.notes)
    if data.mean_of[0] > 1:
        notes.append(f"the speed was taken as a moving mean of {data.mean_of[0]} rows")
    if misses := misfit.misfits(solver):
        sizes = np.append(np.ones(3), np.abs(solver.x[3:]))
        sizes[[DRY, VISCOUS]] = sizes[DRY] + sizes[VISCOUS]  # either may have taken the other's place
        sizes *= constraints.free
        covariance = covariance + np.diag((_PER_MISFIT * max(misses.values()) * sizes) ** 2)
        notes += [
            f"the model fits the {name} badly, missing it by {share:.0%}, so each 1σ is widened: "
            "look at the residuals, and check the columns and what was given"
            for name, share in misses.items()
        ]
    found = judged(solver, covariance, told, notes, shows_lag=not log.is_from_angle and data.mean_of[0] == 1)
    if (misses or "inertia" in found.undetermined) and (slip := slips.slip_in(log, bool(misses))):
        raise InputError(slip)
    if slip := slips.missing_part(log, solver):
        raise InputError(slip)
    return found


def _ways(log: Log) -> list[Stretches]:
    ways = [way for reading in cleaning.readings(log) for way in cuts(reading)]
    return [way for way in ways if np.isfinite(way.speed).sum() >= FEWEST_ROWS and _changes(way.speed)]


def _changes(speed: Array) -> bool:
    seen = speed[np.isfinite(speed)]
    return bool(np.ptp(np.quantile(seen, [0.01, 0.99])) > 8 * cleaning.noise(seen))


def _dated(log: Log, data: Stretches, known: dict[str, float]) -> Log:
    interval = float(np.median(np.diff(log.t)))
    if true_lag := dating.lag_against_angle(log):
        others = {key: value for key, value in known.items() if key != "speed_lag"}
        solver = _rough_fit(data.thinned(_ROUGH_ROWS), others, log.expected)
        spread = math.sqrt(solver.covariance(solver.constraints)[LAG, LAG]) * solver.scales.lag
        age = solver.x[LAG] * solver.scales.lag - true_lag[0]
        sigma = math.hypot(spread, true_lag[1])
        if sigma < interval / 4:
            return dating.aged(log, age, sigma)
    return dating.aged(log, interval / 4, interval / 4)


def _rough_fit(data: Stretches, known: dict[str, float], expected: tuple[float, float]) -> Solver:
    """Makes the first fit.

    A lag that is long beside the wheel's time constant is found only from nearby, so a poor fit starts again.
    """
    lag = known.get("speed_lag", expected[0])
    best = first_fit(data, known, expected, lag)
    if "speed_lag" in known:
        return best
    if not data.has_current:
        return _either_way_round(best)
    if best.scatter[0] < 1.5 * cleaning.noise(data.speed):
        return best
    other = first_fit(data, known, expected, max(_FIRST_LAGS, key=lambda first: abs(first - lag)))
    return min(best, other, key=lambda solver: solver.deviance)


def _either_way_round(found: Solver) -> Solver:
    """Fits again with the lag and the wheel's time constant swapped, and returns the likelier.

    With no current they look alike, and only friction and the dead band differ.
    """
    ratios = found.scales.ratios(found.x)
    x = found.x.copy()
    free = found.constraints.free
    time_constant = 1 / (ratios[kernel.KE] * ratios[kernel.PUSH])
    if not (free[RESISTANCE] or free[INERTIA]) or not 0.02 < ratios[kernel.LAG] / time_constant < 50:
        return found
    x[RESISTANCE if free[RESISTANCE] else INERTIA] += math.log(ratios[kernel.LAG] / time_constant)
    x[LAG] = time_constant / found.scales.lag
    x[VISCOUS] = max(x[VISCOUS], 0.0)  # a bad fit may have left it so negative that the speed runs away
    swapped = Solver(found.data, found.scales, x, found.prior, found.constraints).solve(20)
    nearer, farther = sorted((found, swapped), key=lambda each: abs(each.x[LAG] - each.prior[LAG]))
    return farther if nearer.deviance - farther.deviance > _FAR_BETTER else nearer


def _drop_what_is_not_shown(solver: Solver, log: Log) -> Array:
    """Holds a lag or dead band that is within the noise, as it would only pass that noise on to the other constants.

    Returns how far that has moved the variables.
    """
    before = solver.x.copy()
    common = (_common_errors(solver, log) ** 2).sum(axis=0)
    least_shown = _SIGNIFICANT * np.sqrt(np.diag(solver.covariance(solver.constraints)) + common)
    if not solver.data.holds_current:
        least_shown[LAG] = max(
            least_shown[LAG], _SHORTEST_LAG * np.median(np.diff(log.t)) / solver.scales.lag
        )
    for index in (LAG, DEAD_BAND):
        found, expected = solver.x[index], solver.prior[index]
        if solver.constraints.free[index] and found < least_shown[index]:
            solver.hold(index, expected if abs(found - expected) < least_shown[index] else 0.0)
    return solver.x - before


def _common_errors(solver: Solver, log: Log) -> Array:
    """Returns a row for each of the log's uncertainties: how far its 1σ would move the variables."""
    data, scales, uncertainty = solver.data, solver.scales, log.uncertainty
    ratios = scales.ratios(solver.x)
    timing = uncertainty.timing
    if log.held_for is None and (data.kind == kernel.BY_CURRENT).any():
        timing += (
            float(np.median(np.diff(data.t))) / 2
        )  # a current may have changed anywhere between two rows
    moves = np.zeros((6, COUNT))
    moves[0, :3] = uncertainty.voltage_scale
    moves[1, :3] = np.array([-1, 0, 1]) * uncertainty.current_scale
    moves[0, DEAD_BAND] = uncertainty.voltage_scale * solver.x[DEAD_BAND]
    moves[2, DEAD_BAND] = uncertainty.voltage_offset / scales.dead_band
    offset = uncertainty.current_offset / ratios[kernel.CONDUCTANCE]  # in volts
    moves[3, DEAD_BAND] = offset / scales.dead_band
    moves[3, DRY] = offset * ratios[kernel.PUSH] / scales.acceleration
    moves[3, VISCOUS] = -moves[3, DRY]
    per_second = ratios[kernel.KE] * ratios[kernel.PUSH]  # one over the wheel's time constant
    # While the current is held, the back-EMF rises in proportion to it, so a late voltage looks like resistance.
    moves[4, LAG] = timing / scales.lag
    moves[4, RESISTANCE] = -timing * per_second * data.holds_current
    # Drivers differ in how they time Hall edges, by about half of the delay that the model gives them.
    changes = np.nan_to_num(np.abs(np.diff(data.speed, prepend=np.nan)))
    hall = float(changes @ data.hall_delay / (changes.sum() or 1.0)) / 2
    moves[5, LAG] = hall / scales.lag
    if data.has_current and solver.x[LAG]:
        moves[5, RESISTANCE] = -hall * per_second
        moves[5, INERTIA] = hall * per_second * (not data.holds_current)
    return moves
