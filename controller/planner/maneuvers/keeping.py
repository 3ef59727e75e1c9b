"""Station keeping: holding the mean semi-major axis in a band, and e and i near their values."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.orbit.elements import Elements
from controller.orbit.maneuver import Maneuver
from controller.orbit.mean import mean_elements, mean_state
from controller.orbit.propagation import coast, time_to_anomaly
from controller.orbit.records import Burn, CentralBody, Plan, State
from controller.planner.maneuvers.miss import Miss, OrbitObjective
from controller.planner.maneuvers.steering import TIME_TO_TURN, Program, Situation, begin, shortage
from controller.planner.maneuvers.targeting import Targeting
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

LOOKS = 4  # in a revolution
_ACTS_AT = 0.85  # of the band
_AIMS_AT = 0.7  # of the band, on its far side, against the drift, so that it burns seldom
_FORESIGHT = 1.5  # revolutions: the next look, and then the wait for the right place
_MEMORY = 8  # looks over which the drift is smoothed, as the air is thicker by day
_TOLERANCE = 0.3  # of a correction: the next look mends the rest


@dataclass(frozen=True)
class Station:
    maneuver: Maneuver
    body: CentralBody
    wanted: Elements
    t: float  # of the last look
    offset: float = 0.0  # of the mean a, then
    drift: float = 0.0  # m/s
    looks: int = 0
    has_arrived: bool = False  # at the e and i that were named

    @classmethod
    def at(cls, maneuver: Maneuver, body: CentralBody, state: State) -> "Station":
        return cls(maneuver, body, mean_elements(state, body), state.t)

    @property
    def band(self) -> float:
        return self.maneuver.band or math.inf

    @property
    def period(self) -> float:
        return self.wanted.period(self.body.mu)

    @property
    def miss(self) -> Miss:
        return Miss(
            abs(self.offset),
            self.band,
            worded("mean a is {offset:+.0f m} from where it began", offset=self.offset),
        )

    def dv_for(self, change: float) -> float:
        """Returns the Δv that changes a by that much, on a circular orbit."""
        return math.pi * change / self.period


def look(
    station: Station, now: Situation, has_burned: bool, can_correct: bool
) -> tuple[Station, Program | None, str]:
    """Returns what is known of the drift now, a correction if one is due, and why to give up if it must."""
    elements = mean_elements(now.state, station.body)
    t = now.state.t
    offset = elements.a - station.wanted.a
    if t > station.t and not has_burned:
        drift = (offset - station.offset) / (t - station.t)
        looks = min(station.looks + 1, _MEMORY)
        station = replace(station, drift=station.drift + (drift - station.drift) / looks, looks=looks)
    station = replace(
        station,
        t=t,
        offset=offset,
        has_arrived=station.has_arrived or (can_correct and not _has_strayed(station, elements)),
    )
    if not (can_correct and now.vehicle):
        return station, None, ""
    try:
        program = _correction(station, now, elements)
    except KeyProblem as problem:
        return station, None, f"no correction could be planned ({problem.path} {problem})"
    except (ArithmeticError, ValueError):
        return station, None, "no correction could be planned from this orbit"
    if not program:
        return station, None, ""
    return station, program, shortage(program, now.vehicle, None)


def _named(station: Station) -> dict[str, float]:
    return {name: value for name in ("e", "i") if (value := getattr(station.maneuver, name)) is not None}


def _has_strayed(station: Station, elements: Elements) -> bool:
    named = _named(station).items()
    return any(elements.a * abs(getattr(elements, name) - value) > station.band for name, value in named)


def _correction(station: Station, now: Situation, elements: Elements) -> Program | None:
    assert now.vehicle
    offset = station.offset
    named = _named(station)
    coming = offset + station.drift * (_FORESIGHT * station.period + now.vehicle.turn_time())
    is_leaving = abs(coming) > _ACTS_AT * station.band
    a = station.wanted.a - math.copysign(_AIMS_AT * station.band, coming) if is_leaving else elements.a
    must_resize = abs(a - elements.a) > 0.1 * station.band
    has_strayed = _has_strayed(station, elements)
    if (
        has_strayed and not is_leaving
    ):  # between its two burns, a is half a band from the middle of its two ends
        room = max(_ACTS_AT * station.band - abs(offset), 0.0)
        a = station.wanted.a + min(max(offset, -room), room)
    # One burn moves a·e as far as it moves a, which is across the band: a named e takes two.
    if has_strayed or (must_resize and "e" in named):
        asked = Maneuver.model_validate({"kind": "correct", "a": a, "tolerance": _TOLERANCE} | named)
        return begin(asked, now, None)[1]
    return _resize(station, now, elements, a) if must_resize else None


def _resize(station: Station, now: Situation, elements: Elements, a: float) -> Program:
    """Plans one burn along the velocity, at whichever apsis brings e back to where it began."""
    assert now.vehicle
    body = now.body
    start = mean_state(now.state, now.body)
    is_too_eccentric = elements.e > station.wanted.e
    apsis = math.pi if is_too_eccentric == (a > elements.a) else 0.0
    soonest = max(TIME_TO_TURN, now.vehicle.turn_time()) + now.vehicle.burn_time(
        abs(station.dv_for(a - elements.a))
    )
    wait = soonest + (time_to_anomaly(elements, apsis, body.mu) - soonest) % station.period
    if abs(station.offset + station.drift * wait) > 0.95 * station.band:
        wait = soonest
    before = coast(start, start.t + wait, body.mu)
    speed = math.sqrt(body.mu * (2 / math.hypot(*before.position) - 1 / a))
    dv = np.asarray(before.velocity * (speed / math.hypot(*before.velocity) - 1))
    ideal = Plan((Burn(before.t, dv),), State(before.t, before.position, before.velocity + dv))
    maneuver = Maneuver(kind="correct", a=a, tolerance=_TOLERANCE)
    aim = OrbitObjective.of(maneuver, body, start, ideal.final)
    found = Targeting(aim, now.state, now.vehicle).fit(start, ideal, math.inf)
    return Program(maneuver, aim, found.course, found.passes)
