import json
import math
import tomllib
from datetime import datetime

import pytest

from support.cli import drawbar
from support.forms import (
    HEADER,
    as_records,
    assert_clean,
    clean_rows,
    lines_of,
    read,
    sentence,
    workbook,
    write,
    xml_of,
)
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
    "a time in six columns": lines_of(
        header=["Year", "Month", "Day", "Hour", "Minute", "Second", *HEADER[1:]],
        time=lambda time: f"{time:%Y,%m,%d,%H,%M,%S}",
    ),
    "json with two lists": json.dumps({"plan": as_records()[:9], "log": as_records()}),
    "json in camel case": json.dumps(
        [
            {"recordedAt": time.isoformat(), "data": {"odometer": x, "trainMassT": m, "mode": s, "wheelSpeed": v}}
            for time, x, m, s, v in clean_rows()
        ]
    ),
    "xml": xml_of(as_records()).replace("position_m", "Weg").replace("speed_kmh", "v"),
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
    if project == "ferrovia-do-aco":
        written["columns"]["vehicle"] = "cd_locomotiva"
    assert source == {key: value for key, value in written.items() if key not in ("line", "train_type")}


def trip_with(folder, **columns):
    """A trip that stands, accelerates, holds 20 m/s, brakes and stands. A column is a function of t, x, v and a."""
    lines, x = [",".join(["time", *columns])], 0
    for t in range(200):
        v = max(0, min((t - 20) / 2, 20, (180 - t) / 2))
        x, a = x + v, 0.5 * ((20 < t < 60) - (140 < t < 180))
        lines.append(",".join([str(1706695200 + t), *(f"{column(t, x, v, a):g}" for column in columns.values())]))
    return write(folder, lines, "logs/a.csv")


MOTION = {"position_m": lambda t, x, v, a: x, "speed_ms": lambda t, x, v, a: v}


def test_a_distance_per_row_is_proposed_as_a_step(tmp_path):
    path = trip_with(tmp_path, distance=lambda t, x, v, a: v, speed=lambda t, x, v, a: 3.6 * v)
    source, _ = proposed(path)
    assert source["columns"] == {"time": "time", "speed_kmh": "speed", "step_m": "distance"}
    assert read(path, **source)["step_m"].sum() == 2400


def test_a_position_that_ignores_the_speed_gives_way_to_one_that_follows_it(tmp_path):
    path = trip_with(
        tmp_path, position=lambda t, x, v, a: t % 7, counter=MOTION["position_m"], speed_ms=MOTION["speed_ms"]
    )
    assert proposed(path)[0]["columns"]["position_m"] == "counter"


@pytest.mark.parametrize(
    ("header", "values", "name", "is_proposed"),
    [
        ("Power (kW)", lambda t, x, v, a: 20 + 100 * max(a, 0) * v, "power_kw", True),
        ("Power (kW)", lambda t, x, v, a: 5 + t % 3, "power_kw", False),
        ("Heating Power [kW]", lambda t, x, v, a: 20 + 100 * max(a, 0) * v, "power_kw", False),
        ("Power (kW)", lambda t, x, v, a: 0.4, "power_kw", False),
        ("AirCon Power [kW]", lambda t, x, v, a: a, "power_kw", False),
        ("Throttle", lambda t, x, v, a: 16 * max(a, 0), "notch", True),
        ("Throttle", lambda t, x, v, a: 160 * max(a, 0), "notch", False),
        ("Throttle [%]", lambda t, x, v, a: 16 * max(a, 0), "notch", False),
        ("Energy (kWh)", lambda t, x, v, a: x / 100 + v * v / 20, "energy_kwh", True),
        ("Energy (kWh)", lambda t, x, v, a: 1 + math.sin(t / 5), "energy_kwh", False),
        ("Temp (C)", lambda t, x, v, a: 12, "temperature_c", True),
        ("Temp (C)", lambda t, x, v, a: 90, "temperature_c", False),
    ],
)
def test_a_column_is_proposed_only_if_its_values_behave_like_the_quantity(tmp_path, header, values, name, is_proposed):
    path = trip_with(tmp_path, **MOTION, **{header: values})
    source, _ = proposed(path)
    assert (source["columns"].get(name) == header) == is_proposed
    assert (name in read(path, **source).columns) == is_proposed


def test_a_current_that_is_negative_under_traction_gets_a_scale(tmp_path):
    source, _ = proposed(trip_with(tmp_path, **MOTION, **{"Current [A]": lambda t, x, v, a: -5 - 40 * a * v}))
    assert source["scale"] == {"current_a": -1}


def test_times_with_an_exponent_are_times(tmp_path):
    lines = ['"Time (s)","Velocity (m/s)"', *(f"{n + 0.03:.9E},{n:.9E}".replace("E+0", "E") for n in range(30))]
    assert proposed(write(tmp_path, lines))[0]["columns"] == {"time": "Time (s)", "speed_ms": "Velocity (m/s)"}


def test_surplus_cells_are_named_before_anything_is_proposed_from_them(tmp_path):
    lines = ["TIME,SPEED,MODE,DISTANCE,THROTTLE", *(f"2024-05-06 08:00:0{n},{n},5,F,{n},3,50" for n in range(9))]
    outcome = drawbar("inspect", write(tmp_path, lines))
    assert (outcome.status, outcome.out) == (1, "")
    assert "more cells than the header has names" in outcome.err and "unit" not in outcome.err


def test_a_log_that_only_its_own_source_can_read_is_inspected(tmp_path):
    write(tmp_path, ["[[source]]", 'time_format = "%Y%j-%H%M%S"', "[source.columns]", 'time = "Aika"'], "drawbar.toml")
    lines = lines_of(header=["Aika", *HEADER[1:]], time=lambda time: f"{time:%Y%j-%H%M%S}")
    assert "2024-01-31 23:58:30 to 2024-02-01 00:01:45" in proposed(write(tmp_path, lines, "logs/a.csv"))[1].out


def test_a_track_needs_no_columns(tmp_path):
    lines = [sentence(f"GPRMC,08000{n},A,5000.00{n},N,00400.0,E,3.6,0,310124,,") for n in range(5)]
    source, outcome = proposed(write(tmp_path, lines, "logs/a.nmea"))
    assert source == {"files": "logs/*.nmea"} and "NMEA" in outcome.out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_write_adds_the_block_once_and_keeps_the_rest(tmp_path, encoding):
    before = '# Zürich\r\ntimezone = "UTC"\r\n[prices]\r\nper_kwh = 0.1'
    settings = write(tmp_path, before.encode(encoding), "drawbar.toml")
    path = write(tmp_path, LOGS["german"], "logs/a.csv")
    write(tmp_path, LOGS["xml"], "logs/b.xml")
    assert "such as logs/b.xml" in proposed(path, "--write")[1].err
    text = settings.read_bytes().decode()
    assert text.startswith(before) and text.count("\n") == text.count("\r\n")
    (source,) = tomllib.loads(text)["source"]
    assert_clean(read(path, **source))
    assert "nothing was written" in proposed(path, "--write")[1].err
    assert settings.read_bytes().decode() == text


@pytest.mark.parametrize(
    ("settings", "lines", "message"),
    [("source = []", lines_of(), "is unchanged"), ("", ["time,remark", "2024-01-31T08:00:00,a"], "was not written")],
)
def test_write_leaves_the_settings_alone_if_the_block_would_not_work(tmp_path, settings, lines, message):
    write(tmp_path, settings, "drawbar.toml")
    outcome = drawbar("inspect", write(tmp_path, lines, "logs/a.csv"), "--write")
    assert outcome.status == 1 and message in outcome.err
    assert (tmp_path / "drawbar.toml").read_text() == settings


def test_a_vehicle_feed_gets_its_columns_from_the_ends_of_their_paths(tmp_path):
    def vehicle(t, name):
        fix = {"latitude": 50 + t * t / 20 / 111_229, "longitude": 4, "speed": t / 10, "altitude": 90}
        return {"vehicle": {"trip": {"tripId": name, "startTime": "10:00:00"}, "gps": fix}}

    snapshots = [
        {"header": {"timestamp": 1706695200 + t}, "entity": [vehicle(t, "A"), vehicle(t, "B")]}
        for t in range(0, 300, 5)
    ]
    source, _ = proposed(path := write(tmp_path, list(map(json.dumps, snapshots))))
    inner = {"speed_ms": "speed", "latitude": "latitude", "longitude": "longitude", "elevation_m": "altitude"}
    paths = {name: f"vehicle.gps.{end}" for name, end in inner.items()}
    assert source["columns"] == {"time": "header.timestamp", **paths, "run_id": "vehicle.trip.tripId"}
    assert read(path, **source)["run_id"].value_counts()["count"].to_list() == [60, 60]


FIXES = {"lat": lambda t, x, v, a: 0.1 + x / 111_229, "lon": lambda t, x, v, a: 4}


@pytest.mark.parametrize("speed", [{}, {"speed_ms": MOTION["speed_ms"]}], ids=["no speed", "speed"])
@pytest.mark.parametrize(
    ("header", "fixes", "is_position"),
    [
        ("odometer", FIXES, False),
        ("Total distance (m)", FIXES, False),
        ("Chainage (m)", FIXES, True),
        ("odometer_m", FIXES | {"lat": lambda t, x, v, a: 0.1}, True),
        ("odometer_m", dict.fromkeys(FIXES, lambda t, x, v, a: 4 * (t < 9)), True),
    ],
    ids=["odometer", "distance", "chainage", "a frozen fix", "few fixes"],
)
def test_an_odometer_never_overrides_good_fixes(tmp_path, speed, header, fixes, is_position):
    path = trip_with(tmp_path, **fixes, **speed, **{header: lambda t, x, v, a: 12_000 + x})
    assert ("position_m" in read(path, **proposed(path)[0]).columns) == is_position


@pytest.mark.parametrize("header", ["mapped_veh_id", "vhl_name", "Loco Nr", "leadVehicleNumber", "unit_no", "Vehicle"])
def test_the_vehicle_is_found_and_no_run_id_is_made_of_it(tmp_path, header):
    others = {name: lambda *_: 1 for name in ("vehicle_class_id", "vehicle_type_id", "veh_namespace", "num_of_car")}
    source, _ = proposed(trip_with(tmp_path, **MOTION, **others, **{header: lambda *_: 181}))
    assert source["columns"]["vehicle"] == header and "run_id" not in source["columns"]


@pytest.mark.parametrize(
    ("header", "written", "is_taken"),
    [
        ("epoch_ms", lambda s: f"{(1706695200 + s) * 1000:.0f}", True),
        ("gps_time", lambda s: f"2024-01-31T10:00:{s:06.3f}Z", True),
        ("received", lambda s: f"2024-01-31T11:00:{s + 8.123:06.3f}", False),
        ("elapsed", lambda s: f"{s}", False),
    ],
)
def test_a_finer_form_of_the_same_clock_is_preferred(tmp_path, header, written, is_taken):
    lines = [f"2024-01-31 11:00:{n // 4:02},{written(n / 4)},{n}" for n in range(160)]
    source, _ = proposed(write(tmp_path, [f"time,{header},speed_kmh", *lines]))
    assert source["columns"]["time"] == (header if is_taken else "time")


@pytest.mark.parametrize("planned", ["start_time", "Abfahrt"])
def test_the_clock_is_the_time_that_advances_within_a_trip(tmp_path, planned):
    lines = [f"T{n % 3},2024-01-31 09:5{n % 3}:00,{1706695200 + n // 3},36" for n in range(90)]
    source, _ = proposed(write(tmp_path, [f"trip,{planned},timestamp,speed_kmh", *lines]))
    assert source["columns"]["time"] == "timestamp"
