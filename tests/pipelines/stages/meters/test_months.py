"""Meter readings are computed by vehicle and month, which must show in the work and never in the results."""

import random
import shutil
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from drawbar.pipelines.lake import compaction, meter_parts
from drawbar.pipelines.stages.meters import readings, records
from drawbar.pipelines.stages.meters.records import meter_warnings, readings_during
from drawbar.pipelines.warehouse import build
from support.lakes import lake_of
from support.meters import COUNTERS, HALF_HOURS, metered, project_with, readings_in, shares, update, write
from support.stretches import MONDAY, frames_of, rows, run_of, store

HEADER = "vehicle,time,energy_kwh"
APRIL = MONDAY.replace(month=4, day=1)


def row(vehicle, time, value):
    return f"{vehicle},{time:%Y-%m-%d %H:%M},{value}"


def add_run(folder, name, departure):
    frames = frames_of([run_of(name, 100, departure=departure)])
    store(folder, frames | {"runs": frames["runs"].with_columns(vehicle=pl.lit("7"))})


def count_rows_read(monkeypatch):
    """The rows of each read of stored readings, and of each load into the database."""
    counts = []

    def counting(read):
        return lambda *arguments: (frame := read(*arguments), counts.append(len(frame)))[0]

    def run_plan(path, plan, run=build.run_plan):
        counts.extend(len(pl.read_parquet(part)) for part in plan.inputs["lake_meter_readings"].paths)
        run(path, plan)

    for module in (meter_parts, records):
        monkeypatch.setattr(module, "read_part", counting(module.read_part))
    monkeypatch.setattr(build, "run_plan", run_plan)
    return counts


def test_one_more_reading_or_run_reads_a_small_part_of_the_stored_readings(tmp_path, monkeypatch):
    monkeypatch.setattr(readings, "READINGS_PART_ROWS", 2000)
    monkeypatch.setattr(meter_parts, "PART_ROWS", 2000)
    monkeypatch.setattr(compaction, "SMALL_PART_ROWS", 500)
    folder = project_with(tmp_path, HALF_HOURS)
    times = [MONDAY + timedelta(minutes=30 * step) for step in range(1, 2 * 365 * 48)]
    write(folder, HEADER, *(row(vehicle, time, 15) for vehicle in "678" for time in times))
    assert metered(folder) == {"A": 30, "B": 30, "C": 30}
    counts, total = count_rows_read(monkeypatch), 3 * len(times)

    write(folder, HEADER, row("7", times[-1] + timedelta(minutes=30), 3), name="meters/new.csv")
    metered(folder)
    assert 0 < sum(counts) < total / 10
    counts.clear()
    write(folder, HEADER, row("7", times[0], 20), name="meters/correction.csv")
    assert metered(folder) == {"A": 35, "B": 30, "C": 30}
    assert 0 < sum(counts) < total / 5
    counts.clear()
    add_run(folder, "D", APRIL + timedelta(days=9))
    assert metered(folder)["D"] == 30
    assert sum(counts) < total / 10
    sums = "SELECT count(*) AS n, sum(metered_kwh) AS kwh FROM meter_readings"
    assert rows(folder, sums) == [{"n": total + 1, "kwh": 15 * total + 3 + 5}]

    counts.clear()
    run = pl.DataFrame({"vehicle": "7", "start_time": MONDAY, "end_time": times[1]})
    assert readings_during(lake_of(folder), run)["metered_kwh"].to_list() == [20, 15]
    assert sum(counts) < total / 10


def test_a_counter_and_a_run_go_on_across_the_end_of_a_month(tmp_path):
    folder = project_with(tmp_path, COUNTERS)
    add_run(folder, "D", APRIL - timedelta(minutes=30))
    values = {-30: 1000, -10: 1040, 10: 1070, 30: 1120}
    for minutes in (30, -30, 10, -10):
        write(
            folder,
            HEADER,
            row("7", APRIL + timedelta(minutes=minutes), values[minutes]),
            name=f"meters/{minutes}.csv",
        )
        update(folder)
    assert shares(folder) == {"D": pytest.approx(120)}
    write(folder, HEADER, row("7", APRIL - timedelta(minutes=10), 1050), name="meters/-10.csv")
    update(folder)
    assert readings_in(folder)["metered_kwh"].to_list() == [50, 20, 50]


def test_amounts_are_known_for_no_counter_though_no_single_month_shows_it(tmp_path):
    folder = project_with(tmp_path, COUNTERS)
    for month, litres in enumerate([300, 400, 350, 380, 310], 1):
        write(folder, "vehicle,time,fuel_l", row("7", APRIL.replace(month=month), litres), name=f"meters/{month}.csv")
        update(folder)
    assert readings_in(folder).is_empty()
    assert "not counter readings" in meter_warnings(lake_of(folder))[0]
    (folder / "drawbar.toml").write_text(COUNTERS + "since_previous = true")
    update(folder)
    assert readings_in(folder)["metered_fuel_l"].to_list() == [400, 350, 380, 310]


def test_counters_that_arrive_in_any_order_add_up_and_give_the_results_of_one_load(tmp_path):
    chance, folder = random.Random(4), project_with(tmp_path / "steps", COUNTERS)
    minutes = {vehicle: sorted(chance.sample(range(-100_000, 200_000, 10), 150)) for vehicle in "78"}
    lines = [row(unit, MONDAY + timedelta(minutes=m), 1e6 + m) for unit, own in minutes.items() for m in own]
    files = [lines[start : start + 30] for start in range(0, len(lines), 25)]
    for number in chance.sample(range(len(files)), len(files)):
        write(folder, HEADER, *files[number], name=f"meters/{number}.csv")
        update(folder)
    at_once = project_with(tmp_path / "at once", COUNTERS)
    shutil.copytree(folder / "meters", at_once / "meters", dirs_exist_ok=True)
    assert shares(folder) == pytest.approx(shares(at_once)) == {"A": 60, "B": 60, "C": 60}
    assert_frame_equal(*(readings_in(each).drop("contents") for each in (folder, at_once)))
    assert readings_in(folder)["metered_kwh"].sum() == sum(own[-1] - own[0] for own in minutes.values())
    assert len(lake_of(folder).manifest.meter_raw) < len(files)
