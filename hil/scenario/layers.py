"""Layers of settings: a scenario, a rig file, and single keys, each on top of the last."""

import os
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, time
from functools import reduce
from importlib import resources
from itertools import groupby
from operator import attrgetter, getitem
from pathlib import Path
from typing import Any

from firmware_iface.common.keys import Section
from firmware_iface.drivers.registry import BUILT_IN
from hil.scenario import structure
from hil.scenario.schema import Scenario
from hil.scenario.spelling import unknown
from hil.system import limits
from hil.system.errors import InputError
from hil.system.textfile import read_text

MAX_MEGABYTES = 1  # of one file
MAX_LAYERS = 2000
_BUILTIN = resources.files("hil.scenario") / "builtin"
_HINTS = {
    "use straight quotes": re.compile("[“”„‘’]"),
    "write a Windows path or port in single quotes, which keep its backslashes": re.compile(r'"[^"\\]*+\\'),
    "write a minus sign as a hyphen": re.compile("[−–][0-9.]"),
    "write true and false in lower case": re.compile(r"=\s*+(?:True|False|TRUE|FALSE)"),
    "use a decimal point": re.compile(r"=\s*[-+]?\d+,\d"),
    "write a 0 before the decimal point": re.compile(r"=\s*[-+]?\.\d"),
    'put it in quotes, like "30 deg"': re.compile(
        r"=\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*(?![eE][-+]?\d)[^\d\s#.]"
    ),
}
# A Windows path's backslashes, and what TOML makes of them in double quotes.
_SLASHES = str.maketrans({"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})

Table = dict[Any, Any]  # an integer key stands for one entry of a list


@dataclass(frozen=True)
class Layer:
    origin: str  # how an error names it
    table: Table
    builtin: bool = False

    @property
    def is_empty(self) -> bool:
        return all(value == {} for value in self.table.values())

    def noting(self, **facts: object) -> "Layer":
        """Returns the layer with those of these keys of `Provenance` that hold."""
        held = {name: value for name, value in facts.items() if value}
        return replace(self, table=self.table | {"provenance": held}) if held else self

    def made_whole(self, merged: Table) -> "Layer":
        """Returns a layer that stands alone. For a change to one entry of a list, it has the list from `merged`."""
        path: list[str] = []
        node: Any = self.table
        while isinstance(node, dict) and len(node) == 1:
            [(name, node)] = node.items()
            if isinstance(name, int):
                with suppress(LookupError, TypeError):  # a later layer has replaced the list
                    return from_setting(self.origin, ".".join(path), reduce(getitem, path, merged))
                return Layer(self.origin, {})
            path.append(name)
        return self

    def depth_of(self, path: structure.Path) -> int:
        """Returns how much of `path` this layer gives."""
        node: Any = self.table
        for depth, name in enumerate(path):
            if isinstance(node, list):
                node = dict(enumerate(node, 1))
            if not isinstance(node, dict) or name not in node:
                return depth
            node = node[name]
        return len(path)


def builtin_names() -> list[str]:
    names = [file.name.removesuffix(".toml") for file in _BUILTIN.iterdir() if file.name.endswith(".toml")]
    return sorted(names, key=lambda name: (name != "slew", name))


def builtin_text(name: str) -> str:
    if name not in builtin_names():
        raise InputError(unknown("built-in scenario", name, builtin_names()))
    return (_BUILTIN / f"{name}.toml").read_text(encoding="utf-8")


def from_scenario(source: str | Path) -> Layer:
    if source in builtin_names():
        return Layer(str(source), {"name": source} | tomllib.loads(builtin_text(str(source))), builtin=True)
    path = Path(source)
    if re.fullmatch(r"[\w-]{0,100}", str(source)) and not path.is_file():
        raise InputError(
            f"no file of that name, and {unknown('built-in scenario', str(source), builtin_names())}"
        )
    layer = from_file(path)
    named = {"name": "".join(filter(str.isprintable, path.stem))}
    return Layer(layer.origin, named | layer.table).noting(empty_file=layer.is_empty)


def from_options(
    prefix: str,
    driver: str | None = None,
    link: str | None = None,
    strict: bool = False,
    arm: bool = False,
    debug: bool = False,
) -> list[Layer]:
    """Returns the layers of the options that the command line and pytest share. `prefix` starts each one's name."""
    device = "sensor" if driver in BUILT_IN["sensor"] else "wheel"
    keys = {
        "strict": {"strict": True} if strict else {},
        "arm": {"provenance": {"arm_option": True}} if arm else {},
        "debug": {"provenance": {"debug_option": True}} if debug else {},
        "driver": {}
        if driver is None
        else {device: {"driver": driver}, "provenance": {"driver_option": True}},
        "link": {} if link is None else {device: {"link": link}},
    }
    return [Layer(prefix + name, limits.plain(table, prefix + name)) for name, table in keys.items() if table]


def from_file(path: Path) -> Layer:
    text = read_text(path, MAX_MEGABYTES)
    # Pasted from a web page or a word processor, spaces are often of the kinds that TOML forbids.
    text = re.sub("[\u00a0\u2009\u202f\u3000]", " ", text).replace("\u200b", "")
    limits.check_toml_keys(text, str(path))
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: {limits.TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    table = limits.plain(table, str(path))
    _anchor_paths(table, Scenario, path.parent)
    return Layer(str(path), table)


def _anchor_paths(table: Table, section: type[Section], folder: Path) -> None:
    """Makes the paths in a file's table start from that file's `folder`."""
    for name in section.model_fields:
        key, value = section.declaration(name), table.get(name)
        if key and key.is_file and isinstance(value, str):
            ways = [str(folder / each) for each in (value, value.translate(_SLASHES))]
            table[name] = next(filter(os.path.exists, ways), ways[0])
        elif key and table.keys() & {*key.folder_of}:
            table[name] = str((folder / str(table.get(name, ""))).resolve())
        elif inner := structure.child(section, name):
            for entry in value if isinstance(value, list) else [value]:
                if isinstance(entry, dict):
                    _anchor_paths(entry, inner, folder)


def _syntax_hint(text: str, error_text: str) -> str:
    place = re.search(r"at line (\d+)", error_text)
    line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1 :][:1] or [""]
    hint = next((f"\n  ({hint})" for hint, pattern in _HINTS.items() if pattern.search(line[0][:200])), "")
    return f"\n  {line[0].strip()[:200]}{hint}"


def from_set_options(settings: Iterable[str] | None, origin: str = "--set") -> list[Layer]:
    """Returns a layer for each KEY=VALUE on a command line."""
    return [from_setting(origin, *parse_setting(setting)) for setting in settings or ()]


def parse_setting(setting: str) -> tuple[str, object]:
    """Reads `section.key=value`, where the value is TOML or else a string."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {setting[:100]}: must look like section.key=value")
    origin = f"--set {key.strip()[:100]}"
    if len(text) > MAX_MEGABYTES * 10**6:
        raise InputError(f"{origin}: is larger than the limit of {MAX_MEGABYTES} MB")
    if "{" in text or "\n" in text:  # otherwise it holds no key, and may be plain text with many dots
        limits.check_toml_keys(text, origin)
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except RecursionError:
        raise InputError(f"{origin}: {limits.TOO_DEEP}") from None
    except ValueError:
        return key.strip(), text.strip()


def from_setting(origin: str, key: str, value: object) -> Layer:
    if not isinstance(key, str):
        raise InputError(f"{origin}: a key must be text, such as wheel.inertia")
    named = f"{origin}: {key[:100]}"
    if len(key) > limits.MAX_KEY:
        raise InputError(f"{named}: is longer than the limit of {limits.MAX_KEY} characters for a key")
    table: Any = value
    for name in reversed(structure.split(key)):
        table = {name: table}
    return Layer(origin, limits.plain(table, named))


def merge(layers: list[Layer]) -> Table:
    if len(layers) > MAX_LAYERS:
        raise InputError(f"{layers[-1].origin}: there are more than the limit of {MAX_LAYERS} settings")
    merged: Table = {}
    # A model drops the figures below it, but those that were set beside it override it in any order.
    for _, settings in groupby(layers, attrgetter("origin")):
        for layer in sorted(settings, key=lambda layer: not _names_a_model(layer.table)):
            merged = _merge(merged, layer.table, Scenario, layer.origin, ())
    return merged


def _names_a_model(table: Table) -> bool:
    return isinstance(table.get("wheel"), dict) and "model" in table["wheel"]


def _merge(below: Any, above: Any, section: type[Section] | None, origin: str, path: structure.Path) -> Any:
    if not isinstance(above, dict):
        return above.isoformat() if isinstance(above, date | time) else above  # TOML has times of its own
    if above and path and all(isinstance(name, int) for name in above):
        entries = list(below) if isinstance(below, list) else []
        for number, entry in above.items():
            if not 1 <= number <= len(entries):
                where = structure.dotted((*path, number))
                raise InputError(f"{origin}: {where}: there are {len(entries)} entries, counted from 1")
            entries[number - 1] = _merge(entries[number - 1], entry, section, origin, (*path, number))
        return entries
    if section is None:
        return above
    if not isinstance(below, dict) or _changes_kind(below, above, section):
        below = {}
    displaced = {other for name in above for other in section.displaced_by(name)}
    for name, dependents in section.dependents.items():
        displaced.update(dependents if name in above and above[name] != below.get(name) else ())
    merged = {name: value for name, value in below.items() if name not in displaced}
    for name, value in above.items():
        key = section.declaration(name)
        if (
            key
            and key.shapes == ("parameters",)
            and isinstance(value, dict)
            and isinstance(merged.get(name), dict)
        ):
            value = merged[name] | value
        merged[name] = _merge(merged.get(name), value, structure.child(section, name), origin, (*path, name))
    return merged


def _changes_kind(below: Table, above: Table, section: type[Section]) -> bool:
    return any(
        (key := section.declaration(name)) and key.is_kind and value != below.get(name)
        for name, value in above.items()
    )
