"""The passes over ground sites and through the Earth's shadow, from the truth."""

from collections.abc import Sequence

from controller.aim import Aim
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce
from firmware_iface.messages import Vector
from hil.judge.sites import Horizon, elevation_of, elevation_sine, horizon_of, named_site
from hil.scenario.schema import Scenario
from hil.scenario.summary import Pass
from plant.tick import Plant
from plant.vectors import to_body

_UNNAMED = {
    "site_rise": "the site has come over the horizon",
    "site_set": "the site has gone below the horizon, and is still followed",
}


class Crossing(Record):
    """Whether something holds. What holds on the first tick has not begun there, so it gives no event."""

    is_known: bool
    holds: bool
    has_changed: bool  # and Python is still to tell of it

    def take_change(self) -> bool:
        has_changed = self.has_changed
        self.has_changed = False
        return has_changed


class SiteMonitor(Record):
    horizon: Horizon
    in_view: Crossing
    highest: float  # the sine of the elevation, in the present or the last pass


class PassMonitor(Record):
    is_on: bool
    sites: Sequence[SiteMonitor]  # those of [[sites]]
    has_unnamed: bool
    unnamed: SiteMonitor  # a site that is tracked, and is none of those
    tells_eclipses: bool
    eclipse: Crossing

    def __init__(self, scenario: Scenario) -> None:
        self.sites = [SiteMonitor(horizon_of(site, site.min_elevation)) for site in scenario.sites]
        self.tells_eclipses = scenario.tells_eclipses

    def is_in_view(self, scenario: Scenario, name: str | None) -> bool:
        """Returns whether the site of that name is in view or, with no name, any site."""
        named = [watched for site, watched in zip(scenario.sites, self.sites) if name in (None, site.name)]
        unnamed = [self.unnamed] * (self.has_unnamed and name is None)
        return any(watched.in_view.holds for watched in named + unnamed)


@compiled_apart("orbit")
def watch_passes(monitor: PassMonitor, plant: Plant) -> bool:
    """Returns whether a site has just risen or set, or an eclipse has just begun or ended."""
    has_event = monitor.tells_eclipses and _follow(monitor.eclipse, plant.environment.is_in_shadow)
    position = to_body(plant.earth, plant.trajectory.position)
    for site in monitor.sites:
        has_event |= _watch_site(site, position)
    if monitor.has_unnamed:
        has_event |= _watch_site(monitor.unnamed, position)
    return has_event


@compiled
def _watch_site(site: SiteMonitor, position: Vector) -> bool:
    sine = elevation_sine(site.horizon, position)
    is_in_view = sine > site.horizon.min_sine
    if is_in_view:
        site.highest = max(site.highest, sine) if site.in_view.holds else sine
    return _follow(site.in_view, is_in_view)


@compiled
def _follow(crossing: Crossing, holds: bool) -> bool:
    crossing.has_changed |= crossing.is_known and holds != crossing.holds
    crossing.is_known = True
    crossing.holds = holds
    return crossing.has_changed


class PassJudge:
    def __init__(self, scenario: Scenario, monitor: PassMonitor) -> None:
        self._sites = scenario.sites
        self._monitor = monitor
        self._over: list[Pass] = []
        self._rises: dict[str, float] = {}  # the latest of each site
        self.track(scenario.target)

    def track(self, aim: Aim) -> None:
        """Takes in a new target. A site that has no name is watched only while it is tracked."""
        monitor = self._monitor
        is_unnamed = "ground" in aim.directions and not named_site(aim, self._sites)
        horizon = horizon_of(aim, 0.0)
        if is_unnamed and not (monitor.has_unnamed and horizon.place == monitor.unnamed.horizon.place):
            monitor.unnamed = SiteMonitor(horizon)
        monitor.has_unnamed = is_unnamed
        monitor.is_on = bool(is_unnamed or self._sites or monitor.tells_eclipses)

    def announce(self, t: float, announce: Announce) -> None:
        """Announces what changed on the latest tick, which was at `t`."""
        monitor = self._monitor
        if monitor.eclipse.take_change():
            if monitor.eclipse.holds:
                announce("eclipse_start", "the spacecraft has entered the Earth's shadow")
            else:
                announce("eclipse_end", "the spacecraft has left the Earth's shadow")
        if monitor.unnamed.in_view.take_change():
            kind = "site_rise" if monitor.unnamed.in_view.holds else "site_set"
            announce(kind, _UNNAMED[kind])
        for site, watched in zip(self._sites, monitor.sites):
            if not watched.in_view.take_change():
                continue
            if watched.in_view.holds:
                self._rises[site.name] = t
                announce("site_rise", f"{site.name} has come into view", site=site.name)
            else:
                self._over.append(ended := self._pass_of(site.name, watched, t))
                words = "{name} has gone out of view, after a highest elevation of {elevation:.3g rad (°)}"
                announce(
                    "site_set", worded(words, name=site.name, elevation=ended["elevation"]), site=site.name
                )

    def passes(self) -> list[Pass]:
        """Returns the passes so far, in the order in which they began."""
        pairs = zip(self._sites, self._monitor.sites)
        going = [self._pass_of(site.name, watched, None) for site, watched in pairs if watched.in_view.holds]
        return sorted([*self._over, *going], key=lambda each: each["rise"] or 0.0)

    def _pass_of(self, name: str, watched: SiteMonitor, end: float | None) -> Pass:
        elevation = elevation_of(watched.highest)
        return {"site": name, "rise": self._rises.get(name), "set": end, "elevation": elevation}
