"""Station keeping: how far the true mean semi-major axis strays, and what holding it costs."""

import math

from controller.orbit.maneuver import Maneuver
from controller.orbit.records import CentralBody
from firmware_iface.common.wording import worded
from hil.judge.elements import uncertainty_of
from hil.judge.maneuver import Shortfall, asked_elements
from hil.scenario import summary
from plant.orbit import Trajectory

_SAMPLES = 4  # in a revolution
_YEAR = 365.25 * 86400


class KeepingJudge:
    def __init__(self, maneuver: Maneuver, first: summary.Orbit, body: CentralBody, path: Trajectory) -> None:
        self._body = body
        self._path = path
        self._a = first["a"] or math.inf
        self._band = maneuver.band or math.inf
        self._asked = asked_elements(maneuver, first, body)
        self._began = first["t"]
        self._first_mass = path.mass
        self._period = math.tau * math.sqrt(abs(self._a) ** 3 / body.mu)
        self._lowest = self._highest = 0.0
        self.has_arrived = False  # at the e and i that were named
        self._spent_before = path.spent  # that, as it is spent only once
        self.next_sample = first["t"]

    def sample(self, mean: summary.Orbit, has_burns: bool) -> Shortfall | None:
        """Takes in the mean orbit. Returns how far it is outside the band, if it is."""
        self.next_sample = mean["t"] + self._period / _SAMPLES
        offset = (mean["a"] or math.inf) - self._a
        uncertainty = uncertainty_of(mean, self._body)
        self._lowest = min(self._lowest, offset)
        self._highest = max(self._highest, offset)
        self.note_arrival(mean, has_burns)
        is_arriving = has_burns and not self.has_arrived  # a far e cannot be reached within the band
        if is_arriving or abs(offset) <= self._band + uncertainty:
            return None
        return Shortfall(
            worded("the true mean a is {a:+.0f m} from where it began", a=offset), abs(offset), self._band
        )

    def note_arrival(self, mean: summary.Orbit, has_burns: bool) -> None:
        if not self.has_arrived:
            self._spent_before = self._path.spent
            reached = {"e": mean["e"], "i": mean["i"]}
            strays = [self._a * abs(reached[name] - value) for name, value in self._asked.items()]
            allowed = self._band + uncertainty_of(mean, self._body)
            self.has_arrived = not (strays and (has_burns or max(strays) > allowed))

    def figures(self, mean: summary.Orbit) -> summary.Keeping:
        """Returns the figures so far. The orbit is somewhere in its band, so the Δv to put it back counts as spent."""
        path = self._path
        offset = (mean["a"] or math.inf) - self._a
        spent = path.spent - self._spent_before - math.pi * offset / self._period
        rate = max(spent, 0.0) / max(mean["t"] - self._began, 1e-9)
        left = max(0.0, path.exhaust_speed * math.log(path.mass / path.dry_mass))
        return {
            "a": self._a,
            "band": self._band,
            "lowest": min(self._lowest, offset),
            "highest": max(self._highest, offset),
            "dv_per_year": rate * _YEAR,
            "propellant_per_year": -self._first_mass * math.expm1(-rate * _YEAR / path.exhaust_speed),
            "tank_lasts": left / rate if rate * 1000 * _YEAR > left else None,
        }
