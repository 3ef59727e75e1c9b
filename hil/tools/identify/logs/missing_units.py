"""Units that a heading leaves out: settled by the values, assumed with a note, or refused."""

import re
from dataclasses import replace

import numpy as np

from firmware_iface.common.aliases import Array
from hil.system.errors import InputError
from hil.tools.identify.logs import angles, naming
from hil.tools.identify.logs.choosing import Chosen, flag_for
from hil.tools.identify.logs.naming import OURS, SI, Column, signal_in

_TOO_FAST_FOR_RADIANS = 1500.0  # rad/s, or 14 000 rpm
_TOO_FAST_FOR_TURNS = 1500.0  # a second
_MUCH_CURRENT = 60.0  # A
_TOO_MUCH_CURRENT = 500.0  # A
_TOO_MUCH_VOLTAGE = 500.0  # V
_LEAST_MILLIAMPERES = 10.0
_SHORTEST_ROW = 1e-5  # s
_SHORTEST_TEST = 1.0  # s
# "rpm x10" may be ten times the speed or a tenth of it, and "(5 A)" may be a range. Only "(0.1 rpm)" is plain.
_SCALED = re.compile(
    r"(?i)(?<![\d.])(?:10++|0[._p]0*+1)(?!\d)|[(\[]\d++ ?[a-z]"
    r"|tenth|hundredth|scaled|(?<![a-z])(?:deci|centi|lsb|x\d)"
)
_PLAIN_SCALE = re.compile(r"0[.,]0*+1 ?[^\W\d]")
_USUAL = {"t": "ms", "voltage": "V", "supply": "V", "current": "A", "speed": "rpm"}
_SYMBOL = re.compile(r"(?i)wheel_speed(?:_\d)?|omega|w|ω")  # these stand for rad/s


def with_units(chosen: Chosen, values: dict[str, Array], notes: list[str]) -> Chosen:
    is_drivers = any(column.tool for column in chosen.values())
    ways = {signal: _ways(column, values[signal], is_drivers) for signal, column in chosen.items()}
    if open_ones := {signal: units for signal, (units, is_settled) in ways.items() if not is_settled}:
        asked = "; ".join(
            f'the unit of column "{chosen[signal].heading or signal}" is ambiguous, {" or ".join(units)}?'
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


def _ways(column: Column, values: Array, is_drivers: bool) -> tuple[list[str], bool]:
    """Returns the units that it could be in, and whether the first may be taken."""
    seen = values[np.isfinite(values)]
    signal = column.signal
    peak = float(np.quantile(np.abs(seen), 0.99)) if len(seen) else 0.0
    if column.typed_unit:
        return [column.unit], True
    if (
        signal in _USUAL
        and _SCALED.search(column.heading)
        and not (column.tool or _PLAIN_SCALE.match(column.unit))
    ):
        words = re.findall(r"[^\W\d_]+(?:/s)?", f"{column.unit} {column.heading[:200]}")
        unit = next((word for word in words if signal_in(word) == signal), _USUAL[signal])
        return [unit, f"0.1 {unit}", "another multiple"], False
    if column.tool and column.unit == "mA" and "mA" not in column.heading and 0 < peak < _LEAST_MILLIAMPERES:
        return ["mA", "A"], False  # SimpleFOC streams milliamperes, but answers a query in amperes
    if column.unit == "turn/s" and peak > _TOO_FAST_FOR_TURNS:  # before 0.5, an ODrive gave counts
        return ["turn/s", "0.00012207 turn/s", "another share of a turn than 1/8192"], False
    if signal == "duty" and column.unit == "%" and 0 < peak <= 1:
        return ["%", "1"], False
    if column.unit:
        return [column.unit], True
    if signal == "t" and len(steps := np.abs(np.diff(seen))):
        if (step := np.median(steps)) >= 1:
            return ["s", "ms" if step <= 1e3 else "us" if step <= 1e6 else "ns"], False
        if 0 < steps.mean() < _SHORTEST_ROW:  # a spreadsheet counts days
            return ["s", "day"], False
        if np.ptp(seen) < _SHORTEST_TEST:
            return ["s", "min"], True
    if signal == "speed" and not _SYMBOL.fullmatch(column.heading):
        is_named = bool(naming.read(0, column.heading, 1))  # and not just picked out by --columns
        if is_named and (is_drivers or not naming.is_plain_speed(column.heading)):
            return ["rad/s", "turn/s", "rpm"], False
        return ["rad/s", "rpm"], peak <= _TOO_FAST_FOR_RADIANS or not is_named
    if signal == "speed" and peak > _TOO_FAST_FOR_RADIANS:
        return ["rad/s", "rpm"], column.rank >= OURS
    if signal == "current" and peak > _MUCH_CURRENT:
        return ["A", "mA"], peak < _TOO_MUCH_CURRENT
    if signal in ("voltage", "supply") and peak > _TOO_MUCH_VOLTAGE:
        return ["V", "mV"], False
    if signal == "angle":
        return ([unit], True) if (unit := angles.unit_by_wrap(values)) else (["rad", "deg"], False)
    if signal == "duty" and peak > 1:
        return ["%", "255"], peak <= 100 and "duty" in column.heading.lower()
    return [SI[signal]], True
