"""A project with three runs of one hour each, and meter files for it."""

from datetime import timedelta

import polars as pl

from drawbar.pipelines.lake import writing
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.stages.calibration import tallied_runs
from drawbar.pipelines.stages.ingest.ingest_files import ingest_files
from drawbar.pipelines.stages.meters.records import READINGS, read_record, readings_of
from drawbar.pipelines.stages.meters.stage import update_meters
from support.lakes import lake_of
from support.stretches import MONDAY, by_run, frames_of, make_project, publish, run_of, store

HALF_HOURS = '[[meter]]\ninterval_s = 1800\nstamped_at = "end"\n'
COUNTERS = "[[meter]]\n"


def project_with(folder, settings, train=None):
    """Runs A at midnight and B at 02:00 of vehicle 7, and C at midnight of vehicle 8."""
    frames = frames_of([run_of("A", 100), run_of("B", 100, departure=MONDAY + timedelta(hours=2)), run_of("C", 100)])
    frames["runs"] = frames["runs"].with_columns(vehicle=pl.Series(["7", "7", "8"]))
    store(make_project(folder, settings, train and {"emu": train}), frames)
    (folder / "meters").mkdir()
    return folder


def write(folder, header, *rows, name="meters/march.csv"):
    (folder / name).write_text("\n".join([header, *(row.replace("@", "2026-03-02 ") for row in rows)]) + "\n")


def update(folder):
    project = open_project(folder)
    with writing(project) as lake:
        notes = ingest_files(project, lake).notes
        update_meters(project, lake, tallied_runs)
    return list(notes)


def shares(folder, column="metered_kwh"):
    update(folder)
    return dict(read_record(lake_of(folder), "meter_shares").select("run_id", column).rows())


def readings_in(folder):
    lake = lake_of(folder)
    return pl.concat([READINGS.to_frame(), *readings_of(lake, lake.index("meter_months"))]).sort("vehicle", "end_time")


def metered(folder):
    update(folder)
    publish(folder)
    return {name: run["metered_kwh"] for name, run in by_run(folder, "runs").items() if run["metered_kwh"]}
