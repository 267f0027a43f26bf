import time

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from drawbar.pipelines.lake import compaction, store, writing
from drawbar.pipelines.lake.parts import read_part
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.ingest.forget import choose, forget
from drawbar.pipelines.stages.process.process_pending import process_pending
from support.lakes import assert_same, lake_of, log, make_project, put, results, update


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Three ingests, the third of a log with fewer columns. The next one makes four small parts."""
    monkeypatch.setattr(compaction, "MAX_SMALL_PARTS", 4)
    folder = make_project(tmp_path / "project")
    for number, rows in enumerate([log(0), log(1), log(2).drop("state")]):
        put(folder, f"{number}.csv", rows)
        update(folder)
    return folder


def test_small_raw_parts_with_the_same_columns_are_merged_and_no_run_is_processed_again(project):
    reader = lake_of(project)
    put(project, "3.csv", log(3))
    assert update(project) == ["R0003"]
    assert sorted(lake_of(project).manifest.raw.values()) == [len(log(2)), len(log(0)) + len(log(1)) + len(log(3))]
    with writing(open_project(project)) as lake:
        lake.sweep()
    assert all(len(read_part(reader.root, part)) == rows for part, rows in reader.manifest.raw.items())


def test_merged_rows_give_the_same_results_and_can_be_forgotten(project):
    put(project, "3.csv", log(3))
    update(project)
    before, opened = results(project), open_project(project)
    for path in (project / "logs").iterdir():
        path.unlink()
    with writing(opened) as lake:
        process_pending(opened, lake, everything=True)
    assert_same(results(project), before)
    with writing(opened) as lake:
        forget(opened, lake, choose(opened, lake, ["1.csv"], archived=False, before=None))
        process_pending(opened, lake, everything=True)
    assert_frame_equal(results(project)["samples"], before["samples"].filter(pl.col("run_id") != "R0001"))


def test_replaced_parts_do_not_pile_up_in_a_busy_hour(project, monkeypatch):
    monkeypatch.setattr(store, "GRACE_REVISIONS", 1)
    monkeypatch.setattr(store, "GRACE_S", time.time())
    first = lake_of(project).manifest.index["files"]
    kept = []
    for number in (3, 4):
        put(project, f"{number}.csv", log(number))
        update(project)
        with writing(open_project(project)) as lake:
            lake.sweep()
        kept.append((lake.root / first).exists())
    assert kept == [True, False]
