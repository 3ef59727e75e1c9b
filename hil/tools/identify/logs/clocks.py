"""Times of day, with or without a date in any usual order, as seconds."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from firmware_iface.common.aliases import Array

DAY = 86_400.0
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PART = r"(?:\d{1,4}|[A-Za-z]{3,9})"
DATE = re.compile(rf"(?:[A-Za-z]{{3,9}},? )?({_PART})[-/. ]{{1,2}}({_PART})[-/., ]{{1,2}}(\d{{1,4}})\.?")
CLOCK = re.compile(
    rf"(?:(?P<date>{DATE.pattern})(?:[T_]|,? +))?"
    r"(?:(?P<h>\d{1,9}+):)?(?P<m>\d{1,9}+):(?P<s>\d\d)(?:[.,:](?P<part>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_m>\d\d)?)?"
)
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))  # where the year, the month and the day stand


def seconds(cells: Sequence[str]) -> Array:
    """Returns each cell's time in seconds, or NaN for a cell that is no time."""
    found = np.full(len(cells), math.nan)
    dates = [""] * len(cells)
    turn = DAY
    for row, cell in enumerate(cells):
        if len(cell) < 50 and (clock := CLOCK.fullmatch(cell.strip())):
            parts = [clock["h"] or "0", clock["m"], f"{clock['s']}.{clock['part'] or 0}"]
            if not clock["h"] and (clock["date"] or clock["half"]):  # hours and minutes
                parts = [*parts[1:], "0"]
            elif not clock["h"]:
                turn = 3600.0
            hours, minutes, rest = map(float, parts)
            if clock["half"]:
                hours = hours % 12 + 12 * (clock["half"].lower() == "pm")
            if zone := clock["zone"]:
                hours = hours - int(zone)
                minutes = minutes - int(zone[0] + (clock["zone_m"] or "0"))
            found[row] = 3600 * hours + 60 * minutes + rest
            dates[row] = clock["date"] or ""
    if not any(dates):
        return past_midnight(found, turn)
    days = _days(set(dates) - {""})
    return np.asarray(found + DAY * np.array([days.get(each, math.nan) for each in dates]))


def past_midnight(t: Array, turn: float = DAY) -> Array:
    seen = np.isfinite(t)
    t = t.copy()
    steps = np.diff(t[seen], prepend=t[seen][:1])
    t[seen] -= turn * np.cumsum(np.sign(steps) * (np.abs(np.abs(steps) - turn) < 0.01 * turn))
    return t


def _days(dates: set[str]) -> dict[str, int]:
    """Returns each date's day.

    Only the time between rows counts, so the right order is the one that puts the dates closest together.
    """
    ways: list[dict[str, int]] = [{} for _ in _ORDERS]
    for text in dates:
        parts = [part.lower() for part in DATE.findall(text)[0]]
        for days, order in zip(ways, _ORDERS):
            year, month, day = (parts[place] for place in order)
            with suppress(ValueError):
                number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
                when = date(int(year) + 2000 * (len(year) < 3), number, int(day))
                days[text] = (when - date(1970, 1, 1)).days
    return min(ways, key=lambda days: (-len(days), np.ptp(list(days.values()) or [0])))


def evened(t: Array) -> Array:
    """Evens out a clock that is coarser than the rows, or that stamps them as they arrive in bursts."""
    rows = np.flatnonzero(np.isfinite(t))
    ticks = rows[np.diff(t[rows], prepend=math.inf) != 0]
    if len(ticks) < 4:
        return t
    every = np.arange(len(t))
    step = float(np.median(np.abs(np.diff(t[ticks]))))
    line = np.polyval(np.polyfit(ticks[1:], t[ticks[1:]] - t[ticks[0]], 1), every) + t[ticks[0]]
    # Rows that were lost, or a pause, take the stamps off a straight line.
    if np.abs(line - t)[ticks[1:]].max() < max(step, 0.05):
        return np.asarray(line)
    return np.asarray(np.interp(every, ticks, t[ticks], right=math.nan))
