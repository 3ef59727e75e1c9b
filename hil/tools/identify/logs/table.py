"""A table of numbers, as loggers and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import numpy as np

from firmware_iface.common.aliases import Array
from hil.system.errors import InputError, cause
from hil.system.textfile import read_text
from hil.tools.identify.logs import clocks, limits, monitor, workbook

STAMP = -1  # the place of the times that a serial monitor put before the lines
_DELIMITERS = (";", "\t", ",", "|", " ")
_NUMBER = re.compile(r"[-+−]?(\d{1,3}([ ,.'\u00a0\u202f]\d{3})+|\d+|(?=[.,]\d))([.,]\d*)?([eE][-+]?\d+)?")
_WITH_UNIT = re.compile(rf"(.{{0,40}}[\d.])\s?({monitor.UNIT})")
_SPACED_UNIT = re.compile(rf"(?<=\d) (?={monitor.UNIT}(?:\s|$))")
_LONGEST_TITLE = 1000  # lines


def _plain(cell: str) -> str:
    """Reads a spreadsheet's (1.5) and 1.5- as -1.5."""
    cell = unicodedata.normalize("NFKC", cell).strip()
    return f"-{cell.strip('()-')}" if cell.endswith((")", "-")) else cell


def _is_value(cell: str) -> bool:
    return bool((len(cell) < 50 and _NUMBER.fullmatch(_plain(_apart(cell)[0]))) or clocks.clock_in(cell))


def _apart(cell: str) -> tuple[str, str]:
    """Returns a cell's number and its unit."""
    found = _WITH_UNIT.fullmatch(cell.strip())
    return (found[1], found[2]) if found else (cell, "")


def _split(lines: Sequence[str], delimiter: str) -> Iterator[list[str]]:
    """Splits a line at a time, so that a stray quote cannot extend over the rest of the file."""
    for line in lines:
        if '"' in line and len(line) < 100_000:
            yield next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        elif delimiter != " ":
            yield line.split(delimiter)
        else:
            joined, count = _SPACED_UNIT.subn("", line)
            yield (joined if count > 1 else line).split()


def _is_data(row: list[str]) -> bool:
    values = sum(map(_is_value, row))
    return values >= 2 and 2 * values >= sum(bool(cell.strip()) for cell in row)


def _is_sparse(row: list[str]) -> bool:
    return all(_is_value(cell) for cell in row if cell.strip())


def _lines_of(path: Path, sheet: str | None) -> tuple[list[str], bool]:
    """Returns the file's lines, and whether they are a workbook's."""
    try:
        is_workbook = path.is_file() and workbook.is_workbook(path)
        if path.is_file() and not is_workbook:
            limits.check_text(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {cause(error)}") from None
    if sheet is not None and not is_workbook:
        raise InputError(f"--sheet: is for a workbook, and {path} is not one")
    lines = workbook.lines_of(path, sheet) if is_workbook else read_text(path, limits.MEGABYTES).split("\n")
    return [line for line in lines if line.strip(' \t,;|"')], is_workbook


class Table:
    def __init__(self, path: Path, sheet: str | None = None) -> None:
        lines, is_workbook = _lines_of(path, sheet)
        lines, stamps = monitor.without_stamps(lines)
        for line in monitor.sample_of(lines):
            cells = max(len(line.split()) // 2, line.count(",") // 2 + 1, *(line.count(d) for d in ";\t|"))
            limits.check(path, cells, limits.COLUMNS, "columns")  # roughly, before any work on each cell
        lines, stamps = monitor.without_names(lines, stamps)
        sample = monitor.sample_of(lines)

        def fit(delimiter: str) -> float:
            rows = [row for row in _split(sample, delimiter) if _is_data(row)]
            return (
                round(sum(sum(map(_is_value, row)) / len(row) for row in rows) / len(sample), 1)
                if rows
                else -1
            )

        self._delimiter = "\t" if is_workbook and fit("\t") > 0 else max(_DELIMITERS, key=fit)
        rows = [row for row in _split(sample, self._delimiter) if _is_data(row)]
        if not rows:
            raise InputError(f"{path}: has no rows of numbers")
        self.width = Counter(map(len, rows)).most_common(1)[0][0]
        limits.check(path, self.width, limits.COLUMNS, "columns")
        self._sample = [row for row in rows if len(row) == self.width]
        text = " ; ".join(
            cell for row in rows for cell in row if not (clocks.clock_in(cell) or clocks.DATE.fullmatch(cell))
        )
        grouped = re.search(r"\d,\d{3}\.\d", text) or ("." in text and not re.search(r",(?!\d{3}\b)\d", text))
        self._decimal_comma = "," in text and not grouped

        top = [row[: limits.COLUMNS] for row in _split(lines[:_LONGEST_TITLE], self._delimiter)]
        values = min(sum(map(_is_value, row)) for row in rows if len(row) == self.width)
        starts = (n for n, row in enumerate(top) if _is_data(row) and sum(map(_is_value, row)) >= values)
        # A title's lines may hold numbers too, but words follow them.
        first = next(
            (n for n in starts if all(_is_data(row) or _is_sparse(row) for row in top[n : n + 3])), 0
        )
        self._lines = lines[first:]
        self._stamps = stamps[first:]
        self.has_stamps = bool(stamps)
        # Any of the lines just above the data may be the heading.
        self.headings = [self._heading(line) for line in lines[max(first - 6, 0) : first]]
        self.skipped = self.unreadable = 0
        self.cell_units: dict[int, list[str]] = {}  # of the columns read so far that have any

    def _heading(self, line: str) -> list[str]:
        line = line.lstrip("#%/")
        if self._delimiter != " ":
            return [cell.strip() for cell in next(_split([line], self._delimiter))[: limits.COLUMNS + 1]]
        spaced = re.split(r"\s{2,}|\t", line.strip())
        words = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,200}+[)\]])?|\S+', line)
        bracketed = re.findall(r"[^(\[]{1,200}+[(\[][^)\]]{0,50}[)\]]", line)
        found = next((way for way in (spaced, words, bracketed) if len(way) == self.width), words)
        # One heading may stand over a time, the zone after it, and the date before it.
        row = self._sample[0]
        at = next((place for place, cell in enumerate(row) if clocks.clock_in(cell)), None)
        if at is not None and (missing := self.width - len(found)) > 0:
            after = len(list(takewhile(lambda cell: not _is_value(cell), row[at + 1 :][:missing])))
            found = [""] * min(missing - after, at) + found
            found[at + 1 : at + 1] = [""] * after
        return [cell.strip(' "') for cell in found[: limits.COLUMNS + 1]]

    def columns(self, places: Sequence[int]) -> list[Array]:
        """Returns those columns, with NaN for what is not a number.

        A time of day, or a date with one, becomes seconds.
        """
        self.unreadable = 0
        try:  # ten times as quick, for a file with no flaws
            if STAMP in places:
                raise ValueError
            lines = (
                [line.replace(",", ".") for line in self._lines]
                if self._decimal_comma and self._delimiter != ","
                else self._lines
            )
            found = list(
                np.loadtxt(lines, comments=None, delimiter=self._delimiter.strip(" ") or None, ndmin=2).T[
                    list(places)
                ]
            )
        except (ValueError, IndexError):
            found = [self._numbers(place, cells) for place, cells in zip(places, self.cells(places))]
        return [np.where(np.abs(values) < 1e30, values, math.nan) for values in found]

    def sampled(self, place: int) -> list[str]:
        return [row[place].strip() for row in self._sample] if 0 <= place < self.width else []

    def is_clock(self, place: int) -> bool:
        return place == STAMP or 2 * sum(map(bool, map(clocks.clock_in, self.sampled(place)))) > len(
            self._sample
        )

    def filled(self, places: Sequence[int]) -> set[int]:
        """Returns those of the places whose columns have anything but zeros and blanks."""
        unsure = [place for place in places if not "".join(self.sampled(place)).strip("-0.,")]
        whole = zip(unsure, self.cells(unsure) if unsure else [])
        return set(places) - {place for place, cells in whole if not "".join(cells).strip(" -0.,")}

    def unit_in_cells(self, place: int) -> str:
        units = Counter(_apart(cell)[1] for cell in self.sampled(place) if cell)
        return units.most_common(1)[0][0] if units else ""

    def cells(self, places: Sequence[int]) -> list[Sequence[str]]:
        """Returns those columns as text, of the rows that have them all."""
        needed = max(places) + 1
        # Split by spaces, a row with a cell missing would shift its columns.
        shortest = self.width if self._delimiter == " " else min(needed, 2)
        found: list[list[str]] = [[] for _ in places]
        for number, row in enumerate(_split(self._lines, self._delimiter)):
            if len(row) >= shortest:
                row += [""] * (needed - len(row)) + self._stamps[number : number + 1]
                for cells, place in zip(found, places):
                    cells.append(row[place])
        self.skipped = len(self._lines) - len(found[0])
        return list(found)

    def _numbers(self, place: int, cells: Sequence[str]) -> Array:
        if self.is_clock(place):
            return clocks.seconds(cells)
        if self.unit_in_cells(place):
            cells, self.cell_units[place] = map(list, zip(*map(_apart, cells)))
        text = "\n".join(cells).replace("−", "-")
        if "," in text:
            text = text.replace(".", "").replace(",", ".") if self._decimal_comma else text.replace(",", "")
        plain = text.split("\n")
        try:
            values = np.array(plain, dtype=float)
        except ValueError:
            values = np.array([_number(cell) for cell in plain])
            self.unreadable += sum(bool(plain[row].strip()) for row in np.flatnonzero(np.isnan(values)))
        return values


def _number(cell: str) -> float:
    with suppress(ValueError):
        return float(cell)
    with suppress(ValueError):
        return float(re.sub(r"[\s']", "", _plain(cell))) if _is_value(cell) else math.nan
    return math.nan
