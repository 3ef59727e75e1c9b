"""Text that is safe to show or store, whatever a file's name or a user's code has put in it."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

# Python gives each byte of a name that is not UTF-8 as a lone surrogate, which no encoding can write.
_SURROGATES = r"\ud800-\udfff"
_UNENCODABLE = re.compile(f"[{_SURROGATES}]")
# A terminal obeys these, and XML forbids most. Tabs and line feeds are left.
_UNPRINTABLE = re.compile(rf"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff{_SURROGATES}]")


def _escape(found: re.Match[str]) -> str:
    code = ord(found[0])
    is_byte = code <= 0xFF or 0xDC80 <= code <= 0xDCFF
    return f"\\x{code & 0xFF:02x}" if is_byte else f"\\u{code:04x}"


def encodable(value: Any) -> Any:
    r"""Returns text, or a copy of a table or list, with each byte that is not UTF-8 written out, as in `caf\xe9`."""
    if isinstance(value, dict):
        return {name: encodable(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [encodable(item) for item in value]
    return _UNENCODABLE.sub(_escape, value) if isinstance(value, str) else value


def printable(text: str) -> str:
    r"""Returns encodable text with each control character written out too, as in `\x1b`. It keeps its lines."""
    return _UNPRINTABLE.sub(_escape, text)


def one_line(text: str) -> str:
    """Returns printable text with its line feeds written out too."""
    return printable(text).replace("\n", "\\n")


def table(rows: Iterable[Sequence[str]], indent: str = "  ") -> str:
    """Returns the rows as lines of printable text, in columns."""
    listed = [[*map(one_line, row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*listed)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in listed)
