"""Printing. A closed pipe or a hung-up terminal must not change the exit status."""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from hil.system.errors import WheelbenchError
from hil.system.text import encodable, printable
from hil.system.text import table as table


def _print(text: str, stream: TextIO, end: str = "\n") -> None:
    encoding = stream.encoding or "utf-8"
    try:
        print(printable(text).encode(encoding, "replace").decode(encoding), end=end, file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str = "") -> None:
    _print(text, sys.stdout)


def warn(text: str) -> None:
    _print(text, sys.stderr)


def tell_error(error: WheelbenchError) -> None:
    """Prints an error on standard error, in the units that the command was asked for."""
    message = error.message
    if type(message) is not str:  # plain text needs no import, and may say that our packages are shadowed
        from hil.report.units import Units

        message = Units("--degrees" in sys.argv).message(message)
    warn(f"error: {message}")


def warn_if_misnamed(path: Path, kind: str, *suffixes: str) -> None:
    """Warns if a file's name has the wrong ending.

    The file is still written, as programs may count on that. A name with no ending promises nothing.
    """
    if path.suffix.lower() not in ("", *suffixes):
        warn(
            f"warning: {path} holds {kind}, although its name ends in {path.suffix}. "
            f"Give a name that ends in {suffixes[0]}, or other programs may not open it"
        )


def say_json(value: object) -> None:
    """Prints a value as JSON. An iterator in a table is printed as a list, an item at a time."""
    for part in _json_parts(value, "\n"):
        _print(part, sys.stdout, end="")
    say()


def _json_parts(value: object, line_start: str) -> Iterator[str]:
    import orjson

    inner = line_start + "  "
    if isinstance(value, Iterator):
        opening = "["
        for item in value:
            yield opening + inner + "".join(_json_parts(item, inner))
            opening = ","
        yield "[]" if opening == "[" else line_start + "]"
    elif isinstance(value, dict) and any(isinstance(item, Iterator) for item in value.values()):
        opening = "{"
        for name, item in value.items():
            yield f"{opening}{inner}{json.dumps(name)}: "
            yield from _json_parts(item, inner)
            opening = ","
        yield line_start + "}"
    else:
        # orjson turns what is not finite into null; json keeps the output ASCII, whatever the terminal.
        plain = orjson.loads(orjson.dumps(encodable(value), option=orjson.OPT_SERIALIZE_NUMPY))
        yield json.dumps(plain, indent=2).replace("\n", line_start)


def note_if_replacing(path: Path) -> None:
    if os.path.isfile(path) and os.path.getsize(path):
        warn(f"note: this replaces the earlier {path}")


def tell_written(as_json: bool, **paths: object) -> None:
    """On standard error beside JSON, which stays the same from run to run."""
    lines = [(name.replace("_", " ").capitalize(), str(path)) for name, path in paths.items() if path]
    if lines:
        (warn if as_json else say)(table(lines, ""))
