"""Finding what a log's rows mean: dropouts, coasting, and what cannot be used."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from firmware_iface.common.aliases import Array
from hil.system.errors import InputError
from hil.tools.identify import coasts
from hil.tools.identify.log import Log, Mask
from hil.tools.identify.logs.limits import FEWEST_ROWS

_LONGEST_DROPOUT = 3  # rows
_SHORTEST_COAST = 5  # rows
_LONGEST_SILENCE = 0.3  # s for which a turning wheel's speed may read 0
_STEADY = 0.7  # of its largest value, that a supply's voltage stays above
_CATCHING_UP = 1.0  # s for which a lagging speed may still rise or stay once the drive has ended


def noise(values: Array) -> float:
    """Returns the noise's σ, from second differences, which cancel a smooth signal. It includes quantisation."""
    bends = np.abs(np.diff(values[np.isfinite(values)], 2))
    return float(np.quantile(bends, 0.7) / (1.036 * math.sqrt(6))) if len(bends) else 0.0


def electrical_noise(log: Log) -> tuple[float, float]:
    """Returns the noise's σ for the voltage and the current.

    A drive that really changes on every row looks like noise, but then the two signals are correlated.
    """
    volts, amperes = (np.sign(np.nan_to_num(np.diff(values, 2))) for values in (log.voltage, log.current))
    alike = max(float(np.mean(volts * np.roll(amperes, -lag))) for lag in log.lags) > 0.25
    sizes = [float(np.nanmax(np.abs(values), initial=0)) for values in (log.voltage, log.current)]
    driving = log.voltage[log.voltage != 0]
    if np.count_nonzero(np.diff(driving) == 0) > len(driving) / 2:
        # A voltage that repeats exactly is the command and not a measurement, so it has no noise.
        return 0.0, min(noise(log.current), 0.02 * sizes[1] if alike else math.inf)
    if alike or (noise(log.voltage) > 0.02 * sizes[0] and np.isnan(log.current).all() and sizes[0] > 0.5):
        return min(noise(log.voltage), 0.002 * sizes[0]), min(noise(log.current), 0.002 * sizes[1])
    return noise(log.voltage), noise(log.current)


def _runs(mask: Mask) -> NDArray[np.intp]:
    """Returns the start and end of each run of True, a row for each."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _lasting(mask: Mask, rows: int) -> Mask:
    lengths = np.diff(_runs(mask)).ravel()
    kept = mask.copy()
    kept[mask] = np.repeat(lengths >= rows, lengths)
    return kept


def _dropouts(values: Array, longest: int = _LONGEST_DROPOUT) -> Mask:
    """Marks runs of a few zeros, where the signal is far from zero on both sides."""
    zero = values == 0
    places = np.flatnonzero(zero & ~_lasting(zero, longest + 1))
    others = np.flatnonzero(~zero)
    found = np.zeros(len(values), dtype=bool)
    if len(places) and len(others) > 1:
        after = np.searchsorted(others, places)
        around = values[others[np.clip([after - 1, after], 0, len(others) - 1)]]
        nearer = np.abs(around).min(axis=0)
        no_crossing = (around[0] * around[1] > 0) | (nearer > 0.2 * np.nanmax(np.abs(values)))
        found[places] = (after > 0) & (nearer > 4 * noise(values[others])) & no_crossing
    return found


def _spikes(speed: Array) -> Mask:
    """Readings far outside the range of all the rest, which would spoil the first guess and the scales."""
    return np.asarray(
        np.abs(speed) > 3 * np.nanmax(np.abs(median_filter(np.nan_to_num(speed), 15))) + 8 * noise(speed)
    )


def _rows(log: Log, pick: Mask | slice) -> Log:
    arrays: dict[str, Any] = {
        name: value[pick] for name, value in vars(log).items() if isinstance(value, np.ndarray)
    }
    return replace(log, **arrays)


def cleaned(log: Log) -> Log:
    is_empty = np.isnan([log.voltage, log.current, log.speed]).all(axis=0)
    log = _rows(log, np.isfinite(log.t) & ~is_empty)
    if len(log.t) > 1 and np.median(np.diff(log.t)) < 0:  # newest first
        log = _rows(log, slice(None, None, -1))
    usable = np.isfinite(log.speed).sum()
    if usable < FEWEST_ROWS or not np.ptp(log.t):
        raise InputError(
            f"has {usable} rows with a speed; a fit needs {FEWEST_ROWS} or more, spread over time"
        )

    current, voltage, t = map(_dropouts, (log.current, log.voltage, log.t))
    if log.held_for is not None:  # a driver that is sent little current turns its bridge off
        current = voltage = np.zeros_like(t)
    if (wild := _spikes(log.speed)).any():
        log.notes.append(f"{wild.sum()} speeds far outside the range of the rest were left out")
        log = replace(log, speed=np.where(wild, np.nan, log.speed))
    interval = max(float(np.median(np.diff(log.t))), 1e-5)
    speed = _dropouts(log.speed, max(_LONGEST_DROPOUT, round(_LONGEST_SILENCE / interval)))
    if count := int((speed | voltage | t).sum()):
        log.notes.append(f"{count} samples that drop to 0 were left out")
    log = replace(
        log, speed=np.where(speed, np.nan, log.speed), current=np.where(current, np.nan, log.current)
    )
    blank = np.isnan(log.voltage) & (log.coasting is None)
    return _rows(log, ~(voltage | t | (blank & ~_lasting(blank, _LONGEST_DROPOUT + 1))))


def _is_nil(values: Array, scatter: float) -> Mask:
    """Returns the rows that are zero to within the logger's noise and offset. NaN does not count as zero."""
    smooth = np.abs(median_filter(np.nan_to_num(values), 5))
    offset = 1e-3 * smooth.max()
    return np.asarray((smooth <= 3.5 * scatter + offset) & (np.abs(values) <= 6 * scatter + offset))


def readings(log: Log) -> list[Log]:
    """Returns the ways in which the log could be meant, each with `coasting` filled in."""
    volts, amperes = electrical_noise(log)
    no_current = _is_nil(log.current, amperes) | np.isnan(log.current)
    if no_current.mean() > 0.995 and np.nanmax(np.abs(log.current), initial=0) <= 7 * amperes:
        log = replace(log, current=np.full(len(log.t), np.nan))  # a column with nothing in it
    if log.coasting is not None:
        return [log]
    zero = _is_nil(log.voltage, volts)
    blank = np.isnan(log.voltage)
    may_coast = _lasting((zero | blank) & no_current, _SHORTEST_COAST)
    # Zero volts means braking in some logs, and coasting in others. A logged current tells which.
    must_coast = may_coast.copy()
    for start, end in _runs(may_coast & zero):
        must_coast[start:end] = np.isfinite(log.current[start:end]).mean() > 0.5
    ways = (
        [may_coast] if (may_coast == must_coast).all() or may_coast.mean() > 0.99 else [may_coast, must_coast]
    )
    found = [replace(log, coasting=way) for way in ways]
    if not is_steady(log.voltage) and (idle := _idle(log, no_current) & ~ways[-1]).any():
        note = f"{idle.sum()} rows were taken as a coast, as the driver seems to be off and to repeat its last values"
        voltage, current = (np.where(idle, np.nan, each) for each in (log.voltage, log.current))
        stale = replace(log, voltage=voltage, current=current, notes=[*log.notes, note])
        found += [replace(stale, coasting=way | idle) for way in ways]
    return found


def is_steady(voltage: Array) -> bool:
    """Returns whether a voltage stays as near to one value as a supply's does."""
    seen = np.abs(voltage[np.isfinite(voltage)])
    return len(seen) > len(voltage) / 2 and bool(np.quantile(seen, 0.02) > _STEADY * np.quantile(seen, 0.98))


def _idle(log: Log, no_current: Mask) -> Mask:
    """Returns the rows in which a driver may be off, and yet go on logging its last voltage and current."""

    def repeats(values: Array) -> Mask:
        same = np.diff(values, prepend=np.nan) == 0
        return np.asarray(same & (values != 0))

    found = np.zeros(len(log.t), dtype=bool)
    has_current = np.isfinite(log.current).any()
    speed = without_blanks(log.speed)
    size = np.abs(median_filter(speed, 5))
    scatter = _noise_while_turning(log.speed)
    least = 8 * scatter + 0.02 * size.max()
    suspects = (
        [repeats(log.current), no_current & (log.voltage != 0)] if has_current else [repeats(log.voltage)]
    )
    for start, end in np.concatenate([_runs(_lasting(each, FEWEST_ROWS)) for each in suspects]):
        is_at_rest = size[start:end].max() < least
        if not (is_at_rest or size[start:end].max() - size[end - 1] > least):
            continue
        # With no current, only the speed shows where a step's own response ends and the coast begins.
        if has_current or is_at_rest:
            found[start:end] = True
        elif first := coasts.Motion(log.t[start:end], speed[start:end], scatter, 0.0).last_fall:
            found[start + first : end] = True
    return found


def without_blanks(speed: Array) -> Array:
    seen = np.flatnonzero(np.isfinite(speed))
    return np.interp(np.arange(len(speed)), seen, speed[seen])


def _noise_while_turning(speed: Array) -> float:
    return noise(speed[speed != 0])


def driven_unseen(log: Log) -> Mask:
    """Returns the rows that seem to coast, but in which something that the log does not show drives the wheel."""
    assert log.coasting is not None
    found = np.zeros(len(log.t), dtype=bool)
    scatter = _noise_while_turning(log.speed)
    speed = without_blanks(log.speed)
    for start, end in _runs(log.coasting):
        if end - start >= _SHORTEST_COAST:
            motion = coasts.Motion(log.t[start:end], speed[start:end], scatter, _CATCHING_UP * bool(start))
            found[start:end] = motion.driven()
    return found
