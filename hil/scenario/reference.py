"""The keys' declarations, written out as the reference page and as a commented starting file."""

import json
import sys
import tomllib
from collections.abc import Iterator
from typing import Any

from firmware_iface.common.keys import SHAPE_NAMES, Section
from firmware_iface.events import EVENT_KINDS, WARNING_KINDS
from firmware_iface.parameters import Wheel
from hil.scenario import layers, structure
from hil.scenario.schema import HARDWARE, MISSION, SOFTWARE, TESTING, Scenario
from hil.system.aliases import Json

_INTRODUCTION = """\
# Scenario keys

This page lists every key of a [scenario](scenarios.md) or a rig file. A plain number is in the unit that
the table gives, and a string may carry [another unit](units.md). A key with no default is not set
unless you set it. Where a meaning begins with a name, such as `ground`, the key is only for that kind of
target, command, fault, maneuver or driver.

`make docs` writes this page from the declarations in the code.
"""
_GROUPS = {
    "The run": ("", "record", "console"),
    "The hardware": HARDWARE,
    "The flight software": SOFTWARE,
    "The mission": MISSION,
    "Testing": TESTING,
}


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name} = {toml_value(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # TOML forbids a raw DEL


def _documented() -> Iterator[tuple[str, structure.Path, type[Section], list[str]]]:
    """Yields each table with its heading and keys. An overlay does not repeat the keys that it borrows."""
    for path, section, listed in structure.tables(Scenario):
        if path == ("provenance",) or (len(path) > 1 and path[0] == "truth"):
            continue
        names = [
            name for name in structure.keys(section) if path != ("wheels",) or name not in Wheel.model_fields
        ]
        if path == ("maneuver", "target"):
            yield "[maneuver.target]", path, section, []
            continue
        names.sort(
            key=lambda name: (name != "at", name != "do", not section.model_fields[name].is_required())
        )
        name = structure.dotted(path)
        yield f"[[{name}]]" if listed else f"[{name}]" if path else "", path, section, names


def _allowed(section: type[Section], name: str) -> str:
    key = section.declaration(name)
    assert key
    if choices := section.choices(name):
        return ", ".join(choices)
    shapes = [SHAPE_NAMES[shape] for shape in key.shapes if key.shapes != ("number",)]
    bounds = [f"{key.low:g} to {key.high:g}"] if abs(key.high) != float("inf") else []
    needs_unit = ["must carry a unit"] if key.unit_required else []
    return "; ".join(filter(None, [" or ".join(shapes), *bounds, *needs_unit]))


def _default(section: type[Section], name: str) -> str:
    field = section.model_fields[name]
    key = section.declaration(name)
    if field.is_required() or field.default is None:
        return ""
    return toml_value(f"{field.default:g} {key.unit}" if key and key.unit_required else field.default)


def _purpose(section: type[Section]) -> str:
    return " ".join((section.__doc__ or "").split())


def _title(heading: str) -> str:
    return f"`{heading}`" if heading else "Top level"


def _link(heading: str) -> str:
    return f"[{_title(heading)}](#{heading.strip('[]').replace('.', '') or 'top-level'})"


def _table_lines(heading: str, section: type[Section], names: list[str]) -> Iterator[str]:
    yield from ("", f"### {_title(heading)}", "")
    if heading == "[maneuver.target]":
        yield "What a rendezvous meets, with the keys of `[orbit]`."
        return
    yield from (_purpose(section), "")
    if not names:
        yield f"Its tables are {', '.join(f'`{heading[:-1]}.{name}]`' for name in section.model_fields)}."
        return
    if heading == "[[wheels]]":
        yield from ("Each also takes any key of `[wheel]`, for that wheel alone.", "")
    yield from ("| Key | Meaning | Default | Unit | Allowed |", "|---|---|---|---|---|")
    for name in names:
        key = section.declaration(name)
        assert key
        default = "required" if section.model_fields[name].is_required() else _default(section, name)
        yield f"| `{name}` | {key.meaning} | {default} | {key.unit} | {_allowed(section, name)} |"


def page() -> str:
    group_of = {name: group for group, names in _GROUPS.items() for name in names}
    contents: dict[str, list[str]] = {group: [] for group in _GROUPS}
    tables: dict[str, list[str]] = {group: [] for group in _GROUPS}
    for heading, path, section, names in _documented():
        group = group_of[str(path[0]) if path else ""]
        contents[group].append(_link(heading))
        tables[group] += _table_lines(heading, section, names)
    lines = [_INTRODUCTION, "| Subject | Tables |", "|---|---|"]
    lines += [f"| {group} | {', '.join(links)} |" for group, links in contents.items()]
    lines += ["| What a run reports | [Events](#events), [Warnings](#warnings) |"]
    for group, table_lines in tables.items():
        lines += ["", f"## {group}", *table_lines]
    lines += [
        "",
        "## Events",
        "",
        "An event marks something that happened. An `[[expect]]` can name its kind.",
    ]
    lines += ["", "| Kind | Meaning |", "|---|---|"]
    lines += [f"| `{kind}` | {meaning} |" for kind, meaning in EVENT_KINDS.items()]
    lines += ["", "## Warnings", "", "A [warning](verdicts.md#warnings) says that a run went badly."]
    lines += ["", "| Kind | Meaning |", "|---|---|"]
    lines += [f"| `{kind}` | {meaning} |" for kind, meaning in WARNING_KINDS.items()]
    return "\n".join(lines) + "\n"


def starting_file(name: str) -> str:
    """Returns a built-in scenario with its own keys set, and every other key beside them as a comment."""
    given = tomllib.loads(layers.builtin_text(name))
    lines = [
        f"# The built-in scenario {name}. A line that starts with # shows a key at its default.",
        '# A number is SI, with angles in radians. A string carries its unit: "4000 rpm", "30 deg".',
    ]
    for heading, path, section, names in _documented():
        if path == ("commands", "when"):  # each entry has its own, on one line
            continue
        table: Any = given
        for part in path:
            table = table.get(part) if table else None
        lines += ["", f"# {_purpose(section)}"]
        if path == ("truth",):
            for inner, keys in (table or {}).items():
                lines += [
                    f"[truth.{inner}]",
                    *(f"{key} = {toml_value(value)}" for key, value in keys.items()),
                ]
            lines += [] if table else ["# [truth.wheel]", "# inertia = 0.04"]
        elif isinstance(table, list):
            for entry in table:
                lines += [heading, *_key_lines(section, list(entry), entry)]
        else:
            always_there = len(path) == 1 and Scenario.model_fields[str(path[0])].default_factory
            lines += [heading if table is not None or always_there else f"# {heading}"] if heading else []
            lines += _key_lines(section, names or list(table or {}), table or {})
    return "\n".join(lines) + "\n"


def _key_lines(section: type[Section], names: list[str], given: Json) -> Iterator[str]:
    for name in names:
        if not (key := section.declaration(name)):
            yield f"{name} = {toml_value(given[name])}"
            continue
        line = (
            f"{name} = {toml_value(given[name])}"
            if name in given
            else f"# {name} = {_default(section, name)}"
        )
        choices = f" One of: {', '.join(section.choices(name))}." if section.choices(name) else ""
        yield f"{line:<30} # {f'[{key.unit}] ' if key.unit else ''}{key.meaning}{choices}"


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
