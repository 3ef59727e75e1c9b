"""Slips in logging that would explain a bad or a false fit, each with the flag that mends it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import worded
from hil.tools.identify import cleaning
from hil.tools.identify.log import Log
from hil.tools.identify.logs.choosing import flag_for
from hil.tools.identify.logs.limits import FEWEST_ROWS
from hil.tools.identify.solver import BACK_EMF, RESISTANCE, Solver

_ALIKE = 0.9  # a correlation
# Of the peak voltage, for the back-EMF and the resistance's drop. A feed-forward that is about right leaves less.
_LEAST_TERMS = np.array([0.5, 0.25])
_LEAST_VOLTAGE = 1.0  # V: with both fed forward, little is left but what the bridge's dead time loses


def slip_in(log: Log, is_misfit: bool) -> str:
    """Returns the slip in logging that the signals show, with the flag that mends it, or "" if they show none."""
    if not log.columns:
        return ""
    size = np.abs(cleaning.without_blanks(log.speed))
    slows = np.max(np.maximum.accumulate(size) - size) > 0.2 * size.max()  # which one step up would not do
    if is_misfit and slows and "voltage" in log.columns and cleaning.is_steady(log.voltage):
        message = worded(
            "the voltage stays near {voltage:.3g V} while the speed goes from {low_speed:.4g rad/s} to "
            "{high_speed:.4g rad/s}, so it is the supply's and not the motor's",
            voltage=np.nanmedian(log.voltage),
            low_speed=np.nanmin(log.speed),
            high_speed=np.nanmax(log.speed),
        )
        is_both = "current" in log.columns and _alike(log, log.current, np.gradient(log.speed)) < _ALIKE
        flag = flag_for(log.columns, "voltage", *["current"] * is_both)
        also = ", and so is the current" * is_both
        return message + f"{also}. Log the motor's, or the duty. To fit the rest, add {flag}"
    return _slip_in_current(log)


def _alike(log: Log, values: Array, gains: Array) -> float:
    """Returns the correlation of a signal's integral with those gains, over windows of rows."""
    seen = np.isfinite(values + gains)
    if seen.sum() < FEWEST_ROWS:
        return 0.0
    windows = np.arange(0, seen.sum(), max(seen.sum() // 100, 3))
    one, other = (np.add.reduceat(each[seen], windows) for each in (values * np.gradient(log.t), gains))
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1.0))


def _slip_in_current(log: Log) -> str:
    """Returns what the logged current goes with, if that is not the acceleration, as a motor's would."""
    columns = log.columns
    if "current" not in columns:
        return ""
    gain = np.gradient(log.speed)
    without = f"To fit without it, add {flag_for(columns, 'current')}"
    motoring = replace(columns["current"], typed=f"motoring {columns['current'].plain_name}")

    def swapping(other: str) -> str:
        if other not in columns:
            return "Name the columns in order with --columns"
        one, two = columns["current"], columns[other]
        swapped = {
            "current": replace(one, place=two.place, heading=two.heading, typed_unit=one.unit),
            other: replace(two, place=one.place, heading=one.heading, typed_unit=two.unit),
        }
        return f"If so, add {flag_for(columns | swapped)}"

    voltage = log.voltage if np.isfinite(log.voltage).any() else log.speed  # which has about its shape
    slips = {
        "": (log.current, gain),
        f"the current goes with the power, so it is the supply's and not the motor's. {without}": (
            log.current,
            gain * voltage,
        ),
        "the current is positive whenever the motor drives, either way. "
        f"To take it as a motoring current, add {flag_for(columns | {'current': motoring})}": (
            log.current,
            gain * np.sign(log.voltage),
        ),
        f"the current has no sign: log it signed like the torque. {without}": (
            log.current,
            gain * np.sign(median_filter(np.nan_to_num(gain), 7)),
        ),
        f"the voltage and the current seem to be swapped. {swapping('voltage')}": (log.voltage, gain),
        f"the speed and the current seem to be swapped. {swapping('speed')}": (
            log.speed,
            np.gradient(log.current),
        ),
    }
    likeness = {slip: _alike(log, *pair) for slip, pair in slips.items()}
    best = max(likeness, key=likeness.__getitem__)
    return best if likeness[best] > _ALIKE and 1 - likeness[best] < 0.5 * (1 - likeness[""]) else ""


def missing_part(log: Log, solver: Solver) -> str:
    """Returns a refusal if the voltage is one part of two, and lacks the back-EMF or the resistance's drop."""
    column = log.columns.get("voltage")
    if not column or not column.is_part:
        return ""
    peak, speed, current = (
        np.nanmax(np.abs(each), initial=0) for each in (log.voltage, log.speed, log.current)
    )
    terms = np.exp(solver.x[[BACK_EMF, RESISTANCE]]) * [speed, 2 * current or np.inf]
    if peak > _LEAST_VOLTAGE and (terms > _LEAST_TERMS * peak).all():
        return ""
    return (
        f'column "{column.heading}" seems to be only a part of the voltage. Log both v_current_control_integral_q '
        f"and Vq_setpoint, or mod_q and vbus_voltage. To fit without it, add {flag_for(log.columns, 'voltage')}. "
        f"If it is the whole voltage, add {flag_for(log.columns | {'voltage': replace(column, typed='vq')})}"
    )
