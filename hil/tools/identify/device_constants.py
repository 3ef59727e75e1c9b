"""Completing a fit with the constants that a wheel's device holds, where the log cannot give them."""

from dataclasses import replace

import numpy as np

from firmware_iface.parameters import Wheel
from hil.tools.identify import fit
from hil.tools.identify.log import Log
from hil.tools.identify.verdict import Fit

_KEYS = ("inertia", "back_emf", "resistance")  # the one that a maker knows best comes first
_SURE = 0.015  # 1σ, as a share of the value: it is then within 5%


def identify(log: Log, known: dict[str, float], held: dict[str, float]) -> Fit:
    """Fits the log, with as few of the `held` constants as it needs to give the others."""
    held = {key: held[key] for key in _KEYS if key in held}
    taken: dict[str, float] = {}
    if held and not (known.keys() & set(_KEYS) or np.isfinite(log.voltage + log.current).any()):
        first = next(iter(held))  # with only one of those two signals, nothing gives the scale
        taken[first] = held[first]
    while True:
        found = fit.identify(replace(log, notes=list(log.notes)), known | taken)
        unsure = [
            key for key in held if found.uncertainty.get(key, np.inf) > _SURE * found.wheel.get(key, 0.0)
        ]
        if not unsure or found.failures or not found.solver:
            break
        taken[unsure[0]] = held[unsure[0]]
    notes = [
        f"the wheel reports too little to fit {key}, so it was read from the device's own settings:"
        f" {value:.4g} {Wheel.unit_of(key)}. The fit rests on that;"
        f" if you know better, give it with --set wheel.{key}=…"
        for key, value in taken.items()
    ]
    return replace(found, notes=found.notes + notes, from_device=list(taken))
