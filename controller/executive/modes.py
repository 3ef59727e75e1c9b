"""The modes, and every move between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.parameters import Unloading
from controller.tick import Control


@dataclass(frozen=True)
class Mode:
    label: str  # one of MODES
    control: Control  # what drives the wheels on each tick
    moves: Mapping[
        str, str
    ]  # from a command or a trigger to the next mode. Any other leaves the mode as it is
    refusals: Mapping[str, str] = field(default_factory=dict)  # from a command to the reason
    seeks_sun: bool = False  # in place of the target


def mode_table(unloading: Unloading) -> dict[str, Mode]:
    manual = {"voltage": "voltage", "speed": "speed", "characterize": "characterize", "detumble": "detumble"}
    to_safe = {"safe": "safe", "trip": "safe"}
    usual = manual | {"unload": "unload", "sun_safe": "sun_safe"} | to_safe
    to_point = {"point": "point"}
    unloads_by = Control.ATTITUDE if unloading.method == "hold" else Control.SPEED
    no_burn = {"burn": "it is in sun_safe; point leaves that"}
    return {
        "point": Mode("point", Control.ATTITUDE, usual | {"wheels_full": "unload", "engine_on": "burn"}),
        "voltage": Mode("voltage", Control.VOLTAGE, usual | to_point),
        "speed": Mode("speed", Control.SPEED, usual | to_point),
        "characterize": Mode("voltage", Control.STAIRCASE, usual | to_point | {"characterized": "safe"}),
        "detumble": Mode("detumble", Control.B_DOT, usual | to_point),
        "unload": Mode(
            "unload",
            unloads_by,
            usual | {"unloaded": "point", "engine_on": "burn"},
            refusals={"unload": "it is unloading already"},
        ),
        "sun_safe": Mode(
            "sun_safe",
            Control.ATTITUDE,
            manual | to_point | dict.fromkeys(("unload", "wheels_full"), "sun_safe_unload") | to_safe,
            refusals=no_burn,
            seeks_sun=True,
        ),
        "sun_safe_unload": Mode(
            "unload",
            unloads_by,
            manual | to_point | {"unloaded": "sun_safe"} | to_safe,
            refusals={"unload": "it is unloading already"} | no_burn,
            seeks_sun=True,
        ),
        "burn": Mode(
            "burn",
            Control.ATTITUDE,
            {"engine_off": "point", "cutoff": "point", "sun_safe": "sun_safe"}
            | to_safe
            | ({"wheels_full": "unload"} if unloading.method == "hold" else {}),
            refusals=dict.fromkeys([*manual, "unload"], "the engine is firing; cutoff stops it"),
        ),
        "safe": Mode(
            "safe",
            Control.COAST,
            {"reset": "point"},
            refusals=dict.fromkeys(
                [*manual, "unload", "point", "burn", "sun_safe"], "only reset leaves safe"
            ),
        ),
    }
