import tomllib
from datetime import datetime

import pytest

from support.cli import drawbar
from support.forms import HEADER, assert_clean, clean_rows, lines_of, read, workbook, write
from support.places import shared


def proposed(path, *options):
    outcome = drawbar("inspect", path, *options)
    assert outcome.status == 0, outcome.err
    (source,) = tomllib.loads(outcome.out)["source"]
    return source, outcome


def in_units(position, speed):
    return [[t, x / position, m, s, v / speed] for t, x, m, s, v in clean_rows()]


LOGS = {
    "canonical": lines_of(),
    "german": "\r\n".join(
        lines_of(
            header=["Datum", "Uhrzeit", "Weg [m]", "Gewicht", "Zustand", "Geschwindigkeit (km/h)", "Höhenprofil"],
            separator=";",
            time=lambda time: f"{time:%d.%m.%Y;%H:%M:%S}",
            number=lambda value: str(value).replace(".", ","),
        )
    ).encode("cp1252"),
    "american": [
        "Unit 4012",
        *lines_of(in_units(1609.344, 1.609344), ["Timestamp", "Milepost", "Tonnage", "Mode", "Spd"]),
    ],
    "no units": lines_of(in_units(1000, 3.6), ["When", "Position", "Weight", "State", "Speed"]),
    "unknown names": lines_of(header=["Aika", "Matka", "mass_t", "state", "Nopeus"]),
    "a wrong unit in the header": lines_of(in_units(1, 1.609344)),
}


@pytest.mark.parametrize("name", LOGS)
def test_the_proposed_block_reads_the_log(tmp_path, name):
    path = write(tmp_path, LOGS[name], "logs/a.csv")
    source, _ = proposed(path)
    assert source["files"] == "logs/*.csv"
    assert_clean(read(path, **source))


def test_the_findings_name_the_form_the_sampling_and_what_is_odd(tmp_path):
    rows = clean_rows()
    lines = ["Export", *lines_of([*rows[:20], rows[19], *rows[20:]][::-1], separator="\t"), "Total\t1\t1\t\t1"]
    _, outcome = proposed(write(tmp_path, "\n".join([*lines, ""]).encode("utf-16")))
    for finding in (
        "tabs",
        "utf-16",
        "row 2",
        "every 5 s",
        "speed_kmh as speed_kmh",
        "newest rows come first",
        "time repeats",
        "a totals row: row 44",
    ):
        assert finding in outcome.out


def test_what_the_file_does_not_tell_is_left_to_choose_and_not_guessed(tmp_path):
    rows = [[time, speed] for time, *_, speed in clean_rows(datetime(2024, 2, 1, 10))]
    path = write(tmp_path, lines_of(rows, ["time", "Vel"], time=lambda time: f"{time:%d/%m/%Y %H:%M:%S}"))
    source, outcome = proposed(path)
    assert source == {"files": "logs/*.csv", "columns": {"time": "time"}}
    assert '# date_order = "dmy"' in outcome.out
    assert '# speed_mph = "Vel"' in outcome.out
    assert "date_order" in outcome.err


def test_the_sheet_with_the_log_is_found_and_unknown_states_are_listed(tmp_path):
    rows = [[t, x, m, s[0].upper() + "1", v] for t, x, m, s, v in clean_rows()]
    source, outcome = proposed(
        workbook(tmp_path / "a.xlsx", {"Info": [["Unit", "Depot"], [1, 2]], "Run": [HEADER, *rows]})
    )
    assert source["sheet"] == "Run"
    assert '"C1", "T1"' in outcome.out


def test_a_header_stays_text_in_the_block(tmp_path):
    header = 'Speed\n"x" \\ (km/h)'
    source, _ = proposed(workbook(tmp_path / "a.xlsx", {"Run": [[*HEADER[:-1], header], *clean_rows()]}))
    assert source["columns"]["speed_kmh"] == header


def test_a_source_that_is_already_there_is_tried_on_the_file(tmp_path):
    write(tmp_path, ["[[source]]", "[source.columns]", 'speed_mph = "speed_kmh"'], "drawbar.toml")
    _, outcome = proposed(write(tmp_path, lines_of(), "logs/a.csv"))
    assert "speed_mph may really be speed_kmh" in outcome.out


def test_a_line_s_table_is_no_log(tmp_path):
    outcome = drawbar("inspect", write(tmp_path, ["from_km,to_km,limit_kmh", "0,1,80"]))
    assert (outcome.status, outcome.out) == (1, "")
    assert "put it under lines/" in outcome.err


@pytest.mark.parametrize(
    ("project", "log"),
    [
        ("ferrovia-do-aco", "ferrovia_do_aco.xlsx"),
        ("lkj-freight", "1906.csv"),
        ("brussels-gnss", "log_28876_L36-B.csv"),
    ],
)
def test_a_real_log_gets_the_block_that_its_project_has(tmp_path, project, log):
    folder = shared(f"projects/{project}")
    (written,) = tomllib.loads((folder / "drawbar.toml").read_text())["source"]
    source, _ = proposed(write(tmp_path, (folder / "logs" / log).read_bytes(), log))
    assert source == {key: value for key, value in written.items() if key not in ("line", "train_type")}
