"""Meter files and weather.csv beside runs of one hour each, whose share of a reading is known."""

import shutil

import duckdb
import polars as pl
import pytest

from drawbar.models import DrawbarError
from drawbar.pipelines.flows.summary import failures
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.meters.records import meter_warnings
from drawbar.pipelines.stages.meters.vehicles import with_logged_names
from support.lakes import lake_of
from support.meters import COUNTERS, HALF_HOURS, metered, project_with, readings_in, shares, update, write
from support.stretches import by_run, make_project, publish, train_file


def test_readings_are_joined_survive_archiving_and_follow_edits(tmp_path):
    folder, header = project_with(tmp_path, HALF_HOURS), "vehicle,time,consumed_kwh,regenerated_kwh"
    write(folder, header, "7,@00:30,70,10", "7,@01:00,50,5", "8,@00:30,60,0")
    assert metered(folder) == {"A": 105}  # half of C has no reading
    assert update(folder) == []
    write(folder, header, "7,@00:30,70,10", "7,@01:00,55,5", "8,@00:30,60,0", "8,@01:00,30,0")
    assert metered(folder) == {"A": 110, "C": 90}
    shutil.rmtree(folder / "meters")
    (folder / "meters").mkdir()
    write(folder, header, "7,@02:30,40,0", "7,@03:00,40,0", name="meters/later.csv")
    assert metered(folder) == {"A": 110, "B": 80, "C": 90}
    (folder / "drawbar.toml").write_text("")
    assert metered(folder) == {}


def test_a_rolling_export_keeps_its_earlier_rows_and_so_does_an_empty_one(tmp_path):
    folder, header = project_with(tmp_path, HALF_HOURS), "vehicle,time,energy_kwh"
    write(folder, header, "7,@00:30,1", "7,@01:00,2")
    update(folder)
    write(folder, header, "7,@02:30,10", "7,@03:00,20")
    assert shares(folder) == {"A": 3, "B": 30}
    write(folder, header)
    assert shares(folder) == {"A": 3, "B": 30}


def test_settings_apply_to_the_readings_of_an_archived_file(tmp_path):
    folder = project_with(tmp_path, HALF_HOURS)
    write(folder, "vehicle,time,energy_kwh", "7,@00:00,1000", "7,@00:30,2000", "7,@01:00,4000")
    assert shares(folder) == {"A": 6000}
    (folder / "meters/march.csv").unlink()
    (folder / "drawbar.toml").write_text(HALF_HOURS.replace("end", "start") + "scale = { energy_kwh = 0.001 }")
    assert shares(folder) == {"A": 3}


def test_a_file_as_a_spreadsheet_saves_it_gives_the_same_readings(tmp_path):
    mapping = 'date_order = "dmy"\ntimezone = "Europe/Berlin"\n'
    mapping += '[meter.columns]\nvehicle = "Lok"\ntime = "Zeit"\nenergy_wh = "Zähler"'
    folder = project_with(tmp_path, COUNTERS + mapping)
    text = "Lok;Zeit;Zähler\r\n7;02.03.2026 02:00;1.105.000,5\r\n7;02.03.2026 01:00;1.000.000,5\r\n"
    (folder / "meters/export.csv").write_bytes(text.encode("cp1252"))
    assert shares(folder) == {"A": pytest.approx(105)}


def test_idle_use_between_runs_is_taken_from_the_intervals_that_a_run_only_partly_covers(tmp_path):
    folder = project_with(tmp_path, COUNTERS)
    write(folder, "vehicle,time,fuel_l", "7,@01:10,1000", "7,@01:40,1005", "7,@03:10,1210")
    assert shares(folder, "metered_fuel_l") == {"B": pytest.approx(200)}


def test_a_night_with_the_train_shut_down_does_not_make_a_run_negative(tmp_path):
    folder = project_with(tmp_path, COUNTERS)
    write(folder, "vehicle,time,energy_kwh", "7,@01:10,1000", "7,@01:40,1025", "7,@02:50,1200", "7,@22:50,1240")
    assert 175 - 20 < shares(folder)["B"] < 175 + 40 - 16
    assert metered(folder) == {}


def test_an_interval_with_a_reset_is_left_out_with_a_warning(tmp_path):
    folder = project_with(tmp_path, COUNTERS)
    write(folder, "vehicle,time,energy_kwh", "7,@00:00,5000", "7,@01:00,5100", "7,@02:00,5110", "7,@03:00,40")
    assert shares(folder) == {"A": 100}
    assert "reset" in meter_warnings(lake_of(folder))[0]


@pytest.mark.parametrize("header", ["energy_kwh", "consumed_kwh"])
@pytest.mark.parametrize("false", [[0], [0, 0], [17], [999999]])
def test_the_gain_across_a_false_reading_counts_once(tmp_path, header, false):
    folder, values = project_with(tmp_path, COUNTERS), [5000 + 2 * minute for minute in range(60)]
    values[20 : 20 + len(false)] = false
    write(
        folder, f"vehicle,time,{header}", *(f"7,@00:{k:02d},{each}" for k, each in enumerate(values)), "7,@01:00,5120"
    )
    assert shares(folder) == {"A": pytest.approx(120)}
    assert "goes on as before" in meter_warnings(lake_of(folder))[0]


def test_braking_is_no_reset_on_a_net_counter_that_mostly_stands(tmp_path):
    folder, values = project_with(tmp_path, COUNTERS), [5000 + k + 40 * (k > 10) - 15 * (k > 20) for k in range(60)]
    write(
        folder, "vehicle,time,energy_kwh", *(f"7,@00:{k:02d},{each}" for k, each in enumerate(values)), "7,@01:00,5085"
    )
    assert shares(folder) == {"A": pytest.approx(85)}


@pytest.mark.parametrize(
    ("vehicle", "path", "logged", "expected"),
    [
        ("421", "m.csv", ["0421", "422"], "0421"),
        ("et423001", "m.csv", ["ET 423-001"], "ET 423-001"),
        ("94 80 0423 001-7", "m.csv", ["423 001", "423 002"], "423 001"),
        ("u-01", "m.csv", ["U1", "U10"], "U1"),
        ("112", "m.csv", ["1-12", "11-2"], None),
        ("7", "m.csv", ["007", "7"], None),
        (None, "meters/U2_march.csv", ["U1", "U2"], "U2"),
        (None, "meters/U2/march.csv", ["U1", "U2"], "U2"),
        (None, "meters/2026_03.csv", ["3", "4"], None),
        (None, "m.csv", ["U1"], "U1"),
        (None, "meters/U1.csv", ["U1", None], None),
    ],
)
def test_readings_find_their_vehicle_in_the_logs_unless_in_doubt(vehicle, path, logged, expected):
    pieces = pl.DataFrame({"vehicle": pl.Series([vehicle], dtype=pl.String), "path": path})
    assert with_logged_names(pieces, logged)["logged_as"].item() == expected


def test_alike_names_are_two_vehicles_only_in_one_file():
    for paths, expected in ((["a", "a"], [None, None]), (["a", "b"], ["007", None])):
        pieces = pl.DataFrame({"vehicle": ["7", "007"], "path": paths})
        assert with_logged_names(pieces, ["007"])["logged_as"].to_list() == expected


def test_readings_under_another_spelling_or_no_name_are_not_counted_twice(tmp_path):
    folder = project_with(tmp_path, COUNTERS)
    write(folder, "vehicle,time,energy_kwh", "007,@00:00,5000", "007,@01:00,5100")
    write(folder, "time,energy_kwh", "@00:00,900", "@01:00,990", name="meters/8.csv")
    write(folder, "time,energy_kwh", "@00:00,100", "@01:00,150", name="meters/whose.csv")
    assert metered(folder) == {"A": 100, "C": 90}
    assert "whose.csv: names no vehicle" in meter_warnings(lake_of(folder))[0]
    with duckdb.connect(folder / "warehouse/drawbar.duckdb", read_only=True) as db:
        totals = db.sql("SELECT vehicle, round(sum(energy_kwh)) FROM load_profile WHERE source = 'meter' GROUP BY 1")
        assert dict(totals.fetchall()) == {"7": 100, "8": 90}


@pytest.mark.parametrize(
    ("days", "dates"),
    [(1, ["03-28", "03-29", "03-30", "03-31"]), (1, ["10-24", "10-25", "10-26"]), (31, ["01-01", "02-01", "03-01"])],
)
def test_amounts_of_uneven_days_and_months_all_count_and_leave_no_gap(tmp_path, days, dates):
    settings = f'timezone = "Europe/Berlin"\n[[meter]]\ninterval_s = {days * 86400}\nstamped_at = "start"'
    folder = project_with(tmp_path, settings)
    write(folder, "vehicle,time,energy_kwh", *(f"7,2026-{date} 00:00,1000" for date in dates))
    update(folder)
    readings = readings_in(folder)
    assert readings["metered_kwh"].to_list() == [1000] * len(dates)
    assert readings["start_time"][1:].equals(readings["end_time"][:-1])


def test_tariffs_need_a_zone_if_only_a_meter_file_has_an_offset(tmp_path):
    tariff = '[prices]\nper_kwh = 0.2\n[[prices.tariff]]\nfrom = "05:00"\nto = "09:30"\nper_kwh = 0.4\n'
    folder = project_with(tmp_path, tariff + COUNTERS)
    write(folder, "vehicle,time,energy_kwh", "7,@08:00:00+08:00,5000", "7,@09:00:00+08:00,5100")
    with pytest.raises(DrawbarError, match="the tariffs need a time zone"):
        metered(folder)


def test_consumed_and_returned_energy_may_come_in_two_files(tmp_path):
    folder = project_with(tmp_path, HALF_HOURS)
    write(folder, "vehicle,time,consumed_kwh", "7,@00:30,70", "7,@01:00,50", name="meters/in.csv")
    write(folder, "vehicle,time,regenerated_kwh", "7,@00:30,10", "7,@01:00,5", name="meters/out.csv")
    assert shares(folder) == {"A": 105}


def test_a_missing_amount_of_regenerated_energy_is_not_taken_for_zero(tmp_path):
    folder = project_with(tmp_path, HALF_HOURS.replace("1800", "3600"))
    write(folder, "vehicle,time,consumed_kwh,regenerated_kwh", "7,@01:00,70,10", "7,@03:00,50,n/a")
    assert shares(folder) == {"A": 60}
    assert "1 interval left out for an empty cell" in meter_warnings(lake_of(folder))[0]


def test_hourly_readings_keep_both_hours_of_the_autumn_change(tmp_path):
    folder = project_with(tmp_path, 'timezone = "Europe/Berlin"\n' + HALF_HOURS.replace("1800", "3600"))
    hours = enumerate(("01", "02", "02", "03"))
    write(
        folder,
        "vehicle,time,energy_kwh",
        *(f"{unit},2026-10-25 {hour}:00,{kwh}" for kwh, hour in hours for unit in "78"),
    )
    update(folder)
    readings = readings_in(folder).filter(vehicle="8")
    assert readings.select(pl.col("end_time").dt.hour(), "metered_kwh").rows() == [(23, 0), (0, 1), (1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("settings", "rows", "words"),
    [
        (COUNTERS, ["7,@00:00,9", "7,@00:30,2", "7,@01:00,8", "7,@01:30,1"], "give interval_s"),
        (HALF_HOURS, ["7,@00:10,9", "7,@00:20,2"], "overlapping"),
        (HALF_HOURS, ["U7,@00:30,9", "U7,@01:00,2"], "They have U7 from 2026-03-02 00:00"),
        (HALF_HOURS + 'files = "meter/*"', [], "no readings"),
    ],
)
def test_readings_that_cannot_be_used_are_explained(tmp_path, settings, rows, words):
    folder = project_with(tmp_path, settings)
    write(folder, "vehicle,time,consumed_kwh", *rows)
    assert shares(folder) == {}
    assert any(words in warning for warning in meter_warnings(lake_of(folder)))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["vehicle,time,energy", "7,@00:30,9"], "unit"),
        (["unit_no,time,energy_kwh", "7,@00:30,9", "8,@00:30,5"], "rows 2 and 3 give different values"),
        (["vehicle,time,energy_kwh", "7,@00:30,9", ",@01:00,5"], "row 3: names no vehicle"),
        (["vehicle,time,energy_kwh", "7,,9", "7,,5"], "time"),
    ],
)
def test_a_bad_file_fails_alone_until_it_is_corrected(tmp_path, lines, words):
    folder = project_with(tmp_path, HALF_HOURS)
    write(folder, *lines, name="meters/bad.csv")
    write(folder, "vehicle,time,energy_kwh", "7,@02:30,10", "7,@03:00,20")
    assert shares(folder) == {"B": 30}
    [failure] = failures(lake_of(folder))
    assert ("bad.csv" in failure, words in failure) == (True, True)
    (folder / "meters/bad.csv").unlink()
    update(folder)
    assert failures(lake_of(folder)) == []


def test_an_interval_needs_to_know_which_end_its_time_marks(tmp_path):
    with pytest.raises(DrawbarError, match="stamped_at"):
        open_project(make_project(tmp_path, "[[meter]]\ninterval_s = 300"))


def test_the_weather_heats_the_runs_and_follows_its_file(tmp_path):
    folder = project_with(tmp_path, "", train_file(traction="efficiency = 1\nheating_kw_per_degree = 2"))

    def heating_kwh():
        update(folder)
        publish(folder)
        return [run["auxiliary_kwh"] for _, run in sorted(by_run(folder, "runs").items())]

    write(folder, "time,temperature_f", "@00:37:30,32", "@02:37:30,50", name="weather.csv")
    assert heating_kwh() == pytest.approx([32, 12, 32])
    write(folder, "date,temperature_c", "2026-03-01,6", "2026-03-02,6", name="weather.csv")
    assert heating_kwh() == pytest.approx([20, 20, 20])
    write(folder, "time,temperature_c", "@00:00,275", name="weather.csv")
    assert heating_kwh() == pytest.approx([20, 20, 20])
    assert failures(lake_of(folder))[0].startswith("weather.csv, row 2: 275 °C")
    write(folder, "time,temperature_c", "2026-03-05 00:00,-4", "2026-03-05 01:00,-4", name="weather.csv")
    assert heating_kwh() == pytest.approx([20, 20, 20])
    write(folder, "date,temperature_c", "2026-03-02,11", name="weather.csv")
    assert heating_kwh() == pytest.approx([10, 10, 10])
    (folder / "weather.csv").unlink()
    assert heating_kwh() == [0, 0, 0]
