"""A fit as a rig file."""

from dataclasses import dataclass
from pathlib import Path

from firmware_iface.parameters import Imu, Wheel
from hil.scenario.schema import Scenario, table_of
from hil.scenario.writing import write_rig
from hil.system.aliases import Json
from hil.tools.identify.comparison import constants_of, unit_of
from hil.tools.identify.solver import KEYS
from hil.tools.identify.verdict import Fit

_FITTED = (*KEYS, "flux", "kv", "turns")
_KEPT = "not determined, so kept from the recording"
_UNSEEN_WEAKENING = 0.03  # at the log's top speed


@dataclass(frozen=True)
class StandIn:
    """For a constant that the fit leaves open."""

    value: float
    reason: str


def carried_over(scenario: Scenario, wheel: int) -> Json:
    """Returns the settings to copy from a recording: the wheel's driver and limits, and the tables that its rig
    changed.
    """
    mounted = table_of(scenario.believed_wheels[wheel - 1])
    bandwidth = scenario.controller.bandwidth
    # A bandwidth changes other keys' defaults. The bias needs the other wheels, which are not carried over.
    defaults = Scenario.model_validate(
        {"controller": {"bandwidth": bandwidth}} if bandwidth else {}
    ).resolved()
    defaults["controller"] |= {"bandwidth": None, "wheel_bias": scenario.controller.wheel_bias}
    kept = [key for key in Wheel.model_fields if key in mounted and key not in _FITTED]
    kept = [key for key in kept if key != "letter" or mounted["driver"] == "simplefoc"]
    # `tune` takes a driver that is named to mean a link.
    kept = [key for key in kept if key != "driver" or "link" in mounted or mounted[key] != Wheel().driver]
    table = {
        "wheel": {
            key: mounted[key] for key in kept if key != "node" or mounted.get("link", "").startswith("can:")
        }
    }
    for name in ("spacecraft", "controller", "protection"):
        table[name] = {
            key: value for key, value in scenario.resolved()[name].items() if value != defaults[name].get(key)
        }
    if scenario.sensor.link:
        table["sensor"] = {
            key: value
            for key, value in table_of(scenario.sensor).items()
            if key in Imu.model_fields and key != "link"
        }
    return {name: keys for name, keys in table.items() if keys}


def stand_ins(fit: Fit, flown: Wheel, pole_pairs: float) -> dict[str, StandIn]:
    """Returns what completes the fit of a recording: its own values, except where the fitted ratios then settle others.

    The resistance and the back-EMF are the ones kept, as the current limit rests on them.
    """
    own = constants_of(flown)
    found = {key: StandIn(own[key], _KEPT) for key in fit.undetermined}

    def value(key: str) -> float:
        return found[key].value if key in found else fit.wheel[key]

    def settle(key: str, ratio: str, factor: float, power: int = 1) -> None:
        if key in found and ratio in fit.ratios:
            found[key] = StandIn(
                factor * fit.ratios[ratio] ** power, f"not determined, so set to fit {ratio}"
            )

    top = fit.solver.scales.speed if fit.solver else 0.0
    if "inductance" in found and "back_emf" not in found and flown.weakening * top**2 > _UNSEEN_WEAKENING:
        found["inductance"] = StandIn(0.0, "not seen, though the recording's value would have shown")
    settle("inductance", "inductance · pole_pairs / resistance", value("resistance") / pole_pairs)
    settle("inertia", "resistance · inertia", 1 / value("resistance"))
    settle("inertia", "back_emf / inertia", value("back_emf"), -1)
    for key in ("coulomb_friction", "viscous_friction"):
        settle(key, f"{key} / inertia", value("inertia"))
    return found


def notes_on(stand_ins: dict[str, StandIn]) -> list[str]:
    return [
        f"{key} is {each.reason}: the rig file has {each.value:.4g} {unit_of(key)}"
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
            comment = f"± {spread:.2g} {unit_of(key)}" if spread else "given"
        elif key in stand_ins:
            value, comment = stand_ins[key].value, stand_ins[key].reason
        else:
            value, comment = None, "not determined"
        for figure in Wheel.displaced_by(key) if value else ():  # a datasheet's, for the same thing
            wheel.pop(figure, None)
        wheel[key] = value and float(f"{value:.6g}")
        comments[f"wheel.{key}"] = comment
    if wheel["inductance"] is None:  # left out, the default wheel's would apply and cut the torque at speed
        product = fit.ratios.get("inductance · pole_pairs")
        pairs = wheel.get("pole_pairs", Wheel().pole_pairs)
        wheel["inductance"] = float(f"{(product or 0.0) / pairs:.6g}")
        comments["wheel.inductance"] = (
            f"right only with {pairs} pole pairs" if product else "the log does not show it"
        )
    write_rig(path, "identify", base | {"wheel": wheel}, comments)
