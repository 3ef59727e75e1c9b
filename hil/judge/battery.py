"""The battery's lowest charge, when it runs flat, and whether an orbit's sunlight pays for that orbit."""

import math
from collections.abc import Iterator

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record, zeros
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce
from hil.judge.elements import period_of
from hil.judge.episodes import RunWarning, Stretch
from hil.scenario.columns import measured
from hil.scenario.schema import Scenario
from hil.scenario.summary import BatteryFigures
from plant.orbit import Trajectory
from plant.power import PowerSystem
from plant.tick import Plant

WATT_HOUR = 3600.0  # J
_MARKS = 16  # in an orbit, at which the surplus is noted
# Both must be reached before it counts as running flat again. Chosen, so that a tumbling panel gives no flood.
_RECOVERED = 0.05  # of the capacity
_QUIET = 60.0  # s
_ROUNDING = 1e-6  # of the capacity
_EMPTY = "the battery, of {capacity:.4g} W·h, ran flat at {t:g s}, with {solar:.3g W} from the panels; "
_DRAINING = (
    "the battery lost {loss:.3g}% of its capacity over the last whole orbit, and has {left:.3g}% left,"
    " so at that rate it is flat within {orbits}"
)
_MORE_POWER = "turn the panels to the Sun, enlarge them, or lower battery.load"
NO_CURRENT = "A wheel on a link reported no current, so the battery's charge rests on that motor's constants."


class BatteryMonitor(Record):
    lowest: float
    lowest_at: float
    lowest_in_phase: float
    emptied_at: float
    has_recovered: bool
    has_emptied: bool  # and Python is still to tell of it

    next_mark: float
    marks: int
    surpluses: list[float]  # at the last orbit's marks, as a ring
    times: list[float]  # likewise
    per_orbit: float  # the surplus of the latest whole orbit, as a share of the capacity, or NaN
    orbit_start: float

    def __init__(self, plant: Plant) -> None:
        self.lowest = self.lowest_in_phase = math.inf
        self.emptied_at = -math.inf
        self.has_recovered = True
        self.next_mark = 0.0 if plant.is_in_orbit else math.inf
        self.surpluses = zeros(_MARKS)
        self.times = zeros(_MARKS)
        self.per_orbit = math.nan

    def figures(self, power: PowerSystem) -> BatteryFigures:
        return {
            "lowest": min(self.lowest, power.charge),
            "lowest_at": self.lowest_at,
            "final": power.charge,
            "per_orbit": measured(self.per_orbit),
        }

    def announce(self, scenario: Scenario, power: PowerSystem, announce: Announce) -> None:
        """Announces it if the battery ran flat on the latest tick."""
        if not self.has_emptied:
            return
        self.has_emptied = False
        facts = worded(_EMPTY, capacity=power.capacity / WATT_HOUR, t=power.t, solar=power.solar_power)
        announce("battery_empty", facts + "raise battery.capacity or battery.charge, " + _advice(scenario))

    def warnings(self, scenario: Scenario, power: PowerSystem) -> Iterator[RunWarning]:
        """Yields a warning if the battery is on its way to running flat, and has not yet."""
        if self.per_orbit < -_ROUNDING and self.emptied_at < 0:
            count = max(math.ceil(power.charge / -self.per_orbit), 1)
            orbits = f"{count} orbits" if count > 1 else "an orbit"
            message = worded(_DRAINING, loss=-100 * self.per_orbit, left=100 * power.charge, orbits=orbits)
            lasting = [Stretch(self.orbit_start, power.t)]
            details: dict[str, float | str] = {"last_at": power.t}
            yield RunWarning(
                self.orbit_start, "battery_draining", message, details, lasting, _advice(scenario)
            )


def _advice(scenario: Scenario) -> str:
    return _MORE_POWER if scenario.panels else "add [[panels]], or lower battery.load"


@compiled_apart("power")
def watch_battery(monitor: BatteryMonitor, plant: Plant) -> bool:
    """Returns whether the battery has just run flat."""
    power = plant.power
    if power.charge < monitor.lowest:
        monitor.lowest = power.charge
        monitor.lowest_at = power.t
    monitor.lowest_in_phase = min(monitor.lowest_in_phase, power.charge)
    if power.t >= monitor.next_mark:
        _mark(monitor, power, plant.trajectory)
    monitor.has_recovered |= power.charge >= _RECOVERED
    if power.is_flat and monitor.has_recovered and power.t >= monitor.emptied_at + _QUIET:
        monitor.has_recovered = False
        monitor.has_emptied = True
        monitor.emptied_at = power.t
    return monitor.has_emptied


@compiled
def _mark(monitor: BatteryMonitor, power: PowerSystem, path: Trajectory) -> None:
    period = period_of(path.position, path.velocity, path.mu)
    if period == math.inf:  # an open orbit does not come round
        monitor.marks = 0
        monitor.next_mark = power.t
        monitor.per_orbit = math.nan
        return
    place = monitor.marks % _MARKS
    if monitor.marks >= _MARKS:
        monitor.per_orbit = (power.surplus - monitor.surpluses[place]) / power.capacity
        monitor.orbit_start = monitor.times[place]
    monitor.surpluses[place] = power.surplus
    monitor.times[place] = power.t
    monitor.marks += 1
    monitor.next_mark += period / _MARKS
