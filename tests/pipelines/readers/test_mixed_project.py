"""One `run` on logs in many forms, each of the same trip: 1.2 km at up to 72 km/h, from 08:00 on its own day."""

import json
from datetime import datetime, timedelta

import pytest

from support.cli import drawbar, query
from support.forms import lines_of, ods, ods_cell, sentence, write, xml_of

SETTINGS = """
timezone = "UTC+2"

[[source]]
files = "logs/feed.csv"
where = { route = ["550"] }
keep = ["Depot"]

[[source]]
files = "logs/per_row.csv"
columns = { position_m = "distance_m" }

[[source]]
files = "logs/steps.csv"
columns = { step_m = "distance_m" }

[[source]]
files = "logs/*"
"""
HEADER = ["time", "position_m", "speed_kmh"]
METRES_PER_DEGREE = 111_229  # of latitude, at 50°


def trip(day):
    """30 s up to 20 m/s, 30 s at that speed and 30 s down, with 5 s at rest before and after."""
    rows, position, speed = [], 0.0, 0.0
    for second in range(101):
        before, speed = speed, max(0, min(second - 5, 30, 95 - second)) * 2 / 3
        position += (before + speed) / 2
        rows.append([datetime(2024, 5, day, 8) + timedelta(seconds=second), round(position, 2), round(3.6 * speed, 2)])
    return rows


def records(day):
    return [dict(zip(HEADER, [str(time), *rest], strict=True)) for time, *rest in trip(day)]


def steps(day):
    rows = trip(day)
    rows = [[time, round(x - before[1], 2), v] for (time, x, v), before in zip(rows, [rows[0], *rows], strict=False)]
    return lines_of(rows, ["time", "distance_m", "speed_kmh"])


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    feed = [[*row, route, "North"] for row in trip(4) for route in (550, 801)]
    events = [each for row in trip(5) for each in ([row, [row[0], -1, -1]] if row[0].second == 30 else [row])]
    fixes = [[time, 50 + x / METRES_PER_DEGREE, 4, v / 3.6 / 0.62] for time, x, v in trip(6)]
    sentences = [
        sentence(f"GPRMC,06{time:%M%S},A,{5000 + 60 * x / METRES_PER_DEGREE:.5f},N,400,E,{v / 1.852:.2f},0,070524,,")
        for time, x, v in trip(7)
    ]
    files = {
        "logs/json.json": json.dumps({"samples": records(1)}),
        "logs/lines.jsonl": list(map(json.dumps, records(2))),
        "logs/xml.xml": xml_of(records(3)),
        "logs/feed.csv": lines_of(feed, [*HEADER, "route", "Depot"]),
        "logs/minus_one.csv": lines_of(events, HEADER),
        "logs/wrong_unit.csv": lines_of(fixes, ["time", "latitude", "longitude", "speed_ms"]),
        "logs/nmea.txt": sentences,
        "logs/per_row.csv": steps(8),
        "logs/steps.csv": steps(9),
        "logs/unused.csv": lines_of([[*row, 50] for row in trip(10)], [*HEADER, "weight_t"]),
        # As `>>` in Windows PowerShell 5.1 leaves it.
        "drawbar.toml": SETTINGS.encode("utf-16"),
    }
    for name, content in files.items():
        write(folder, content, name)
    far = '<table:table-row table:number-rows-repeated="99999"/>'
    stray = '<table:table-cell table:number-columns-repeated="999"/>' + ods_cell("float", 1)
    ods(folder / "logs" / "stray.ods", [ods_cell("string", "time"), far, stray])
    outcome = drawbar("run", "-p", folder, "--no-savings")
    return folder, outcome.status, outcome.out + outcome.err


@pytest.mark.parametrize("name", ["json", "lines", "xml", "feed", "minus_one", "nmea", "steps", "unused"])
def test_each_form_gives_the_trip(project, name):
    (run,) = query(project[0], f"SELECT *, hour(local_time(departure_time)) AS hour FROM runs WHERE run_id = '{name}'")
    assert run["distance_km"] == pytest.approx(1.2, abs=0.005)
    assert run["running_time_s"] == pytest.approx(90, abs=3)
    assert (run["stops"], run["hour"]) == (0, 8)


def test_the_files_that_cannot_be_read_are_named_and_stop_no_other(project):
    _, status, output = project
    assert status == 3
    assert "stray.ods: a sheet spans 100,001 rows" in output
    assert 'per_row.csv: column "distance_m" is the distance per row' in output


def test_rows_that_where_leaves_out_are_counted_and_placeholders_are_no_measurement(project):
    assert "101 rows not selected" in project[2]
    rejected = query(project[0], "SELECT reason, count(*) AS n FROM rejected_rows GROUP BY ALL")
    assert rejected == [{"reason": "an event or an empty row, with no measurement", "n": 2}]


def test_a_kept_column_reaches_the_warehouse(project):
    assert query(project[0], "FROM run_attributes") == [{"run_id": "feed", "name": "Depot", "value": "North"}]


def test_an_unused_column_is_named(project):
    assert 'mass_t = "weight_t"' in project[2]


def test_advice_on_units_names_only_the_keys_in_use(project):
    (line,) = (line for line in project[2].splitlines() if "times as far" in line)
    assert "wrong_unit: The fixes advance 0.62 times" in line and "speed_ms" in line
    assert not any(name in line for name in ("speed_kmh", "speed_mph", "position_"))
