"""How rows are cut into parts, partitions and batches makes no difference to the result."""

import polars as pl
import pytest

from drawbar.pipelines.flows.summary import failures
from drawbar.pipelines.lake import raw_parts, writing
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.ingest import loading
from drawbar.pipelines.stages.process import batches, merge_batches
from drawbar.transforms import process
from support.lakes import (
    anew,
    assert_as_from_scratch,
    assert_same,
    lake_of,
    later,
    log,
    make_project,
    put,
    results,
    run_ids,
    update,
)


@pytest.fixture
def project(tmp_path):
    return make_project(tmp_path / "project")


def daily(day):
    """The same train number every day."""
    return later(log(0), days=day).with_columns(run_id=pl.lit("1A23"))


@pytest.mark.parametrize("suffix", ["", " of a longer name"])
def test_interleaved_runs_are_dealt_out_and_come_out_as_from_one_batch(project, monkeypatch, suffix):
    together = [log(n).with_columns(pl.col("time") - pl.col("time").min() + log(0)["time"].min()) for n in range(8)]
    together[3] = together[3].with_columns(pl.col("run_id") + suffix)
    for number, rows in enumerate(pl.concat(together).sort("time", maintain_order=True).iter_slices(2500)):
        put(project, f"{number}.csv", rows)
    expected = anew(project)
    update(expected)
    dealt, deal = [], batches.repartition
    monkeypatch.setattr(batches, "repartition", lambda job: dealt.append(job.part) or deal(job))
    monkeypatch.setattr(batches, "BATCH_ROWS", 1000)
    monkeypatch.setattr(merge_batches, "SMALL_ROWS", 250)
    monkeypatch.setattr(raw_parts, "PART_ROWS", 1000)
    monkeypatch.setattr(loading, "LOAD_BYTES", 1000)
    update(project)
    assert len(dealt) == len(set(dealt)) >= 2
    assert len(lake_of(project).batches()) >= 4
    assert not (project / "warehouse/lake/scratch").exists()
    assert_same(results(project), results(expected))


def test_a_daily_train_number_costs_one_day_a_day_and_is_numbered_through(project):
    for day in (1, 2, 3):
        put(project, f"{day}.csv", daily(day))
    whole = make_project(project.with_name("whole"))
    put(whole, "all.csv", pl.concat(map(daily, (1, 2, 3))))
    update(whole)
    assert update(project) == ["1A23", "1A23#2", "1A23#3"]
    assert len(lake_of(project).index("partitions")) == 3
    assert_same(results(project), results(whole))
    put(project, "4.csv", daily(4))
    assert update(project) == ["1A23#4"]
    put(project, "0.csv", daily(0))
    assert update(project) == ["1A23"]
    runs = results(project)["runs"]
    assert runs["run_id"].to_list() == ["1A23", "1A23#2", "1A23#3", "1A23#4", "1A23#5"]
    assert runs["departure_time"].is_sorted()
    assert_as_from_scratch(project)


def test_a_logged_id_that_looks_like_a_later_part_stays_another_run(project):
    put(project, "other.csv", log(1).with_columns(run_id=pl.lit("1A23#2")))
    assert update(project) == ["1A23#2"]
    put(project, "days.csv", pl.concat([daily(0), daily(1)]))
    update(project)
    assert run_ids(project) == ["1A23", "1A23#2", "1A23#2 (as logged)"]


def test_frequent_small_runs_leave_few_parts_and_keep_what_later_stages_found(project, monkeypatch):
    monkeypatch.setattr(merge_batches, "MAX_SMALL_BATCHES", 3)
    for number in range(5):
        put(project, f"{number}.csv", log(number))
        update(project)
        with writing(open_project(project)) as lake:
            for batch in lake.batches():
                if number < 4 and batch.key("notes") != "key":
                    lake.put_part(batch, "notes", batch.read("runs").select("run_id"), "key")
    assert len(lake_of(project).batches()) < 3
    assert_as_from_scratch(project)
    put(project, "1.csv", log(1).head(500))
    update(project)
    assert sorted(lake_of(project).scan("notes").collect()["run_id"]) == ["R0000", "R0002", "R0003"]


def test_the_rows_of_replaced_files_do_not_pile_up(project):
    make_project(project, runs=4)
    update(project)
    for mass, number in enumerate((0, 1, 2, 0), start=1):
        put(project, f"{number}.csv", log(number).with_columns(pl.col("mass_t") + mass))
        update(project)
    lake = lake_of(project)
    assert sum(lake.manifest.raw.values()) < 1.5 * lake.files()["rows_read"].sum()
    assert_as_from_scratch(project)


def test_a_run_that_the_transforms_fail_on_holds_up_no_other(project, monkeypatch):
    make_project(project, runs=3)
    sound = process.process

    def faulty(rows, *rest):
        if "R0001" in rows["run_id"]:
            raise ZeroDivisionError("division by zero")
        return sound(rows, *rest)

    monkeypatch.setattr(process, "process", faulty)
    assert update(project) == ["R0000", "R0002"]
    assert results(project)["rejected"].filter(reason="its run could not be processed")["len"].item() == len(log(1))
    [failure] = failures(lake_of(project))
    assert "R0001" in failure
    assert "ZeroDivisionError" in failure
