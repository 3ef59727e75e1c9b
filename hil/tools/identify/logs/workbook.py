"""A sheet of an Excel workbook, as lines of cells between tabs."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from hil.system.errors import InputError
from hil.tools.identify.logs import limits

_ZIP = b"PK\3\4"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FIRST_ROWS = 200  # in which a sheet must show that it is a log


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        mark = file.read(4)
    if mark == _OLD_EXCEL:
        raise InputError(f"{path}: is an old .xls workbook, or has a password: save it as plain .xlsx or CSV")
    return mark == _ZIP


def lines_of(path: Path, sheet: str | None) -> list[str]:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            _check(path, zipfile.ZipFile(file))
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            return list(_lines(path, _chosen(path, {each.title: each for each in book.worksheets}, sheet)))
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each raise several kinds
        raise InputError(f"{path}: is damaged, or is not an .xlsx workbook ({str(error)[:200]})") from None


def _check(path: Path, archive: zipfile.ZipFile) -> None:
    """Refuses a workbook that is over the limits. zipfile unpacks no more than a part's stated size, so those sizes
    can be trusted.
    """
    parts = archive.infolist()
    limits.check(path, len(parts), limits.WORKBOOK_PARTS, "parts in a workbook")
    size = sum(part.file_size for part in parts) / 1e6
    limits.check(path, size, limits.WORKBOOK_MEGABYTES, "MB, unpacked; save the sheet as CSV")
    parts = [part for part in parts if part.filename.lower().endswith((".xml", ".rels"))]
    size = sum(part.file_size for part in parts if "worksheets/sheet" not in part.filename) / 1e6
    limits.check(path, size, limits.SHARED_MEGABYTES, "MB of styles, charts and text; save the sheet as CSV")
    for part in parts:
        depth, last = 0, b""
        with archive.open(part) as file:
            while block := file.read(1 << 20):
                if b"<!DOCTYPE" in (block := last + block):
                    raise InputError(f"{path}: declares XML entities, which no workbook needs")
                text = np.frombuffer(block, np.uint8)
                last = block[-1:]
                after = text[1:][text[:-1] == ord("<")]
                # Counting tags is far quicker than parsing them. One that closes itself adds no depth.
                depth += len(after) - int(np.isin(after, list(b"?!")).sum() + 2 * (after == ord("/")).sum())
                depth -= block.count(b"/>")
                limits.check(path, depth, limits.WORKBOOK_DEPTH, "levels of XML")


def _chosen(path: Path, sheets: dict[str, Any], name: str | None) -> Any:
    if name is not None:
        if name not in sheets:
            raise InputError(f'--sheet: {path} has no "{name}", only {", ".join(sheets)}')
        return sheets[name]
    rows = {
        title: sum(sum(map(str.isdigit, line)) > 2 for line in islice(_lines(path, sheet), _FIRST_ROWS))
        for title, sheet in sheets.items()
    }
    logs = [
        title for title, count in rows.items() if count >= max(limits.FEWEST_ROWS, max(rows.values()) / 2)
    ]
    if len(logs) > 1:
        raise InputError(
            f'{path}: the log could be on {" or ".join(logs)}. Pick one, like --sheet "{logs[0]}"'
        )
    return sheets[max(rows, key=rows.__getitem__)]


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # the stated ones are often wrong
    size = 0  # may far exceed the file's, as many cells can share one text
    for number, row in enumerate(sheet.iter_rows(), 1):
        limits.check(path, number, limits.SHEET_ROWS, "rows in a sheet")
        limits.check(path, len(row), limits.COLUMNS, "columns")
        line = "\t".join(map(_text, row))
        limits.check(path, len(line), limits.LINE_BYTES, "bytes in a line")
        size += len(line)
        limits.check(path, size / 1e6, limits.MEGABYTES, "MB")
        yield line


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, int | float):
        return f"{100 * value}%" if cell.number_format.endswith("0%") else str(value)
    return " ".join(str(value or "").split())
