"""A starting point for the solver, and the constraints that come from the user's known constants."""

import math

import numpy as np
from scipy.signal import lfilter

from firmware_iface.common.aliases import Array
from hil.system.errors import InputError
from hil.tools.identify.cleaning import without_blanks
from hil.tools.identify.kernel import BY_CURRENT, BY_VOLTAGE, COASTING
from hil.tools.identify.solver import (
    DEAD_BAND,
    DRY,
    INERTIA,
    KEYS,
    LAG,
    RESISTANCE,
    VISCOUS,
    WEAKENING,
    Constraints,
    Scales,
    Solver,
)
from hil.tools.identify.stretches import Stretches

# A VESC's speed lags by 0.067 s, and its bridge loses 0.45% of the bus, which is 0.1 V at 24 V.
_USUAL_LAG = 0.1  # s
_USUAL_DEAD_BAND = 0.1  # V


class SignError(InputError):
    """One of `signals` is logged with its sign reversed."""

    signals: tuple[str, ...] = ()


def _reversed(message: str, *signals: str) -> SignError:
    error = SignError(message)
    error.signals = signals
    return error


def first_fit(data: Stretches, known: dict[str, float], expected: tuple[float, float], lag: float) -> Solver:
    """Solves from a first guess made by regressions over windows of rows, which need no guess themselves.

    It starts from this `lag`. The `expected` lag and dead band stand where the log says nothing of them.
    """
    speed = without_blanks(data.speed)
    spans, change = (np.where(data.first, 0.0, np.diff(each, prepend=each[0])) for each in (data.t, speed))
    windows = np.arange(0, len(speed), max(len(speed) // 400, 3))

    kept = math.exp(-float(np.median(spans)) / lag) if lag else 0.0

    def summed(values: Array) -> Array:
        return np.add.reduceat(np.nan_to_num(values) * spans, windows)

    def lagged(values: Array) -> Array:
        """Passes the values through the same filter as the speed, so that the two can be compared."""
        return np.asarray(lfilter([1 - kept], [1, -kept], np.nan_to_num(values)))

    def slope(y: Array, x: Array, otherwise: float) -> float:
        found = float(abs(x @ y) / (x @ x))
        return found if 1e-12 < found < 1e12 else otherwise

    voltage = data.answer if data.holds_current else np.where(data.kind == BY_VOLTAGE, data.forcing, np.nan)
    current = np.where(data.kind == BY_CURRENT, data.forcing, data.answer)
    by_voltage = np.isfinite(voltage)
    changes = np.add.reduceat(change, windows)
    volts = summed(lagged(np.where(by_voltage, voltage, 0.0)) * by_voltage)
    turns = summed(lagged(by_voltage * 1.0) * speed * by_voltage)
    charge = summed(lagged(current))
    gained = np.add.reduceat(change * by_voltage, windows)
    (ke, slowness), *_ = np.linalg.lstsq(np.column_stack([turns, gained]), volts, rcond=None)
    if ke < 0 and slowness < 0 and volts @ turns < -0.5 * math.sqrt((volts @ volts) * (turns @ turns)):
        # The current sides with the one that is right.
        wrong = ("voltage", "duty") if charge @ changes > 0 else ("speed", "angle")
        raise _reversed(
            "the speed runs against the voltage; one of the two is logged with its sign reversed", *wrong
        )
    ke = known.get("back_emf", ke if ke > 0 else slope(volts, turns, 0.1))
    resistance = known.get("resistance", slope(volts - ke * turns, 2 * charge, 0.1))
    torques = ke * (charge if charge.any() else (volts - ke * turns) / (2 * resistance))
    if charge @ changes < -0.5 * math.sqrt((charge @ charge) * (changes @ changes)):
        raise _reversed(
            "the current runs against the acceleration; it must be signed like the torque", "current"
        )
    inertia = known.get("inertia", slope(torques, changes, 0.01))
    if not charge.any() and "inertia" in known and "resistance" not in known:
        resistance *= slope(torques, changes, inertia) / inertia

    top = float(np.abs(speed).max())
    lasting = summed(np.ones(len(speed)))
    quickest = (
        float(np.quantile(np.abs(changes[lasting > 0] / lasting[lasting > 0]), 0.98))
        if lasting.any()
        else 0.0
    )
    most_volts, largest = (
        float(np.nanmax(np.abs(each), initial=0)) or 1.0 for each in (voltage, data.answer)
    )
    dead_band = min(max(_USUAL_DEAD_BAND, 0.005 * most_volts), 0.1 * most_volts)
    scales = Scales(top, quickest or top, largest, _USUAL_LAG, dead_band)
    # Both frictions start from the coasting deceleration: from zero, the first step could not tell them apart.
    coasting = (data.kind == COASTING) & (np.abs(speed) > 0.05 * top)
    slowing = -float((change * np.sign(speed)) @ coasting) / (float(spans @ coasting) or math.inf)
    friction = max(slowing / 2 / scales.acceleration, 1e-5)
    prior = np.array([*np.log([resistance, ke, inertia]), friction, friction, 0.0, 0.0, 0.0, 0.5])
    prior[LAG] = known.get("speed_lag", expected[0]) / scales.lag
    prior[DEAD_BAND] = known.get("dead_band", expected[1]) / scales.dead_band
    x = prior.copy()
    x[LAG] = lag / scales.lag
    x[DEAD_BAND] = prior[DEAD_BAND] if "dead_band" in known else min(prior[DEAD_BAND], 1.0)
    return Solver(data, scales, x, prior, _constraints(known, scales)).solve(40)


def _constraints(known: dict[str, float], scales: Scales) -> Constraints:
    free = np.array([key not in known for key in KEYS] + [True])
    ties = []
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
