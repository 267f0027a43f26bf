"""Writes formatN.zip: a small project as this release leaves it, with its logs gone and a record of what it held.

    PYTHONPATH=tests python tests/pipelines/flows/write_format_fixture.py

Run it once for each new format. The fixture of a format that was released is never written again.
"""

import json
import shutil
import tempfile
from pathlib import Path

import polars as pl

from drawbar.pipelines.lake import Lake
from support.cli import drawbar, query
from support.lakes import MAPPED, add_settings, later, log, make_project, put

QUERIES = {
    "runs": "SELECT run_id, train_type, distance_km, energy_kwh FROM runs ORDER BY run_id",
    "files": "SELECT path, status, rows_read FROM files ORDER BY path",
    "calibrations": "SELECT calibration_id, train_type, active, resistance_a_kn FROM calibrations ORDER BY 1",
    "savings": "SELECT DISTINCT run_id FROM savings ORDER BY run_id",
}


def do(project, *arguments):
    outcome = drawbar(*arguments, "-p", project)
    assert outcome.status == 0, outcome.err


def build(project):
    """With a mapping, a rejected row, a forgotten file and run, and a calibration that is no longer active."""
    make_project(project, runs=1)
    add_settings(project, MAPPED.replace('speed_kmh = "speed_kmh"', 'speed_kmh = "V (wheel)"'))
    rows = {"0.csv": pl.concat([log(0), log(0).tail(1)]), "1.csv": log(1)}
    for name, each in rows.items():
        put(project, name, each.rename({"speed_kmh": "V (wheel)"}))
    do(project, "run", "--no-savings")
    put(project, "twice.csv", pl.concat([log(3), later(log(3), days=1)]).rename({"speed_kmh": "V (wheel)"}))
    do(project, "ingest")
    do(project, "forget", "logs/1.csv", "R0003")
    do(project, "calibrate")
    shutil.rmtree(project / "logs")
    do(project, "run")
    expected = {name: query(project, sql) for name, sql in QUERIES.items()}
    (project / "expected.json").write_text(json.dumps({"queries": QUERIES, "answers": expected}, indent=1))
    for name in json.loads((project / "warehouse/lake/manifest.json").read_text())["retired"]:
        (project / "warehouse/lake" / name).unlink(missing_ok=True)
    for name in ("report.html", "report.traces.json"):
        (project / "warehouse" / name).unlink(missing_ok=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="drawbar-") as folder:
        build(Path(folder))
        print(shutil.make_archive(str(Path(__file__).with_name(f"format{Lake.FORMAT}")), "zip", folder))
