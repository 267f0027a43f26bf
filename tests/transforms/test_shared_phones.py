"""Real satellite logs and the small cases of faulty sensors, which are kept outside the repository."""

import polars as pl
import pytest

from support.cli import drawbar, query
from support.places import copy_project, copy_shared

RUNS = (
    "FROM runs JOIN (SELECT run_id, max(speed_kmh) AS top_kmh FROM samples GROUP BY run_id) USING (run_id) ORDER BY 1"
)


def runs_of(project, *commands):
    for command in commands:
        assert drawbar(command, "-p", project).status == 0
    return pl.DataFrame(query(project, RUNS), infer_schema_length=None)


def test_phones_on_caltrain_give_the_distance_and_the_total_energy(tmp_path):
    project = copy_project("caltrain-phones", tmp_path)
    runs = runs_of(project, "learn-line", "ingest")
    sound = runs.filter(~pl.col("doubtful"))
    assert len(runs) == 14
    assert ((runs["distance_km"] / 36.2 - 1).abs() < 0.03).mean() >= 0.85
    assert "20190910_ios-3" in sound["run_id"]
    assert sound["top_kmh"].max() <= 137
    months = drawbar("sql", "--query", "energy_by_month", "--format", "json", "-p", project).json()
    assert sum(month["energy_kwh"] for month in months) / 14 == pytest.approx(sound["energy_kwh"].median(), rel=0.15)


def test_a_tram_in_warsaw_has_its_stops_and_its_limits(tmp_path):
    project = copy_project("warsaw-tram", tmp_path)
    trips = runs_of(project, "learn-line", "ingest").filter(pl.col("distance_km") > 5)
    assert len(trips) == 18
    assert 17 <= trips["stops"].median() <= 26
    assert 40 <= query(project, "SELECT max(limit_kmh) AS kmh FROM limits")[0]["kmh"] <= 70


def test_a_real_departure_follows_its_fixes(tmp_path):
    project = copy_shared("faults/sensors/crash-in-savings", tmp_path)
    runs_of(project, "run")
    off = "SELECT max(abs(position_m - raw_position_m)) AS m FROM samples WHERE run_id = 'ride' AND position_m < 500"
    assert query(project, off)[0]["m"] < 15
    assert query(project, "SELECT count(saving_kwh) AS legs FROM savings") == [{"legs": 5}]


@pytest.mark.parametrize(
    ("case", "kwh", "doubtful"),
    [
        ("controller-stuck-at-coast", [35.8], [False]),
        ("efficiency-left-out", [35.8], [False]),
        ("effort-of-two-thirds", [35.8], [False]),
        ("speed-burst-is-sound", [138, 138], [False, False]),
        ("zero-speed-on-network-fixes", [138, 138], [False, True]),
    ],
)
def test_a_faulty_sensor_leaves_the_energy_as_it_is(tmp_path, case, kwh, doubtful):
    runs = runs_of(copy_shared(f"faults/sensors/{case}", tmp_path), "ingest")
    assert runs["energy_kwh"].to_list() == pytest.approx(kwh, rel=0.03)
    assert runs["doubtful"].to_list() == doubtful


def test_a_gap_in_the_gradients_is_within_the_uncertainty(tmp_path):
    [run] = runs_of(copy_shared("faults/sensors/gradient-gap-is-level", tmp_path), "ingest").to_dicts()
    assert run["doubtful"]
    assert abs(run["energy_kwh"] - 67.2) < 2 * run["energy_sigma_kwh"]


def test_four_tram_rides_give_their_stops_stations_and_limits(tmp_path):
    project = copy_shared("faults/sensors/tram-stops-at-five-seconds", tmp_path)
    runs = runs_of(project, "learn-line", "ingest")
    assert runs["stops"].to_list() == [9] * 4
    assert runs["running_time_s"].to_numpy() == pytest.approx(460, rel=0.05)
    assert query(project, "SELECT count(*) AS n FROM stations") == [{"n": 11}]
    assert 45 <= query(project, "SELECT max(limit_kmh) AS kmh FROM limits")[0]["kmh"] <= 60
