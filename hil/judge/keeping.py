"""Station keeping: how far the true mean orbit strays, and what holding it costs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from controller.orbit.maneuver import Maneuver
from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import worded
from firmware_iface.events import Event
from hil.judge.drift import YEAR, Ellipse, yearly_costs
from hil.judge.elements import uncertainty_of
from hil.judge.episodes import RunWarning
from hil.judge.maneuver import Shortfall
from hil.scenario import summary
from hil.scenario.schema import Scenario
from plant.orbit import Trajectory
from plant.vectors import dot

_SAMPLES = 4  # in a revolution
_STRAY = 2  # bands by which a named e or i may be off
_LARGE_BURN = 4  # bands that it could move a by. The error of a larger one would hide the drift
_LEAST_COST = 2.0  # m/s a year, below which a force that is left out decides nothing
ADD_THIRD_BODIES = "set environment.third_bodies = true"
_NOT_ON_STATION = "the run ended at {t:g s} before the station had the e and i that were asked for"
_TOO_WEAK = (
    "the engine cannot hold this orbit for long: a year takes {dv:.3g m/s}, and it can give {most:.3g m/s}"
)


def yearly_forecast(
    maneuver: Maneuver, first: summary.Orbit, scenario: Scenario, has_pull: bool
) -> dict[str, float]:
    """Returns the Δv that a year takes for each of e and i that is named. It takes up to 0.2 s."""
    orbit = Ellipse.of(first, scenario.central_body.mu)
    return yearly_costs(orbit, first["t"], maneuver.named, maneuver.band or math.inf, scenario, has_pull)


def why_third_bodies_count(
    maneuver: Maneuver, first: summary.Orbit, scenario: Scenario, others: float
) -> str:
    """Returns what leaving out the Sun and the Moon hides, if that is more than the `others` cost in a year."""
    around = scenario.orbit_setting
    if scenario.environment.third_bodies or not (around and around.is_earth and around.from_gcrf):
        return ""
    pulled, alone = (yearly_forecast(maneuver, first, scenario, has_pull) for has_pull in (True, False))
    cost = sum(pulled.values()) - sum(alone.values())
    if cost <= max(others, _LEAST_COST):
        return ""
    return worded(
        "the Sun's and the Moon's pull is left out, and would add about {dv:.2g m/s} a year to the cost of keeping"
        " this orbit",
        dv=cost,
    )


@dataclass(frozen=True)
class _Account:
    """The orbit at one time, and the sums of its drift up to then."""

    t: float
    orbit: Ellipse
    spent: float
    errors: Array  # of each named element, as a vector
    drifted: Array  # the sum of their changes while the engine was off
    lost: float = 0.0  # the Δv that it takes to make up for the drift of a
    watched: float = 0.0  # the time in which that was lost


class KeepingJudge:
    def __init__(
        self,
        maneuver: Maneuver,
        first: summary.Orbit,
        scenario: Scenario,
        path: Trajectory,
        forecast: dict[str, float],
    ) -> None:
        self._maneuver = maneuver
        self._first = first
        self._scenario = scenario
        self._body = scenario.central_body
        self._path = path
        self._forecast = forecast
        self._band = maneuver.band or math.inf
        self._named = maneuver.named
        self._station = orbit = Ellipse.of(first, path.mu)
        self._period = math.tau / orbit.motion
        self._first_mass = path.mass
        self._lowest = self._highest = 0.0
        errors = self._errors(orbit)
        self._last = _Account(first["t"], orbit, path.spent, errors, np.zeros_like(errors))
        self._arrival: _Account | None = None  # in the band, with the e and i that were named
        self._first_stray = max(self._strays(orbit).values(), default=0.0)
        self.next_sample = first["t"]
        self.has_ended = False  # at its last sample, so that nothing later counts

    def sample(self, mean: summary.Orbit) -> Shortfall | None:
        """Takes in the mean orbit. Returns how far it is outside the band, if it is."""
        self.next_sample = mean["t"] + self._period / _SAMPLES
        self._last = now = self._account(mean)
        offset = now.orbit.a - self._station.a
        self._lowest = min(self._lowest, offset)
        self._highest = max(self._highest, offset)
        margin = uncertainty_of(mean, self._body)
        strays = self._strays(now.orbit)
        if not self._arrival:
            if max([abs(offset), *strays.values()]) <= self._band + margin:
                self._arrival = now
            else:
                margin += self._first_stray  # a far e cannot be reached within the band
        if not abs(offset) <= self._band + margin:
            words = worded("the true mean a is {a:+.0f m} from where it began", a=offset)
            return Shortfall(words, abs(offset), self._band)
        for name, stray in strays.items():
            if stray > _STRAY * self._band + margin:
                return Shortfall(
                    f"the true mean {name} has strayed from its value", stray, _STRAY * self._band
                )
        return None

    def _strays(self, orbit: Ellipse) -> dict[str, float]:
        return {
            name: self._station.a * abs(getattr(orbit, name) - value) for name, value in self._named.items()
        }

    def _errors(self, orbit: Ellipse) -> Array:
        """Returns a vector for each named element. One that is to vanish has a direction, and any other a sign."""
        vectors = {"e": orbit.e * orbit.apse, "i": orbit.normal * [1, 1, 0]}
        errors = [
            vectors[name] if value in (0.0, math.pi) else [getattr(orbit, name) - value, 0.0, 0.0]
            for name, value in self._named.items()
        ]
        return np.array(errors).reshape(-1, 3)

    def _dv_for(self, change: float) -> float:
        """Returns the Δv that changes a by that much, at periapsis."""
        e = self._named.get("e", self._station.e)
        return math.pi * change / self._period * math.sqrt((1 - e) / (1 + e))

    def _account(self, mean: summary.Orbit) -> _Account:
        last = self._last
        path = self._path
        orbit = Ellipse.of(mean, path.mu)
        now = replace(last, t=mean["t"], orbit=orbit, spent=path.spent, errors=self._errors(orbit))
        spent = now.spent - last.spent
        if not spent:
            now = replace(now, drifted=last.drifted + now.errors - last.errors)
        if spent * self._period / math.pi > _LARGE_BURN * self._band:
            return now
        # Each burn ends with a sample, so the engine's last line is that of all this Δv.
        raised = 2 * orbit.a**2 / path.mu * spent * dot(path.thrust_line, path.velocity)
        lost = self._dv_for(raised - (orbit.a - last.orbit.a))
        return replace(now, lost=last.lost + lost, watched=last.watched + now.t - last.t)

    def _dv_per_year(self, now: _Account) -> float:
        """Returns what was spent and is still owed since the station was reached, and a forecast for the rest."""
        start = self._arrival or now
        cost = now.spent - start.spent
        # What is owed is the part of each move that lies along the drift, and no more than has drifted.
        cost += min(self._dv_for(start.orbit.a - now.orbit.a), max(now.lost - start.lost, 0.0))
        for name, drifted, moved in zip(self._named, now.drifted - start.drifted, now.errors - start.errors):
            if size := float(np.linalg.norm(drifted)):
                cost += self._station.dv_for(name) * min(moved @ drifted / size, size)
        years = (now.t - start.t) / YEAR
        for_a = max(now.lost, 0.0) / max(now.watched, 1e-9) * YEAR
        # The burns that hold a can hold e too.
        forecast = max(for_a, self._forecast.get("e", 0.0)) + self._forecast.get("i", 0.0)
        return max(float(cost / years if years > 1 else cost + (1 - years) * forecast), 0.0)

    def figures(self, mean: summary.Orbit) -> summary.Keeping:
        path = self._path
        now = self._last if self.has_ended else self._account(mean)
        offset = now.orbit.a - self._station.a
        yearly = self._dv_per_year(now)
        left = max(0.0, path.exhaust_speed * math.log(path.mass / path.dry_mass))
        return {
            "a": self._station.a,
            "e": self._named.get("e"),
            "i": self._named.get("i"),
            "band": self._band,
            "lowest": min(self._lowest, offset),
            "highest": max(self._highest, offset),
            "dv_per_year": yearly,
            "propellant_per_year": -self._first_mass * math.expm1(-yearly / path.exhaust_speed),
            "tank_lasts": left / yearly * YEAR if yearly * 1000 > left else None,
        }

    def warnings(self, mean: summary.Orbit) -> Iterator[Event]:
        """Yields what casts doubt on the figures, at the end of a run."""
        t = mean["t"]
        if not self.has_ended:
            self.sample(mean)
        yearly = self._dv_per_year(self._last)
        most = self._path.thrust / self._path.mass * YEAR
        if not (self._arrival or self.has_ended):
            yield RunWarning(
                t, "maneuver_unfinished", worded(_NOT_ON_STATION, t=t), advice="let it run for longer"
            )
        elif self._arrival and yearly > most and self._last.watched > self._period:
            advice = worded(
                "give it an engine.thrust of over {thrust:.2g N}", thrust=self._path.thrust * yearly / most
            )
            yield RunWarning(t, "maneuver_unfinished", worded(_TOO_WEAK, dv=yearly, most=most), advice=advice)
        if why := why_third_bodies_count(self._maneuver, self._first, self._scenario, yearly):
            yield RunWarning(t, "outside_model", why, advice=ADD_THIRD_BODIES)
