"""How deep and how large settings may be, wherever they come from. docs/limits.md lists the limits."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.system.errors import InputError

MAX_DEPTH = 16  # a scenario needs 5
MAX_VALUES = 500_000  # in all
MAX_ENTRIES = 20_000  # in one list or table
MAX_TEXT = 100_000  # characters
MAX_KEY = 200  # characters
TOO_DEEP = f"is nested too deeply: the limit is {MAX_DEPTH} levels"

# Each may lack its end, so that no text is searched twice.
_TOML_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|#[^\n]*+'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?""",
    re.DOTALL,
)
_DEEP_TOML_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")


def check_toml_keys(text: str, origin: str) -> None:
    """Refuses long dotted keys before parsing, as tomllib's time and memory grow with their square."""
    bare = _TOML_STRING_OR_COMMENT.sub(lambda found: "s" + "\n" * found[0].count("\n"), text)
    if deep := _DEEP_TOML_KEY.search(bare):
        line = bare.count("\n", 0, deep.start()) + 1
        raise InputError(f"{origin}: the key on line {line} {TOO_DEEP}")


def plain(value: Any, origin: str) -> Any:
    """Returns a copy, as TOML would have given it.

    Raises InputError beyond a limit, as for a list that holds itself.
    """
    left = MAX_VALUES

    def count(values: int) -> None:
        nonlocal left
        if values > MAX_ENTRIES:
            raise InputError(
                f"{origin}: has a list or table with more than the limit of {MAX_ENTRIES} entries"
            )
        if (left := left - values) < 0:
            raise InputError(f"{origin}: has more than the limit of {MAX_VALUES} values")

    def copied(item: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise InputError(f"{origin}: {TOO_DEEP}")
        if isinstance(item, str | bytes):
            if len(item) > MAX_TEXT:
                raise InputError(f"{origin}: has a text longer than the limit of {MAX_TEXT} characters")
        elif isinstance(item, int):
            if item.bit_length() > 13_288:  # Python will not print one that is much longer
                raise InputError(f"{origin}: has a number longer than the limit of 4000 digits")
        elif isinstance(item, list | tuple):
            count(len(item))
            return [copied(each, depth + 1) for each in item]
        elif isinstance(item, Mapping):
            count(len(item))
            if any(isinstance(name, str) and len(name) > MAX_KEY for name in item):
                raise InputError(f"{origin}: has a key longer than the limit of {MAX_KEY} characters")
            return {name: copied(each, depth + 1) for name, each in item.items()}
        elif isinstance(item, Path):
            return str(item)
        elif hasattr(item, "tolist"):
            count(getattr(item, "size", 0))
            return copied(item.tolist(), depth + 1)
        return item

    return copied(value, 0)
