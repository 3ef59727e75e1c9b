"""Wheels that can be bought, with the source of each figure. Stored scenarios rest on them, so they stay."""

import math
from dataclasses import dataclass
from typing import Final, Literal

Basis = Literal["datasheet", "second-hand", "derived", "assumed"]

UNITS: Final = {
    "max_momentum": "N·m·s",
    "peak_momentum": "N·m·s",
    "max_speed": "rad/s",
    "max_torque": "N·m",
    "inertia": "kg·m²",
    "max_voltage": "V",
    "idle_power": "W",
    "max_power": "W",
    "mass": "kg",
    "static_imbalance": "kg·m",
    "dynamic_imbalance": "kg·m²",
}
_RPM = math.tau / 60
_USUAL_SPEED = 5000 * _RPM  # near the RW4-12's, and slow enough for each sheet's power at full torque
_G_MM = 1e-6  # kg·m
_G_MM2 = 1e-9  # kg·m²
_RW4_SUPPLY = (28, "nominal, of 24 to 34 V")
_BASILISK = "Basilisk, src/utilities/simIncludeRW.py"


@dataclass(frozen=True)
class Figure:
    value: float  # in the unit of UNITS
    basis: Basis
    source: str
    remark: str = ""


@dataclass(frozen=True)
class Model:
    maker: str
    figures: dict[str, Figure]
    family: Literal["rw4", "rw3"] | None = None  # if the driver `nsp` speaks to it


def _model(maker: str, figures: dict[str, Figure], family: Literal["rw4", "rw3"] | None = None) -> Model:
    speed = figures["max_speed"]
    if speed.basis == "second-hand":  # so the rotor is known, and a lower max_speed holds less momentum
        inertia = Figure(
            figures["max_momentum"].value / speed.value, speed.basis, speed.source, "max_momentum / max_speed"
        )
        figures = figures | {"inertia": inertia}
    return Model(maker, {name: figures[name] for name in UNITS if name in figures}, family)


def _rocket_lab(
    sheet: str, family: Literal["rw4", "rw3"] | None, **listed: float | tuple[float, str] | Figure
) -> Model:
    """Returns a model from its datasheet. A figure may come with a remark, or from elsewhere.

    `steady` and `under_torque` are its powers. The first is taken to be drawn all the time, and the motor the rest.
    """
    source = f"Rocket Lab, {sheet}.pdf"
    figures = {"max_speed": Figure(_USUAL_SPEED, "assumed", f"{source} gives no speed")}
    for name, given in listed.items():
        if not isinstance(given, Figure):
            value, remark = given if isinstance(given, tuple) else (given, "")
            given = Figure(value, "datasheet", source, remark)
        figures[name] = given
    if steady := figures.pop("steady", None):
        figures["idle_power"] = steady
    if steady and (total := figures.pop("under_torque", None)):
        remark = f"{total.value:g} W under torque {total.remark}".strip() + ", less idle_power"
        figures["max_power"] = Figure(total.value - steady.value, "derived", source, remark)
    return _model("Rocket Lab", figures, family)


def _second_hand(
    maker: str, momentum: float, rpm: float, torque: float, mass: float, *imbalances: float
) -> Model:
    """Returns a model from Basilisk's list. The imbalances are in g·mm and g·mm²."""
    values = {"max_momentum": momentum, "max_speed": rpm * _RPM, "max_torque": torque, "mass": mass}
    values |= zip(("static_imbalance", "dynamic_imbalance"), map(math.prod, zip(imbalances, (_G_MM, _G_MM2))))
    return _model(maker, {name: Figure(value, "second-hand", _BASILISK) for name, value in values.items()})


def _small_rw4(momentum: float, mass: float | tuple[float, str], steady: float, under_torque: float) -> Model:
    return _rocket_lab(
        "RW4-0.4-Datasheet-v3.0", "rw4", max_momentum=momentum, max_torque=0.1, max_voltage=_RW4_SUPPLY,
        steady=(steady, "at 0.2 N·m·s"), under_torque=(under_torque, "at 0.2 N·m·s"), mass=mass,
        static_imbalance=(2 * _G_MM, "mean"), dynamic_imbalance=(30 * _G_MM2, "mean"),
    )  # fmt: skip


CATALOG: Final = {
    "RW-0.003": _rocket_lab(
        "RW-0.003-Datasheet-v3.0", None, max_momentum=0.003, peak_momentum=0.005, max_torque=0.001,
        max_speed=Figure(900, "second-hand", "ut-issl/c2a-aobc, Drivers/Aocs/rw0003.c", "the lower of its two limits"),
        max_voltage=(7, "nominal, of 5 to 8.8 V"), mass=(0.05, "at most"),
    ),
    "RW-0.01": _rocket_lab(
        "RW-0.01-Datasheet-v3.0", None, max_momentum=0.01, peak_momentum=0.018, max_torque=0.001,
        max_voltage=(5, "nominal, of 3.4 to 6 V"), steady=(0.25, "at the peak momentum"), under_torque=1.05, mass=0.122,
    ),
    "RW-0.03": _rocket_lab(
        "RW-0.03-Datasheet-v3.0", None, max_momentum=0.03, peak_momentum=0.04,
        max_torque=(0.002, "at 0.02 N·m·s; it falls to 0.5 mN·m at the peak momentum"),
        max_voltage=(5, "nominal, of 3.5 to 6 V"), steady=(0.3, "at the peak momentum"),
        under_torque=(1.8, "at 0.02 N·m·s"), mass=0.183,
    ),
    "RW3-0.06": _rocket_lab(
        "RW-0.06-Datasheet-v3.0", "rw3", max_momentum=0.06, peak_momentum=0.18, max_torque=0.02,
        inertia=Figure(8.66e-5, "datasheet", "Rocket Lab, 60-Nms-RW3-0.06-ICD.pdf, section 3.1.2"),
        max_speed=Figure(0.06 / 8.66e-5, "derived", "max_momentum / inertia"),
        max_voltage=(28, "nominal, of 7.5 to 34 V"), steady=0.5, mass=0.233,
        static_imbalance=0.25 * _G_MM, dynamic_imbalance=2.5 * _G_MM2,
    ),
    "RW4-0.2": _small_rw4(0.2, 0.6, 2.8, 112),
    "RW4-0.4": _small_rw4(0.4, (0.75, "its interface document says 0.77"), 3.5, 118),
    "RW4-1.0": _rocket_lab(
        "RW4-1.0-Datasheet-v3.1", "rw4", max_momentum=1.0, max_torque=0.1, max_voltage=_RW4_SUPPLY,
        steady=5, under_torque=99, mass=1.4, static_imbalance=(2 * _G_MM, "mean; at most 4 g·mm"),
        dynamic_imbalance=(25 * _G_MM2, "mean; at most 80 g·mm²"),
    ),
    "RW4-5.0": _rocket_lab(
        "RW4-5.0-Datasheet-v2", "rw4", max_momentum=5.0, max_torque=0.15, max_voltage=_RW4_SUPPLY,
        steady=20, under_torque=(108, "at 4.4 N·m·s"), mass=3.0, static_imbalance=(3 * _G_MM, "the mean is under this"),
        dynamic_imbalance=(200 * _G_MM2, "the mean is under this"),
    ),
    "RW4-12": _rocket_lab(
        "RW4-12-Datasheet-v3.0", "rw4", max_momentum=12, max_torque=0.2, max_voltage=_RW4_SUPPLY,
        max_speed=Figure(5252 * _RPM, "second-hand", "Rivercraft911/rxnReflect, README.md", "its safe speed"),
        steady=(38, "at most"), under_torque=(170, "at most"), mass=5, static_imbalance=(26.7 * _G_MM, "at most"),
        dynamic_imbalance=(800 * _G_MM2, "at most"),
    ),
    "HR12-12": _second_hand("Honeywell", 12, 6000, 0.2, 6.0, 1.5, 220),
    "HR12-25": _second_hand("Honeywell", 25, 6000, 0.2, 7.0, 2.4, 460),
    "HR12-50": _second_hand("Honeywell", 50, 6000, 0.2, 9.5, 4.4, 910),
    "HR14-25": _second_hand("Honeywell", 25, 6000, 0.2, 7.5, 2.2, 460),
    "HR14-50": _second_hand("Honeywell", 50, 6000, 0.2, 8.5, 3.5, 910),
    "HR14-75": _second_hand("Honeywell", 75, 6000, 0.2, 10.6, 4.8, 1370),
    "HR16-50": _second_hand("Honeywell", 50, 6000, 0.2, 9.0, 2.8, 770),
    "HR16-75": _second_hand("Honeywell", 75, 6000, 0.2, 10.4, 3.8, 1150),
    "HR16-100": _second_hand("Honeywell", 100, 6000, 0.2, 12.0, 4.8, 1540),
    # That list marks the imbalances of these two as guesses.
    "RWP015": _second_hand("Blue Canyon", 0.015, 6000, 0.004, 0.130),
    "RW0": _second_hand("NanoAvionics", 0.020, 6500, 0.0032, 0.137),
}  # fmt: skip
