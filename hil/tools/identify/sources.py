"""A log from anyone's text file or workbook."""

import math
from pathlib import Path

import numpy as np

from firmware_iface.common.aliases import Array
from hil.system.errors import InputError
from hil.tools.identify.log import Log, Taken
from hil.tools.identify.logs import angles, choosing, clocks, missing_units
from hil.tools.identify.logs.choosing import Chosen, flag_for
from hil.tools.identify.logs.naming import SI, Column, respelt
from hil.tools.identify.logs.table import STAMP, Table

_REPEATED_TIMES = 0.3  # the share of rows beyond which a clock counts as coarser than they are


def from_csv(
    path: Path,
    wheel: int,
    flag: str | None,
    pole_pairs: float | None,
    *,
    rate: float | None = None,
    supply: float | None = None,
    sheet: str | None = None,
    needs_voltage: bool = True,
) -> Log:
    """Reads a log from a table.

    `needs_voltage` is False if a constant is known that lets the current alone give the others.
    """
    table = Table(path, sheet)
    try:
        header = choosing.header_of(table, wheel)
        chosen = choosing.choose(table, header, wheel, flag, rate is not None)
        is_spare = "current" in chosen and not (needs_voltage or supply or "supply" in chosen)
        duty = chosen.pop("duty", None) if is_spare else None
        log = _log(table, chosen, pole_pairs, rate, supply)
        log.notes += [f'column "{duty.heading}" was left out, as it needs --supply'] if duty else []
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if header[:2] == ["t", "angle_error"] and "mode" in header:
        log.coasting = np.array(table.cells([0, header.index("mode")])[1]) == "safe"
        log.may_be_smoothed = False
        log.notes.append(
            "an exported voltage is the command, which a VESC or an ODrive does not apply: for those, fit the recording"
        )
    return log


def _log(
    table: Table, chosen: Chosen, pole_pairs: float | None, rate: float | None, supply: float | None
) -> Log:
    notes: list[str] = []
    if rate and "t" in chosen:
        notes.append(f'--sample-rate was used in place of the times in column "{chosen["t"].heading}"')
        chosen = {signal: column for signal, column in chosen.items() if signal != "t"}
    places = [place for column in chosen.values() for place in column.places]
    read = dict(zip(places, table.columns(places)))
    raw = {signal: np.sum([read[at] for at in each.places], axis=0) for signal, each in chosen.items()}
    chosen = missing_units.with_units(chosen, raw, notes)
    scales = {signal: _scale(table, chosen, signal, pole_pairs) for signal in chosen}
    values = {signal: raw[signal] * scales[signal] for signal in chosen}
    taken = [_taken(column, pole_pairs) for column in chosen.values()]
    missing = np.full(len(next(iter(raw.values()))), np.nan)

    if rate:
        t = values.get("sample", np.arange(len(missing))) / rate
        taken.insert(0, Taken("t", "--sample-rate", "s", f"{rate:g} samples a second"))
    else:
        t = clocks.past_midnight(values["t"])
        if chosen["t"].place == STAMP or np.count_nonzero(np.diff(t) == 0) > _REPEATED_TIMES * len(t):
            t = clocks.evened(t)
            notes.append("the times are too coarse to date each row, so the rows were taken as evenly spaced")

    voltage = values.get("voltage", missing)
    if "duty" in values and "voltage" not in values:
        if not supply and "supply" not in values:
            raise InputError(
                f'column "{chosen["duty"].heading}" is a duty, and no supply voltage is logged: '
                'add it, like --supply "12 V"'
            )
        voltage = values["duty"] * (supply or values["supply"])
        if supply:
            taken = [each for each in taken if each.signal != "supply"]
            taken.append(Taken("supply", "--supply", "V", f"{supply:g} V throughout"))
    elif supply:
        raise InputError("--supply is for a log whose voltage comes from a duty, and this one's does not")

    current = values.get("current", missing)
    if "current" in chosen and chosen["current"].is_motoring:
        if np.isnan(voltage).all():
            raise InputError(
                f'column "{chosen["current"].heading}" takes its sign from a duty, which is not logged; '
                "log the duty or the voltage too"
            )
        current = np.where(voltage == 0, np.nan, current * np.sign(voltage))

    if "speed" in values:
        speed = values["speed"]
    else:
        turn = math.tau / abs(chosen["angle"].scale(chosen["angle"].unit))
        speed, is_aliased = angles.speed_of(t, raw["angle"], turn)
        speed = speed * scales["angle"]
        if is_aliased:
            notes.append(
                "the angle wraps, and moves over half a turn between rows: "
                "the turns were counted on from the first rows, where the wheel must be slow"
            )

    if skipped := table.skipped + int(np.isnan(t).sum()):
        notes.append(f"{skipped} rows without a time, or cut short, were left out")
    if table.unreadable:
        notes.append(f"{table.unreadable} cells that are not numbers were left out")
    notes += _on_conventions(chosen)
    log = Log(t, voltage, current, speed, notes=notes, taken=taken, columns=chosen, may_be_smoothed=True)
    log.is_from_angle = "speed" not in values
    return log


def _scale(table: Table, chosen: Chosen, signal: str, pole_pairs: float | None) -> Array | float:
    """Returns a factor for each row, where each cell has its own unit."""
    column = chosen[signal]
    if column.counts_poles and not pole_pairs:
        raise InputError(
            f'column "{column.heading}" counts electrical turns, not the shaft\'s: add --set wheel.pole_pairs=N'
        )
    turns = pole_pairs if column.counts_poles and pole_pairs else 1.0
    units = table.cell_units.get(column.place, [])
    try:
        scales = {unit: column.scale(unit or column.unit) / turns for unit in {*units, ""}}
    except ValueError as error:
        usual = {"speed": "rpm", "angle": "4096", "duty": "255"}.get(signal, SI[signal])
        raise InputError(
            f'the unit of column "{column.heading}" {error}. Settle it like {flag_for(chosen, **{signal: usual})}'
        ) from None
    return np.array([scales[unit] for unit in units]) if units else scales[""]


def _taken(column: Column, pole_pairs: float | None) -> Taken:
    ways = {
        f"{column.tool}'s name": bool(column.tool),
        "q-axis, times √3": column.is_q_axis and column.signal == "voltage",
        "q-axis, times √3/2": column.is_q_axis and column.signal == "current",
        "the sum of its parts": bool(column.added),
        "signed by the duty": column.is_motoring,
        f"electrical, over {pole_pairs or 1:g} pole pairs": column.counts_poles,
        "times the supply gives the voltage": column.signal == "duty",
        "its rate gives the speed": column.signal == "angle",
        "sign reversed": column.is_reversed,
    }
    name = "".join(filter(str.isprintable, column.heading[:80])) or f"column {column.place + 1}"
    return Taken(
        column.signal, name, respelt(column.unit), "; ".join(way for way, holds in ways.items() if holds)
    )


def _on_conventions(chosen: Chosen) -> list[str]:
    pair = [chosen[signal] for signal in ("voltage", "current") if signal in chosen]
    is_mixed = any(column.is_q_axis for column in pair)
    parts = [
        f'column "{column.heading}" was taken as the whole voltage, which it is only if the other part is 0: '
        "to be sure, log both v_current_control_integral_q and Vq_setpoint"
        for column in pair
        if column.is_part
    ]
    return parts + [
        f'column "{column.heading}" was taken as the {column.signal} between two leads. '
        f"If it is a q-axis value or a phase's peak, name it {'vq' if column.signal == 'voltage' else 'iq'}"
        for column in pair
        if not column.is_q_axis and (is_mixed or "phase" in column.heading.lower())
    ]
