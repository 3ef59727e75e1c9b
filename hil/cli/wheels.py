import math
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.options import AsJson
from hil.cli.terminal import say, say_json, table, warn
from hil.system.errors import InputError

if TYPE_CHECKING:
    from firmware_iface.catalog import Figure

_MARKS = {"datasheet": "", "derived": "", "second-hand": " *", "assumed": " ?"}
# The columns of the list: each one's heading, and the factor from SI.
_COLUMNS = {
    "max_momentum": ("N·m·s", 1.0),
    "max_torque": ("mN·m", 1e3),
    "max_speed": ("rpm", 60 / math.tau),
    "mass": ("kg", 1.0),
}


def wheels(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[MODEL]", help="The wheel to show in full. Without it, all are listed."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the wheels that wheel.model can name, or show each figure of one with its source."""
    from firmware_iface.catalog import CATALOG, UNITS
    from firmware_iface.datasheet import assumed_keys
    from firmware_iface.parameters import Wheel
    from hil.scenario.spelling import unknown

    if name is not None and name not in CATALOG:
        raise InputError(unknown("wheel", name, CATALOG))
    models = {name: CATALOG[name]} if name else CATALOG
    assumed = {each: assumed_keys(Wheel.model_validate({"model": each})) for each in models}
    if as_json:
        listed = [
            {"model": each, "maker": model.maker, "family": model.family, "assumed": assumed[each]}
            | {"figures": {key: vars(figure) | {"unit": UNITS[key]} for key, figure in model.figures.items()}}
            for each, model in models.items()
        ]
        say_json({"wheels": listed})
    elif name:
        rows = [
            (
                key,
                f"{figure.value:.4g} {UNITS[key]}",
                figure.basis,
                "; ".join(filter(None, (figure.source, figure.remark))),
            )
            for key, figure in CATALOG[name].figures.items()
        ]
        say(f"{CATALOG[name].maker} {name}\n" + table(rows))
        say(f"Assumed, unless you give them: {', '.join(assumed[name])}.")
    else:
        heading = ("Model", "Maker", *(unit for unit, _ in _COLUMNS.values()), "Source")
        lines = [
            (
                each,
                model.maker,
                *(_cell(model.figures[key], factor) for key, (_, factor) in _COLUMNS.items()),
                model.figures["max_torque"].source.removeprefix(f"{model.maker}, "),
            )
            for each, model in models.items()
        ]
        say(table([heading, *lines], ""))
        say(
            "\n* second-hand, and not checked against the maker\n? assumed, as the datasheet does not give it"
        )
        warn(
            "\nTo fly one:                wheelbench run SCENARIO --set wheel.model=MODEL"
            "\nTo see all of its figures: wheelbench wheels MODEL"
        )


def _cell(figure: "Figure", factor: float) -> str:
    return f"{figure.value * factor:.4g}{_MARKS[figure.basis]}"
