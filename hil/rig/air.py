"""The air along the path ahead, from MSIS by pymsis. It is asked for one stretch before it is needed."""

from typing import Any

import numpy as np

from controller.orbit.propagation import propagate
from firmware_iface.common.aliases import Array
from firmware_iface.common.records import as_array, blank
from firmware_iface.messages import Quaternion
from hil.scenario import epochs
from hil.scenario.schema import Scenario
from hil.system.worker import Worker
from plant.air import SPREAD, AirNode, height_of
from plant.parameters import Environment
from plant.sky import sun_and_earth
from plant.tick import Plant
from plant.vectors import (
    to_body,
)

_STRETCH = 600.0  # s
_SPACING = 30.0  # s
_STRETCH_WITH_ENGINE = (
    120.0  # a burn leaves the expected path, and is not allowed for until two stretches later
)
_HEIGHTS = (60e3, 5000e3)  # m: outside these the density is carried on by its slope


class AirSupply:
    """Every stretch is asked for from the state at the start of the one before, in real time and in memory alike."""

    def __init__(self, scenario: Scenario, plant: Plant, worker: Worker) -> None:
        assert scenario.orbit
        self._scenario = scenario
        self._plant = plant
        self._worker = worker
        epoch = epochs.start_of(scenario.orbit).to("UTC")
        self._epoch = (
            np.datetime64("0001-01-01", "us") + np.timedelta64(epoch.day - 1, "D") + epoch.microsecond
        )
        air = plant.environment.air
        self._stretch = _STRETCH_WITH_ENGINE if scenario.engine else _STRETCH
        self._times = _SPACING * np.arange(
            self._stretch / _SPACING + 2
        )  # a stretch's last tick looks beyond it
        air.nodes = blank(AirNode, len(self._times))
        air.spacing = _SPACING
        self._start = 0.0
        self.next_tick = 0
        self._ask()
        self.keep_up(0)

    def keep_up(self, tick: int) -> None:
        """Keeps the table of the air ahead of the run. Call it before each tick from `next_tick` on."""
        while tick >= self.next_tick:
            air = self._plant.environment.air
            as_array(air.nodes).view(float)[:] = self._worker.result().ravel()
            air.start = self._start
            self._start += self._stretch
            self.next_tick = self._scenario.first_tick_from(self._start)
            self._ask()

    def _ask(self) -> None:
        path = self._plant.trajectory
        times = self._start + self._times
        earths = [sun_and_earth(self._plant.sky, t)[1] for t in times.tolist()]
        state = path.position, path.velocity, times - path.t, path.mu
        dates = self._epoch + (times * 1e6).astype("timedelta64[us]")
        self._worker.submit(_air_along, state, earths, dates, self._scenario.environment)


def _air_along(state: Any, earths: list[Quaternion], dates: Any, environment: Environment) -> Array:
    """Returns a row for each node. `state` is what `propagate` takes."""
    import erfa
    import pymsis

    places = [to_body(earth, each) for earth, each in zip(earths, propagate(*state)[0].tolist())]
    longitudes, latitudes, heights = erfa.gc2gd(erfa.WGS84, places)
    asked = np.clip(heights, *_HEIGHTS)
    count = 3 * len(places)
    # Without all three indices it would try to download them.
    indices = (
        np.full(count, environment.f107),
        np.full(count, environment.f107),
        np.full((count, 7), environment.ap),
    )
    where = (
        np.degrees(longitudes).repeat(3),
        np.degrees(latitudes).repeat(3),
        (asked[:, None] + [-SPREAD, 0, SPREAD]).ravel() / 1e3,
    )
    densities = pymsis.calculate(dates.repeat(3), *where, *indices)[:, 0].astype(float)
    below, level, above = np.log(densities).reshape(-1, 3).T
    slope = (above - below) / (2 * SPREAD)
    curve = (above + below - 2 * level) / (2 * SPREAD**2)
    # The plant's own height stands for MSIS's, so that the small error in it cancels.
    own = np.array([height_of(place) for place in places]) + asked - heights
    return np.column_stack([own, level, slope, np.where(asked == heights, curve, 0.0)])
