"""Small projects to ingest, and ways to compare what becomes of them."""

import hashlib
import shutil
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from polars.testing import assert_frame_equal

from drawbar.data.fleet import Fleet
from drawbar.pipelines import warehouse
from drawbar.pipelines.cli.demo.simulated import TIME_FORMAT, copy_demo_inputs, write_project
from drawbar.pipelines.lake import open_lake, writing
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.ingest.ingest_files import ingest_files
from drawbar.pipelines.stages.process.process_pending import process_pending

RESULTS = {
    "samples": ("run_id", "time"),
    "phases": ("run_id", "stretch"),
    "legs": ("run_id", "leg"),
    "sections": ("run_id", "section"),
    "runs": ("run_id",),
}
MAPPED = """
[[source]]
files = "logs/**/*.csv"
[source.columns]
run_id = "run_id"
train_type = "train_type"
time = "time"
position_km = "position_km"
speed_kmh = "speed_kmh"
state = "state"
"""
_KILLER = """
import os, signal, sys
text, left = sys.argv.pop(1), [int(sys.argv.pop(1))]
def hook(event, arguments):
    if event == "os.rename" and text in str(arguments[1]):
        left[0] -= 1
        if not left[0]:
            os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(hook)
from drawbar.pipelines.cli import main
main()
"""
# The command line. Its first two arguments are a text and N: it is killed just before its Nth rename to such a path.
KILLED_AT_RENAME = [sys.executable, "-c", _KILLER]


@cache
def _logs():
    with TemporaryDirectory() as folder:
        return [run.log for run in write_project(Path(folder), Fleet(runs=12, seed=5, days=4, metered_every=1))]


def log(number):
    """A simulated run's log. Its id is R0000 for 0, and its type the number's among empty, long and short."""
    return _logs()[number]


def put(project, name, rows):
    path = project / "logs" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        rows.write_csv(file, datetime_format=TIME_FORMAT)
    return path


def make_project(folder, runs=0):
    """The demo's line and trains, with `runs` logs named 0.csv, 1.csv, …"""
    copy_demo_inputs(folder)
    (folder / "logs").mkdir(exist_ok=True)
    for number in range(runs):
        put(folder, f"{number}.csv", log(number))
    return folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def add_settings(project, text):
    with (project / "drawbar.toml").open("a") as file:
        file.write(text)


def update(folder):
    """Bring the lake up to date, with no database. Returns the ids of the runs that were computed."""
    project = open_project(folder)
    with writing(project) as lake:
        ingest_files(project, lake)
        return sorted(process_pending(project, lake)["run_id"])


def lake_of(folder):
    return open_lake(open_project(folder))


def run_ids(folder):
    return sorted(lake_of(folder).scan("runs").collect()["run_id"])


def run_keys(folder):
    """Each run's key, by its id."""
    lake = lake_of(folder)
    return dict(lake.scan("runs").select("run_id", "run_key").collect().update(lake.kept_keys(), on="run_id").rows())


def statuses(folder):
    return sorted(lake_of(folder).files().select("path", "status").rows())


def results(folder):
    """What the lake has computed, in order. Every row that was read must be a sample or be rejected, once."""
    lake = lake_of(folder)
    tables = {table: lake.scan(table).sort(keys).collect() for table, keys in RESULTS.items()}
    rejected = lake.scan("rejected").collect()
    assert len(tables["samples"]) + len(rejected) == lake.files().filter(kind="log")["rows_read"].sum()
    assert not rejected.select("file", "row").is_duplicated().any()
    assert tables["runs"]["run_id"].is_unique().all()
    tables["runs"] = tables["runs"].drop("log_run_id")
    return tables | {"rejected": rejected.group_by("reason").len().sort("reason")}


def published(folder):
    """What an analyst sees in the database, less what depends on history: the calibrations' ids and the run keys."""
    queries = {table: f"FROM {table} ORDER BY {', '.join(keys)}" for table, keys in RESULTS.items()} | {
        "cube": "FROM cube ORDER BY ALL",
        "cost_parameters": "FROM cost_parameters ORDER BY ALL",
        "rejected_rows": "SELECT reason, count(*) FROM rejected_rows GROUP BY ALL ORDER BY ALL",
        "calibrations": "SELECT train_type, mass_t, resistance_a_kn, resistance_b_kn_per_kmh, "
        "resistance_c_kn_per_kmh2, efficiency, auxiliary_kw FROM calibrations WHERE active ORDER BY ALL",
    }
    with warehouse.connect(open_project(folder)) as db:
        return {
            name: db.sql(query).pl().drop("calibration_id", "log_run_id", "part", "run_key", strict=False)
            for name, query in queries.items()
        }


def assert_same(one, other):
    assert one.keys() == other.keys()
    for name in one:
        assert_frame_equal(one[name], other[name], rel_tol=1e-7, abs_tol=1e-7)


def anew(folder):
    """A copy of the project without its warehouse."""
    copy = folder.with_name(f"{folder.name}-anew")
    shutil.rmtree(copy, ignore_errors=True)
    return shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("warehouse"))


def assert_as_from_scratch(folder):
    copy = anew(folder)
    update(copy)
    assert_same(results(folder), results(copy))


def fingerprint(folder):
    """Every file's bytes and time of change, but for the lock's."""
    return {
        path.relative_to(folder): (hashlib.sha256(path.read_bytes()).hexdigest(), path.stat().st_mtime_ns)
        for path in folder.rglob("*")
        if path.is_file() and path.name != "lock"
    }


def later(rows, **span):
    return rows.with_columns(pl.col("time") + pl.duration(**span))
