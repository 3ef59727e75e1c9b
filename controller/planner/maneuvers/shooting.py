"""A rendezvous as any number of burns, flown forwards: what it costs, how low it goes, and the nearest optimum.

A shot is the time of each burn, then the three components of each burn but the last, which matches the target's
velocity. Unlike Lambert's problem, shooting stays regular at whole and half turns, where the cheapest arcs tend to lie.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from controller.orbit.elements import to_elements
from controller.orbit.propagation import coast, propagate
from controller.orbit.records import Burn, Plan, Request, State
from controller.planner.maneuvers.floor import Floor
from firmware_iface.common.aliases import Array

_HIT = 1e-10  # of the radius
_PER_LAP = 1e-6  # of the Δv: of two plans that cost the same, the sooner wins
_PER_BURN = 4e-4  # of the Δv: what one more burn must save
_DUST = 2e-3  # of the Δv
_POLISH_EVALUATIONS = 200  # past this it is in line searches that lead nowhere
_ALONG_AN_ARC = np.linspace(0, 1, 9)[1:]


@dataclass(frozen=True)
class Flown:
    """The first axis counts shots."""

    burns: Array
    misses: Array
    radii: Array  # for each arc: its lowest, then some along it; 0 without a floor


def burns_in(shot: Array) -> int:
    return int(shot.shape[-1] + 3) // 4


def arc_radii(position: Array, velocity: Array, span: Array, end: Array, mu: float) -> Array:
    """Returns the lowest radius of each coast from `position` to `end`, then radii along it.

    The lowest alone would not do for an optimiser: it has a corner at a circle, which is where a low plan likes to be.
    """
    radius = np.linalg.norm(position, axis=-1)
    normal = np.cross(position, velocity)
    h = np.linalg.norm(normal, axis=-1)
    p = h * h / mu
    e_cos = p / radius - 1
    e_sin = h * (position * velocity).sum(axis=-1) / (mu * radius)
    e, anomaly = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    swept = np.arctan2((np.cross(position, end) * normal).sum(axis=-1), h * (position * end).sum(axis=-1))
    laps = span * np.sqrt(mu * np.maximum((1 - e * e) / p, 0) ** 3) / math.tau
    # Rounding can make no angle a whole turn, and the reverse.
    swept = np.where((np.abs(swept) < 1e-9) & (laps < 0.5), 0.0, swept % math.tau)
    swept = np.where(span <= 0, 0.0, np.where(laps > 1 - 1e-9, math.tau, swept))
    lowest = np.where(
        -anomaly % math.tau < swept, p / (1 + e), np.minimum(radius, np.linalg.norm(end, axis=-1))
    )
    along = p[..., None] / (1 + e[..., None] * np.cos(anomaly[..., None] + swept[..., None] * _ALONG_AN_ARC))
    return np.concatenate([lowest[..., None], along], axis=-1)


class Meeting:
    def __init__(self, request: Request, floor: Floor, end: float) -> None:
        assert request.target
        self.start = request.start
        self.target = request.target
        self.mu = request.body.mu
        self.floor = floor
        self.end = end
        pair = (request.start, request.target)
        self.radius = math.hypot(*request.start.position)
        self.pace = math.sqrt(self.radius**3 / self.mu)
        periods = [to_elements(state.position, state.velocity, self.mu).period(self.mu) for state in pair]
        self.periods = np.minimum(periods, 1000 * self.pace)
        own, other = (np.cross(state.position, state.velocity) for state in pair)
        aligned = own @ other > 0.5 * math.hypot(*own) * math.hypot(*other)
        self.normals = [own] if aligned else [own, -own]
        apart = math.dist(self.start.position, self.target.position)
        apart += self.pace * math.dist(self.start.velocity, self.target.velocity)
        self.is_met = apart < _HIT * self.radius

    def price(self, dv: Array | float, arrival: Array | float, burns: int = 2) -> Array:
        laps = (arrival - self.start.t) / self.periods.min()
        return np.asarray(dv * (1 + _PER_LAP * laps + _PER_BURN * max(burns - 2, 0)))

    def at(self, state: State, times: Array) -> tuple[Array, Array]:
        return propagate(state.position, state.velocity, times - state.t, self.mu)

    def fly(self, shots: Array) -> Flown:
        count = burns_in(shots)
        spans = np.diff(shots[:, :count])
        burns = shots[:, count:].reshape(len(shots), -1, 3)
        position, velocity = self.at(self.start, shots[:, 0])
        places = [position]
        leaving = []
        for arc in range(count - 1):
            leaving.append(velocity + burns[:, arc])
            position, velocity = propagate(position, leaving[-1], spans[:, arc], self.mu)
            places.append(position)
        there, moving = self.at(self.target, shots[:, count - 1])
        path = np.stack(places, axis=1)
        radii = np.zeros((*spans.shape, 1))
        if self.floor.aim:
            radii = arc_radii(path[:, :-1], np.stack(leaving, axis=1), spans, path[:, 1:], self.mu)
        return Flown(np.concatenate([burns, (moving - velocity)[:, None]], axis=1), position - there, radii)

    def plans_near(self, rough: Array) -> list[Plan]:
        """Returns the shot itself and its nearest optimum, if they can be made to hit, and that without a needless
        burn.
        """
        shot = self._polish(rough)
        count = burns_in(rough)
        found = [plan for plan in (self._hit(rough), self._hit(shot)) if plan]
        burns = self.fly(shot[None]).burns[0]
        sizes = np.linalg.norm(burns, axis=1)
        soonest = int(np.diff(shot[:count]).argmin())
        if count > 2 and shot[soonest + 1] - shot[soonest] < 1e-3 * self.pace:
            burns[soonest + 1] += burns[soonest]
            sizes[soonest] = 0.0
        if count > 2 and sizes.min() < _DUST * sizes.sum():
            kept = np.arange(count) != sizes.argmin()
            found += self.plans_near(np.append(shot[:count][kept], burns[kept][:-1]))
        return found

    def _polish(self, rough: Array) -> Array:
        count, free = burns_in(rough), len(rough)
        size = np.linalg.norm(self.fly(rough[None]).burns[0], axis=1).sum() + 1e-12
        laps = max((rough[count - 1] - rough[0]) / self.periods.min(), 1.0)
        units = np.where(np.arange(free) < count, self.pace, size)
        nudges = 1e-5 / laps * np.vstack([np.zeros(free), np.eye(free), -np.eye(free)])

        @lru_cache(maxsize=1)
        def evaluate(key: bytes) -> tuple[Array, Array]:
            """Columns: the cost, three misses, and margins."""
            shots = rough + (np.frombuffer(key) + nudges) * units
            flown = self.fly(shots)
            length = size * self.pace
            cost = np.sqrt((flown.burns**2).sum(axis=2) / size**2 + 1e-10).sum(axis=1)
            parts = [cost, flown.misses / (length * laps), np.diff(shots[:, :count]) / self.pace]
            if self.floor.aim:
                parts.append((flown.radii.reshape(len(shots), -1) - self.floor.aim) / length)
            values = np.nan_to_num(np.column_stack(parts))
            return values[0], (values[1 : free + 1] - values[free + 1 :]).T / (2 * nudges[1, 0])

        def constraint(kind: str, columns: slice) -> dict[str, object]:
            return {
                "type": kind,
                "fun": lambda x: evaluate(x.tobytes())[0][columns],
                "jac": lambda x: evaluate(x.tobytes())[1][columns],
            }

        latest = np.zeros(free)

        def stop_if_stuck(x: Array) -> None:
            latest[:] = x
            if count > 2 and evaluate.cache_info().misses > _POLISH_EVALUATIONS:
                raise StopIteration

        windows = [
            (max((self.start.t - t) / self.pace, -7), min((self.end - t) / self.pace, 7))
            for t in rough[:count]
        ]
        with suppress(StopIteration):  # only a newer scipy catches it
            latest[:] = minimize(
                lambda x: evaluate(x.tobytes())[0][0],
                np.zeros(free),
                jac=lambda x: evaluate(x.tobytes())[1][0].copy(),
                method="SLSQP",
                bounds=[*windows, *[(-2, 2)] * (free - count)],
                constraints=[constraint("eq", slice(1, 4)), constraint("ineq", slice(4, None))],
                callback=stop_if_stuck,
                options={"maxiter": 60 if count == 2 else 120, "ftol": 1e-10 if count == 2 else 1e-8},
            ).x
        return np.asarray(rough + np.nan_to_num(latest) * units)

    def _hit(self, shot: Array) -> Plan | None:
        """Closes what is left of the miss by Newton's method on the burns, and lifts any arc that is too low."""
        count = burns_in(shot)
        shot = shot.copy()
        nudge = 1e-8 * self.radius / self.pace
        shot[:count] = shot[:count].clip(self.start.t, self.end)
        nudges = nudge * np.vstack([np.zeros(len(shot)), np.eye(len(shot))[count:]])
        held = np.zeros(count - 1, dtype=bool)
        for _ in range(12):
            flown = self.fly(shot + nudges)
            low = flown.radii[0, :, 0] < self.floor.limit
            if math.hypot(*flown.misses[0]) < _HIT * self.radius and not low.any():
                break
            held |= low
            errors = np.column_stack([flown.misses, flown.radii[:, held, 0] - self.floor.aim])
            if not np.isfinite(errors).all():
                return None
            shot[count:] -= np.linalg.lstsq((errors[1:] - errors[0]).T / nudge, errors[0], rcond=1e-7)[0]
        else:
            return None
        if (np.diff(shot[:count]) <= 0).any():
            return None
        met = coast(self.target, float(shot[count - 1]), self.mu)
        burns = (Burn(float(t), dv) for t, dv in zip(shot, flown.burns[0]) if dv.any())
        return Plan(tuple(burns), State(met.t, met.position + flown.misses[0], met.velocity))
