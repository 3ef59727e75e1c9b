"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hil.scenario.layers import Layer

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in scenario, or a TOML file.")]
RigFile = Annotated[
    Path | None, typer.Option("--rig", metavar="FILE", help="A TOML file to go on top of it.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One key, on top of both. May be repeated."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, all SI.")]
OutFolder = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where results go. Default: a new folder in runs/."),
]
RunPath = Annotated[Path, typer.Argument(metavar="RUN", help="A recording, or the folder that holds it.")]


def stack(scenario: str, rig: Path | None, settings: list[str] | None) -> "list[Layer]":
    from hil.scenario import layers, loading

    return loading.stack(scenario, rig, map(layers.parse_setting, settings or []))
