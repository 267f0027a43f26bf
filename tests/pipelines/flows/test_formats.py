"""A warehouse of every format that was released must open, with its logs long gone."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from drawbar.pipelines.lake import Lake
from drawbar.pipelines.warehouse import catalog
from support.cli import drawbar, query
from support.lakes import KILLED_AT_RENAME, lake_of, log, put, results, run_ids


@pytest.mark.parametrize("number", range(1, Lake.FORMAT + 1))
def test_a_kept_warehouse_opens_recomputes_and_takes_new_logs(tmp_path, number):
    shutil.unpack_archive(Path(__file__).with_name(f"format{number}.zip"), tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    queries, answers = expected["queries"], expected["answers"]
    for name, sql in queries.items():
        assert query(tmp_path, sql) == answers[name] != []
    assert query(tmp_path, "SELECT count(DISTINCT run_id) AS n FROM samples") == [{"n": len(answers["runs"])}]
    for name in catalog.queries():
        outcome = drawbar("sql", "--query", name, "-p", tmp_path)
        assert outcome.status == 0, outcome.err

    outcome = drawbar("run", "--no-savings", "--recompute", "-p", tmp_path)
    assert outcome.status == 0, outcome.err
    assert query(tmp_path, queries["files"]) == answers["files"]
    # The history is kept, and a fit of an earlier method is made again.
    fits, stored = query(tmp_path, queries["calibrations"]), answers["calibrations"]
    assert [fit | {"active": None} for fit in fits[: len(stored)]] == [fit | {"active": None} for fit in stored]
    active = query(tmp_path, "SELECT train_type, stale FROM calibrations WHERE active ORDER BY calibration_id")
    assert active == [{"train_type": fit["train_type"], "stale": None} for fit in stored if fit["active"]]
    # A later release may compute a little better, but of the same runs.
    for run, kept in zip(query(tmp_path, queries["runs"]), answers["runs"], strict=True):
        assert (run["run_id"], run["train_type"]) == (kept["run_id"], kept["train_type"])
        for figure in ("distance_km", "energy_kwh"):
            assert run[figure] == pytest.approx(kept[figure], rel=0.02)

    put(tmp_path, "new.csv", log(2).rename({"speed_kmh": "V (wheel)"}))
    assert drawbar("ingest", "-p", tmp_path).status == 0
    assert run_ids(tmp_path) == ["R0000", "R0002", "R0003#2"]
    assert "forgotten on purpose" in results(tmp_path)["rejected"]["reason"]


def test_savings_without_an_attainable_part_count_as_not_compared_until_the_next_run(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format1.zip"), tmp_path)
    assert drawbar("report", "-p", tmp_path).status == 0
    counts = "SELECT count(*) AS legs, count(reason) AS reasons, count(attainable_kwh) AS compared FROM savings"
    [before] = query(tmp_path, counts)
    assert before["legs"] == before["reasons"] > before["compared"] == 0
    assert drawbar("run", "-p", tmp_path).status == 0
    [after] = query(tmp_path, counts)
    assert after["legs"] == after["compared"] > 0


@pytest.mark.parametrize("number", range(1, Lake.FORMAT))
def test_reading_leaves_a_lake_in_its_format_and_a_killed_upgrade_loses_nothing(tmp_path, number):
    """The first manifest that a run writes is the upgrade. The run is killed just before that, and just after."""
    shutil.unpack_archive(Path(__file__).with_name(f"format{number}.zip"), tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    queries, answers = expected["queries"], expected["answers"]
    keys = query(tmp_path, "SELECT run_id, run_key FROM runs WHERE run_key NOTNULL ORDER BY 1")
    assert len(keys) == len(answers["runs"]) * (number > 1)
    for renamed, found in (("manifest.json", number), ("manifest.spare.json", Lake.FORMAT)):
        killed = subprocess.run([*KILLED_AT_RENAME, renamed, "1", "run", "--no-savings", "-p", tmp_path])
        assert killed.returncode == -signal.SIGKILL
        assert query(tmp_path, queries["files"]) == answers["files"]
        assert lake_of(tmp_path).format == found
    assert drawbar("run", "--no-savings", "-p", tmp_path).status == 0
    assert run_ids(tmp_path) == [run["run_id"] for run in answers["runs"]]
    assert query(tmp_path, "SELECT format_version FROM warehouse_info") == [{"format_version": Lake.FORMAT}]
    assert query(tmp_path, "SELECT run_id, run_key FROM runs ORDER BY 1")[: len(keys)] == keys
    assert drawbar("forget", "--undo", "R0003", "-p", tmp_path).status == 0
    assert run_ids(tmp_path) == ["R0000", "R0003", "R0003#2"]
    fits = query(tmp_path, queries["calibrations"])
    assert {fit["resistance_a_kn"] for fit in fits} >= {fit["resistance_a_kn"] for fit in answers["calibrations"]}
