"""Units that a heading leaves out: settled by the values, assumed with a note, or refused."""

from dataclasses import replace

import numpy as np

from firmware_iface.common.aliases import Array
from hil.system.errors import InputError
from hil.tools.identify.logs import angles
from hil.tools.identify.logs.choosing import Chosen, flag_for
from hil.tools.identify.logs.naming import OURS, SI, Column

_TOO_FAST_FOR_RADIANS = 1500.0  # rad/s, or 14 000 rpm
_MUCH_CURRENT = 60.0  # A
_TOO_MUCH_CURRENT = 500.0  # A
_TOO_MUCH_VOLTAGE = 500.0  # V
_LEAST_MILLIAMPERES = 10.0
_SHORTEST_ROW = 1e-5  # s
_SHORTEST_TEST = 1.0  # s


def with_units(chosen: Chosen, values: dict[str, Array], notes: list[str]) -> Chosen:
    ways = {signal: _ways(column, values[signal]) for signal, column in chosen.items()}
    if open_ones := {signal: units for signal, (units, is_settled) in ways.items() if not is_settled}:
        asked = "; ".join(
            f'the unit of column "{chosen[signal].heading or signal}" is ambiguous, {" or ".join(units[:2])}?'
            for signal, units in open_ones.items()
        )
        hint = " A number in place of the unit is the count that makes one turn, or a duty of 100%."
        raise InputError(
            f"{asked} Settle it like {flag_for(chosen, **{key: units[1] for key, units in open_ones.items()})}"
            + f".{hint}" * bool(open_ones.keys() & {"angle", "duty"})
        )
    for signal, (units, _) in ways.items():
        if len(units) > 1:
            notes.append(
                f'column "{chosen[signal].heading or signal}" has no unit, and was taken as {units[0]}; '
                f"if not, say so like {flag_for(chosen, **{signal: units[1]})}"
            )
    return {signal: replace(column, unit=ways[signal][0][0]) for signal, column in chosen.items()}


def _ways(column: Column, values: Array) -> tuple[list[str], bool]:
    """Returns the units that it could be in, and whether the first may be taken."""
    seen = values[np.isfinite(values)]
    signal = column.signal
    peak = float(np.quantile(np.abs(seen), 0.99)) if len(seen) else 0.0
    if column.tool and column.unit == "mA" and "mA" not in column.heading and 0 < peak < _LEAST_MILLIAMPERES:
        return ["mA", "A"], False  # SimpleFOC streams milliamperes, but answers a query in amperes
    if signal == "duty" and column.unit == "%" and 0 < peak <= 1:
        return ["%", "1"], column.rank > OURS
    if column.unit:
        return [column.unit], True
    if signal == "t" and len(steps := np.abs(np.diff(seen))):
        if np.median(steps) >= 1:
            return ["s", "us" if np.median(steps) > 1000 else "ms"], False
        if 0 < steps.mean() < _SHORTEST_ROW:  # a spreadsheet counts days
            return ["s", "day"], False
        if np.ptp(seen) < _SHORTEST_TEST:
            return ["s", "min"], True
    if signal == "speed" and (column.heading != "wheel_speed" or peak > _TOO_FAST_FOR_RADIANS):
        return ["rad/s", "rpm"], column.rank >= OURS or peak <= _TOO_FAST_FOR_RADIANS
    if signal == "current" and peak > _MUCH_CURRENT:
        return ["A", "mA"], peak < _TOO_MUCH_CURRENT
    if signal in ("voltage", "supply") and peak > _TOO_MUCH_VOLTAGE:
        return ["V", "mV"], False
    if signal == "angle":
        return ([unit], True) if (unit := angles.unit_by_wrap(values)) else (["rad", "deg"], False)
    if signal == "duty" and peak > 1:
        return ["%", "255"], peak <= 100 and "duty" in column.heading.lower()
    return [SI[signal]], True
