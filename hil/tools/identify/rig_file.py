"""A fit as a rig file."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from operator import mul, truediv
from pathlib import Path

from firmware_iface.drivers.registry import BUILT_IN
from firmware_iface.parameters import Imu, Wheel
from hil.scenario.hardware import has_node
from hil.scenario.schema import Scenario, table_of
from hil.scenario.writing import write_rig
from hil.system.aliases import Json
from hil.system.text import encodable, one_line
from hil.tools.identify.comparison import constants_of
from hil.tools.identify.solver import KEYS
from hil.tools.identify.verdict import Fit

_FITTED = (*KEYS, "flux", "kv", "turns")
_WAYS_TO_GIVE = {"back_emf": ("back_emf", "kv", "flux"), "inertia": ("inertia", "max_momentum")}
_KEPT = "not determined, so kept from the recording"
_UNSEEN_WEAKENING = 0.03  # at the log's top speed


@dataclass(frozen=True)
class StandIn:
    """For a constant that the fit leaves open."""

    value: float
    reason: str


def carried_over(scenario: Scenario, wheel: int) -> Json:
    """Returns the settings to copy from a recording: the keys that its wheel was given, and the tables that its rig
    changed.
    """
    mounted = table_of(scenario.written_wheels[wheel - 1], given_only=True)
    bandwidth = scenario.controller.bandwidth
    # A bandwidth changes other keys' defaults. The bias needs the other wheels, which are not carried over.
    defaults = Scenario.model_validate(
        {"controller": {"bandwidth": bandwidth}} if bandwidth else {}
    ).resolved()
    defaults["controller"] |= {"bandwidth": None, "wheel_bias": scenario.controller.wheel_bias}
    kept = [key for key in Wheel.model_fields if key in mounted and key not in _FITTED]
    kept = [key for key in kept if key != "letter" or mounted.get("driver") == "simplefoc"]
    is_addressed = "link" in mounted and _has_node(scenario.believed_wheels[wheel - 1])
    kept = [key for key in kept if key != "node" or is_addressed]
    # `tune` takes a driver that is named to mean a link.
    kept = [key for key in kept if key != "driver" or "link" in mounted or mounted[key] != Wheel().driver]
    table = {"wheel": {key: mounted[key] for key in kept}}
    if "link" in mounted:
        table["wheel"]["driver"] = scenario.given_wheels[wheel - 1].driver
    for name in ("spacecraft", "controller", "protection"):
        table[name] = {
            key: value for key, value in scenario.resolved()[name].items() if value != defaults[name].get(key)
        }
    if _knows_what_was_given(scenario):
        table["spacecraft"] = table_of(scenario.spacecraft, given_only=True)
    if scenario.sensor.link:
        table["sensor"] = {
            key: value
            for key, value in table_of(scenario.sensor).items()
            if key in Imu.model_fields and key != "link"
        }
    return {name: keys for name, keys in table.items() if keys}


def _has_node(wheel: Wheel) -> bool:
    """Returns whether its node counts. Another package's driver may no longer be installed."""
    return has_node("wheel", wheel) if wheel.driver in BUILT_IN["wheel"] else wheel.bus == "can"


def _knows_what_was_given(scenario: Scenario) -> bool:
    """Returns whether its recording tells given keys from defaults, which formats 1 and 2 do not."""
    return bool(scenario.provenance.left_out)


def _given_constants(scenario: Scenario, wheel: int) -> dict[str, float]:
    """Returns those of the constants that a wheel was flown with that were not defaults, or made up."""
    given = scenario.given_wheels[wheel - 1]
    keys = {key for key in KEYS if any(map(given.was_given, _WAYS_TO_GIVE.get(key, (key,))))}
    is_implied = given.has_own_motor and not given.inductance
    is_papers = given.inductance == Wheel().inductance and not _knows_what_was_given(scenario)
    keys -= {"inductance"} if is_implied or is_papers else set()
    return {
        key: value for key, value in constants_of(scenario.believed_wheels[wheel - 1]).items() if key in keys
    }


def stand_ins(fit: Fit, scenario: Scenario, wheel: int, pole_pairs: float) -> dict[str, StandIn]:
    """Returns what completes the fit of a recording: the values that it was given, except where the fitted ratios then
    settle others.

    The resistance and the back-EMF are the ones kept, as the current limit rests on them.
    """
    given = _given_constants(scenario, wheel)
    found = {key: StandIn(given[key], _KEPT) for key in fit.undetermined if key in given}

    def settle(key: str, ratio: str, other: str, rule: Callable[[float, float], float]) -> None:
        value = found[other].value if other in found else fit.wheel.get(other)
        if key in fit.undetermined and ratio in fit.ratios and value:
            found[key] = StandIn(rule(fit.ratios[ratio], value), f"not determined, so set to fit {ratio}")

    top = fit.solver.scales.speed if fit.solver else 0.0
    would_show = scenario.believed_wheels[wheel - 1].weakening * top**2 > _UNSEEN_WEAKENING
    if "inductance" in found and "back_emf" in fit.wheel and would_show:
        found["inductance"] = StandIn(0.0, "not seen, though the recording's value would have shown")
    settle(
        "inductance", "inductance · pole_pairs / resistance", "resistance", lambda x, r: x * r / pole_pairs
    )
    settle("inertia", "resistance · inertia", "resistance", truediv)
    settle("inertia", "back_emf / inertia", "back_emf", lambda x, ke: ke / x)
    for key in ("coulomb_friction", "viscous_friction"):
        settle(key, f"{key} / inertia", "inertia", mul)
    return found


def notes_on(stand_ins: dict[str, StandIn]) -> list[str]:
    return [
        f"{key} is {each.reason}: the rig file has {each.value:.4g} {Wheel.unit_of(key)}"
        for key, each in stand_ins.items()
        if each.value or key != "inductance"
    ]


def write_fitted_rig(fit: Fit, stand_ins: dict[str, StandIn], base: Json, path: Path) -> None:
    wheel = {key: value for key, value in base.get("wheel", {}).items() if key not in _FITTED}
    comments = {}
    if link := wheel.pop("link", None):
        wheel["link"] = None
        comments["wheel.link"] = f"left out, so that this file flies the plant; it was {link}"
    for key in KEYS:
        if key in fit.wheel:
            spread = fit.uncertainty[key]
            value = fit.wheel[key]
            comment = f"± {spread:.2g} {Wheel.unit_of(key)}" if spread else fit.origin(key)
            comment += ", from a fit that FAILED" * bool(spread and fit.failures)
        elif key in stand_ins:
            value, comment = stand_ins[key].value, stand_ins[key].reason
        else:
            value, comment = None, "not determined"
        for figure in Wheel.displaced_by(key) if value else ():  # a datasheet's, for the same thing
            wheel.pop(figure, None)
        wheel[key] = value and float(f"{value:.6g}")
        comments[f"wheel.{key}"] = comment
    if wheel["inductance"] is None and (product := fit.ratios.get("inductance · pole_pairs")):
        pairs = wheel.get("pole_pairs", Wheel().pole_pairs)
        wheel["inductance"] = float(f"{product / pairs:.6g}")
        comments["wheel.inductance"] = f"right only with {pairs} pole pairs"
    if (folder := base.get("controller", {}).get("law_folder")) != encodable(folder):
        # TOML has no way to write such a name. The way from the rig file seldom passes through it.
        nearer = os.path.relpath(folder, path.parent.resolve())
        tuning = base["controller"] | {"law_folder": nearer if nearer == encodable(nearer) else None}
        base = base | {"controller": tuning}
        comments["controller.law_folder"] = f"it was {one_line(folder)}"
    write_rig(path, "identify", base | {"wheel": wheel}, comments)
