from typing import Annotated

import typer

from hil.cli.options import AsJson
from hil.cli.terminal import say, say_json, table


def scenarios(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A built-in scenario.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in scenarios, or print one to start from."""
    from hil.scenario import layers, loading, reference

    if name:
        text = reference.starting_file(name)
        if as_json:
            say_json(loading.load(loading.stack(name)).resolved())
        else:
            typer.echo(text.encode(), nl=False)  # TOML is UTF-8, whatever the terminal
        return
    descriptions = {name: layers.from_scenario(name).table["description"] for name in layers.builtin_names()}
    if as_json:
        say_json({"scenarios": descriptions})
    else:
        say(table(descriptions.items(), ""))
