"""Each form of a file gives the clean file's rows."""

import gzip
import io
import zipfile

import polars as pl
import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.readers import encoding
from drawbar.pipelines.readers.tables.delimited import CUT, OVERLONG
from support.forms import HEADER, assert_clean, clean_rows, lines_of, read, reasons, workbook, write

LINES = lines_of()
TEXT = "\n".join(LINES) + "\n"
REMARKED = [f"{line},{'Größe' if number else 'remark'}" for number, line in enumerate(LINES)]


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return data.getvalue()


def continental(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "clean": TEXT,
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": TEXT.encode("utf-16-le"),
    "cp1252": "\n".join(REMARKED).encode("cp1252"),
    "semicolons": lines_of(separator=";"),
    "tabs": lines_of(separator="\t"),
    "bars": lines_of(separator="|"),
    "a line that names the separator": ["sep=;", *lines_of(separator=";")],
    "decimal commas": lines_of(separator=";", number=lambda value: str(value).replace(".", ",")),
    "decimal commas in quotes": lines_of(number=lambda value: f'"{continental(value)}"'),
    "thousands points": lines_of(separator=";", number=continental),
    "thousands commas": lines_of(number=lambda value: f'"{value:,}"'),
    "thousands spaces": lines_of(separator=";", number=lambda value: continental(value).replace(".", "\u202f")),
    "thousands apostrophes": lines_of(number=lambda value: f"{value:,}".replace(",", "'")),
    "exponents": lines_of(number=lambda value: f"{value:.9E}"),
    "full-width digits": lines_of(number=lambda value: "".join(chr(ord(digit) + 0xFEE0) for digit in str(value))),
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "doubled carriage returns": TEXT.replace("\n", "\r\r\n"),
    "no last line end": TEXT[:-1],
    "padded with zeros": TEXT + "\0" * 500,
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped(inner=TEXT),
    "title rows": ["Recorder export, unit 7", "time,12:00", "", *LINES],
    "a row of groups": ["When,Where,Train,,", *LINES],
    "blank rows": [*LINES[:5], "", "   ", ",,,,", '"",""', *LINES[5:], "", ",,,,"],
    "quotes everywhere": ['"' + line.replace(",", '","') + '"' for line in LINES],
    "spaces after separators": [line.replace(",", ", ") for line in LINES],
    "spaces and quotes": ['"' + line.replace(",", '", "') + '"' for line in LINES],
    "a separator at each line's end": [f"{line}," for line in LINES],
    "short rows": [line if number % 3 else line.removesuffix(",Größe") for number, line in enumerate(REMARKED)],
    "a remark past the last column": [*LINES[:4], LINES[4] + ",signal at danger", *LINES[5:]],
    "a remark on two lines": [*REMARKED[:4], LINES[4] + ',"wet,\nslippery"', *REMARKED[5:]],
    "a quote that is never closed": [
        *REMARKED[:4],
        LINES[4] + ',"wet',
        *REMARKED[5:9],
        LINES[9] + ',6"',
        *REMARKED[10:],
    ],
    "capitals": [LINES[0].upper(), *(line.replace("coast", "COAST") for line in LINES[1:])],
    "units in brackets": lines_of(header=["Time", "Position [metres]", "Mass (t)", " State ", "Speed (km/h)"]),
    "a row of units": ["Time,Position,Mass,State,Speed", ",m,t,-,km/h", *LINES[1:]],
    "units in cells": lines_of([[t, f"{x / 1000} km", f"{m}t", s, f"{v} km/h"] for t, x, m, s, v in clean_rows()]),
    "chainage": lines_of(
        [[t, f"K{x // 1000:.0f}+{x % 1000:05.1f}", m, s, v] for t, x, m, s, v in clean_rows()],
        ["time", "position", *HEADER[2:]],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_rows(tmp_path, caplog, form):
    assert_clean(read(write(tmp_path, FORMS[form])))
    assert not caplog.text


@pytest.mark.parametrize(
    "form",
    [
        "utf-16",
        "old mac line ends",
        "doubled carriage returns",
        "a remark on two lines",
        "title rows",
        "thousands points",
    ],
)
def test_a_form_is_the_same_read_in_small_blocks(tmp_path, monkeypatch, form):
    whole = read(write(tmp_path, FORMS[form]))
    for size in (202, 236):
        monkeypatch.setattr(encoding, "BLOCK_BYTES", size)
        assert read(write(tmp_path, FORMS[form])).equals(whole)


def test_rows_are_numbered_as_an_editor_shows_them(tmp_path):
    log = read(write(tmp_path, "\r\r\n".join(["Title", "", *LINES[:3], "", *LINES[3:5], ""])))
    assert log["row"].to_list() == [4, 5, 7, 8]


def test_a_repeated_header_and_a_totals_row_are_given_with_their_reason(tmp_path, caplog):
    log = read(write(tmp_path, [*LINES[:10], LINES[0], *LINES[10:], "Total,99999,50000,,2808"]))
    assert_clean(log, left_out={11: "a repeated header", 43: "a totals row"})
    assert not caplog.text


@pytest.mark.parametrize(
    "second", ["time,speed_kmh,mass_t,state,position_m", "time,position_km,mass_t,state,speed_mph"]
)
def test_a_second_header_with_other_columns_is_refused(tmp_path, second):
    with pytest.raises(DrawbarError, match="row 11: a second header"):
        read(write(tmp_path, [*LINES[:10], second, *LINES[10:]]))


def test_a_stray_separator_that_moves_cells_rejects_the_row(tmp_path):
    lines = lines_of([[t, x, v] for t, x, _, _, v in clean_rows()], ["time", "position_m", "speed_kmh"])
    lines[4] = lines[4].replace("1222.5", "1222,5")
    assert reasons(read(write(tmp_path, lines))) == {5: OVERLONG}


def test_a_type_that_changes_late_in_the_file_is_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 700)
    rows = clean_rows()
    late = lines_of([[t, f"K1+{x - 1000}", f'"{m:,}.0"', s, v] for t, x, m, s, v in rows[30:]])[1:]
    assert_clean(read(write(tmp_path, [*LINES[:31], *late])))


@pytest.mark.parametrize("missing", [1, 2, 3, 4, 5, 6, 8, 12, 15, 19, 22, 26, 40])
def test_a_last_line_cut_anywhere_never_becomes_a_wrong_number(tmp_path, missing):
    log = read(write(tmp_path, TEXT[: -1 - missing]))
    assert_clean(log, clean_rows()[:-1], {41: CUT})


def test_a_line_cut_by_a_power_failure_is_rejected_but_one_that_only_lacks_cells_is_not(tmp_path):
    lines = [*LINES[:9], LINES[9][:22], LINES[10].rpartition(",")[0], *LINES[11:]]
    assert reasons(read(write(tmp_path, lines))) == {10: CUT}


def test_commas_as_both_separator_and_decimal_mark_are_refused(tmp_path):
    rows = [[t, x, v] for t, x, _, _, v in clean_rows()]
    lines = lines_of(rows, ["time", "position_m", "speed_kmh"], number=lambda value: str(value).replace(".", ","))
    with pytest.raises(DrawbarError, match="export it with semicolons"):
        read(write(tmp_path, lines))


def test_a_last_line_that_is_merely_shorter_is_kept(tmp_path):
    speeds = ["30", "24", "19", "14", "10", "5"]
    text = "\n".join(["time,speed_kmh", *(f"2024-01-31T10:00:0{at},{speed}" for at, speed in enumerate(speeds))])
    assert not reasons(read(write(tmp_path, text)))


def test_a_gzip_file_cut_short_is_refused(tmp_path):
    with pytest.raises(DrawbarError, match="cut short"):
        read(write(tmp_path, FORMS["gzip"][:-30]))


def test_each_file_in_a_zip_is_a_run_and_its_rows_are_numbered_on(tmp_path):
    log = read(write(tmp_path, zipped(monday=TEXT, tuesday=TEXT), "week.zip"))
    assert log.group_by("run_id", maintain_order=True).agg(pl.col("row").max()).rows() == [
        ("monday", 41),
        ("tuesday", 82),
    ]


@pytest.mark.parametrize("cell", [lambda value: value, str], ids=["typed", "as text"])
def test_a_workbook_gives_the_clean_rows_from_the_sheet_that_has_them(tmp_path, cell):
    rows = [["Export"], [], HEADER, *([cell(value) for value in row] for row in clean_rows())]
    log = read(workbook(tmp_path / "log.xlsx", {"Notes": [["By"], ["Ann"]], "Empty": [], "Data": rows}, corner=(2, 1)))
    assert_clean(log)
    assert log["row"][0] == 6


def test_a_true_number_in_a_workbook_is_not_swayed_by_text_beside_it(tmp_path):
    rows = [["time", "position_m", "mass_t"], [1, 1.234, "1.250"], [2, 2.345, "1.250,5"]]
    log = read(workbook(tmp_path / "log.xlsx", {"Data": rows}))
    assert log.select("position_m", "mass_kg").rows() == [(1.234, 1_250_000), (2.345, 1_250_500)]


def test_several_sheets_of_rows_need_a_choice(tmp_path):
    path = workbook(tmp_path / "log.xlsx", {name: [HEADER, *clean_rows()] for name in ("Raw", "Filtered")})
    with pytest.raises(DrawbarError, match='sheet = "Raw"'):
        read(path)
    with pytest.raises(DrawbarError, match="It has: Raw, Filtered"):
        read(path, sheet="Data")
    assert_clean(read(path, sheet="filtered"))
    assert set(read(path, sheet="*")["run_id"]) == {"log-Raw", "log-Filtered"}


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet_gives_the_clean_rows(tmp_path, zone):
    frame = pl.DataFrame(clean_rows(), HEADER, orient="row").with_columns(pl.col("state").cast(pl.Categorical))
    if zone:
        frame = frame.with_columns(
            pl.col("time").dt.cast_time_unit("ns").dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        )
    frame.write_parquet(tmp_path / "log.parquet")
    assert_clean(read(tmp_path / "log.parquet"))


def test_a_header_alone_gives_no_rows(tmp_path):
    assert read(write(tmp_path, LINES[:1])).is_empty()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (LINES[1:], "no header row"),
        (bytes(range(256)) * 20, "is not text"),
        ("<html><table><tr><td>1", "HTML"),
        (b"PAR1 and no more", "unfinished Parquet"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged or protected"),
        (b"7z\xbc\xaf\x27\x1c", "Unpack it"),
    ],
)
def test_a_file_that_is_no_log_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(DrawbarError, match=f"log.csv: .*{message}"):
        read(write(tmp_path, content))


@pytest.mark.parametrize("title", ["Setting {0},{0}", "Remark number {0}", "Setting,on"])
def test_too_many_title_rows_are_named_as_the_cause(tmp_path, title):
    titles = [title.format(number) for number in range(450)]
    assert_clean(read(write(tmp_path, [*titles[:200], *LINES])))
    book = workbook(tmp_path / "log.xlsx", {"Data": [*(line.split(",") for line in titles), HEADER, *clean_rows()]})
    for path, count in ((write(tmp_path, [*titles[:201], *LINES]), 201), (book, 450)):
        with pytest.raises(DrawbarError, match=f"has {count} rows above its header, and the limit is 200"):
            read(path)
