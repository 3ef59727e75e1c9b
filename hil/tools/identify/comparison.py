"""A fit beside the constants that its recording was flown with."""

import math

from firmware_iface.parameters import Wheel
from hil.tools.identify.recorded import counts_electrical_turns
from hil.tools.identify.solver import KEYS
from hil.tools.identify.verdict import Fit

_FAR = math.log(4 / 3)  # a guess that is 20% low is out by a factor of 1.25
_FAR_FOR_A_LOSS = math.log(2)
_NEAR = math.log(1.1)
_EXACT = math.log(1.04)
_LEAST_DIFFERENCE = {"speed_lag": 0.01, "dead_band": 0.02}  # s and V


def constants_of(wheel: Wheel) -> dict[str, float]:
    worked_out = {"back_emf": wheel.ke, "speed_lag": wheel.lag, "dead_band": wheel.lost_voltage}
    return {key: worked_out[key] if key in worked_out else getattr(wheel, key) for key in KEYS}


def differences(fit: Fit, flown: Wheel, pole_pairs: float) -> list[str]:
    """Notes on the constants that are far from the rig file's. `pole_pairs` is what the fit took."""
    own = constants_of(flown)
    notes = []
    fitted = {key: value for key, value in fit.wheel.items() if fit.uncertainty[key]}
    far = [key for key, value in fitted.items() if _is_far(key, value, fit.uncertainty[key], own[key])]
    for key in far:
        times = f", {fitted[key] / own[key]:.2g} times" if fitted[key] and own[key] else ", far from"
        notes.append(f"{key} is {fitted[key]:.4g} {Wheel.unit_of(key)}{times} the rig file's {own[key]:.4g}")
    ratios = {
        "back_emf / inertia": own["back_emf"] / own["inertia"],
        "resistance · inertia": own["resistance"] * own["inertia"],
    }
    for name, value in ratios.items():
        if name in fit.ratios and _apart(fit.ratios[name], value) > 2 * _FAR:
            notes.append(
                f"{name} is {fit.ratios[name]:.4g}, {fit.ratios[name] / value:.2g} times the rig file's {value:.4g}"
            )
    may_be_wrong = counts_electrical_turns(flown) and pole_pairs == flown.pole_pairs
    if (
        may_be_wrong
        and {"back_emf", "inertia"} & {*far}
        and (pairs := _pole_pairs_that_fit(fitted, flown, far))
    ):
        magnets = " (it is half the number of magnets)" if 2 * pairs == flown.pole_pairs else ""
        notes.append(
            f"wheel.pole_pairs = {pairs}, in place of {flown.pole_pairs}, would explain that{magnets}. "
            f"If so, every speed is wrong, and so is this fit: add --set wheel.pole_pairs={pairs}"
        )
    return notes


def _apart(one: float, other: float) -> float:
    return abs(math.log(one / other)) if one > 0 and other > 0 else math.inf


def _is_far(key: str, value: float, sigma: float, own: float) -> bool:
    if abs(value - own) <= max(3 * sigma, _LEAST_DIFFERENCE.get(key, 0.0)):
        return False
    if key in ("coulomb_friction", "viscous_friction", "inductance"):  # 0 only means that it was not known
        return own > 0 and _apart(value, own) > _FAR_FOR_A_LOSS
    return _apart(value, own) > _FAR


def _pole_pairs_that_fit(fitted: dict[str, float], flown: Wheel, far: list[str]) -> int | None:
    """Returns the pole pairs that would explain the fit.

    With n times too many, the speed reads n times too low: Ke comes out n times too high, and the inertia n².
    """
    if "back_emf" not in fitted:
        return None

    def misses(pairs: int) -> tuple[float, float]:
        times = flown.pole_pairs / pairs
        ke = flown.model_copy(update={"pole_pairs": pairs}).ke
        inertia = _apart(fitted["inertia"] / times**2, flown.inertia) if "inertia" in fitted else 0.0
        return _apart(fitted["back_emf"] / times, ke), inertia

    best = min(range(1, 201), key=lambda pairs: math.hypot(*misses(pairs)))
    if max(misses(best)) < _EXACT:
        return best
    # Rough constants allow several numbers. Of those, the number of magnets is by far the likeliest mistake.
    if flown.pole_pairs % 2 == 0:
        ke, inertia = misses(flown.pole_pairs // 2)
        if max(ke, inertia) < _FAR or (ke < _NEAR and inertia < misses(flown.pole_pairs)[1]):
            return flown.pole_pairs // 2
    # Pole pairs cannot move the resistance. If that is far off too, the rig file holds only guesses.
    return best if max(misses(best)) < _FAR and "resistance" not in far else None
