"""What test would give a constant that a log leaves undetermined."""

import numpy as np

from hil.tools.identify import misfit
from hil.tools.identify.kernel import BY_VOLTAGE
from hil.tools.identify.verdict import Fit

_STEPS = (
    "log the voltage, current and speed through steps of several sizes, each held until the speed settles"
)
_COAST = "log a coast-down from high speed to rest"
_TESTS = {
    "coulomb_friction": _COAST,
    "viscous_friction": _COAST,
    "inductance": "log steps near the top speed, where it weakens the motor, with wheel.pole_pairs known",
    "speed_lag": "log the current and the driver's own speed, with ten rows or more in each step's rise",
    "dead_band": "log steps of several sizes, in both directions",
}


def tests_for(fit: Fit) -> dict[str, str]:
    """Returns, for each constant, the test that would determine it."""
    if fit.solver and misfit.misfits(fit.solver):
        return dict.fromkeys(fit.undetermined, "first find out why the model fits this log badly")
    tests = dict(_TESTS)
    if fit.solver:
        data = fit.solver.data
        volts = data.answer if data.holds_current else data.forcing[data.kind == BY_VOLTAGE]
        volts = volts[np.isfinite(volts)]
        if not len(volts) and data.has_current:
            tests["resistance"] = tests["dead_band"] = "the log has no voltage: log the motor's too"
            if fit.from_device:
                tests["resistance"] = tests["dead_band"] = (
                    "see the datasheet, though this driver needs neither"
                )
            tests["back_emf"] = tests["inertia"] = (
                "the log has no voltage: log the motor's too, or --set wheel.kv or wheel.inertia"
            )
        elif len(volts) and not data.has_current:
            tests["resistance"] = tests["inertia"] = (
                "the log has no current: log the motor's too, or --set wheel.resistance or wheel.inertia"
            )
            tests["back_emf"] = "friction looks like back-EMF here: log the current too, or add a coast-down"
        if len(volts) and np.ptp(volts) < 0.1 * np.abs(volts).max():
            more = ", with the current or a coast-down" * (not data.has_current)
            tests["back_emf"] = tests["dead_band"] = (
                f"the log has only one voltage: log steps of several sizes{more}"
            )
        if "inertia" in fit.undetermined:
            tests["coulomb_friction"] = tests["viscous_friction"] = f"find the inertia, and {_COAST}"
    return {key: tests.get(key, _STEPS) for key in fit.undetermined}


def notes_on(tests: dict[str, str]) -> list[str]:
    """Returns a note for each test.

    Few logs show the inductance, and few wheels need it, so it is not worth a warning.
    """
    keys: dict[str, list[str]] = {}
    for key, test in tests.items():
        if key != "inductance":
            keys.setdefault(test, []).append(key)
    return [f"to find {', '.join(names)}: {test}" for test, names in keys.items()]
