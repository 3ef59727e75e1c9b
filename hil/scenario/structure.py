"""Finding one's way round the schema."""

from collections.abc import Iterator
from typing import get_args, get_origin

from firmware_iface.common.keys import Section

Path = tuple[str | int, ...]  # list entries count from 1, as wheels do


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


def split(key: str) -> Path:
    parts = [part.strip() for part in key.replace("[", ".").replace("]", "").split(".")]
    return tuple(int(part) if part.isdecimal() and len(part) < 10 else part for part in parts)


def look_up(table: object, path: Path) -> object:
    """Returns what `path` leads to in tables and lists, or None if nothing is there."""
    for name in path:
        if isinstance(table, list | tuple):
            table = dict(enumerate(table, 1))
        table = table.get(name) if isinstance(table, dict) else None
    return table


def child(section: type[Section] | None, name: str | int) -> type[Section] | None:
    """Returns the table, or kind of list entry, that `name` leads to."""
    if section is None or isinstance(name, int):
        return section
    field = section.model_fields.get(name)
    kinds = (field.annotation, *get_args(field.annotation)) if field else ()
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)), None)


def is_list(section: type[Section], name: str) -> bool:
    return child(section, name) is not None and get_origin(section.model_fields[name].annotation) is tuple


def descend(section: type[Section] | None, path: Path) -> type[Section] | None:
    for name in path:
        section = child(section, name)
    return section


def tables(
    section: type[Section], path: Path = (), listed: bool = False
) -> Iterator[tuple[Path, type[Section], bool]]:
    """Yields every table under `section`, itself first, and whether it is a list of tables."""
    yield path, section, listed
    for name in section.model_fields:
        if inner := child(section, name):
            yield from tables(inner, (*path, name), is_list(section, name))


def keys(section: type[Section]) -> list[str]:
    return [name for name in section.model_fields if section.declaration(name)]
