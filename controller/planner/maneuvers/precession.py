"""J2 turns the node and periapsis while a maneuver is flown: how far to aim ahead, and whether an engine can."""

import math

import numpy as np

from controller.actuators.vehicle import Vehicle
from controller.orbit.elements import to_elements
from controller.orbit.maneuver import ELEMENTS, Maneuver
from controller.orbit.mean import secular_rates
from controller.orbit.records import Plan, Request
from controller.planner.maneuvers.goal import is_equatorial
from controller.planner.maneuvers.splitting import MOST_PASSES, PASS_ARCS
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded

_SLIGHT = 0.1  # of the plan's Δv: a drift that costs less is left to the corrector
_BENEFIT_OF_DOUBT = 2.0  # times the engine's strength, as the estimates here are rough
_MOST_DELAY = (
    10  # times the revolutions that it would take with no drift, which brings any angle round in the end
)
_WORTH_WAITING = 1.5  # times the least number of revolutions, if the drift then does more of the work
_LARGE = 0.05  # of the circular speed. An ideal plan that costs more may go by way of quite another orbit
_RATE_ERROR = 0.005  # the terms in J2² that the rates leave out, at most
_DAY = 86400.0  # s


class Precession:
    def __init__(self, request: Request, ideal: Plan, arcs: list[float], vehicle: Vehicle) -> None:
        """`arcs` are the angles of the orbit that the ideal plan's impulses would burn for."""
        body, start = request.body, request.start
        self._maneuver = maneuver = request.maneuver
        self._begins = start.t
        self._legs = len(arcs)
        self._dv = ideal.dv
        self._first = first = to_elements(start.position, start.velocity, body.mu)
        named = maneuver.named
        self._wanted = {name: getattr(first, name) for name in ELEMENTS} | named
        self._speed = math.sqrt(body.mu / abs(first.a))
        self._period = first.period(body.mu) if first.e < 1 else 0.0

        _, argp, raan = secular_rates(start, body)
        if is_equatorial(self._wanted["i"]):  # its argp counts from x
            argp += math.cos(self._wanted["i"]) * raan
            self._wanted["raan"] = first.raan
        self._rates = {"argp": argp * ("argp" in named), "raan": raan * ("raan" in named)}
        levers = {"argp": self._wanted["e"] / 2, "raan": math.sin(self._wanted["i"])}
        # About the Δv that it takes to undo a second's drift of each.
        self._costs = {name: self._speed * levers[name] * abs(rate) for name, rate in self._rates.items()}

        # What the ideal plan shows of the engine and of the places to burn at, or else a circle's figures.
        self._span = ideal.final.t - start.t
        self._arc_per_dv = (
            sum(arcs) / float(self._rough_dv(np.zeros(1))[0]) if any(self._rates.values()) else 0.0
        )
        if ideal.dv > _LARGE * self._speed:
            self._span = min(self._span, self._period)
            self._arc_per_dv = vehicle.burn_time(1.0) * self._speed / abs(first.a)
        self._passes = sum(arcs) / PASS_ARCS[0]

    @property
    def matters(self) -> bool:
        """Whether the drift is worth planning for."""
        return self.matters_in(self._span + max(self._passes - self._legs, 0.0) * self._period, self._dv)

    def matters_in(self, span: float, dv: float) -> bool:
        """Returns whether the drift in that time is worth planning for, beside that Δv."""
        return math.hypot(*self._costs.values()) * abs(span) > _SLIGHT * dv

    def aimed_ahead(self, span: float) -> Maneuver:
        """Returns the maneuver whose goals J2 carries to the ones asked for, in that time."""
        goals = {name: self._wanted[name] - rate * span for name, rate in self._rates.items() if rate}
        return self._maneuver.model_copy(update=goals | {"within": None})

    def windows(self) -> list[tuple[float, float]]:
        """Returns when to begin and when to end, for passes that may catch up with the drift.

        They are the times that look cheapest and, if those are dear, the soonest that can be hoped for.
        """
        laps = np.arange(min(_MOST_DELAY * (self._passes + _MOST_DELAY), MOST_PASSES) if self._period else 1)
        spans = self._span + laps * self._period
        costs = self._rough_dv(spans)

        def soonest(arc: float, strength: float) -> list[tuple[float, float, float]]:
            gain = 2 * math.sin(arc / 2)  # of a pass, where an impulse gains its whole arc
            spare = laps + (1 + self._legs) / 2 - self._arc_per_dv * costs / (gain * strength)
            if not (enough := np.flatnonzero(spare >= 0)).size:
                return []
            lap = min(enough[enough <= _WORTH_WAITING * enough[0]], key=costs.__getitem__)
            wait = max(int(spare[lap]) - self._legs, 0) * self._period
            return [(costs[lap] * arc / gain, wait, float(spans[lap]))]

        options = sorted(each for arc in PASS_ARCS for each in soonest(arc, 1.0))[:1]
        hopeful = soonest(PASS_ARCS[-1], _BENEFIT_OF_DOUBT)
        if not options or options[0][0] > _BENEFIT_OF_DOUBT * hopeful[0][0]:
            options += hopeful
        return [(self._begins + wait, self._begins + span) for _, wait, span in options]

    def _rough_dv(self, spans: Array) -> Array:
        """Returns what the maneuver costs if it takes those times, by the impulse table of a circular orbit."""
        first, wanted = self._first, self._wanted
        apse = wanted["argp"] - first.argp - self._rates["argp"] * spans
        if is_equatorial(wanted["i"]) and self._maneuver.argp is not None:
            apse -= math.cos(wanted["i"]) * first.raan
        node = math.remainder(wanted["raan"] - first.raan, math.tau) - self._rates["raan"] * spans
        reshaping = np.maximum(
            np.abs(wanted["e"] * np.exp(1j * apse) - first.e), abs(1 - first.a / wanted["a"])
        )
        turning = np.hypot(wanted["i"] - first.i, math.sqrt(math.sin(first.i) * math.sin(wanted["i"])) * node)
        return np.asarray(self._speed * np.hypot(reshaping / 2, turning) + 1e-30)

    def refusal(self) -> KeyProblem:
        """Returns the refusal of a maneuver that J2 outruns."""
        name = max(self._costs, key=self._costs.__getitem__)
        rate = self._rates[name]
        # A plan ends in whole revolutions, so the engine must also have time to make up for the drift of one.
        needed = self._span + self._passes * (1 + self._costs[name] * self._period / self._dv) * self._period
        there = getattr(self._first, name) + rate * needed
        wait = (1 - _RATE_ERROR) * ((self._wanted[name] - there) / rate % (math.tau / abs(rate)))
        return KeyProblem(
            f"maneuver.{name}",
            f"cannot be reached now: J2 turns it by {math.degrees(rate) * _DAY:+.3g}° a day, and no passes of this"
            f" engine were found that keep up. Leave it out, ask for the {math.degrees(there) % 360:.2f}° that it"
            + worded(
                " drifts to in the {span:.0f s} that the burns may take, or wait until it comes round,",
                span=needed,
            )
            + worded(' with maneuver.after = "{at:.0f s}"', at=self._begins + wait),
        )
