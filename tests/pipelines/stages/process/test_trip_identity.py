"""A trip keeps the key that it first had, whatever happens to its id, its files and its clock."""

import re

import polars as pl
import pytest

from support.cli import drawbar, query
from support.lakes import add_settings, lake_of, later, log, make_project, put, run_keys, update


def trip(number=1):
    return log(number).drop("run_id")


def set_zone(project, hours_west):
    settings = project / "drawbar.toml"
    settings.write_text(re.sub('timezone = ".*"', f'timezone = "Etc/GMT+{hours_west}"', settings.read_text()))


def rename(project, old="a/monday.csv", new="a/tuesday.csv"):
    (project / "logs" / old).rename(project / "logs" / new)


def deliver_the_start(project, name="b/monday.csv"):
    put(project, name, trip().head(300))


CHANGES = {
    "an earlier part arrives": deliver_the_start,
    "the file is exported again, longer at both ends": lambda project: put(project, "a/monday.csv", trip()),
    "the file is exported again, shorter, and the rest is forgotten": lambda project: (
        put(project, "a/monday.csv", trip()[350:-150]),
        update(project),
        drawbar("forget", "--archived", "-p", project),
    ),
    "the file is exported again with another clock": lambda project: put(
        project, "a/monday.csv", later(trip()[300:-100], hours=7)
    ),
    "the time zone is corrected": lambda project: set_zone(project, 9),
    "the file is renamed": rename,
    "a copy with a shorter name arrives": lambda project: put(
        project, "mo.csv", trip()[300:-100].with_columns(pl.col("position_km") + 3e-4)
    ),
    "a longer export arrives under another name": lambda project: put(project, "whole day.csv", trip()),
    "the id is taken from a column": lambda project: add_settings(
        project,
        '[[source]]\n[source.columns]\nrun_id = "train_type"\ntime = "time"\nposition_km = "position_km"\n',
    ),
    "a new name, a new zone and an earlier part at once": lambda project: (
        rename(project),
        set_zone(project, 9),
        deliver_the_start(project, "b/tuesday.csv"),
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_key_stays(tmp_path, change):
    project = make_project(tmp_path)
    put(project, "a/monday.csv", trip()[300:-100])
    update(project)
    [key] = run_keys(project).values()
    CHANGES[change](project)
    update(project)
    assert lake_of(project).scan("runs").collect()["run_key"].to_list() != [key], "the change must be a real one"
    assert list(run_keys(project).values()) == [key]


def test_a_late_file_moves_run_ids_but_no_run_key(tmp_path, caplog):
    project = make_project(tmp_path)
    for day in (1, 2):
        put(project, f"{day}.csv", later(log(1), days=day))
        update(project)
    before = run_keys(project)
    assert "moved" not in caplog.text
    put(project, "0.csv", log(1))
    update(project)
    after = run_keys(project)
    assert (after["R0001#2"], after["R0001#3"]) == (before["R0001"], before["R0001#2"])
    assert len(set(after.values())) == 3
    assert "R0001 is now R0001#2, R0001#2 is now R0001#3" in caplog.text


def test_a_calibration_stays_in_use_when_only_the_ids_of_its_runs_move(tmp_path):
    project, active = make_project(tmp_path), "SELECT calibration_id, stale FROM calibrations WHERE active"
    for day, number in enumerate((2, 5, 8, 11), 1):
        put(project, f"{day}.csv", later(log(number), days=10 * day).with_columns(run_id=pl.lit("2A17")))
    assert drawbar("run", "--no-savings", "-p", project).status == 0
    before = query(project, active)
    put(project, "0.csv", log(1).with_columns(run_id=pl.lit("2A17")))
    outcome = drawbar("ingest", "-p", project)
    assert "Run ids have moved for 4 trips" in outcome.err and "set aside" not in outcome.err
    assert query(project, active) == before != []


def test_trips_that_a_new_zone_moves_to_each_others_times_keep_their_keys_and_a_new_trip_gets_its_own(tmp_path):
    project = make_project(tmp_path)
    set_zone(project, 0)
    put(project, "shuttle.csv", pl.concat(later(log(1), hours=hours) for hours in (0, 5, 10)))
    update(project)
    before = run_keys(project)
    set_zone(project, 5)
    update(project)
    assert run_keys(project) == before

    put(project, "early.csv", later(log(1), hours=-5))
    update(project)
    assert sorted(run_keys(project).values()) == sorted([*before.values(), f"{before['R0001']}#2"])
    assert run_keys(project)["R0001#2"] == before["R0001"]


def test_joined_trips_have_the_first_key_and_get_their_own_back_when_they_are_split(tmp_path):
    project = make_project(tmp_path)
    put(project, "day.csv", pl.concat([log(1).head(400), later(log(1).slice(400), hours=1)]))
    update(project)
    before = run_keys(project)
    add_settings(project, "[processing]\nsplit_gap_s = 7200\n")
    update(project)
    assert run_keys(project) == {"R0001": before["R0001"]} != before
    settings = project / "drawbar.toml"
    settings.write_text(settings.read_text().replace("7200", "1800"))
    update(project)
    assert run_keys(project) == before


def test_the_warehouse_and_the_commands_know_a_trip_by_its_key_for_good(tmp_path):
    def keys_after(*arguments):
        outcome = drawbar(*arguments, "-p", project)
        assert outcome.status == 0, outcome.err
        return {row["run_id"]: row["run_key"] for row in query(project, "SELECT run_id, run_key FROM runs")}

    project = make_project(tmp_path, runs=4)
    put(project, "a/monday.csv", trip(5)[300:])
    others = keys_after("ingest")
    key = others.pop("monday")
    rename(project)
    put(project, "b/tuesday.csv", trip(5)[:300])
    everything = others | {"tuesday": key}
    assert keys_after("run") == everything
    assert "tuesday" in drawbar("explain", key, "-p", project).out
    assert keys_after("forget", key) == others
    assert keys_after("forget", "--undo", key) == everything
    assert keys_after("forget", "logs/a", "logs/b") == others
    assert keys_after("forget", "--undo", "logs/a", "logs/b") == everything
    for part in lake_of(project).parts("runs"):
        part.write_bytes(b"damaged")
    (project / "warehouse/drawbar.duckdb").unlink()
    assert keys_after("run", "--recompute", "--no-savings") == everything
