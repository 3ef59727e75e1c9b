"""What a burn would do, before it is taken. It follows the judge's forecast, so it agrees with the alarm."""

import math
from collections.abc import Iterator, Sequence

from controller.actuators.burn_queue import BurnQueue, QueuedBurn
from controller.actuators.burning import ActiveBurn
from controller.commands import Command
from firmware_iface.common import wording
from firmware_iface.common.wording import worded
from hil.judge.altitude import where_it_leads
from hil.judge.burns import angle_between
from hil.judge.elements import described
from hil.judge.forecast import Firing, Forecast
from hil.judge.waiting import WaitingBurns, size_of, time_of
from hil.report.orbits import element_table, when
from hil.scenario.schema import Scenario
from hil.system.aliases import Json
from plant.orbit import Trajectory
from plant.vectors import to_inertial

_STEPS = 6000  # of the forecast: a hundred revolutions of thrust, which take some 0.1 s
_NAMED = "the burn of {dv:.6g m/s} at {planned_t:.1f s}"
_ESCAPES = "it escapes from {body}, with {speed:.4g m/s} left far away"
_RUNS_DRY = "the propellant runs out at {t:.0f s}, after {dv:.4g m/s} of {burn}"
_OVERLAPS = "{burn} will be called off, as it overlaps {other}, which ends at {t:.1f s}"
_IN_A_STATION = "a station is being kept, and this counts against its band; cancel that first"
_IN_A_MANEUVER = "a maneuver is under way, and its plan does not allow for this; cancel that first"
_TOO_LONG = "it is too long to follow: the figures are those at {t:.0f s}"


def _named(burn: Command) -> str:
    return worded(_NAMED, dv=size_of(burn), planned_t=time_of(burn))


class BurnPreview:
    def __init__(self, scenario: Scenario, status: Json, since: Sequence[Command], burn: Command) -> None:
        """Looks ahead from a status. `since` holds the commands that changed the queue after its orbit was read."""
        assert scenario.engine
        self._engine = engine = scenario.engine
        self._body = body = scenario.central_body
        self._status = status
        self._burn = burn
        orbit = status["orbit"]
        self._ahead = ahead = orbit["ahead"]
        waiting = WaitingBurns(map(Command.model_validate, ahead["burns"]))
        lit = waiting[0] if waiting and ahead["done"] else None
        for command in since:
            waiting.obey(command, bool(waiting) and waiting[0] is lit)

        active = ActiveBurn()
        queue = BurnQueue(scenario.configuration, engine, active, lambda kind, message, **details: None)
        self._vehicle = queue.estimate.vehicle = queue.estimate.vehicle.after(orbit["dv"] - ahead["done"])
        for each in waiting:
            queue.add(QueuedBurn.of(each))
        active.has_attitude = bool(waiting) and status["aimed_for_burn"]
        self._refusal = status["unavailable"].get("burn") or queue.refusal(QueuedBurn.of(burn), status["t"])

        self._others = len(waiting)
        waiting.obey(burn, False)
        mass = scenario.spacecraft.mass
        path = Trajectory(
            tuple(orbit["position"]), tuple(orbit["velocity"]), body.mu, body.radius, mass, engine
        )
        path.t = orbit["t"]
        path.mass = self._vehicle.after(ahead["done"]).mass
        done = ahead["done"] if waiting[0] is lit else 0.0
        self._forecast = Forecast(path, body, waiting, done, engine.max_delay, _STEPS)
        self._final = described(self._forecast.t, *self._forecast.state, body.mu)
        self._firing = next((each for each in self._forecast.firings if each.burn is burn), None)

    def warnings(self) -> list[Json]:
        return [{"kind": kind, **wording.as_json(message)} for kind, message in self._findings()]

    def _findings(self) -> Iterator[tuple[str, str]]:
        forecast = self._forecast
        ahead = self._ahead
        mode = self._status["mode"]
        if self._refusal:
            yield "refused", "it would be refused: " + self._refusal
        elif mode not in ("point", "unload", "burn"):
            yield "not_pointing", f"the mode is {mode}; command point, or it will be called off"
        if ahead["limit"] is not None and forecast.lowest < ahead["limit"]:
            path = where_it_leads(forecast, self._body, ahead["floor"])
            yield "low_altitude", "it leaves a path that " + path
        if self._final["e"] >= 1 > forecast.initial["e"]:
            yield "escape", worded(_ESCAPES, body=self._body.name, speed=self._final["excess_speed"])
        if dry := next((each for each in forecast.firings if each.runs_dry), None):
            yield "propellant", worded(_RUNS_DRY, t=dry.end, dv=dry.dv, burn=_named(dry.burn))
        if late := forecast.overlapped:
            other = forecast.firings[-1]
            yield "overlap", worded(_OVERLAPS, burn=_named(late), other=_named(other.burn), t=other.end)
        if not self._refusal:
            yield from (("no_time_to_turn", message) for message in self._hurried_turns())
        if kind := ahead["maneuver"]:
            yield "maneuver", _IN_A_STATION if kind == "keep" else _IN_A_MANEUVER
        if not forecast.is_whole:
            yield "too_long", worded(_TOO_LONG, t=forecast.t)

    def _hurried_turns(self) -> Iterator[str]:
        """Yields a message if the body may not turn in time to the new burn, or from it to the next."""
        before: Firing | None = None
        for firing in self._forecast.firings:
            if self._firing and self._firing in (before, firing):
                line = (
                    before.last_line if before else to_inertial(self._status["attitude"], self._engine.axis)
                )
                angle = angle_between(line, firing.first_line)
                gap = firing.due - (before.end if before else self._status["t"])
                is_on_line = angle <= self._engine.max_error / 2
                needed = 0.0 if is_on_line else self._vehicle.turn_time(angle)
                if needed > gap + self._engine.max_delay:
                    yield _named(firing.burn) + worded(
                        " may be called off: it has {gap:.0f s} for a turn of {angle:.3g rad (°)} that may take"
                        " {needed:.0f s}; give it {more:.0f s} more",
                        gap=max(gap, 0.0),
                        angle=angle,
                        needed=needed,
                        more=math.ceil(needed - gap),
                    )
            before = firing

    def tables(self, degrees: bool) -> list[Sequence[Sequence[str]]]:
        """Returns the facts, and the elements now and after the last burn, as `/api/plan` does."""
        forecast = self._forecast
        now = self._status["t"]
        facts = [("Burns queued already", str(self._others))] if self._others else []
        if firing := self._firing:
            facts += [
                ("Δv", f"{firing.dv:.6g} m/s"),
                ("Lights", when(firing.start, now)),
                ("Lasts", f"{firing.end - firing.start:.1f} s"),
                ("Propellant", f"{firing.propellant:.4g} kg"),
            ]
        if forecast.impact_at is None:
            facts.append(("Lowest altitude", f"{(forecast.lowest - self._body.radius) / 1e3:.1f} km"))
        else:
            facts.append(("Hits the ground", when(forecast.impact_at, now)))
        heading = "Mean element" if self._body.oblateness else "Element"
        return [
            facts,
            element_table(heading, degrees, before=dict(forecast.initial), after=dict(self._final)),
        ]
