import zipfile

import openpyxl
import pytest

import hil
from hil.tools.identify.logs import limits
from tests.hil.tools.identify.bench import AMPS, BUS, CLOCK, RPM, T, U, assert_right


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.append(["Serial number", 1234, 2026])
    sheet = book.create_sheet("Run 1")
    for row in (
        ["Wheel 3, steps"],
        ["Bench", 2, "at", 21.5],
        [],
        [None, "Time", "Duty", "Supply", "Current", "Speed"],
    ):
        sheet.append(row)
    sheet.append([None, None, None, "V", "A", "rpm"])
    for at, volts, amperes, rpm in zip(CLOCK, U, AMPS, RPM):
        sheet.append([None, at, volts / BUS, BUS, amperes, rpm])
    for cell in sheet["C"]:
        cell.number_format = "0.0%"
    return book


def test_a_workbook_with_a_title_and_a_cover_sheet(fit, book, tmp_path):
    book.save(tmp_path / "log.xlsx")
    assert_right(fit(tmp_path / "log.xlsx"))


def test_two_sheets_of_logs_need_a_choice(fit, book, tmp_path):
    other = book.create_sheet("Run 2")
    for row in [("t", "u", "i", "rpm"), *zip(T, U * 2, AMPS, RPM)]:
        other.append(row)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(hil.InputError, match='--sheet "Run 1"'):
        fit(tmp_path / "log.xlsx")
    assert fit(tmp_path / "log.xlsx", sheet="Run 2")["wheel"]["back_emf"] == pytest.approx(0.04, rel=0.01)


def test_a_sheet_is_held_to_the_size_of_a_text_log(fit, book, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MEGABYTES", 0.001)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(hil.InputError, match=r"limit of 0\.001 MB"):
        fit(tmp_path / "log.xlsx")


SHEET = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>{}</sheetData></worksheet>'


@pytest.mark.parametrize(
    ("part", "times", "message"),
    [
        (" " * 10**6, 201, "200 MB"),
        ("<a>", 10**5, "64 levels"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', 1, "entities"),
        (SHEET.format('<row r="2000000000"><c><v>1</v></c></row>'), 1, "1,048,576 rows"),
        (SHEET.format('<row r="1"><c r="XFD1"><v>1</v></c></row>'), 1, "1,000 columns"),
        ("<worksheet", 1, "damaged"),
    ],
    ids=range(6),
)
def test_a_workbook_beyond_a_limit_is_refused(fit, tmp_path, part, times, message):
    openpyxl.Workbook().save(tmp_path / "empty.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "empty.xlsx") as old,
        zipfile.ZipFile(tmp_path / "log.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            with new.open(name, "w") as file:
                file.writelines([part.encode()] * times if "sheet1" in name else [old.read(name)])
    with pytest.raises(hil.InputError, match=message):
        fit(tmp_path / "log.xlsx")


@pytest.mark.parametrize(
    ("line", "times", "message"),
    [
        ("1,", 60_000, "100,000 bytes in a line"),
        ("1," * 1500 + "\n", 30, "1,000 columns"),
        ("\n", 20_000_001, "lines"),
    ],
    ids=range(3),
)
def test_a_text_beyond_a_limit_is_refused(fit, line, times, message):
    with pytest.raises(hil.InputError, match=message):
        fit("t,u\n" + line * times)
