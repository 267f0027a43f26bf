"""A trip counts once under however many names."""

import polars as pl

from support.lakes import assert_as_from_scratch, later, log, make_project, put, results, run_ids, update


def test_a_copy_counts_only_while_its_original_is_absent(tmp_path, caplog):
    project, trip = make_project(tmp_path / "railway"), log(1).drop("run_id")
    put(project, "monday.csv", trip)
    put(project, "tuesday.csv", later(trip, days=1))
    put(project, "other train.csv", trip.with_columns(pl.col("position_km") + 0.1))
    update(project)
    put(project, "monday (1).csv", trip.select(trip.columns[::-1]).with_columns(pl.col("position_km") + 1e-4))
    update(project)
    assert run_ids(project) == ["monday", "other train", "tuesday"]
    assert "logs/monday (1).csv has the same times and readings as logs/monday.csv" in caplog.text
    assert "a copy of logs/monday.csv" in results(project)["rejected"]["reason"]
    assert update(project) == []
    assert_as_from_scratch(project)

    put(project, "monday.csv", trip.with_columns(pl.col("mass_t") + 100))
    update(project)
    assert run_ids(project) == ["monday", "monday (1)", "other train", "tuesday"]


def test_equal_logs_with_run_ids_of_their_own_both_count(tmp_path):
    project = make_project(tmp_path)
    for name in "AB":
        put(project, f"{name}.csv", log(1).with_columns(run_id=pl.lit(name)))
    assert update(project) == ["A", "B"]
