"""A fitted body as JSON, and as a rig file."""

from pathlib import Path

import numpy as np

from firmware_iface.common.aliases import Array
from hil.scenario.schema import Scenario, table_of
from hil.scenario.writing import write_rig
from hil.system.aliases import Json
from hil.tools.identify.body.balance import Balance
from hil.tools.identify.body.verdict import BodyFit
from hil.tools.identify.rig_file import carried_over


def _rounded(values: Array, digits: int = 7) -> object:
    """Returns an array as a key holds it. The inertia of one axis is one number."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).squeeze().tolist()


def _tables(fit: BodyFit) -> Json:
    body, bearing = fit.scenario.spacecraft, fit.scenario.air_bearing
    tables: Json = {"spacecraft": {"inertia": _rounded(fit.inertia.value)}}
    if bearing and fit.offset:
        tables["spacecraft"] |= {"mass": body.mass} if body.was_given("mass") else {}
        tables["air_bearing"] = {"offset": _rounded(fit.offset.value), "max_tilt": bearing.max_tilt}
    return tables


def as_json(fit: BodyFit, balance: Balance | None, balance_mass: float | None) -> Json:
    return {
        "passed": not fit.failures,
        "failures": fit.failures,
        "spacecraft": None,
        "air_bearing": None,
        **_tables(fit),
        "uncertainty": {
            "spacecraft": {"inertia": _rounded(fit.inertia.sigma, 3)},
            "air_bearing": fit.offset and {"offset": _rounded(fit.offset.sigma, 3)},
        },
        "misfit": fit.misfit,
        "balance": balance
        and {
            "moment": _rounded(balance.moment),
            "mass": balance_mass,
            "move": balance_mass and _rounded(balance.moment / balance_mass),
        },
        "notes": fit.notes,
    }


def write_body_rig(fit: BodyFit, path: Path) -> None:
    """Writes the body, with the wheels, the sensor and the gains that it was flown with, but no link."""
    table, links = _hardware(fit.scenario)
    for name, keys in _tables(fit).items():
        table[name] = table.get(name, {}) | keys
    failed = ", from a fit that FAILED" * bool(fit.failures)
    comments = {"spacecraft.inertia": f"± {fit.inertia.sigma.max():.2g} kg·m² at most{failed}"}
    if fit.offset:
        comments["air_bearing.offset"] = f"± {fit.offset.sigma.max():.2g} m at most{failed}"
    if links:
        table["wheel"]["link"] = None
        comments["wheel.link"] = (
            f"every link is left out, so that this file flies the plant; they were {links}"
        )
    write_rig(path, "identify", table, comments)


def _hardware(scenario: Scenario) -> tuple[Json, str]:
    """Returns the tables to copy from a recording, and the links that it had."""
    table = carried_over(scenario, 1) | {"wheel": table_of(scenario.wheel, given_only=True)}
    if scenario.wheels:
        table["wheels"] = [table_of(wheel, given_only=True) for wheel in scenario.wheels]
    for wheel in (table["wheel"], *table.get("wheels", ())):
        wheel.pop("link", None)
    for key in ("law", "law_folder"):  # a law belongs to its scenario
        table.get("controller", {}).pop(key, None)
    return table, ", ".join(f"{device.link} ({name})" for name, device in scenario.connections.items())
