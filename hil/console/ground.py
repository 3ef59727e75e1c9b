"""The map of an orbit about the Earth: the track, the Sun and the next eclipse. The server works it out."""

import math
from importlib import import_module

import numpy as np

from controller.orbit.propagation import propagate
from hil.report.earth import eclipses, ground_track
from hil.report.navigation import SAMPLE
from hil.scenario.schema import Scenario
from hil.system.aliases import Json
from plant.sky import EARTH_RATE

_BEHIND = 45  # points of the track
_AHEAD = 90  # points, which make one lap
_LONGEST_LAP = 86_400.0  # s


class GroundView:
    def __init__(self, scenario: Scenario) -> None:
        self._mu = scenario.central_body.mu
        self._view: Json = {"t": None}
        import_module("erfa")  # now, and not while a SAFE waits

    def at(self, orbit: Json, sky: Json) -> Json | None:
        """Returns the ground track in radians, of the present orbit with no burns. Only the Earth has one."""
        if not any(sky["earth"]):
            return None
        if self._view["t"] != orbit["t"]:
            self._view = self._worked_out(orbit, sky)
        return self._view

    def _worked_out(self, orbit: Json, sky: Json) -> Json:
        size = orbit["a"] if orbit["e"] < 1 and orbit["a"] else math.hypot(*orbit["position"])
        lap = min(math.tau * math.sqrt(size**3 / self._mu), _LONGEST_LAP)
        samples = np.zeros(_BEHIND + 1 + _AHEAD, SAMPLE)
        samples["t"] = spans = np.arange(-_BEHIND, _AHEAD + 1) * lap / _AHEAD
        samples["position"], samples["velocity"] = propagate(
            np.array(orbit["position"]), np.array(orbit["velocity"]), spans, self._mu
        )
        w, x, y, z = sky["earth"]
        cos = np.cos(EARTH_RATE * spans / 2)
        sin = np.sin(EARTH_RATE * spans / 2)
        samples["earth"] = np.column_stack(
            [w * cos - z * sin, x * cos + y * sin, y * cos - x * sin, z * cos + w * sin]
        )
        samples["sun"] = sky["sun"]

        places = np.zeros(2, SAMPLE)
        places["position"] = sky["sun"], sky["site"] or sky["sun"]
        places["earth"] = sky["earth"], (1, 0, 0, 0)
        track, (sun, site) = (
            np.radians(ground_track(each)).T.round(5).tolist() for each in (samples, places)
        )
        start, end = next(iter(eclipses(samples[_BEHIND:])), (math.nan, math.nan))
        change = end if start == 0 else start
        return {
            "t": orbit["t"],
            "behind": track[: _BEHIND + 1],
            "ahead": track[_BEHIND:],
            "sun": sun,
            "site": sky["site"] and site,
            "eclipse": start == 0,
            "changes_at": orbit["t"] + change if change < spans[-1] else None,
        }
