"""How large a log may be."""

from pathlib import Path

from hil.system.errors import InputError

FEWEST_ROWS = 20
MEGABYTES = 500
LINES = 20_000_000
LINE_BYTES = 100_000
COLUMNS = 1000
WORKBOOK_MEGABYTES = 200
WORKBOOK_PARTS = 1000
WORKBOOK_DEPTH = 64
SHARED_MEGABYTES = 20  # a workbook's styles and texts, which are read whole
SHEET_ROWS = 1_048_576  # Excel's own limit


def check(path: Path, count: float, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{path}: is beyond the limit of {limit:,} {what}")


def check_text(path: Path) -> None:
    """Refuses a text file that is over the limits. It reads a block at a time, so that a refusal costs no memory."""
    check(path, path.stat().st_size / 1e6, MEGABYTES, "MB")
    lines = unended = 0
    with path.open("rb") as file:
        while block := file.read(LINE_BYTES):
            end = b"\n" if b"\n" in block else b"\r"
            lines += block.count(end)
            block = block.rstrip(b"\0")  # a logger may fill its file with these beforehand
            first = block.find(end)
            check(path, unended + (first if first >= 0 else len(block)), LINE_BYTES, "bytes in a line")
            check(path, lines, LINES, "lines")
            unended = len(block) - block.rfind(end) - 1 + unended * (first < 0)
