"""The warning `low_altitude`: the path has gone below the floor, or leads there with the burns that wait."""

import math
from dataclasses import dataclass

from controller.commands import Answer, Command
from controller.orbit.bodies import default_altitude
from controller.orbit.maneuver import Maneuver
from controller.orbit.records import CentralBody
from firmware_iface.common.wording import Message, worded
from firmware_iface.events import Event
from firmware_iface.messages import ZERO
from hil.judge.burns import BurnMeter
from hil.judge.elements import period_of
from hil.judge.episodes import RunWarning, Stretch
from hil.judge.forecast import MOST_BURNS, Forecast
from hil.judge.kepler import Conic
from hil.judge.waiting import WaitingBurns, size_of
from plant.orbit import Trajectory
from plant.vectors import norm

_ROOM = 0.03  # of the floor's altitude: a plan may touch it, and finite burns are not exact
_SWING = 15e3  # m by which J2 takes a low orbit below its mean
_STEPS = 600  # of a forecast: ten revolutions of thrust, which take some 10 ms
_REACH = 8.0  # times Δv over the mean motion: twice the most that a small burn can lower periapsis
_SHOULD = ", and it should stay above {floor:.4g km}"
_RAISE = "raise periapsis with a burn along the velocity, near apoapsis if there is time"


def where_it_leads(forecast: Forecast, body: CentralBody, floor: float) -> Message:
    """Returns a clause that says how low a forecast goes. `floor` is an altitude."""
    if forecast.impact_at is None:
        return worded(
            "comes down to {altitude:.4g km}" + _SHOULD, altitude=forecast.lowest - body.radius, floor=floor
        )
    return worded("hits the ground at {t:.0f s}" + _SHOULD, t=forecast.impact_at, floor=floor)


@dataclass(frozen=True)
class _Finding:
    message: str
    radius: float


class AltitudeJudge:
    """It looks ahead once after each tick that changed the burns, so a summary in mid-run changes nothing."""

    def __init__(
        self, body: CentralBody, path: Trajectory, meter: BurnMeter, max_delay: float, period: float
    ) -> None:
        self._body = body
        self._path = path
        self._meter = meter
        self._max_delay = max_delay
        self._period = period  # of a tick
        self.waiting = WaitingBurns()
        self.floor = default_altitude(body)
        self._unasked_floor = self.floor  # the altitude that it would be but for a maneuver's goal
        self._floor_since = -math.inf
        self._swing = 0.0
        self._is_deorbiting = False
        # A plan is being flown, with no other burn. It may pass through orbits that it leaves before they dip.
        self._is_planned = False
        self.is_stale = True
        self._of_burns: _Finding | None = None  # as the last review left it
        self._sees_the_end = False  # of the burns that wait, so that the present orbit does not count
        self._do_burns_lower = False
        self._stretches: list[Stretch] = []
        self._reviewed_at = 0.0
        self._is_holding = False  # at the last review
        self._worst: _Finding | None = None

    @property
    def limit(self) -> float:
        """The least radius that is no cause for a warning."""
        if self._is_deorbiting:
            return -math.inf
        return self._body.radius + self.floor - _ROOM * abs(self.floor) - self._swing

    @property
    def _periapsis(self) -> float:
        return Conic(self._path.position, self._path.velocity, self._path.mu).periapsis

    def begin(self, maneuver: Maneuver, t: float, periapsis: float, wanted: float, is_flown: bool) -> None:
        """Sets the floor for a maneuver, from an orbit with that periapsis to one as low as `wanted`.

        An orbit that is being warned of does not lower the floor, so a maneuver that mends it must be seen to.
        """
        radius = self._body.radius
        if t:
            self.is_stale = True
            self.review(t)
        floor = default_altitude(self._body) if maneuver.min_altitude is None else maneuver.min_altitude
        self._unasked_floor = floor if self._is_holding else min(floor, periapsis - radius)
        self.floor = min(self._unasked_floor, wanted - radius)
        self._floor_since = t
        self._swing = _SWING if self._body.oblateness else 0.0
        self._is_deorbiting = maneuver.kind == "deorbit"
        self._is_planned = is_flown and maneuver.kind != "keep" and not (self._is_holding or self.waiting)
        self.is_stale = True

    def end(self, is_taken_back: bool) -> None:
        """Takes in that a maneuver is over. If it was taken back, its goal is no longer wanted."""
        self.is_stale |= self._is_planned or is_taken_back
        self._is_planned = False
        if is_taken_back:
            self.floor = self._unasked_floor
            self._is_deorbiting = False

    def hear(self, event: Event, planned: list[Command]) -> None:
        """Takes in an event. `planned` holds the navigator's latest commands."""
        if isinstance(event, Answer):
            if not event.refusal and event.command.do in ("burn", "cancel", "cutoff"):
                self.waiting.obey(event.command, self._meter.gained != ZERO)
                self._is_planned &= event.command.do != "burn" or event.command in planned
                self.is_stale = True
        elif event.kind in ("burn_end", "burn_called_off"):
            if (index := self.waiting.named_by(event)) is not None:
                del self.waiting[index]
                self.is_stale = True
            is_clear = self._is_deorbiting and self._periapsis >= self._body.radius + self._unasked_floor
            if is_clear and event.kind == "burn_end" and not self._is_planned:  # it has undone the deorbit
                self.end(is_taken_back=True)

    def review(self, t: float) -> None:
        """Looks ahead, if the burns or the floor have changed."""
        if not self.is_stale:
            return
        self.is_stale = False
        self._reviewed_at = t
        self._look_at_burns(t)
        found = self._finding(t)
        self._stretches, self._worst = self._so_far(t, found, t - self._period)
        self._is_holding = found is not None

    def warning(self, t: float) -> RunWarning | None:
        """Returns the warning of the run so far, if there is one."""
        self.review(t)
        found = self._finding(t)
        stretches, worst = self._so_far(t, found, self._path.lowest_at)
        if not worst:
            return None
        told = found or worst
        details: dict[str, float | str] = {"last_at": max(stretch.end for stretch in stretches)}
        began = min(stretch.start for stretch in stretches)
        advice = self._advice() if found else "check the orbit and the burns"
        return RunWarning(began, "low_altitude", told.message, details, stretches, advice)

    def _so_far(
        self, t: float, found: _Finding | None, ended: float
    ) -> tuple[list[Stretch], _Finding | None]:
        """Returns the stretches and the worst finding. One that held at the last review, and no longer, `ended`."""
        stretches = self._stretches[:]
        if self._is_holding:
            stretches[-1] = stretches[-1]._replace(end=t if found else max(ended, stretches[-1].end))
        elif found:
            stretches.append(Stretch(t, t))
        came_down = self._came_down()
        at = self._path.lowest_at
        if came_down and not any(start <= at <= end for start, end, _ in stretches):
            stretches.insert(0, Stretch(at, t if found else at))
        findings = filter(None, (self._worst, came_down, found))
        return stretches, min(findings, key=lambda finding: finding.radius, default=None)

    def _came_down(self) -> _Finding | None:
        path = self._path
        if path.lowest >= self.limit or path.lowest_at < self._floor_since:
            return None
        template = "at {t:.0f s} the spacecraft came down to {altitude:.4g km}" + _SHOULD
        message = worded(
            template, t=path.lowest_at, altitude=path.lowest - self._body.radius, floor=self.floor
        )
        return _Finding(message, path.lowest)

    def _finding(self, t: float) -> _Finding | None:
        """Returns why the warning holds now, if it does."""
        if self._of_burns:
            return self._of_burns
        if self._is_planned or self._sees_the_end:
            return self._came_down() if norm(self._path.position) < self.limit else None
        since = self._reviewed_at if self._is_holding else t  # so that an alarm's words stay the same
        return self._of(self._forecast([]), "at {t:.0f s} the spacecraft is on an orbit that ", since)

    def _advice(self) -> str:
        """Returns what suits the burns and the orbit as they now are. It never stops a burn that helps."""
        coasting = self._forecast([])
        is_too_low = bool(coasting and coasting.lowest < self.limit)
        if not self.waiting or (is_too_low and not self._do_burns_lower):
            return _RAISE
        is_lit = self._meter.gained != ZERO
        stop = "stop the engine with cutoff" if is_lit else "cancel the burns that wait"
        return stop + (", and then " + _RAISE) * is_too_low

    def _look_at_burns(self, t: float) -> None:
        burns = [] if self._is_planned else self.waiting[:MOST_BURNS]
        forecast = self._forecast(burns) if burns else None
        self._sees_the_end = bool(forecast and forecast.is_whole)
        self._do_burns_lower = bool(forecast and forecast.periapsis < forecast.initial["periapsis"])
        self._of_burns = self._of(forecast, "at {t:.0f s} the burns that wait lead to a path that ", t)

    def _of(self, forecast: Forecast | None, opening: str, t: float) -> _Finding | None:
        if not forecast or forecast.lowest >= self.limit:
            return None
        message = worded(opening, t=t) + where_it_leads(forecast, self._body, self.floor)
        return _Finding(message, forecast.lowest)

    def _forecast(self, burns: list[Command]) -> Forecast | None:
        """Returns where those burns lead, or None if it is plain that they stay clear of the floor."""
        path = self._path
        dv = sum(math.inf if burn.is_open_ended else size_of(burn) for burn in burns)
        reach = dv and _REACH * dv * period_of(path.position, path.velocity, path.mu) / math.tau
        swing = 2 * _SWING * bool(self._body.oblateness)
        if self._periapsis - reach - swing >= self.limit:
            return None
        return Forecast(path, self._body, burns, norm(self._meter.gained), self._max_delay, _STEPS)
