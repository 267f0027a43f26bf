"""Times in workbooks, and the cell limit in each workbook format."""

import struct
import zipfile
from datetime import UTC, datetime, timedelta

import pytest
import xlsxwriter

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.readers.tables.workbook_size import OLD_WORKBOOK, check_workbook_size
from support.forms import ods, ods_cell, read, workbook

TIMES = [datetime(2024, 1, 31, 8, 0, second, tzinfo=UTC) for second in range(5)]
ODS_HEADER = "".join(ods_cell("string", name) for name in ("date", "time", "speed_kmh"))


def test_a_time_of_day_in_ods_is_read(tmp_path):
    cells = [
        ods_cell("date", "2024-01-31") + ods_cell("time", f"PT08H00M0{n}S") + ods_cell("float", 36) for n in range(5)
    ]
    assert read(ods(tmp_path / "a.ods", [ODS_HEADER, *cells]))["time"].to_list() == TIMES


def test_a_workbook_that_counts_from_1904_gives_the_same_times(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["date", "time", "speed_kmh"])
        for row, time in enumerate(TIMES, start=1):
            sheet.write(row, 0, time.date(), book.add_format({"num_format": "yyyy-mm-dd"}))
            sheet.write(
                row,
                1,
                timedelta(hours=8, seconds=time.second) / timedelta(1),
                book.add_format({"num_format": "hh:mm:ss"}),
            )
            sheet.write(row, 2, 36)
    assert read(tmp_path / "a.xlsx")["time"].to_list() == TIMES


def test_times_of_day_take_the_date_in_the_name_of_the_workbook(tmp_path):
    rows = [["time", "speed_kmh"], *([(time.time(), "hh:mm:ss"), 36] for time in TIMES)]
    assert read(workbook(tmp_path / "tod_2024-01-31.xlsx", {"Sheet1": rows}))["time"].to_list() == TIMES


def ods_reaching(path, row, column):
    empty = '<table:table-cell table:number-columns-repeated="{}"/>'
    gap = f'<table:table-row table:number-rows-repeated="{row - 1}">{empty.format(16384)}</table:table-row>'
    return ods(
        path, [ODS_HEADER, gap, empty.format(column) + ods_cell("float", 1) + empty.format(16000), gap]
    ).read_bytes()


def xlsb_reaching(path, row, column):
    def cell(row, column):
        return bytes([0, 4]) + struct.pack("<I", row) + bytes([5, 16]) + struct.pack("<IId", column, 0, 1.0)

    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", b"")
        archive.writestr("xl/worksheets/sheet1.bin", b"\x81\x01\x00" + cell(0, 0) + cell(row, column))
    return path.read_bytes()


def xlsx_without_addresses(path, row, column):
    cell = "<c><v>1</v></c>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", b"")
        archive.writestr("xl/worksheets/sheet1.xml", f'<row r="1">{cell * column}</row><row r="{row}">{cell}</row>')
    return path.read_bytes()


def xls_reaching(_, row, column):
    """A compound file with one sector of links, one of entries, and eight of records."""
    end, records = 0xFFFFFFFE, struct.pack("<HH", 0x809, 0) + struct.pack("<5Hd", 0x203, 14, row, column, 0, 1.0)
    header = OLD_WORKBOOK.ljust(30, b"\0") + struct.pack("<H16x6I4xI", 9, 1, 0, 4096, end, 0, end, 0)
    links = struct.pack("<10I", end, end, *range(3, 10), end)
    entries = bytes(128) + "Workbook".encode("utf-16-le").ljust(116, b"\0") + struct.pack("<2I", 2, 4096)
    return (
        header.ljust(512, b"\xff") + links.ljust(512, b"\xff") + entries.ljust(512, b"\0") + records.ljust(4096, b"\0")
    )


@pytest.mark.parametrize("make", [ods_reaching, xlsb_reaching, xlsx_without_addresses, xls_reaching])
def test_each_format_is_held_to_the_cell_limit_before_it_is_loaded(tmp_path, make):
    check_workbook_size("book", make(tmp_path / "book", 65_000, 900))
    with pytest.raises(DrawbarError, match=r"spans 65,00\d rows of 100\d columns.*stray cells"):
        check_workbook_size("book", make(tmp_path / "book", 65_000, 1000))
