"""`run`, `ingest`, `status` and `forget`, as a user sees them."""

import json
import shutil
import subprocess
import sys

import polars as pl
import pytest

from support.cli import drawbar, query
from support.lakes import (
    MAPPED,
    add_settings,
    edit,
    fingerprint,
    lake_of,
    later,
    log,
    make_project,
    put,
    results,
    run_ids,
)
from support.places import copy_project


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("built"), runs=6)
    outcome = drawbar("run", "--no-savings", "-p", folder)
    assert outcome.status == 0, outcome.err
    return folder


@pytest.fixture
def project(built, tmp_path):
    return shutil.copytree(built, tmp_path / "project")


def count(project, table):
    return query(project, f"SELECT count(*) AS n FROM {table}")[0]["n"]


def test_ingest_alone_shows_files_rejected_rows_samples_and_runs(tmp_path):
    project = make_project(tmp_path, runs=1)
    put(project, "1.csv", pl.concat([log(1), log(1).tail(5)]).with_columns(line=pl.lit("nowhere")))
    rows = len(log(0)) + len(log(1)) + 5
    outcome = drawbar("ingest", "-p", project)
    assert outcome.status == 0, outcome.err
    rejected = count(project, "rejected_rows")
    assert (count(project, "files"), count(project, "runs"), count(project, "calibrations")) == (2, 2, 0)
    assert count(project, "samples") + rejected == rows
    assert rejected >= 5
    for told in (f"Read 2 files, {rows:,} rows.", f"Rejected {rejected} rows", "1 no_line (R0001)", "2 runs"):
        assert told in outcome.out


def test_a_second_run_with_nothing_new_changes_nothing_and_imports_nothing_heavy(tmp_path):
    project = make_project(tmp_path, runs=3)
    assert drawbar("run", "--no-savings", "-p", project).status == 0
    before = fingerprint(project)
    script = (
        "import sys; from drawbar.pipelines.flows import run; print(*run(sys.argv[1], savings=False).lines());"
        "print({'prefect', 'numba', 'sklearn', 'scipy', 'duckdb', 'matplotlib'} & sys.modules.keys())"
    )
    told = subprocess.run([sys.executable, "-c", script, project], capture_output=True, text=True, check=True).stdout
    assert "Nothing new: 3 runs" in told
    assert told.splitlines()[-1] == "set()"
    assert fingerprint(project) == before


def test_a_bad_file_is_reported_at_every_run_and_the_others_go_on(project):
    (project / "logs/bad.csv").write_text("no,such,columns\n1,2,3\n")
    put(project, "6.csv", log(6))
    for _ in range(2):
        outcome = drawbar("run", "--no-savings", "-p", project)
        assert outcome.status == 3
        assert "error: logs/bad.csv" in outcome.err
    assert count(project, "runs") == 7
    [file] = query(project, "SELECT path, message FROM files WHERE status = 'failed'")
    assert file["path"] == "logs/bad.csv"
    assert "no, such, columns" in file["message"]


def test_a_wrong_unit_is_named(tmp_path):
    project = make_project(tmp_path, runs=1)
    add_settings(project, MAPPED.replace("speed_kmh =", "speed_mph ="))
    assert "run R0000: " in (err := drawbar("ingest", "-p", project).err)
    assert "speed_mph may really be speed_kmh" in err


def test_a_project_with_no_logs_gets_an_empty_warehouse_and_a_hint(tmp_path):
    outcome = drawbar("run", "-p", make_project(tmp_path))
    assert (outcome.status, count(tmp_path, "runs"), count(tmp_path, "samples")) == (0, 0, 0)
    assert "no logs yet" in outcome.err


def test_a_broken_line_is_one_error_and_the_warehouse_stays(project):
    (project / "lines/ridge/gradients.csv").write_text("from_km,to_km,gradient\n0,1,x\n")
    put(project, "6.csv", log(6))
    outcome = drawbar("run", "-p", project)
    assert outcome.status == 1
    assert "gradients.csv" in outcome.err
    assert count(project, "runs") == 6


def test_recompute_mends_a_damaged_part(project):
    before = results(project)
    lake_of(project).parts("samples")[0].write_bytes(b"damaged")
    put(project, "0.csv", log(0).head(500))
    outcome = drawbar("run", "--no-savings", "-p", project)
    assert outcome.status == 1
    assert "--recompute" in outcome.err
    put(project, "0.csv", log(0))
    assert drawbar("run", "--no-savings", "--recompute", "-p", project).status == 0
    assert results(project)["samples"].equals(before["samples"])


def test_status_shows_freshness_failures_and_calibrations(project):
    drawbar("ingest", "-p", project)
    status = drawbar("status", "-p", project, "--json", "--check").json()
    assert (status["runs"], status["files"], status["behind"]) == (6, {"ok": 6}, [])
    active = query(project, "SELECT calibration_id FROM calibrations WHERE active ORDER BY train_type")
    assert active == [{"calibration_id": fit["calibration_id"]} for fit in status["calibrations"]] != []
    (project / "logs/bad.csv").write_text("no,such,columns\n1,2,3\n")
    behind = drawbar("status", "-p", project, "--json", "--check")
    assert (behind.status, json.loads(behind.out)["unread"]) == (3, ["logs/bad.csv"])
    drawbar("ingest", "-p", project)
    shown = drawbar("status", "-p", project)
    assert shown.status == 0
    for told in ("up to date", "1 failed", "logs/bad.csv", str(active[0]["calibration_id"])):
        assert told in shown.out
    edit(project / "drawbar.toml", '"UTC"', '"Asia/Tokyo"')
    assert "a setting has changed" in drawbar("status", "-p", project).out


def test_status_of_a_new_project_writes_nothing(tmp_path):
    shown = drawbar("status", "-p", make_project(tmp_path, runs=1))
    assert "not built yet" in shown.out
    assert "1 to read" in shown.out
    assert not (tmp_path / "warehouse").exists()


def test_a_forgotten_file_stays_out_even_as_a_copy_until_that_is_undone(project):
    assert drawbar("forget", "logs/1.csv", "-p", project).status == 0
    shutil.copyfile(project / "logs/1.csv", project / "logs/again.csv")
    drawbar("ingest", "-p", project)
    assert count(project, "runs WHERE run_id = 'R0001'") == count(project, "samples WHERE run_id = 'R0001'") == 0
    lake = lake_of(project)
    assert sum(lake.manifest.raw.values()) == sum(len(log(number)) for number in (0, 2, 3, 4, 5))
    assert drawbar("forget", "--undo", "1.csv", "-p", project).status == 0
    assert count(project, "runs") == 6


def test_a_forgotten_run_leaves_the_others_their_ids(project):
    put(project, "days.csv", pl.concat(later(log(6), days=day) for day in range(3)))
    drawbar("ingest", "-p", project)
    before = results(project)["runs"]
    assert drawbar("forget", "R0006", "R0006#2", "-p", project).status == 0
    assert results(project)["runs"].equals(before.filter(~pl.col("run_id").is_in(["R0006", "R0006#2"])))
    assert count(project, "rejected_rows WHERE reason = 'forgotten on purpose'") == 2 * log(6)["time"].n_unique()
    assert drawbar("forget", "R0006", "-p", project).status == 1
    assert drawbar("forget", "--undo", "R0006", "R0006#2", "-p", project).status == 0
    assert results(project)["runs"].equals(before)


def test_forget_narrows_to_archived_files_before_a_day_and_can_be_rehearsed(project):
    for number in (0, 5):
        (project / f"logs/{number}.csv").unlink()
    drawbar("ingest", "-p", project)
    day = f"{log(5)['time'].max():%Y-%m-%d}"
    before = fingerprint(project)
    rehearsed = drawbar("forget", "--archived", "--before", day, "--dry-run", "-p", project).out
    assert [line.split()[1] for line in rehearsed.splitlines()[2:]] == ["logs/0.csv"]
    assert fingerprint(project) == before
    assert "Forgot 1 file (logs/0.csv)" in drawbar("forget", "--archived", "--before", day, "-p", project).out
    assert run_ids(project) == ["R0001", "R0002", "R0003", "R0004", "R0005"]


@pytest.mark.parametrize(
    ("names", "told"), [((), "Name what"), (("",), "No such"), (("0.csv", "R001"), "Did you mean")]
)
def test_forget_changes_nothing_unless_every_name_is_known(project, names, told):
    before = fingerprint(project)
    outcome = drawbar("forget", *names, "-p", project)
    assert (outcome.status, fingerprint(project)) == (1, before)
    assert told in outcome.err


def test_real_heavy_freight_is_accounted_for_row_by_row_with_its_known_distances(tmp_path):
    project = copy_project("ferrovia-do-aco", tmp_path)
    outcome = drawbar("run", "--no-savings", "-p", project)
    assert outcome.status == 0, outcome.err
    assert count(project, "samples") + count(project, "rejected_rows") == 10_789
    assert count(project, "runs WHERE fuel_l IS NULL OR cost IS NULL") == 0
    totals = query(project, "SELECT split_part(run_id, '#', 1) AS id, sum(distance_km) AS km FROM runs GROUP BY ALL")
    known = {
        "FER0120-3907": 298.8,
        "KER0146-3907": 299.5,
        "NEG7160-3413": 299.5,
        "NEG7160-7212": 299.4,
        "QEP0144-3944": 290.4,
        "UFF1145-3212": 319.2,
    }
    assert {row["id"]: row["km"] for row in totals if row["id"] in known} == pytest.approx(known, rel=0.015)
