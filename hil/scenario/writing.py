"""Rig files that the tools write."""

from collections.abc import Iterator
from pathlib import Path

from hil.scenario import layers
from hil.scenario.layers import Layer
from hil.scenario.reference import toml_value
from hil.scenario.schema import HARDWARE, SOFTWARE
from hil.system.aliases import Json
from hil.system.outputs import replacing

RIG_FILE = "rig.toml"
_SIGNATURE = "# Written by wheelbench"
_OF_A_RIG = {*HARDWARE, *SOFTWARE, "console"} - {"software"}


def rig_table(stacked: list[Layer], own: list[Layer]) -> tuple[Json, list[str]]:
    """Returns the hardware and the gains that the `own` layers give on top of `stacked`, and the names of the rest.

    A mission or an expectation in a rig file would replace that of every scenario that is flown with it.
    """
    whole = layers.merge([*stacked, *own])
    table = layers.merge([layer.made_whole(whole) for layer in own])
    rest = [name for name in table if name not in (*_OF_A_RIG, "provenance")]
    return {name: value for name, value in table.items() if name in _OF_A_RIG}, rest


def write_rig(path: Path, command: str, table: Json, comments: dict[str, str]) -> None:
    """Writes a rig file. `comments` go by dotted key. A key whose value is None is there as its comment alone."""
    with replacing(path, _SIGNATURE) as file:
        file.writelines(
            f"{line}\n" for line in (f"{_SIGNATURE} {command}. Numbers are SI.", *_lines(table, "", comments))
        )


def _lines(table: Json, prefix: str, comments: dict[str, str]) -> Iterator[str]:
    for name, value in table.items():
        comment = f" # {comments[prefix + name]}" if prefix + name in comments else ""
        if not isinstance(value, dict):
            yield f"{f'# {name} =' if value is None else f'{name} = {toml_value(value)}':<32}{comment}".rstrip()
    for name, value in table.items():
        if isinstance(value, dict):
            yield from ("", f"[{prefix}{name}]", *_lines(value, f"{prefix}{name}.", comments))
