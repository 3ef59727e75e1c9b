"""Arguments that several commands share."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.terminal import warn

if TYPE_CHECKING:
    from hil.scenario.layers import Layer

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="The name of a built-in scenario, or the path of a TOML file. "
        "`wheelbench scenarios` lists the built-in ones.",
    ),
]
RigFile = Annotated[
    Path | None,
    typer.Option(
        "--rig",
        metavar="FILE",
        help="Read a TOML file that describes your hardware. Its keys replace those of the scenario.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set one key, such as controller.k1=50, over whatever the files say. You may repeat it.",
    ),
]
Strict = Annotated[bool, typer.Option("--strict", help="Fail a run that gives a warning.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object, in SI units.")]
Degrees = Annotated[
    bool,
    typer.Option(
        "--degrees",
        help="Print angles in degrees and wheel speeds in rpm, as a page shows them when it opens. "
        "JSON, CSV and recordings stay in SI units.",
    ),
]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Write the results to this folder. Without it, they go to a new folder in runs/.",
    ),
]
Driver = Annotated[
    str | None,
    typer.Option(
        "--driver",
        metavar="NAME",
        help="Name the protocol of the device: native, vesc, odrive, simplefoc, nsp, moteus or cia402 for a wheel, "
        "or vn100 or wt901 for a sensor.",
    ),
]
Link = Annotated[
    str | None,
    typer.Option(
        "--link",
        metavar="LINK",
        help="Say where the device is: a serial port such as /dev/ttyACM0, or can:INTERFACE:CHANNEL. "
        "With no hardware, use emulated:serial or emulated:can.",
    ),
]
Arm = Annotated[bool, typer.Option("--arm", help="Let a real wheel move without asking first.")]
Debug = Annotated[
    bool,
    typer.Option(
        "--debug",
        help="Wait for outside software as long as it takes, and show what it prints, so that a debugger can stop it.",
    ),
]
Priority = Annotated[
    bool,
    typer.Option(
        "--priority", help="Ask the operating system for real-time priority, so that fewer ticks are late."
    ),
]
RunPath = Annotated[
    Path,
    typer.Argument(metavar="RUN", help="The path of a recording (run.mcap), or of the folder that holds it."),
]


def is_sensor(driver: str | None) -> bool:
    from firmware_iface.drivers.registry import BUILT_IN

    return driver in BUILT_IN["sensor"]


def stack(
    scenario: str,
    rig: Path | None,
    settings: list[str] | None,
    driver: str | None = None,
    link: str | None = None,
    strict: bool = False,
    arm: bool = False,
    debug: bool = False,
) -> "list[Layer]":
    from hil.scenario import layers, loading

    if scenario in layers.builtin_names() and os.path.isfile(own := f"{scenario}.toml"):
        warn(f"note: {scenario} is the built-in scenario, and not your file; for that, give {own}")
    return [
        *loading.stack(scenario, rig),
        *layers.from_set_options(settings),
        *layers.from_options("--", driver, link, strict, arm, debug),
    ]
