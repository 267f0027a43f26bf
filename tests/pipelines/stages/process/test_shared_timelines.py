"""Trips from all-day logs that are not in this repository."""

import json

import polars as pl
import pytest

from support.cli import drawbar, query
from support.lakes import edit, lake_of, update
from support.places import copy_project, shared

RAILWAY = "network-simulated/railway"


def runs_of(project):
    update(project)
    return lake_of(project).scan("runs").collect()


def found_trips(runs):
    """How many true trips have a run that departs within 10 s and is as long."""
    truth = pl.read_csv(shared("projects/network-simulated/truth/trips.csv"), try_parse_dates=True)
    both = truth.join(runs.select(pl.col("departure_time").dt.replace_time_zone(None), km="distance_km"), how="cross")
    near = (pl.col("departure_time") - pl.col("departure")).abs() <= pl.duration(seconds=10)
    return (
        both.filter(near, (pl.col("km") - pl.col("distance_km")).abs() < 0.2).select("vehicle", "departure").n_unique()
    )


def test_a_railway_as_it_logs_gives_its_trips_and_its_counters(tmp_path):
    project = copy_project(RAILWAY, tmp_path)
    runs = runs_of(project)
    assert len(runs) == found_trips(runs) == 384
    assert drawbar("ingest", "-p", project).status == 0
    uses = "SELECT vehicle, metered_kwh FROM runs UNION ALL SELECT vehicle, metered_kwh FROM parked"
    metered = query(project, f"SELECT vehicle, sum(metered_kwh) AS kwh FROM ({uses}) GROUP BY ALL HAVING kwh NOTNULL")
    truth = json.loads(shared("projects/network-simulated/truth/network.json").read_text())
    expected = {unit: truth["kwh_of_each_unit_with_standing"][unit] for unit in ("U1", "U2", "U3")}
    assert {row["vehicle"]: row["kwh"] for row in metered} == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("form", ["no vehicle, driver or state", "one file, a row every 8 s"])
def test_other_forms_of_its_logs_give_its_trips_too(tmp_path, form):
    project = copy_project(RAILWAY, tmp_path)
    logs = {path: pl.read_csv(path, infer_schema=False) for path in (project / "logs").iterdir()}
    for path, rows in logs.items():
        path.unlink()
        if form.startswith("no"):
            rows.drop("vehicle", "driver", "state").write_csv(path.with_suffix(""))
    if form.startswith("one"):
        fleet = pl.concat(logs.values(), how="diagonal").sort("time")
        slot = pl.col("time").str.to_datetime().dt.truncate("8s")
        fleet.filter(pl.struct("vehicle", slot).is_first_distinct()).write_csv(project / "logs/fleet.csv")
    runs = runs_of(project)
    assert found_trips(runs) >= 0.98 * 384 and len(runs) <= 1.02 * 384


def test_austin_by_vehicle_gives_the_distance_and_the_long_trips_of_its_ids(tmp_path):
    project = copy_project("austin-gtfs-realtime", tmp_path)
    edit(project / "drawbar.toml", 'run_id = ["trip_id", "vehicle_id"]', 'vehicle = "vehicle_id"\nrun_id = ""')
    distance_km = runs_of(project)["distance_km"]
    assert distance_km.sum() == pytest.approx(2295, rel=0.08)
    assert distance_km.is_between(20, 55).sum() == pytest.approx(48, abs=3)


def test_a_tram_s_day_gives_18_trips_from_rest_to_rest(tmp_path):
    project = copy_project("warsaw-tram", tmp_path)
    trips = runs_of(project).filter(pl.col("distance_km") > 5)
    assert trips["distance_km"].to_list() == pytest.approx([10.5] * 18, rel=0.04)
    legs = lake_of(project).scan("legs").collect().join(trips, on="run_id", how="semi")
    assert legs["start_speed_kmh"].max() == legs["end_speed_kmh"].max() == 0
