"""Kills, full disks, open connections, two runs at once, and a lost database."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import duckdb
import polars as pl
import pytest

from drawbar.pipelines.lake import writing
from drawbar.pipelines.lake.manifest import FORMAT
from drawbar.pipelines.readers.project import open_project
from support.cli import COMMAND, drawbar, query
from support.lakes import KILLED_AT_RENAME, assert_same, fingerprint, lake_of, log, make_project, published, put

RUN = ("run", "--no-savings", "-p")


def disturb(project):
    """A morning's changes: new files, enough for a new calibration, a correction, and a file archived."""
    for number in range(3, 9):
        put(project, f"{number}.csv", log(number))
    put(project, "0.csv", log(0).with_columns(pl.col("mass_t") + 50))
    (project / "logs/1.csv").unlink()


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """A project with changes waiting, what its warehouse holds now, and what it holds after an undisturbed run."""
    folder = make_project(tmp_path_factory.mktemp("story") / "before", runs=3)
    assert drawbar(*RUN, folder).status == 0
    before = published(folder)
    disturb(folder)
    undisturbed = shutil.copytree(folder, folder.with_name("after"))
    assert drawbar(*RUN, undisturbed).status == 0
    return folder, before, published(undisturbed), history(undisturbed)


@pytest.fixture
def project(story, tmp_path):
    return shutil.copytree(story[0], tmp_path / "project")


def history(project):
    return lake_of(project).record("calibrations").select("calibration_id", "train_type").sort(pl.all()).rows()


def plain_counts(project):
    """As a plain DuckDB client sees them."""
    with duckdb.connect(project / "warehouse/drawbar.duckdb", read_only=True) as db:
        return db.sql("SELECT (SELECT count(*) FROM runs), (SELECT count(speed_kmh) FROM samples)").fetchall()[0]


def assert_recovers(project, story):
    _, before, after, fits = story
    assert plain_counts(project) in [(len(tables["runs"]), len(tables["samples"])) for tables in (before, after)]
    outcome = drawbar(*RUN, project)
    assert outcome.status == 0, outcome.err
    assert_same(published(project), after)
    assert history(project) == fits
    lake = lake_of(project)
    assert lake.stored_parts() <= lake.manifest.parts() | lake.manifest.retired.keys()


@pytest.mark.parametrize(("text", "nth"), [("/raw/", 1), ("manifest.json", 2), ("drawbar.duckdb", 1)])
def test_after_kill_9_the_warehouse_is_readable_and_the_next_run_gives_the_undisturbed_result(
    project, story, text, nth
):
    killed = subprocess.run([*KILLED_AT_RENAME, text, str(nth), *RUN, project], capture_output=True)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert_recovers(project, story)


def test_the_disk_as_it_is_around_every_commit_recovers_likewise(project, story, tmp_path, monkeypatch):
    """Nothing else is ever replaced or read unnamed, so a kill at any other moment leaves one of these states."""
    images, replace, one_at_a_time = [], os.replace, threading.Lock()

    def photograph():
        images.append(tmp_path / f"image{len(images)}")
        with suppress(shutil.Error):
            shutil.copytree(project / "warehouse", images[-1])

    def watched(source, target):
        with one_at_a_time:
            if str(target).endswith(("manifest.json", "drawbar.duckdb")):
                photograph()
            replace(source, target)
            if str(target).endswith("drawbar.duckdb"):
                photograph()

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", watched)
        assert drawbar(*RUN, project).status == 0
    assert len(images) >= 5
    for image in images:
        shutil.rmtree(project / "warehouse")
        image.rename(project / "warehouse")
        assert_recovers(project, story)


def assert_fails_cleanly(outcome_status, err):
    assert outcome_status == 1, err
    assert "Traceback" not in err
    assert "room" in err or "space" in err, err


@pytest.mark.parametrize("limit", [10_000, 400_000])
def test_a_write_that_is_cut_short_loses_nothing(project, story, limit):
    def limited():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    failed = subprocess.run([*COMMAND, *RUN, project], capture_output=True, text=True, preexec_fn=limited)
    assert_fails_cleanly(failed.returncode, failed.stderr)
    assert_recovers(project, story)


@pytest.fixture
def small_disk(project, tmp_path):
    """The project's warehouse on a file system of 40 MB."""
    folder = project / "warehouse"
    kept = folder.rename(tmp_path / "kept")
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("mounting a small file system needs root")
    try:
        shutil.copytree(kept, folder, dirs_exist_ok=True)
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_loses_nothing_at_whichever_stage_it_fills(project, story, small_disk):
    ballast = small_disk / "ballast"
    for room in (0, 40_000, 150_000, 300_000, 1_000_000):
        ballast.write_bytes(b"")
        ballast.write_bytes(bytes(shutil.disk_usage(small_disk).free - room))
        failed = drawbar(*RUN, project)
        assert_fails_cleanly(failed.status, failed.err)
        assert plain_counts(project) == (len(story[1]["runs"]), len(story[1]["samples"]))
    ballast.unlink()
    assert_recovers(project, story)


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_connection_neither_blocks_a_run_nor_breaks_after_it(project, story, read_only):
    analyst = (
        "import duckdb, sys; db = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == 'True')\n"
        "for _ in sys.stdin: print(db.sql('SELECT count(speed_kmh), count(DISTINCT run_id) FROM samples').fetchall(),"
        " db.sql('SELECT count(*) FROM runs').fetchall(), flush=True)"
    )
    command = [sys.executable, "-c", analyst, project / "warehouse/drawbar.duckdb", str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd="/") as client:

        def ask():
            print(file=client.stdin, flush=True)
            return client.stdout.readline()

        first = ask()
        assert first == f"[({len(story[1]['samples'])}, 3)] [(3,)]\n"
        assert drawbar(*RUN, project).status == 0
        assert drawbar(*RUN, project, "--recompute").status == 0
        assert ask() == first
    assert_same(published(project), story[2])


def test_of_two_runs_at_once_one_says_so_and_waits(project, story):
    with writing(open_project(project)):
        refused = drawbar(*RUN, project, "--no-wait")
        assert refused.status == 75
        assert "Another drawbar command" in refused.err
        assert "writing to it" in drawbar("status", "-p", project).out
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        runs = [subprocess.Popen([*COMMAND, *RUN, project], **pipes) for _ in range(2)]
        assert all("waiting" in run.stderr.readline() for run in runs)
    told = [run.communicate(timeout=300)[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert sorted("Nothing new" in out for out in told) == [False, True]
    assert_same(published(project), story[2])


@pytest.mark.parametrize("damage", ["deleted", "cut", "overwritten"])
def test_a_lost_database_is_rebuilt_from_the_lake_with_the_history_of_calibrations(project, story, damage):
    drawbar(*RUN, project)
    fits = query(project, "FROM calibrations ORDER BY calibration_id")
    assert not all(fit["active"] for fit in fits)
    shutil.rmtree(project / "logs")
    database = project / "warehouse/drawbar.duckdb"
    whole = database.read_bytes()
    database.unlink()
    if damage != "deleted":
        database.write_bytes(
            whole[: len(whole) // 2] if damage == "cut" else whole[:20_000] + bytes(len(whole) - 20_000)
        )
    assert drawbar(*RUN, project).status == 0
    assert plain_counts(project)[0] == 9
    assert query(project, "FROM calibrations ORDER BY calibration_id") == fits
    assert_same(published(project), story[2])


@pytest.mark.parametrize("table", ["runs", "rejected", "phases", "samples"])
def test_a_damaged_result_in_the_lake_is_named_and_can_be_made_anew(project, story, table):
    drawbar(*RUN, project)
    part = lake_of(project).parts(table)[0]
    part.write_bytes(part.read_bytes()[:200])
    for name in ("drawbar.duckdb", "report.traces.json"):
        (project / "warehouse" / name).unlink()
    outcome = drawbar(*RUN, project)
    assert (outcome.status, part.name in outcome.err, "--recompute" in outcome.err) == (1, True, True), outcome.err
    assert drawbar(*RUN, project, "--recompute").status == 0
    assert_same(published(project), story[2])


@pytest.mark.parametrize("command", ["run", "ingest", "calibrate", "status", "serve", "forget logs", "sql FROM(runs)"])
def test_a_warehouse_of_a_newer_format_is_refused_untouched(project, command):
    manifest = project / "warehouse/lake/manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": FORMAT + 1}))
    before = fingerprint(project)
    outcome = drawbar(*command.split(), "-p", project)
    assert (outcome.status, fingerprint(project)) == (1, before)
    assert f"format {FORMAT + 1}" in outcome.err
