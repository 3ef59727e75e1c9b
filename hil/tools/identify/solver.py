"""Robust least squares of the modelled speed and current against the logged ones.

It works in variables that are each near 1: the logarithms of R, Ke and J, then the two frictions over J, the
weakening, the lag, the dead band and the lead. Each stretch's starting speed is solved for too, and eliminated
from the normal equations. So is the state of the speed's filter, where the rows before do not give it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from firmware_iface.common.aliases import Array
from hil.tools.identify import kernel
from hil.tools.identify.log import Mask
from hil.tools.identify.stretches import Stretches

RESISTANCE, BACK_EMF, INERTIA, DRY, VISCOUS, WEAKENING, LAG, DEAD_BAND, LEAD = range(9)
COUNT = LEAD + 1
KEYS = (
    "resistance",
    "back_emf",
    "inertia",
    "coulomb_friction",
    "viscous_friction",
    "inductance",
    "speed_lag",
    "dead_band",
)  # of [wheel]
_DIFFERENCE_STEP = 1e-6  # of a variable's scale
_OUTLIER = 5.0  # σ: where the Cauchy loss leaves the square
_BATCHES = 60  # of residuals, whose scatter may widen the covariance
_PRIOR_SIGMA = np.array([30, 30, 30, 1e3, 1e3, 1e3, 1, 1, 0.4])  # 1σ before the log is seen
_NEVER_NEGATIVE = np.isin(np.arange(COUNT), (LAG, DEAD_BAND))


@dataclass(frozen=True)
class Scales:
    speed: float
    acceleration: float
    answer: float
    lag: float  # this and the next are as large as a stock driver's may well be
    dead_band: float

    def ratios(self, x: Array) -> Array:
        resistance, ke, inertia = np.exp(x[:3])
        units = [self.acceleration, self.acceleration / self.speed, self.speed**-2]
        units += [self.lag, self.dead_band, 1.0]
        return np.array([ke, 1 / (2 * resistance), ke / (2 * resistance * inertia), *(x[3:] * units)])


# How the logarithms of the first three ratios, and the others, move with the variables.
_CHAIN = np.eye(COUNT)
_CHAIN[:3, :3] = [[0, 1, 0], [-1, 0, 0], [-1, 1, -1]]


@dataclass(frozen=True)
class Constraints:
    """A variable that is not free stays as it is, or is tied to another."""

    free: Mask
    ties: tuple[tuple[int, int, float, float], ...] = ()  # x[a] = value·exp(power·x[b])

    def applied(self, x: Array) -> Array:
        x = x.copy()
        for tied, to, value, power in self.ties:
            x[tied] = value * math.exp(power * x[to])
        return np.where(_NEVER_NEGATIVE, np.maximum(x, 0.0), x)

    def without(self, held: Mask) -> "Constraints":
        return replace(self, free=self.free & ~held)

    def basis(self, x: Array) -> Array:
        full = np.eye(COUNT)
        for tied, to, _, power in self.ties:
            full[tied, to] = power * x[tied]
        return full[:, self.free]


class Solver:
    def __init__(
        self, data: Stretches, scales: Scales, x: Array, prior: Array, constraints: Constraints
    ) -> None:
        self.data = data
        self.scales = scales
        self.constraints = constraints
        self.x = constraints.applied(x)
        logged = np.array([data.speed, data.answer])
        self._seen = np.isfinite(logged)
        self._logged = np.nan_to_num(logged)
        self.prior = prior
        # A step may add no more viscous friction than would halve the speed over the longest free run.
        free_runs = np.bincount(
            data.number, np.diff(data.t, prepend=0) * ~data.first * (data.kind != kernel.BY_VOLTAGE)
        )
        self._viscous_step_limit = 0.7 * scales.speed / (scales.acceleration * free_runs.max() + 1e-9)
        places = np.flatnonzero(self._seen[0])
        speeds = np.interp(data.starts, places, data.speed[places])
        # A voltage draws the model to the right speed by itself, with none of a reading's noise.
        is_drawn = (data.kind[data.starts - 1] == kernel.BY_VOLTAGE) & ~data.after_gap[data.starts]
        self._beginnings = np.outer([1, 0], speeds)
        self._anchors = np.where(is_drawn, np.nan, speeds)
        self.model = self._respond(scales.ratios(self.x), self._beginnings)
        self._rescale()

    def _respond(self, ratios: Array, beginnings: Array, more_forcing: Array | None = None) -> Array:
        data = self.data
        forcing = data.forcing if more_forcing is None else data.forcing + more_forcing
        rows = (
            data.t,
            data.kind,
            forcing,
            data.lead,
            data.hall_delay,
            data.body_rate,
            data.first,
            data.after_gap,
        )
        found = np.zeros((2, len(data.t)))
        kernel.respond(ratios, beginnings, self._anchors, *rows, data.is_averaged, data.smoothing_step, found)
        count, later = data.mean_of
        if count > 1:
            padded = np.pad(found[0], (count - 1 - later, later), mode="edge")
            found[0] = np.convolve(padded, np.full(count, 1 / count), "valid")
        return found

    @property
    def residuals(self) -> Array:
        return np.where(self._seen, self._logged - self.model, np.nan)

    def _rescale(self) -> None:
        """Updates each signal's scatter from its larger residuals, as the quiet parts of a log may show none."""
        sizes = [np.abs(row[seen]) for row, seen in zip(self._logged - self.model, self._seen)]
        floors = 1e-6 * np.array([self.scales.speed, self.scales.answer])
        self.scatter = np.maximum(
            [np.quantile(size, 0.9) / 1.645 if len(size) else 0 for size in sizes], floors
        )

    def _misses(self, model: Array) -> Array:
        return np.asarray((self._logged - model) * self._seen / self.scatter[:, None])

    def _costs(self, model: Array) -> Array:
        """Returns the Cauchy loss of each row: a square for small residuals, and less for outliers."""
        return np.asarray(_OUTLIER**2 * np.log1p((self._misses(model) / _OUTLIER) ** 2).sum(axis=0))

    @property
    def deviance(self) -> float:
        """The deviance: twice the negative log-likelihood of a row, to compare readings of a log by."""
        return float(self._costs(self.model).mean() + 2 * self._seen.mean(axis=1) @ np.log(self.scatter))

    def _may_trail(self, constraints: Constraints) -> bool:
        return bool(constraints.free[LAG] or self.x[LAG] or self.data.hall_delay.any())

    def _linearised(self, constraints: Constraints) -> tuple[Array, Array, Array, Array]:
        """Returns the weighted Jacobian and residuals without the beginnings, and the terms to recover those."""
        data = self.data
        ratios = self.scales.ratios(self.x)
        misses = self._misses(self.model)
        roots = self._seen / np.sqrt(1 + (misses / _OUTLIER) ** 2)
        weights = roots / self.scatter[:, None]

        def slope(ratios: Array, beginnings: Array, step: float) -> Array:
            return np.asarray((self._respond(ratios, beginnings) - self.model) * (weights / step))

        def by_stretch(one: Array, other: Array) -> Array:
            return np.add.reduceat(np.einsum("bsr,sr->br", one, other), data.starts, axis=1)

        delta = _DIFFERENCE_STEP * self.scales.speed
        count = 1 + self._may_trail(constraints)
        ways = np.eye(2)[:count, :, None] * [data.first[data.starts], data.after_blank[data.starts]]
        by_start = np.array([slope(ratios, self._beginnings + delta * way, delta) for way in ways])
        information = np.array([by_stretch(by_start, each) for each in by_start]).T
        inverse = np.linalg.inv(information + np.eye(count) * self.scales.speed**-2)
        steps = _DIFFERENCE_STEP * np.append(ratios[:3], self.scales.ratios(np.ones(COUNT))[3:])

        columns = np.zeros((COUNT + 1, *misses.shape))
        follows = np.zeros((COUNT + 1, *self._beginnings.shape))
        for index in (*np.flatnonzero((_CHAIN @ constraints.basis(self.x)).any(axis=1)), COUNT):
            if index < COUNT:
                column = slope(ratios + steps * np.eye(COUNT)[index], self._beginnings, _DIFFERENCE_STEP)
            else:
                column = misses * roots
            follows[index, :count] = found = np.einsum("nab,bn->an", inverse, by_stretch(by_start, column))
            columns[index] = column - np.einsum("br,bsr->sr", found.take(data.number, axis=1), by_start)
        return columns[:COUNT], columns[COUNT], follows[:COUNT], follows[COUNT]

    def _inverse(self, slopes: Array, constraints: Constraints, damping: float = 0.0) -> Array:
        """Inverts the normal matrix in square-root form, so that rounding cannot make a direction look observable."""
        flat = slopes.reshape(COUNT, -1)
        basis = constraints.basis(self.x)
        normal = flat @ flat.T
        sizes = np.sqrt(np.diag(normal)) + 1e-100
        values, vectors = np.linalg.eigh(normal / np.outer(sizes, sizes))
        root = (vectors * np.sqrt(np.where(values > 1e-11, values, 0))).T * sizes
        stacked = np.vstack([root @ _CHAIN, np.diag(np.hypot(1 / _PRIOR_SIGMA, damping))]) @ basis
        _, singular, directions = np.linalg.svd(stacked, full_matrices=False)
        half = basis @ directions.T / singular
        return np.asarray(half @ half.T)

    def _step(self, slopes: Array, gradient: Array, damping: float = 0.0) -> Array:
        """Returns the next step.

        A variable that it would take below zero stops there, and the others make up for that.
        """
        held = np.zeros(COUNT, dtype=bool)
        fixed = np.zeros(COUNT)
        while True:
            pull = (
                gradient - _CHAIN.T @ np.tensordot(slopes, np.tensordot(fixed, slopes, 1), 2)
                if fixed.any()
                else gradient
            )
            step = fixed + self._inverse(slopes, self.constraints.without(held), damping) @ pull
            below = _NEVER_NEGATIVE & ~held & (self.x + step < 0)
            if not below.any():
                return np.asarray(step)
            held |= below
            fixed = -self.x * held

    def solve(self, rounds: int, enough: float = 0.05) -> "Solver":
        for _ in range(rounds):
            slopes, misses, follow_x, follow_misses = self._linearised(self.constraints)
            gradient = self._gradient(slopes, misses)
            cost = self._total(self.x, self.model)
            root_count = math.sqrt(misses.size)
            for damping, share in ((0, 1), (0.3, 1), (3, 0.5), (30, 0.2), (300, 0.05)):
                step = self._step(slopes, gradient, damping * root_count)
                step /= max(
                    np.abs(step[:3]).max(),
                    abs(step[VISCOUS]) / (self._viscous_step_limit + abs(self.x[VISCOUS])),
                    *np.abs(step[_NEVER_NEGATIVE]) / (0.5 + self.x[_NEVER_NEGATIVE]),
                    1.0,
                )
                x = self.constraints.applied(self.x + step)
                beginnings = (
                    self._beginnings + share * follow_misses - np.tensordot(_CHAIN @ step, follow_x, 1)
                )
                model = self._respond(self.scales.ratios(x), beginnings)
                if (gain := cost - self._total(x, model)) > 0:
                    self.x = x
                    self._beginnings = beginnings
                    self.model = model
                    break
            before = self.scatter
            self._rescale()
            if not gain > enough + 1e-7 * cost and np.allclose(before, self.scatter, rtol=0.02, atol=0):
                break
        return self

    def allow_for_voltage_noise(self) -> None:
        """Corrects for noise on the voltage, which is in the modelled current and its slopes alike, and so inflates
        the resistance.

        The slopes of the neighbouring rows have none of that row's noise, so they serve as instrumental variables.
        """
        data = self.data
        rows = np.flatnonzero(~data.first[1:-1] & ~data.first[2:] & (np.diff(data.forcing[1:]) != 0)) + 1
        for _ in range(3 if data.voltage_noise and len(rows) else 0):
            slopes, misses, follow_x, follow_misses = self._linearised(self.constraints)
            instruments = slopes.copy()
            instruments[:, 1, rows] = (slopes[:, 1, rows - 1] + slopes[:, 1, rows + 1]) / 2
            step = self._step(slopes, self._gradient(instruments, misses))
            if np.abs(step[:3]).max() > 0.2:  # too large a correction to come from voltage noise
                return
            self.x = self.constraints.applied(self.x + step)
            self._beginnings = self._beginnings + follow_misses - np.tensordot(_CHAIN @ step, follow_x, 1)
            self.model = self._respond(self.scales.ratios(self.x), self._beginnings)

    def _gradient(self, slopes: Array, misses: Array) -> Array:
        return np.asarray(
            _CHAIN.T @ slopes.reshape(COUNT, -1) @ misses.ravel() - (self.x - self.prior) / _PRIOR_SIGMA**2
        )

    def hold(self, index: int, value: float) -> None:
        self.x[index] = value
        self.constraints = self.constraints.without(np.arange(COUNT) == index)
        self._beginnings[1] *= self._may_trail(self.constraints)
        self.model = self._respond(self.scales.ratios(self.x), self._beginnings)
        self.solve(4, enough=5).allow_for_voltage_noise()

    def _total(self, x: Array, model: Array) -> float:
        return float(self._costs(model).sum() + (((x - self.prior) / _PRIOR_SIGMA) ** 2).sum())

    def covariance(self, constraints: Constraints) -> Array:
        """Returns the white-noise covariance, widened where batches of the residuals scatter more than it predicts."""
        slopes, misses, _, _ = self._linearised(constraints)
        count = self._seen.sum()
        inflation = count / max(count - len(self._anchors) - COUNT, 1)
        inverse = self._inverse(slopes, constraints)
        batches = np.unique(np.linspace(0, len(self.data.t), _BATCHES, endpoint=False).astype(int))
        pulls = inverse @ _CHAIN.T @ np.add.reduceat(np.einsum("isr,sr->ir", slopes, misses), batches, axis=1)
        white = inflation * inverse
        more = np.sqrt(np.maximum((pulls**2).sum(axis=1) / (np.diag(white) + 1e-300), 1.0))
        return np.asarray(white * np.outer(more, more) + self._from_voltage_noise(slopes, inverse))

    def _from_voltage_noise(self, slopes: Array, inverse: Array) -> Array:
        """Returns the covariance from the voltage's noise.

        An error in a stretch's mean voltage is common to all of its rows, so no scatter shows it.
        """
        data = self.data
        errors = data.voltage_noise / np.sqrt(np.bincount(data.number))[data.number]
        moved = self._respond(
            self.scales.ratios(self.x), self._beginnings, errors * (data.kind == kernel.BY_VOLTAGE)
        )
        change = (moved - self.model) * self._seen / self.scatter[:, None]
        pulls = (
            inverse @ _CHAIN.T @ np.add.reduceat(np.einsum("isr,sr->ir", slopes, change), data.starts, axis=1)
        )
        return np.asarray(pulls @ pulls.T)
