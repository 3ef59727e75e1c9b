"""Moments in time, and the time systems that they are told in. Only a conversion imports erfa."""

import calendar
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from controller.orbit.parameters import Orbit
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem

J2000 = "2000-01-01T12:00:00"
DAY = 86_400.0
_MICROSECONDS_A_DAY = 86_400_000_000
_JULIAN_DAY_0 = 1_721_424.5  # the Julian date of date.toordinal()'s day 0
_BEHIND_TAI = {"TAI": 0.0, "TT": -32.184, "TDT": -32.184, "GPS": 19.0}  # s, by definition
_CIVIL = ("UTC", "UT1")  # taken as one

JulianDates = tuple[Array, Array]  # whole days and the rest, as erfa takes them


@dataclass(frozen=True)
class Epoch:
    """Converting from or to a system that is not known raises KeyProblem."""

    day: int  # as date.toordinal() counts
    microsecond: int  # of the day, which is longer if it ends in a leap second
    system: str

    def __str__(self) -> str:
        minute = min(self.microsecond // 60_000_000, 1439)
        second = (self.microsecond - minute * 60_000_000) / 1e6
        return f"{date.fromordinal(self.day)}T{minute // 60:02}:{minute % 60:02}:{second:09.6f}"

    @property
    def julian(self) -> tuple[float, float]:
        return self.day + _JULIAN_DAY_0, self.microsecond / _MICROSECONDS_A_DAY

    def clock_since(self, other: "Epoch") -> float:
        """Returns the difference of the two readings, as if every day had 86 400 s."""
        return (self.day - other.day) * DAY + (self.microsecond - other.microsecond) / 1e6

    def since(self, other: "Epoch") -> float:
        """Returns the seconds that pass, with leap seconds."""
        if self.system == other.system and (
            self.system not in _CIVIL or _half_year(self.day) == _half_year(other.day)
        ):
            return self.clock_since(other)
        return self.clock_since(other) + (self._behind_tai() - other._behind_tai())

    def after(self, seconds: float) -> "Epoch":
        day = self.day + int((self.microsecond / 1e6 + seconds) // DAY)

        def into(day: int) -> int:
            return round((seconds - Epoch(day, 0, self.system).since(self)) * 1e6)

        if into(day) < 0:
            day -= 1
        elif into(day) >= _MICROSECONDS_A_DAY and into(day + 1) >= 0:
            day += 1
        return Epoch(day, into(day), self.system)

    def to(self, system: str) -> "Epoch":
        same_reading = Epoch(self.day, self.microsecond, system)
        return same_reading.after(self.since(same_reading))

    def check_system(self) -> None:
        if self.system not in (known := [*_CIVIL, *_BEHIND_TAI, "TDB"]):
            raise KeyProblem("time_system", f"{self.system[:40]} cannot be converted; {', '.join(known)} can")

    def _behind_tai(self) -> float:
        if self.system in _BEHIND_TAI:
            return _BEHIND_TAI[self.system]
        self.check_system()
        from erfa import ufunc  # these give a status, where erfa's wrappers warn of a "dubious year"

        if self.system == "TDB":
            return _BEHIND_TAI["TT"] - float(ufunc.dtdb(*self.julian, 0.0, 0.0, 0.0, 0.0))
        return float(ufunc.dat(*date.fromordinal(self.day).timetuple()[:3], 0.0)[0])


def _half_year(day: int) -> tuple[int, bool]:
    """Returns the half of the year that a day is in. Leap seconds come only at the end of June and of December."""
    when = date.fromordinal(day)
    return when.year, when.month > 6


def parse(text: str, system: str = "UTC") -> Epoch:
    """Reads ISO 8601, with a date or a day of the year. Raises ValueError."""
    text = text.strip()[:100]
    plain, sixtieth = re.subn(r"(?<=[T ]\d\d:\d\d:)60", "59", text.upper())
    try:
        if ordinal := re.fullmatch(r"(\d{4})-(\d{3})([T ].*)?", plain):
            year, day = int(ordinal[1]), int(ordinal[2])
            if not 1 <= day <= 365 + calendar.isleap(year):
                raise ValueError
            plain = f"{date(year, 1, 1) + timedelta(day - 1)}{ordinal[3] or ''}"
        moment = datetime.fromisoformat(plain)
    except ValueError:
        raise ValueError(f'"{text}" is not a time such as 2026-03-01T12:00:00') from None
    if not 1900 <= moment.year <= 9000:
        raise ValueError(f'"{text}" is not between the years 1900 and 9000')
    if moment.tzinfo:
        moment = moment.astimezone(UTC)
    second = 3600 * moment.hour + 60 * moment.minute + moment.second + sixtieth
    epoch = Epoch(moment.toordinal(), second * 10**6 + moment.microsecond, system)
    return epoch.after(0.0) if sixtieth else epoch  # where there is no leap second, it is the next minute


def system_of(orbit: Orbit, default: str = "UTC") -> str:
    return (orbit.time_system or "").strip().upper() or default


def start_of(orbit: Orbit, default_system: str = "UTC") -> Epoch:
    """Returns the time of t = 0. Raises KeyProblem."""
    try:
        return parse(orbit.epoch or J2000, system_of(orbit, default_system))
    except ValueError as error:
        raise KeyProblem("epoch", str(error)) from None


def julian_dates(orbit: Orbit, seconds: ArrayLike) -> tuple[JulianDates, JulianDates]:
    """Returns the Julian dates in TT and in UT1, which is taken to be UTC, at `seconds` since t = 0.

    Raises KeyProblem.
    """
    from erfa import ufunc

    day, fraction = start_of(orbit).to("TT").julian
    rest = fraction + np.asarray(seconds, dtype=float) / DAY
    tt = np.full_like(rest, day), rest
    utc = ufunc.taiutc(*ufunc.tttai(*tt)[:2])[:2]
    return tt, ufunc.utcut1(*utc, 0.0)[:2]
