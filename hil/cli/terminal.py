"""Printing. A closed pipe or a hung-up terminal must not change the exit status."""

import json
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO


def _print(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str = "") -> None:
    _print(text, sys.stdout)


def warn(text: str) -> None:
    _print(text, sys.stderr)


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
    import orjson

    # orjson turns what is not finite into null; json keeps the output ASCII, whatever the terminal.
    say(json.dumps(orjson.loads(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)), indent=2))


def table(rows: Iterable[Sequence[str]], indent: str = "  ") -> str:
    listed = list(rows)
    widths = [max(map(len, column)) for column in zip(*listed)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in listed)


def tell_written(as_json: bool, **paths: object) -> None:
    """On standard error beside JSON, which stays the same from run to run."""
    lines = [(name.replace("_", " ").capitalize(), str(path)) for name, path in paths.items() if path]
    if lines:
        (warn if as_json else say)(table(lines, ""))
