"""A state from a TLE or an OMM. Their elements are SGP4's means: as osculating ones, they would be kilometres off."""

import math
import re
from datetime import date

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec
from sgp4.earth_gravity import wgs72
from sgp4.io import compute_checksum, twoline2rv

from controller.orbit.parameters import EARTH_MU, EARTH_RADIUS
from firmware_iface.common.aliases import Array
from hil.scenario import epochs
from hil.scenario.epochs import Epoch
from hil.scenario.orbit_files.messages import Message

_SGP4_DAY_0 = epochs.parse("1949-12-31")
_THEORIES = ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE")
_SAMPLES = 2000


def epoch_of(message: Message) -> Epoch:
    if message.kind == "OMM":
        return message.epoch().to("UTC")
    if not (found := re.fullmatch(r"(\d\d)([ \d]{2}\d)(\.\d+) *", message.lines[0][18:32])):
        raise ValueError("line 1 of the TLE is cut short, or its columns are out of place")
    year = 1957 + (int(found[1]) - 57) % 100
    day = date(year, 1, 1).toordinal() + int(found[2]) - 1
    return Epoch(day, round(float(found[3]) * epochs.DAY * 1e6), "UTC")


def state_at(message: Message, epoch: Epoch) -> Array:
    """Returns the position and velocity, in TEME. Raises ValueError."""
    own = epoch_of(message)
    epoch = epoch.to("UTC")
    satellite = _from_omm(message, own) if message.kind == "OMM" else _from_tle(message.lines)
    if "DECAY_DATE" in message.fields and epoch.day > (decay := message.epoch("DECAY_DATE")).day:
        raise ValueError(f"the object decayed on {str(decay)[:10]}, before the epoch {str(epoch)[:19]}")
    minutes = epoch.clock_since(own) / 60  # SGP4 is fitted to UTC's readings, without leap seconds
    _check_aloft(satellite, own, minutes)
    failure, position, velocity = satellite.sgp4_tsince(minutes)
    if failure:
        raise ValueError(f"SGP4 fails at {epoch}: {SGP4_ERRORS[failure]}")
    return np.array([1e3 * part for part in (*position, *velocity)])


def _check_aloft(satellite: Satrec, own: Epoch, minutes: float) -> None:
    """Refuses an object that has come down.

    SGP4 squares a polynomial for the orbit's size, so long after a decay it rises again, with no error.

    The spell underground lasts a good part of the time that it took to come, so steps may grow with time.
    """
    if abs(minutes) < 1:
        return
    days = np.copysign(np.geomspace(1, abs(minutes), _SAMPLES), minutes) / 1440
    failures, r, v = satellite.sgp4_array(
        np.full_like(days, satellite.jdsatepoch), satellite.jdsatepochF + days
    )
    mu, h = EARTH_MU / 1e9, np.cross(r, v)
    e = np.linalg.norm(np.cross(v, h) / mu - r / np.linalg.norm(r, axis=1, keepdims=True), axis=1)
    perigee = 1e3 * np.sum(h * h, axis=1) / mu / (1 + e)
    down = (failures != 0) | ~(perigee > EARTH_RADIUS)
    if down.any():
        day = str(own.after(days[down.argmax()] * epochs.DAY))[:10]
        given = str(own)[:10]
        if minutes > 0:
            raise ValueError(f"has decayed before the epoch: its elements of {given} come down about {day}")
        raise ValueError(f"its elements of {given} do not reach back to the epoch: SGP4 fails about {day}")


def _from_tle(lines: list[str]) -> Satrec:
    for line in lines:
        if len(line) < 68 or (line[68:69].isdigit() and int(line[68]) != compute_checksum(line)):
            raise ValueError(f"line {line[0]} of the TLE is cut short, or fails its checksum")
    _check_type(lines[0][62])
    try:
        twoline2rv(*lines, wgs72)  # the fast reader below takes anything
    except (ValueError, ArithmeticError, TypeError):
        raise ValueError("the TLE's columns are out of place, or its lines are of two objects") from None
    return Satrec.twoline2rv(*(line[:69] for line in lines))


def _check_type(ephemeris_type: str) -> None:
    if ephemeris_type == "4":
        raise ValueError("its ephemeris type is 4, SGP4-XP, whose elements SGP4 would misread")


def _from_omm(message: Message, own: Epoch) -> Satrec:
    if (theory := message.word("MEAN_ELEMENT_THEORY", "SGP4")) not in _THEORIES:
        raise ValueError(f"its MEAN_ELEMENT_THEORY is {theory[:40]}, and only SGP4's elements can be read")
    if not (frame := message.word("REF_FRAME", "TEME")).startswith("TEME"):
        raise ValueError(f"its REF_FRAME is {frame[:40]}, but SGP4's elements are in TEME")
    _check_type(message.word("EPHEMERIS_TYPE", "0"))

    def within(key: str, unit: str, low: float, high: float) -> float:
        if not low <= (value := message.amount(key, unit)) <= high:
            raise ValueError(f"{key} is {value:g}, and must be from {low:g} to {high:g} {unit}".strip())
        return value

    argp, anomaly, raan = (
        math.radians(within(key, "deg", -360, 360))
        for key in ("ARG_OF_PERICENTER", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
    )
    e, i = within("ECCENTRICITY", "", 0, 0.9999999), math.radians(within("INCLINATION", "deg", 0, 180))
    motion = within("MEAN_MOTION", "rev/day", 1e-3, 20) * math.tau / 1440
    drag = within("BSTAR", "1/ER", -1e3, 1e3)
    days = own.clock_since(_SGP4_DAY_0) / epochs.DAY
    satellite = Satrec()
    # SGP4 uses neither the mean motion's derivatives nor the number, and takes none past 339 999.
    satellite.sgp4init(WGS72, "i", 0, days, drag, 0.0, 0.0, e, argp, i, anomaly, motion, raan)
    return satellite
