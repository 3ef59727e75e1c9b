"""The true orbit: its figures, whether it went too low, and whether a maneuver reached what it asked for."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import cast

from controller.commands import Answer, Command
from controller.orbit.maneuver import DEFAULT_TOLERANCE, Maneuver
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce, Event
from hil.judge.altitude import AltitudeJudge
from hil.judge.drift import without_tides
from hil.judge.elements import described, mean_orbit
from hil.judge.forecast import MOST_BURNS
from hil.judge.keeping import KeepingJudge
from hil.judge.low_thrust import why_it_missed
from hil.judge.maneuver import Goal, Shortfall, asked_elements, meeting_shortfall
from hil.judge.tick import JudgeState
from hil.scenario import summary
from hil.scenario.schema import Scenario
from hil.system.aliases import Json
from plant.orbit import GroundImpact, Trajectory, advance_orbit
from plant.vectors import norm

_ADVICE = {
    "off_goal": "; plan it again from this orbit, or allow a larger miss",
    "left_band": "; cancel station keeping before a burn of your own, or else give it a wider maneuver.band",
    "cut_short": "; give it a longer maneuver.duration, or check the engine",
}


class OrbitJudge:
    def __init__(self, scenario: Scenario, state: JudgeState, path: Trajectory, announce: Announce) -> None:
        self._scenario = scenario
        self._body = scenario.central_body
        self._state = state
        self._path = path
        self._announce = announce
        self._maneuver: Maneuver | None = None
        max_delay = scenario.engine.max_delay if scenario.engine else 0.0
        self._altitude = AltitudeJudge(self._body, path, state.burn, max_delay, 1 / scenario.controller.rate)
        self.planned: list[Command] = []  # the navigator's latest commands
        self._keeping: KeepingJudge | None = None  # while a station is kept
        self._kept: KeepingJudge | None = None  # the latest, whose figures outlast it
        self._is_open = False  # the maneuver is being flown, and nobody has said that it failed
        self._shortfall: Shortfall | None = None  # as the last burn, or the last sample of a station, left it
        self._meeting: tuple[float, float] | None = None  # the distance and the speed after the last burn
        self._was_stopped = False

    def begin(
        self,
        maneuver: Maneuver,
        partner: Trajectory | None,
        is_flown: bool,
        forecast: dict[str, float] | None = None,
    ) -> None:
        """Starts to judge a maneuver. `partner` is what a rendezvous meets, at t = 0.

        `forecast` is a station's, from `yearly_forecast`.
        """
        self._maneuver = maneuver
        self._first = first = self._mean()
        self._spent_before = self._path.spent
        self._mass_before = self._path.mass
        self._is_open = is_flown
        self._was_stopped = False
        if self._keeping:  # the software gave it up
            self._keeping.has_ended = True
        self._meeting = self._shortfall = self._keeping = None
        self._state.has_partner = partner is not None
        asked = asked_elements(maneuver, first, self._body)
        lowest = [asked.get("a", math.inf) * (1 - asked.get("e", 0.0))]
        if partner:
            self._state.partner = partner
            self._state.partner.surface = 0.0  # its landing is not ours
            lowest.append(mean_orbit(0.0, partner.position, partner.velocity, self._body)["periapsis"])
        wanted = min((radius for radius in lowest if radius > 0), default=math.inf)
        self._altitude.begin(maneuver, self._state.t, first["periapsis"], wanted, is_flown)
        if maneuver.kind == "keep" and is_flown:
            self._keeping = self._kept = KeepingJudge(
                maneuver, first, self._scenario, self._path, forecast or {}
            )
        self._has_burned = False

    @property
    def is_keeping(self) -> bool:
        return self._keeping is not None

    @property
    def next_sample(self) -> float:
        return self._keeping.next_sample if self._keeping else math.inf

    def sample(self) -> None:
        """Looks at a station that is being kept. The software has until the next sample to admit a miss itself."""
        assert self._keeping
        if self._shortfall:
            self._announce_shortfall()
        self._shortfall = self._keeping.sample(self._mean())

    def hear(self, event: Event) -> None:
        self._altitude.hear(event, self.planned)
        if isinstance(event, Answer) and not event.refusal and event.command.ends_maneuver:
            self._take_back()
        elif event.kind == "burn_end" and self._keeping:
            self._keeping.next_sample = event.t
        elif event.kind in ("burn_end", "cutoff") and self._is_open:
            self._measure()
        elif event.kind == "maneuver_missed" or (event.kind == "burn_called_off" and not self._keeping):
            self._was_stopped |= self._is_open and event.kind == "burn_called_off"
            self._close()

    def _close(self) -> None:
        self._is_open = False
        self._altitude.end(is_taken_back=False)

    def _take_back(self) -> None:
        """Takes in that the maneuver is no longer wanted. A station has missed only if it is outside its band."""
        if self._is_open:
            self._altitude.end(is_taken_back=True)
        if self._keeping:
            self.sample()
            self._announce_shortfall()
            self._keeping.has_ended = True
            self._keeping = None
            self._close()

    @property
    def needs_review(self) -> bool:
        return self._altitude.is_stale

    def review(self) -> None:
        """Tells of an escape that the latest tick has seen, and looks where any new burns lead."""
        self._altitude.review(self._state.t)
        if self._state.escape.has_escaped:
            self._state.escape.has_escaped = False
            dv = self._path.spent
            self._announce("escape", worded("the orbit is open, with {dv:.6g m/s} spent", dv=dv), dv=dv)

    def conclude(self) -> None:
        """Judges the maneuver by where its last burn left the orbit, as the software has no more to fly."""
        if self._is_open and not (self._keeping or self._has_burned):
            self._measure()
        self._announce_shortfall()
        self._close()

    def unfinished(self) -> Iterator[Event]:
        """Yields what is in doubt about a station at the end of the run."""
        if self._kept:
            yield from self._kept.warnings(self._mean())

    def _measure(self) -> None:
        maneuver = self._maneuver
        path = self._path
        partner = self._state.partner
        assert maneuver
        self._has_burned = True
        if maneuver.kind == "rendezvous":
            advance_orbit(partner, path.t)
            self._meeting = (
                math.dist(path.position, partner.position),
                math.dist(path.velocity, partner.velocity),
            )
            self._shortfall = meeting_shortfall(maneuver, self._meeting[0])
        elif maneuver.kind != "low_thrust":
            self._shortfall = Goal(maneuver, self._first, self._body).shortfall(self._mean())

    def _announce_shortfall(self) -> None:
        maneuver = self._maneuver
        if not (self._is_open and maneuver):
            return
        missed = worded("the maneuver missed: at {t:g s} ", t=self._path.t)
        if found := self._shortfall:
            cause = "left_band" if self._keeping else "off_goal"
            message = missed + found.in_words + _ADVICE[cause]
            self._announce(
                "maneuver_missed", message, cause=cause, miss=found.distance, allowed=found.allowed
            )
        elif maneuver.kind == "low_thrust" and (why := self._why_low_thrust_missed(maneuver)):
            self._announce("maneuver_missed", missed + why + _ADVICE["cut_short"], cause="cut_short")

    def _why_low_thrust_missed(self, maneuver: Maneuver) -> str:
        path = self._path
        duration = maneuver.duration or 0.0
        if maneuver.a or maneuver.until:
            why = why_it_missed(maneuver, self._first, self._mean(), self._body)
            cap = worded("; maneuver.duration allows {cap:g s}", cap=duration) if duration else ""
            return why and why + cap
        if maneuver.acceleration is None:
            done = (self._mass_before - path.mass) * path.exhaust_speed / path.thrust
            asked = duration
            template = "the engine has truly fired for {fired:.6g s} of {asked:.6g s}"
        else:
            done = path.spent - self._spent_before
            asked = abs(maneuver.acceleration) * duration
            template = "the engine has truly given {dv:.6g m/s} of {asked:.6g m/s}"
        is_short = done < (1 - DEFAULT_TOLERANCE) * asked
        return worded(template, fired=done, dv=done, asked=asked) if is_short else ""

    @property
    def _is_free_of_tides(self) -> bool:
        """Whether mean elements leave out the Sun's and the Moon's swings too, as they do for a station."""
        return bool(self._body.third_bodies and self._maneuver and self._maneuver.kind == "keep")

    def _mean(self) -> summary.Orbit:
        mean = mean_orbit(self._path.t, self._path.position, self._path.velocity, self._body)
        return without_tides(mean, self._body) if self._is_free_of_tides else mean

    def now(self) -> Json:
        """Returns the true orbit on the latest tick, and as `ahead` what a new burn would have to count on."""
        altitude = self._altitude
        ahead = {
            "burns": [{"do": "burn", **burn.arguments} for burn in altitude.waiting[:MOST_BURNS]],
            "done": norm(self._state.burn.gained),
            "floor": altitude.floor,
            "limit": altitude.limit if math.isfinite(altitude.limit) else None,
            "maneuver": self._maneuver.kind if self._maneuver and (self._is_open or self._keeping) else None,
        }
        return {**self._flown_orbit(), "ahead": ahead}

    def _catch_up(self) -> None:
        with suppress(GroundImpact):
            advance_orbit(self._path, self._state.t)

    def _flown_orbit(self) -> summary.FlownOrbit:
        """Returns the true orbit on the latest tick."""
        path = self._path
        self._catch_up()
        orbit = described(path.t, path.position, path.velocity, path.mu)
        return cast(summary.FlownOrbit, {**orbit, "mass": path.mass, "dv": path.spent})

    def figures(self) -> summary.Figures:
        orbit = self._flown_orbit()
        maneuver = self._maneuver
        if (maneuver and self._body.oblateness) or self._is_free_of_tides:
            orbit["mean"] = self._mean()
        if maneuver and maneuver.target:
            has_ended = not (self._is_open or self._was_stopped)
            orbit["miss_distance"], orbit["miss_speed"] = (
                self._meeting if has_ended and self._meeting else (None, None)
            )
        return (
            {"orbit": orbit, "keeping": self._kept.figures(self._mean())} if self._kept else {"orbit": orbit}
        )

    def warnings(self) -> Iterator[Event]:
        """Yields the warnings so far. It is quick enough to be asked between any two ticks."""
        self._catch_up()
        if warning := self._altitude.warning(self._state.t):
            yield warning
