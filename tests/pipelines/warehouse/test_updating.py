"""A database that is updated again and again is, to the last bit, the one that is built from nothing."""

import shutil
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.process import merge_batches
from drawbar.pipelines.warehouse import build, connect
from drawbar.pipelines.warehouse.catalog import relations
from support import lakes
from support.cli import drawbar
from support.shuttles import shuttle
from support.stretches import MONDAY, frames_of, make_project, publish, rows, run_of, store

PRICES = "[prices]\nper_kwh = 0.3\n"


def whole_builds():
    return patch.object(build, "plan_whole", wraps=build.plan_whole)


def assert_as_if_built_whole(folder):
    def tables():
        names = ["dictionary", *(each.name for each in relations() if each.kind == "table")]
        with connect(open_project(folder)) as db:
            return {name: db.sql(f"FROM {name} ORDER BY ALL").pl().to_dicts() for name in names}

    updated = tables()
    (folder / "warehouse/drawbar.duckdb").unlink()
    assert publish(folder)
    assert tables() == updated
    return updated


def batch(name, kwh=100, minute=0, runs=3):
    """Runs half an hour apart, so that those of another batch come between them."""
    times = (MONDAY + timedelta(minutes=minute + 30 * k) for k in range(runs))
    return frames_of([run_of(f"{name}{k}", kwh * 1.1**k, stops=k % 2, departure=time) for k, time in enumerate(times)])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("original"), PRICES)
    store(folder, batch("old", runs=60), "old")
    return folder


def published_copy(original, folder):
    shutil.copytree(original, folder, dirs_exist_ok=True)
    publish(folder)
    return folder


_BATCHES = st.none() | st.tuples(st.integers(50, 200), st.integers(0, 100), st.integers(1, 3))


@settings(max_examples=6)
@given(st.lists(st.dictionaries(st.sampled_from("abc"), _BATCHES, min_size=1), min_size=2, max_size=4))
def test_runs_may_come_change_and_go_in_any_order(original, changes):
    with TemporaryDirectory() as name:
        folder = published_copy(original, Path(name))
        with whole_builds() as whole:
            for change in changes:
                for key, made_of in change.items():
                    store(folder, made_of and batch(key, *made_of), key)
                publish(folder)
        assert not whole.called
        assert_as_if_built_whole(folder)


def test_the_ends_of_runs_follow_a_growing_log_and_a_forgotten_trip(tmp_path):
    folder, day = lakes.make_project(tmp_path / "project"), shuttle("U9", seed=9)
    for number in range(6):
        lakes.put(folder, f"u{number}.csv", shuttle(f"U{number}", seed=number).rows)
    drawbar("ingest", "-p", folder)
    with whole_builds() as whole:
        for rows_so_far in (day.trips(0, 2), day.rows):
            lakes.put(folder, "u9.csv", rows_so_far)
            drawbar("ingest", "-p", folder)
    [last] = rows(folder, "SELECT max(run_id) AS id FROM runs WHERE vehicle = 'U9'")
    with whole_builds() as again:
        drawbar("forget", last["id"], "-p", folder)
    assert (whole.called, again.called) == (False, False)
    tables = assert_as_if_built_whole(folder)
    assert (len(tables["runs"]), sum(each["is_run"] for each in tables["run_ends"])) == (41, 42)


def test_a_late_log_changes_the_headway_of_the_train_behind_it(original, tmp_path):
    def headways():
        tables = ("runs", "sections")
        return [rows(tmp_path, f"SELECT headway_min FROM {t} WHERE run_id = 'old1'")[0]["headway_min"] for t in tables]

    published_copy(original, tmp_path)
    store(tmp_path, batch("late", minute=20, runs=1), "late")
    publish(tmp_path)
    assert headways() == [10, 10]
    store(tmp_path, None, "late")
    publish(tmp_path)
    assert headways() == [30, 30]


def test_a_headway_reaches_back_over_weeks_without_trains(original, tmp_path):
    published_copy(original, tmp_path)
    store(tmp_path, batch("later", minute=60_000, runs=2), "later")
    publish(tmp_path)
    found = rows(tmp_path, "SELECT headway_min FROM runs WHERE run_id LIKE 'later%' ORDER BY run_id")
    assert [row["headway_min"] for row in found] == [60_000 - 59 * 30, 30]


def test_an_edit_to_the_cubes_settings_reaches_the_runs_that_were_there(original, tmp_path):
    make_project(published_copy(original, tmp_path), PRICES + "[cube]\nspeed_band_kmh = 20")
    store(tmp_path, batch("new"))
    publish(tmp_path)
    assert rows(tmp_path, "SELECT DISTINCT speed_band FROM sections") == [{"speed_band": "60-80"}]


def test_the_file_is_built_whole_once_half_of_it_has_been_replaced(original, tmp_path):
    published_copy(original, tmp_path)
    builds = []
    for kwh in range(100, 106):
        store(tmp_path, batch("often", kwh, runs=12), "often")
        with whole_builds() as whole:
            publish(tmp_path)
        builds.append(whole.called)
    assert builds == [False, False, False, True, False, False]


def test_savings_corrections_and_merged_batches_are_updated_likewise(tmp_path, monkeypatch):
    def run(*flags):
        outcome = drawbar("run", *flags, "-p", tmp_path)
        assert outcome.status == 0, outcome.err

    monkeypatch.setattr(merge_batches, "MAX_SMALL_BATCHES", 2)
    monkeypatch.setattr(merge_batches, "SMALL_ROWS", 5000)
    lakes.make_project(tmp_path, runs=9)
    run()
    with whole_builds() as whole:
        lakes.put(tmp_path, "9.csv", pl.concat([lakes.log(9), lakes.log(9).tail(1)]))
        run()
        lakes.put(tmp_path, "10.csv", pl.concat([lakes.log(10), lakes.log(10).tail(2)]))
        run("--no-savings")
        lakes.put(tmp_path, "10.csv", lakes.log(10).with_columns(pl.col("mass_t") + 40))
        (tmp_path / "logs/9.csv").rename(tmp_path / "logs/moved.csv")
        run()
    assert not whole.called
    tables = assert_as_if_built_whole(tmp_path)
    assert (len(tables["runs"]), len({row["run_id"] for row in tables["savings"]})) == (11, 11)
    assert tables["saving_places"]
    assert "logs/moved.csv" in {row["path"] for row in tables["rejected_rows"]}


def test_an_update_adds_the_parking_between_new_runs_and_keeps_the_earlier_parking(tmp_path):
    """A train makes six journeys, two days apart, and stays where it arrived. Another one later makes two."""
    out = lakes.log(0).drop("energy_kwh", strict=False)
    km = pl.col("position_km")
    ways = [out, out.with_columns(km.min() + km.max() - km)]
    lakes.make_project(tmp_path)
    journeys = [lakes.later(ways[number % 2], days=2 * number) for number in range(7)]
    lakes.put(tmp_path, "first.csv", pl.concat(journeys[:6]))
    lakes.update(tmp_path)
    publish(tmp_path)
    lakes.put(tmp_path, "last.csv", pl.concat(journeys[5:]).pipe(lakes.later, days=4).with_columns(run_id=pl.lit("B")))
    lakes.update(tmp_path)
    with whole_builds() as whole:
        publish(tmp_path)
    assert not whole.called
    assert len(assert_as_if_built_whole(tmp_path)["parked"]) == 5 + 1
