"""One clean log, ways to write it again in other forms, and the reader's result for any of them."""

import zipfile
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import polars as pl
import xlsxwriter
from polars.testing import assert_frame_equal

from drawbar.pipelines.project.settings.source import Source
from drawbar.pipelines.readers.logs import normalize_rows, read_log
from drawbar.pipelines.readers.presets import with_preset

HEADER = ["time", "position_m", "mass_t", "state", "speed_kmh"]
START = datetime(2024, 1, 31, 23, 58, 30)


def clean_rows(start=START, count=40):
    """A row every 5 s, over midnight, at 0.2 m/s² from 1,200 m."""
    seconds = [5 * number for number in range(count)]
    return [
        [start + timedelta(seconds=t), 1200 + t * t / 10, 1250, "traction" if t < 100 else "coast", round(0.72 * t, 1)]
        for t in seconds
    ]


def lines_of(rows=None, header=HEADER, separator=",", time=datetime.isoformat, number=str):
    def cell(value):
        return time(value) if isinstance(value, datetime) else value if isinstance(value, str) else number(value)

    return [separator.join(map(cell, row)) for row in [header, *(clean_rows() if rows is None else rows)]]


def write(folder, content, name="log.csv"):
    """Write lines, text or bytes."""
    content = "".join(f"{line}\n" for line in content) if isinstance(content, list) else content
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(path, sheets, corner=(0, 0)):
    """Write rows by sheet. A cell given as (value, format) is shown in that number format."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows, start=corner[0]):
                for column, cell in enumerate(cells, start=corner[1]):
                    shown = (cell[0], book.add_format({"num_format": cell[1]})) if isinstance(cell, tuple) else (cell,)
                    sheet.write(row, column, *shown)
    return path


def labelled(chunks):
    return pl.concat(chunks, how="diagonal").with_columns(file=pl.lit(1, pl.UInt32), stem=pl.lit("log"))


def read(path, zone="UTC", **keys):
    """A log as the transforms get it, under a source with these keys."""
    source = with_preset(Source(**keys), path.parent)
    return normalize_rows(labelled(read_log(path, source)), source, zone)


def reasons(log):
    return dict(log.drop_nulls("reason").select("row", "reason").iter_rows())


def assert_clean(log, rows=None, left_out=None):
    """The log holds just the clean rows, worked out here from their values, and any others have these reasons."""
    time, position, mass, state, speed = zip(*(rows or clean_rows()), strict=True)
    expected = pl.DataFrame(
        {
            "time": pl.Series(time).dt.replace_time_zone("UTC"),
            "position_m": position,
            "speed_ms": [value / 3.6 for value in speed],
            "mass_kg": [value * 1000.0 for value in mass],
            "state": state,
        }
    )
    assert reasons(log) == (left_out or {})
    good = log.filter(pl.col("reason").is_null()).with_columns(pl.col("state").cast(pl.String))
    assert_frame_equal(good.select(expected.columns).sort("time"), expected, rel_tol=1e-9)


def as_records(rows=None):
    """The clean rows as JSON has them."""
    return [dict(zip(HEADER, [time.isoformat(), *rest], strict=True)) for time, *rest in rows or clean_rows()]


def xml_of(records, root='<?xml version="1.0"?>\n<trip>'):
    rows = (" ".join(f'{name}="{value}"' for name, value in record.items()) for record in records)
    return root + "".join(f"\n<row {row}/>" for row in rows) + "\n</trip>"


def sentence(body):
    """An NMEA sentence with its checksum."""
    return f"${body}*{reduce(xor, body.encode()):02X}"


def ods(path, rows):
    """Write rows that are given as the XML of their cells, or as the XML of a whole row."""
    body = "".join(
        row if row.startswith("<table:table-row") else f"<table:table-row>{row}</table:table-row>" for row in rows
    )
    prefixes = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {prefixes}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def ods_cell(kind, value):
    attribute = {"float": "value"}.get(kind, f"{kind}-value")
    return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}"/>'
