"""From a datasheet's torque, momentum and top speed to a wheel with a motor. Raises KeyProblem."""

import math
from typing import TypeVar

from firmware_iface.catalog import CATALOG, Figure
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded
from firmware_iface.parameters import Wheel

AnyWheel = TypeVar("AnyWheel", bound=Wheel)

FIGURES = ("max_torque", "max_momentum", "max_power")
_LOSSES = ("idle_power", "coulomb_friction", "viscous_friction")  # which are 0 unless they are given
_LOSS = 0.3  # in the windings at full torque, as a share of the shaft's power at top speed: usual for small motors
_LEAST_LOSS = 0.02
_VOLTAGE_USED = 0.8  # of max_voltage, at full torque and top speed
_SMALL = 20.0  # W
_SMALL_BUS = 12.0  # V
_LARGE_BUS = 28.0  # V


def catalog_figures(wheel: Wheel) -> dict[str, Figure]:
    """Returns those of its model's figures that the wheel's own keys leave standing."""
    figures = CATALOG[wheel.model].figures if wheel.model else {}
    left = {
        key: figure
        for key, figure in figures.items()
        if key in Wheel.model_fields and not (wheel.was_given(key) or wheel.is_displaced(key))
    }
    if "inertia" in left:  # the rotor's own, which holds that momentum at that speed
        del left["max_momentum"]
    if "max_power" in left:  # it holds for the sheet's torque, at any speed that it could drive
        torque, speed = figures["max_torque"].value, wheel.max_speed or figures["max_speed"].value
        if "max_torque" not in left or left["max_power"].value < torque * speed * (1 + _LEAST_LOSS):
            del left["max_power"]
    return left


def with_model(wheel: AnyWheel) -> AnyWheel:
    """Returns the wheel with its model's figures, as if they had been given."""
    if not wheel.model:
        return wheel
    found: dict[str, object] = {key: figure.value for key, figure in catalog_figures(wheel).items()}
    if wheel.max_current:  # which takes the place of the torque that the motor is chosen by
        motor = completed(with_model(wheel.model_copy(update={"max_current": None})))
        found |= {
            key: getattr(motor, key)
            for key in chosen_keys(wheel.model_copy(update=found | {"max_torque": 1.0}))
        }
        found |= {"flux": None, "kv": None} if "back_emf" in found else {}
    if wheel.driver == "nsp" and not wheel.family:
        found["family"] = CATALOG[wheel.model].family
    return wheel.model_copy(update=found)


def assumed_keys(wheel: Wheel) -> list[str]:
    """Returns the keys of a catalog's wheel that neither its sources nor the user give. `wheel` is as written."""
    figures = catalog_figures(wheel)
    keys = [key for key, figure in figures.items() if figure.basis == "assumed"]
    keys += ["inertia"] * ("max_momentum" in figures)  # which has no known speed to go with it
    keys += chosen_keys(with_model(wheel.model_copy(update={"max_current": None})))
    return keys + [key for key in _LOSSES if not (key in figures or wheel.was_given(key))]


def chosen_keys(wheel: Wheel) -> list[str]:
    """Returns the motor's constants that nobody gave, and that `completed` makes up."""
    if not (wheel.max_torque and wheel.max_speed):
        return []
    keys = [name for name in ("resistance", "inductance", "max_voltage") if not wheel.was_given(name)]
    return keys + ["back_emf"] * (not any(map(wheel.was_given, ("flux", "back_emf", "kv"))))


def completed(wheel: AnyWheel) -> AnyWheel:
    """Returns the wheel with its datasheet's figures turned into the keys that they stand for."""
    found: dict[str, float | None] = dict.fromkeys(FIGURES)
    if wheel.max_momentum:
        if not wheel.max_speed:
            raise KeyProblem("max_speed", "is missing: max_momentum needs the speed that it is held at")
        found["inertia"] = wheel.max_momentum / wheel.max_speed
    if wheel.max_power and not (wheel.max_torque and wheel.max_speed):
        raise KeyProblem("max_power", "needs max_torque and max_speed, at which it is drawn")
    if wheel.max_torque:
        if wheel.max_speed:
            found |= _motor(wheel, wheel.max_torque, wheel.max_speed)
        found["max_current"] = wheel.max_torque / (found.get("back_emf") or wheel.ke)
    return wheel.model_copy(update=found)


def _motor(wheel: Wheel, torque: float, speed: float) -> dict[str, float | None]:
    chosen = chosen_keys(wheel)
    power = torque * speed
    loss = wheel.max_power / power - 1 if wheel.max_power else _LOSS
    if loss < _LEAST_LOSS:
        cause = (
            "is {given:g W}, but max_torque at max_speed is {power:.4g W} at the shaft alone;"
            " give over {least:.4g W}, or leave it out"
        )
        least = power * (1 + _LEAST_LOSS)
        raise KeyProblem("max_power", worded(cause, given=wheel.max_power, power=power, least=least))
    bus = (_SMALL_BUS if power < _SMALL else _LARGE_BUS) if "max_voltage" in chosen else wheel.max_voltage
    usable = _VOLTAGE_USED * bus
    ke = wheel.ke
    if "back_emf" in chosen and ("resistance" in chosen or "max_voltage" in chosen):
        ke = usable / (speed * (1 + loss))
    elif "back_emf" in chosen:  # the larger root of Ke·Ω + 2R·torque/Ke = U
        ke = (usable + math.sqrt(max(usable**2 - 8 * wheel.resistance * power, 0.0))) / (2 * speed)
    current = torque / ke
    resistance = wheel.resistance
    if "resistance" in chosen:
        if not ("max_voltage" in chosen or wheel.max_power):
            loss = max(min(loss, 0.9 * (bus / (ke * speed) - 1)), _LEAST_LOSS)
        resistance = loss * power / (2 * current**2)
    needed = ke * speed + 2 * resistance * current
    if "max_voltage" in chosen:
        bus = max(bus, needed / _VOLTAGE_USED * (1 - 1e-12))
    elif needed > bus and ("back_emf" in chosen or "resistance" in chosen):
        cause = "is {bus:g V}, and max_torque at max_speed would take {needed:.4g V}"
        raise KeyProblem("max_voltage", worded(cause, bus=bus, needed=needed))
    inductance = 0.0 if "inductance" in chosen else wheel.inductance
    motor = {"back_emf": ke, "resistance": resistance, "max_voltage": bus, "inductance": inductance}
    return motor | {"flux": None, "kv": None}


def as_it_truly_is(believed: AnyWheel, truth: Wheel | None) -> AnyWheel:
    """Returns the true wheel, from the completed `believed` one.

    A true `max_torque` is what the believed `max_current` really gives.
    """
    if truth and truth.model:
        raise KeyProblem("model", "cannot differ in truth; give the figures that differ")
    wheel = believed.overlaid(truth)
    if wheel.max_power:
        raise KeyProblem("max_power", "cannot differ in truth; give resistance")
    if wheel.max_torque:
        if not believed.max_current:
            raise KeyProblem("max_torque", "needs a max_torque or a max_current in [wheel] to differ from")
        motor = {"back_emf": wheel.max_torque / believed.max_current, "flux": None, "kv": None}
        wheel = wheel.model_copy(update=motor | {"max_torque": None, "max_current": believed.max_current})
    return completed(wheel)
