"""Text files as people save them."""

import codecs
import re
from pathlib import Path

from hil.system.errors import InputError, cause

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950", "cp1252"]


def read_text(path: Path, max_megabytes: int) -> str:
    """Returns a file's text, with LF line ends and no byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(max_megabytes * 10**6 + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {cause(error)}") from None
    if len(data) > max_megabytes * 10**6:
        raise InputError(f"{path}: is larger than the limit of {max_megabytes} MB")
    try:
        text = _decode(data)
    except UnicodeError as error:
        raise InputError(f"{path}: is cut short, or is not text ({error})") from None
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 5:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        lenient = data.decode("utf-8", errors="replace")
        stray = lenient.count("\ufffd")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > stray:  # UTF-8, touched by another editor
            return lenient
        return data.decode(_code_page(data), errors="replace")


def _code_page(data: bytes) -> str:
    # A detector guesses wildly from a lone ° or µ, which the Windows code pages mostly agree on anyway.
    word = re.search(rb"[\x80-\xff]{4}|\x81[\x40-\x9f]|\xa1[\xc6\xe3]", data)
    if not word:
        return "cp1252"
    import charset_normalizer

    start = data.rfind(b"\n", 0, word.start()) + 1
    lines = [line for line in data[start : start + 100_000].splitlines() if not line.isascii()]
    best = charset_normalizer.from_bytes(b"\n".join(lines), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
