"""Which of a wheel's constants a solution determines, and how well."""

import math
from dataclasses import dataclass, field

import numpy as np

from firmware_iface.common.aliases import Array
from hil.tools.identify.misfit import misfits
from hil.tools.identify.solver import (
    BACK_EMF,
    COUNT,
    DEAD_BAND,
    DRY,
    INERTIA,
    KEYS,
    LAG,
    RESISTANCE,
    VISCOUS,
    WEAKENING,
    Solver,
)

_TOO_UNSURE = 0.25  # 1σ, as a share of the value
_NEGLIGIBLE = 0.01  # a friction's share of the largest torque, or the weakening at top speed
_CONFLICT = 0.1  # of a constant, between the log and the user: a datasheet's usual tolerance
_SMALL = 0.3  # 1σ of a lag or a dead band, as a share of a usual one


@dataclass
class Fit:
    wheel: dict[str, float]
    uncertainty: dict[str, float]
    undetermined: list[str]
    ratios: dict[
        str, float
    ]  # combinations that the log determines, where it does not determine each constant
    notes: list[str]
    solver: Solver | None = None
    failures: list[str] = field(default_factory=list)  # why it cannot be used
    from_device: list[str] = field(default_factory=list)  # the constants that were read from its settings

    def origin(self, key: str) -> str:
        """Returns where a constant that was not fitted came from."""
        return "from the device" if key in self.from_device else "given"


def failures_of(fit: Fit, alone: Fit | None) -> list[str]:
    """Returns why a fit cannot be used. `alone` is the same log's fit with no constant of the motor given."""
    # The lag and the other constants can bend so far to suit a wrong value that the residuals hardly show it.
    conflicts = [
        f"{key} was given as {fit.wheel[key]:.4g}, but the log gives {value:.4g}: check it, and the columns' units"
        for key in KEYS[:DRY]
        if alone and fit.uncertainty.get(key) == 0 and (value := alone.wheel.get(key))
        if abs(fit.wheel[key] - value) > max(_CONFLICT * value, 3 * alone.uncertainty[key])
    ]
    if conflicts:
        return conflicts
    if fit.solver and (misses := misfits(fit.solver)):
        return [f"the model does not fit the {' and the '.join(misses)}, so no constant can be trusted"]
    return []


def judged(
    solver: Solver, covariance: Array, known: dict[str, float], notes: list[str], shows_lag: bool
) -> Fit:
    x = solver.x
    scales = solver.scales
    unit = np.eye(COUNT)

    def sigma(gradient: Array) -> float:
        return math.sqrt(max(float(gradient @ covariance @ gradient), 0.0))

    found: dict[str, tuple[float, float]] = {}
    ratios: dict[str, float] = {}
    for index in (RESISTANCE, BACK_EMF, INERTIA):
        if sigma(unit[index]) < _TOO_UNSURE:
            found[KEYS[index]] = math.exp(x[index]), math.exp(x[index]) * sigma(unit[index])
    for index, size in ((DRY, scales.acceleration), (VISCOUS, scales.acceleration / scales.speed)):
        torque = size * math.exp(x[INERTIA])
        spread = sigma(unit[index] + x[index] * unit[INERTIA])
        enough = max(2 * _TOO_UNSURE * x[index], _NEGLIGIBLE)
        if spread < enough and ("inertia" in found or (spread < _TOO_UNSURE * x[index])):
            found[KEYS[index]] = x[index] * torque, spread * torque
        elif sigma(unit[index]) < enough:
            ratios[f"{KEYS[index]} / inertia"] = x[index] * size
    for index, size in ((LAG, scales.lag), (DEAD_BAND, scales.dead_band)):
        if sigma(unit[index]) < max(_TOO_UNSURE * x[index], _SMALL) and (shows_lag or index != LAG):
            found[KEYS[index]] = x[index] * size, sigma(unit[index]) * size
    if x[WEAKENING] > max(sigma(unit[WEAKENING]) / _TOO_UNSURE, _NEGLIGIBLE):
        per_ohm = math.sqrt(x[WEAKENING] / 0.3) / (1.5 * scales.speed)
        product = math.exp(x[RESISTANCE]) * per_ohm
        if "resistance" not in found:
            ratios["inductance · pole_pairs / resistance"] = per_ohm
        elif pairs := known.get("pole_pairs"):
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
    data = solver.data
    remarks = []
    if any("inertia" in name for name in ratios):
        remarks.append("the log gives some constants only in terms of the inertia: add --set wheel.inertia=J")
    if "inductance · pole_pairs" in ratios:
        remarks.append("the log gives the inductance only times the pole pairs: add --set wheel.pole_pairs=N")
    time_constant = 2 * math.exp(solver.x[RESISTANCE] + solver.x[INERTIA] - 2 * solver.x[BACK_EMF])
    is_alike = solver.constraints.free[LAG] and solver.x[LAG] * solver.scales.lag > 0.1 * time_constant
    if is_alike and not data.has_current:
        remarks.append(
            f"with no current, speed_lag and the wheel's time constant ({time_constant:.2g} s) are hard to tell "
            "apart, and may be the wrong way round: add --set wheel.speed_lag=…"
        )
    return remarks
