"""Times of day as seconds.

Only the time between rows counts, so a date and a time zone are passed over. If the clock is put forward or back,
the log has a gap there.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from firmware_iface.common.aliases import Array

DAY = 86_400.0
_PART = r"(?:\d{1,4}|[^\W\d]{3,9})"
DATE = re.compile(rf"(?:[^\W\d]{{3,9}},? )?{_PART}[-/. ]{{1,2}}{_PART}[-/., ]{{1,2}}\d{{1,4}}\.?")
# Such as Z, CEST, GMT+2, +01:00[Europe/Oslo] or (Central European Time), and the year that `date` puts last.
ZONE = r"(?: ?(?:[^\W\d][\w/]{0,30}+|[-+]\d\d?+(?::?\d\d)?+|[(\[][^()\[\]]{1,50}+[)\]])){0,3}+(?: \d{4})?"
CLOCK = re.compile(
    rf"(?P<date>{DATE.pattern}(?:[T_]|,? +))?"
    r"(?:(?P<h>\d{1,9}+):)?(?P<m>\d{1,9}+):(?P<s>\d\d)(?:[.,:](?P<part>\d++))?"
    rf"(?: ?(?P<half>[AaPp])\.?[Mm]\b\.?)?{ZONE}"
)


def clock_in(cell: str) -> re.Match[str] | None:
    return CLOCK.fullmatch(" ".join(cell.split())) if ":" in cell and len(cell) < 100 else None


def seconds(cells: Sequence[str]) -> Array:
    """Returns each cell's time in seconds, or NaN for a cell that is no time."""
    found = np.full(len(cells), math.nan)
    turn = DAY
    for row, cell in enumerate(cells):
        if clock := clock_in(cell):
            parts = [clock["h"] or "0", clock["m"], f"{clock['s']}.{clock['part'] or 0}"]
            if not clock["h"] and (clock["date"] or clock["half"]):  # hours and minutes
                parts = [*parts[1:], "0"]
            elif not clock["h"]:
                turn = 3600.0
            hours, minutes, rest = map(float, parts)
            if clock["half"]:
                hours = hours % 12 + 12 * (clock["half"] in "Pp")
            found[row] = 3600 * hours + 60 * minutes + rest
    return past_midnight(found, turn)


def past_midnight(t: Array, turn: float = DAY) -> Array:
    seen = np.isfinite(t)
    t = t.copy()
    steps = np.diff(t[seen], prepend=t[seen][:1])
    t[seen] -= turn * np.cumsum(np.sign(steps) * (np.abs(np.abs(steps) - turn) < 0.01 * turn))
    return t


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
