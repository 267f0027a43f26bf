"""Files past the stated limits are refused before they are read."""

import gzip
import io
import zipfile

import pytest
import xlsxwriter

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.readers.tables import archives, read_table, table
from support.forms import lines_of, read, write

BOMB = b"time,speed_kmh\n" + b"0" * (archives.ANY_RATIO_BELOW_BYTES + 1)


def zipped(name, content):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(BOMB), "300 times its size"),
        (lambda: zipped("a.csv", BOMB), "300 times its size"),
        (lambda: zipped("xl/workbook.xml", BOMB), "300 times its size"),
        (lambda: zipped("a.zip", zipped("a.csv", "time")), "archive inside an archive"),
        (lambda: gzip.compress(gzip.compress(b"time")), "archive inside an archive"),
        (lambda: "time" + ",a" * 2000 + "\n", "2,001 columns"),
        (lambda: "time," + "a" * 2**21, "line of over 1 MiB"),
    ],
)
def test_a_file_past_a_limit_is_refused(tmp_path, make, message):
    with pytest.raises(DrawbarError, match=message):
        read(write(tmp_path, make()))


def test_a_gzip_file_that_understates_its_size_is_stopped_as_it_unpacks(tmp_path):
    rows = b"time,speed_kmh,remark\n" + (b"2024-01-31T10:00:00,1," + b"x" * 10_000 + b"\n") * 5000
    with pytest.raises(DrawbarError, match="300 times its size"):
        read(write(tmp_path, gzip.compress(rows) + gzip.compress(b"")))


def test_a_file_that_is_too_large_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 100)
    with pytest.raises(DrawbarError, match="the limit for one file"):
        read(write(tmp_path, lines_of()))


@pytest.mark.parametrize(("cell", "message"), [("XFD1", "16,384 columns"), ("ZZ1048576", "stray cells")])
def test_a_stray_cell_far_out_in_a_workbook_is_refused(tmp_path, cell, message):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "time")
        sheet.write(cell, 1)
    with pytest.raises(DrawbarError, match=message):
        read(tmp_path / "log.xlsx")


def test_a_small_table_has_a_limit_of_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 10)
    with pytest.raises(DrawbarError, match="over 10 rows"):
        read_table(write(tmp_path, lines_of()))
