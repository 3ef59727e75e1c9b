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


def mode_table(unloading: Unloading) -> dict[str, Mode]:
    manual = {"voltage": "voltage", "speed": "speed", "characterize": "characterize", "detumble": "detumble"}
    usual = manual | {"unload": "unload", "safe": "safe", "trip": "safe"}
    to_point = {"point": "point"}
    return {
        "point": Mode("point", Control.ATTITUDE, usual | {"wheels_full": "unload", "engine_on": "burn"}),
        "voltage": Mode("voltage", Control.VOLTAGE, usual | to_point),
        "speed": Mode("speed", Control.SPEED, usual | to_point),
        "characterize": Mode("voltage", Control.STAIRCASE, usual | to_point | {"characterized": "safe"}),
        "detumble": Mode("detumble", Control.B_DOT, usual | to_point),
        "unload": Mode(
            "unload",
            Control.ATTITUDE if unloading.method == "hold" else Control.SPEED,
            usual | {"unloaded": "point", "engine_on": "burn"},
            refusals={"unload": "it is unloading already"},
        ),
        "burn": Mode(
            "burn",
            Control.ATTITUDE,
            {"engine_off": "point", "cutoff": "point", "safe": "safe", "trip": "safe"}
            | ({"wheels_full": "unload"} if unloading.method == "hold" else {}),
            refusals=dict.fromkeys([*manual, "unload"], "the engine is firing; cutoff stops it"),
        ),
        "safe": Mode(
            "safe",
            Control.COAST,
            {"reset": "point"},
            refusals=dict.fromkeys([*manual, "unload", "point", "burn"], "only reset leaves safe"),
        ),
    }
