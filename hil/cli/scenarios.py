from typing import Annotated

import typer

from hil.cli.options import AsJson
from hil.cli.terminal import say, say_json, table, warn
from hil.system.errors import InputError


def scenarios(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="The built-in scenario to print. Without it, all are listed."),
    ] = None,
    short: Annotated[
        bool, typer.Option("--short", help="Print only the keys that the scenario sets.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List the built-in scenarios, or print one as a TOML file to start your own from.

    The printed file shows every other key too, as a comment with its default. --short leaves those out.
    """
    from hil.scenario import layers, loading, reference

    if short and not name:
        raise InputError(
            "--short: needs the name of a scenario, as in `wheelbench scenarios three-axis --short`"
        )
    if short and as_json:
        raise InputError("--short: prints TOML, so it cannot go with --json; leave one of them out")
    if name:
        text = layers.builtin_text(name) if short else reference.starting_file(name)
        if as_json:
            resolved = loading.load(loading.stack(name)).resolved()
            say_json({key: value for key, value in resolved.items() if key != "provenance"})
        else:
            typer.echo(text.encode(), nl=False)  # TOML is UTF-8, whatever the terminal
        return
    descriptions = {name: layers.from_scenario(name).table["description"] for name in layers.builtin_names()}
    if as_json:
        say_json({"scenarios": descriptions})
    else:
        say(table(descriptions.items(), ""))
        warn(  # not on standard output, where each line is a scenario
            "\nTo fly one:                 wheelbench run NAME"
            "\nTo print its short file:    wheelbench scenarios NAME --short"
            "\nTo print it with every key: wheelbench scenarios NAME"
        )
