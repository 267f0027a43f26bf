"""A trip counts once under however many names."""

import polars as pl
import pytest

from drawbar.transforms.timeline.merge import OVERLAP
from support.lakes import assert_as_from_scratch, later, log, make_project, put, results, run_ids, update


def test_a_copy_counts_once_and_is_doubted_when_only_its_original_is_corrected(tmp_path, caplog):
    project, trip = make_project(tmp_path / "railway"), log(1).drop("run_id")
    put(project, "monday.csv", trip)
    put(project, "tuesday.csv", later(trip, days=1))
    put(project, "other train.csv", trip.with_columns(pl.col("position_km") + 0.1))
    update(project)
    put(project, "monday (1).csv", trip.select(trip.columns[::-1]).with_columns(pl.col("position_km") + 1e-4))
    update(project)
    assert run_ids(project) == ["monday", "other train", "tuesday"]
    assert "logs/monday (1).csv has the same times and readings as logs/monday.csv" in caplog.text
    assert OVERLAP in results(project)["rejected"]["reason"]
    assert update(project) == []
    assert_as_from_scratch(project)

    put(project, "monday.csv", trip.with_columns(pl.col("mass_t") + 100))
    update(project)
    assert run_ids(project) == ["monday", "other train", "tuesday"]
    assert "two_recorders" in results(project)["runs"]["flags"][0]


@pytest.mark.parametrize("rows", [slice(0, 700), slice(300, None), slice(200, 600), slice(0, -1)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_part_of_a_trip_that_was_saved_under_another_name_is_not_counted(tmp_path, caplog, rows, order):
    project, trip = make_project(tmp_path / "railway"), log(1).drop("run_id")
    for name, each in [("whole trip.csv", trip), ("part.csv", trip[rows])][::order]:
        put(project, name, each)
        update(project)
    assert run_ids(project) == ["whole trip"]
    assert "logs/part.csv has the same times and readings as logs/whole trip.csv" in caplog.text
    assert update(project) == []
    assert_as_from_scratch(project)


def test_a_second_locomotive_with_the_same_motion_and_its_own_meter_counts(tmp_path, caplog):
    project, trip = make_project(tmp_path), log(1).drop("run_id")
    put(project, "front.csv", trip)
    put(project, "rear.csv", trip[5:-5].with_columns(pl.col("energy_kwh") * 0.98))
    assert update(project) == ["front", "rear"]
    assert "front.csv" not in caplog.text


@pytest.mark.parametrize("common_s", [200, 60])
def test_files_that_overlap_are_one_trip_and_are_named_once(tmp_path, caplog, common_s):
    project, whole, trip = make_project(tmp_path / "parts"), make_project(tmp_path / "whole"), log(1).drop("run_id")
    put(project, "08h.csv", trip[: 500 + common_s])
    put(project, "09h.csv", trip[500:])
    put(whole, "08h.csv", trip)
    assert update(project) == update(whole) == ["08h"]
    assert results(project)["phases"].equals(results(whole)["phases"])
    put(project, "other.csv", log(2))
    update(project)
    assert caplog.text.count("They count once") == 1


@pytest.mark.parametrize("common", [1, 6])
@pytest.mark.parametrize("order", [1, -1])
def test_files_that_overlap_within_one_minute_of_the_clock_are_one_trip(tmp_path, common, order):
    project, whole, trip = make_project(tmp_path / "parts"), make_project(tmp_path / "whole"), log(1).drop("run_id")
    cut = ((trip["speed_kmh"] > 30) & trip["time"].dt.second().is_between(10, 20)).arg_true()[0]
    for name, rows in [("08h.csv", trip[: cut + common]), ("09h.csv", trip[cut:])][::order]:
        put(project, name, rows)
        update(project)
    put(whole, "09h.csv", trip)
    assert run_ids(project) == update(whole) == ["09h"]
    assert results(project)["phases"].equals(results(whole)["phases"])


def test_equal_logs_with_run_ids_of_their_own_are_one_recorder(tmp_path):
    project = make_project(tmp_path)
    for name in "AB":
        put(project, f"{name}.csv", log(1).with_columns(run_id=pl.lit(name)))
    assert update(project) == ["A"]
