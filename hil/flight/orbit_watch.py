"""The true orbit of a flight, as the summary gives it, and whether it went too low."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from controller.orbit.elements import to_elements
from controller.orbit.mean import mean_a, mean_state
from controller.orbit.records import State
from controller.planner.maneuvers.floor import default_altitude
from firmware_iface.messages import Event
from hil.orbits.summary import described
from hil.scenario.schema import Scenario
from hil.system.aliases import Json
from plant.orbit import GroundImpact, Trajectory, advance_orbit

if TYPE_CHECKING:
    from hil.flight.navigator import Navigator

_ROOM = 0.03  # of the floor's altitude: a plan may touch it, and finite burns are not exact
_SWING = 15e3  # m by which J2 takes a low orbit below its mean
_YEAR = 365.25 * 86400


class OrbitWatch:
    def __init__(self, scenario: Scenario, path: Trajectory) -> None:
        self._scenario, self._path, self._body, self._first_mass = (
            scenario,
            path,
            scenario.central_body,
            path.mass,
        )

    def state_at(self, t: float) -> State:
        with suppress(GroundImpact):
            advance_orbit(self._path, t)
        return State(self._path.t, np.array(self._path.position), np.array(self._path.velocity))

    def described_at(self, t: float) -> Json:
        now = self.state_at(t)
        return described(now.t, now.position, now.velocity, self._body.mu) | {
            "mass": self._path.mass,
            "dv": self._path.spent,
        }

    def summary(self, t: float, navigator: "Navigator | None") -> Json:
        orbit, maneuver = self.described_at(t), self._scenario.maneuver
        if self._body.oblateness and maneuver:
            mean = mean_state(self.state_at(t), self._body)
            orbit["mean"] = described(mean.t, mean.position, mean.velocity, self._body.mu)
        if maneuver and maneuver.target:
            outcome = navigator and navigator.outcome
            miss = outcome.miss if outcome else None
            orbit |= {"miss_distance": miss and miss.distance, "miss_speed": outcome and outcome.speed}
        return {"orbit": orbit} | (
            {"keeping": self._keeping(t, navigator)} if navigator and navigator.station else {}
        )

    def _keeping(self, t: float, navigator: "Navigator") -> Json:
        """The orbit ends somewhere in its band, so what it would take to put it back counts as spent."""
        station, path = navigator.station, self._path
        assert station
        offset = mean_a(self.state_at(t), self._body) - station.wanted.a
        rate = max(path.spent - station.arrival_dv - station.dv_for(offset), 0.0) / max(t, 1e-9)
        left = max(0.0, path.exhaust_speed * math.log(path.mass / path.dry_mass))
        return {
            "a": station.wanted.a,
            "band": station.band,
            "lowest": min(station.lowest, offset),
            "highest": max(station.highest, offset),
            "dv_per_year": rate * _YEAR,
            "propellant_per_year": -self._first_mass * math.expm1(-rate * _YEAR / path.exhaust_speed),
            "tank_lasts": left / rate if rate * 1000 * _YEAR > left else None,
        }

    def warnings(self, t: float, plan: Json | None) -> Iterator[Event]:
        maneuver, body, path = self._scenario.maneuver, self._body, self._path
        floor = (
            maneuver.min_altitude
            if maneuver and maneuver.min_altitude is not None
            else default_altitude(body)
        )
        floor = min(floor, plan["lowest_altitude"]) if plan else floor
        limit = body.radius + floor - _ROOM * abs(floor) - (_SWING if plan and body.oblateness else 0.0)
        now = self.state_at(t)
        elements = to_elements(now.position, now.velocity, body.mu)
        ahead = elements.periapsis if elements.e < 1 or now.position @ now.velocity < 0 else math.inf
        if maneuver and maneuver.kind == "deorbit":
            return
        if path.lowest < limit:
            when, what = path.lowest_at, f"came down to {(path.lowest - body.radius) / 1e3:.4g} km"
        elif ahead < limit:
            when, what = t, f"is on an orbit that comes down to {(ahead - body.radius) / 1e3:.4g} km"
        else:
            return
        message = f"at {when:.0f} s the spacecraft {what}, and it should stay above {floor / 1e3:.4g} km"
        yield Event(when, "low_altitude", f"{message}; check the orbit and the burns")
