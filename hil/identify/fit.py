"""From a log to a wheel's constants, with what can and cannot be told from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hil.errors import InputError
from hil.identify import cleaning
from hil.identify.kernel import BY_CURRENT, BY_VOLTAGE
from hil.identify.log import Array, Log
from hil.identify.solver import (
    BACK_EMF,
    DRY,
    INERTIA,
    LEAD,
    RESISTANCE,
    VISCOUS,
    WEAKENING,
    Constraints,
    Scales,
    Solver,
)
from hil.identify.stretches import Stretches, cut

KEYS = ("resistance", "back_emf", "inertia", "coulomb_friction", "viscous_friction", "inductance")
_ROUGH_ROWS = 30_000
_TOO_UNSURE = 0.25  # 1σ, as a share of the value
_NEGLIGIBLE = 0.01  # a friction's share of the largest torque, or the weakening at top speed


@dataclass
class Fit:
    wheel: dict[str, float]
    uncertainty: dict[str, float]
    undetermined: list[str]
    ratios: dict[str, float]  # what the log does give, where it gives no value
    notes: list[str]
    solver: Solver | None = None


def identify(log: Log, known: dict[str, float]) -> Fit:
    """`known` holds any of KEYS, and pole_pairs."""
    log = cleaning.cleaned(log)
    given = {key: known[key] for key in KEYS if key in known}
    nothing = Fit(given, dict.fromkeys(given, 0.0), [key for key in KEYS if key not in given], {}, log.notes)
    speeds = log.speed[np.isfinite(log.speed)]
    if np.ptp(np.quantile(speeds, [0.01, 0.99])) <= 8 * cleaning.noise(speeds):
        return replace(nothing, notes=[*log.notes, "the speed never changes, so there is nothing to fit"])
    ways = [cut(reading, lag) for reading in cleaning.readings(log) for lag in log.lags]
    ways = [way for way in ways if np.isfinite(way.speed).sum() >= cleaning.FEWEST_ROWS]
    if not ways:
        return replace(
            nothing,
            notes=[*log.notes, "the wheel is driven throughout by a voltage or current that is not logged"],
        )

    with np.errstate(all="ignore"):
        rough = [_first_fit(way.thinned(_ROUGH_ROWS), known) for way in ways]
        best = min(range(len(ways)), key=lambda index: rough[index].surprise)
        data, start = ways[best], rough[best]
        # Another reading that fits as well could be the right one.
        close = [rival for rival in rough if (rival.surprise - start.surprise) * len(start.data.t) < 6]
        rivalry = sum(np.outer(rival.x - start.x, rival.x - start.x) / 2 for rival in close)
        solver = (
            start
            if len(start.data.t) == len(data.t)
            else Solver(data, start.scales, start.x, start.constraints).solve(6, enough=30)
        )
        constraints = solver.constraints
        while negative := [
            i for i in (DRY, VISCOUS, WEAKENING) if solver.x[i] < 0 and solver.constraints.free[i]
        ]:
            solver.hold_at_zero(negative[-1])
        covariance = solver.covariance(constraints)
    free = constraints.free[:, None]
    by_scale = np.pad([[1, -1], [1, 0], [1, 1]], ((0, 4), (0, 0))) * log.calibration * free  # R, Ke and J
    return _judged(solver, covariance + rivalry + by_scale @ by_scale.T, known, log.notes)


def _first_fit(data: Stretches, known: dict[str, float]) -> Solver:
    """From regressions over windows of rows, which need no starting point of their own."""
    seen = np.isfinite(data.speed)
    speed = np.interp(np.arange(len(seen)), np.flatnonzero(seen), data.speed[seen])
    spans, change = (np.where(data.first, 0.0, np.diff(each, prepend=each[0])) for each in (data.t, speed))
    windows = np.arange(0, len(speed), max(len(speed) // 400, 3))

    def summed(values: Array) -> Array:
        return np.add.reduceat(np.nan_to_num(values) * spans, windows)

    def slope(y: Array, x: Array, otherwise: float) -> float:
        found = float(abs(x @ y) / (x @ x))
        return found if 1e-12 < found < 1e12 else otherwise

    by_voltage, changes = data.kind == BY_VOLTAGE, np.add.reduceat(change, windows)
    current = np.where(data.kind == BY_CURRENT, data.drive, data.current)
    volts, turns, charge = summed(data.drive * by_voltage), summed(speed * by_voltage), summed(current)
    gained = np.add.reduceat(change * by_voltage, windows)
    (ke, lag), *_ = np.linalg.lstsq(np.column_stack([turns, gained]), volts, rcond=None)
    if ke < 0 and lag < 0 and volts @ turns < -0.5 * math.sqrt((volts @ volts) * (turns @ turns)):
        raise InputError(
            "the speed runs against the voltage; one of the two is logged with its sign reversed"
        )
    ke = known.get("back_emf", ke if ke > 0 else slope(volts, turns, 0.1))
    resistance = known.get("resistance", slope(volts - ke * turns, 2 * charge, 0.1))
    torques = ke * (charge if charge.any() else (volts - ke * turns) / (2 * resistance))
    if charge @ changes < -0.5 * math.sqrt((charge @ charge) * (changes @ changes)):
        raise InputError("the current runs against the acceleration; it must be signed like the torque")
    inertia = known.get("inertia", slope(torques, changes, 0.01))
    if not charge.any() and "inertia" in known and "resistance" not in known:
        resistance *= slope(torques, changes, inertia) / inertia

    top, lasting = float(np.abs(speed).max()), summed(np.ones(len(speed)))
    quickest = (
        float(np.quantile(np.abs(changes[lasting > 0] / lasting[lasting > 0]), 0.98))
        if lasting.any()
        else 0.0
    )
    scales = Scales(top, quickest or top, float(np.nanmax(np.abs(current), initial=0)) or 1.0)
    x = np.array([math.log(resistance), math.log(ke), math.log(inertia), 1e-3, 1e-3, 0.0, 0.5])
    return Solver(data, scales, x, _constraints(known, scales)).solve(40)


def _constraints(known: dict[str, float], scales: Scales) -> Constraints:
    free, ties = np.array([key not in known for key in KEYS] + [True]), []
    if "coulomb_friction" in known:
        ties.append((DRY, INERTIA, known["coulomb_friction"] / scales.acceleration, -1.0))
    if "viscous_friction" in known:
        ties.append((VISCOUS, INERTIA, known["viscous_friction"] * scales.speed / scales.acceleration, -1.0))
    if "inductance" in known:
        if known["inductance"] and "pole_pairs" not in known:
            raise InputError("a known inductance needs --set wheel.pole_pairs=N too")
        reactance = 1.5 * known.get("pole_pairs", 1) * known["inductance"] * scales.speed
        ties.append((WEAKENING, RESISTANCE, 0.3 * reactance**2, -2.0))
    return Constraints(free, tuple(ties))


def _judged(solver: Solver, covariance: Array, known: dict[str, float], notes: list[str]) -> Fit:
    x, scales, unit = solver.x, solver.scales, np.eye(LEAD + 1)

    def sigma(gradient: Array) -> float:
        return math.sqrt(max(float(gradient @ covariance @ gradient), 0.0))

    found: dict[str, tuple[float, float]] = {}
    ratios: dict[str, float] = {}
    for index in (RESISTANCE, BACK_EMF, INERTIA):
        if sigma(unit[index]) < _TOO_UNSURE:
            found[KEYS[index]] = math.exp(x[index]), math.exp(x[index]) * sigma(unit[index])
    for index, size in ((DRY, scales.acceleration), (VISCOUS, scales.acceleration / scales.speed)):
        torque, spread = size * math.exp(x[INERTIA]), sigma(unit[index] + x[index] * unit[INERTIA])
        enough = max(2 * _TOO_UNSURE * x[index], _NEGLIGIBLE)
        if spread < enough and ("inertia" in found or (spread < _TOO_UNSURE * x[index])):
            found[KEYS[index]] = x[index] * torque, spread * torque
        elif sigma(unit[index]) < enough:
            ratios[f"{KEYS[index]} / inertia"] = x[index] * size
    if "resistance" in found and x[WEAKENING] > max(sigma(unit[WEAKENING]) / _TOO_UNSURE, _NEGLIGIBLE):
        product = found["resistance"][0] * math.sqrt(x[WEAKENING] / 0.3) / (1.5 * scales.speed)
        if pairs := known.get("pole_pairs"):
            found["inductance"] = (
                product / pairs,
                product / pairs * sigma(unit[RESISTANCE] + unit[WEAKENING] / (2 * x[WEAKENING])),
            )
        else:
            ratios["inductance · pole_pairs"] = product
    combinations = {
        "back_emf / inertia": unit[BACK_EMF] - unit[INERTIA],
        "resistance · inertia": unit[RESISTANCE] + unit[INERTIA],
    }
    for name, powers in combinations.items():
        if "inertia" not in found and sigma(powers) < _TOO_UNSURE:
            ratios[name] = math.exp(powers @ x)
    found |= {key: (known[key], 0.0) for key in KEYS if key in known}

    return Fit(
        {key: float(found[key][0]) for key in KEYS if key in found},
        {key: float(found[key][1]) for key in KEYS if key in found},
        [key for key in KEYS if key not in found],
        {name: float(value) for name, value in ratios.items()},
        [*notes, *_remarks(solver, ratios)],
        solver,
    )


def _remarks(solver: Solver, ratios: dict[str, float]) -> list[str]:
    data, remarks = solver.data, []
    if data.unseen:
        remarks.append(
            f"{data.unseen} rows were left out, where the wheel speeds up with no voltage or current logged"
        )
    if any("inertia" in name for name in ratios):
        remarks.append("the log gives some constants only in terms of the inertia: add --set wheel.inertia=J")
    if "inductance · pole_pairs" in ratios:
        remarks.append("the log gives the inductance only times the pole pairs: add --set wheel.pole_pairs=N")
    for name, logged, scatter in zip(("speed", "current"), (data.speed, data.current), solver.scatter):
        if np.isfinite(logged).any() and scatter > 3 * cleaning.noise(logged) + 0.03 * np.nanmax(
            np.abs(logged)
        ):
            remarks.append(
                f"the model fits the {name} badly: look at the residuals, and check the columns and what was set"
            )
    return remarks
