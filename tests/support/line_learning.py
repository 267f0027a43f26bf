"""A simulated line and its runs, as the logs of different recorders."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from drawbar.data.line_learning_fleet import TRAIN_FILE, simulate_line, simulate_runs
from drawbar.pipelines import read_train
from drawbar.transforms import schemas
from drawbar.transforms.line_learning.learn import KnownLine, LearningJob
from drawbar.transforms.line_learning.learned_line import KINDS
from drawbar.transforms.line_learning.network import NetworkJob, learn_network
from drawbar.transforms.options import Options

LINE = simulate_line(16_000, seed=1)
LENGTH_M = LINE.stations_m[-1] - LINE.stations_m[0]
RECORDER = ("position_m", "speed_kmh", "state")
RECEIVER = ("latitude", "longitude", "speed_kmh", "elevation_m")


@cache
def runs(count=16, one_way=False):
    return simulate_runs(LINE, count, seed=2, one_way=one_way)


@cache
def train():
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "unit.toml").write_text(TRAIN_FILE, encoding="utf-8")
        return read_train(Path(folder) / "unit.toml")


def as_log(rows, columns):
    """As the readers give the rows."""
    log = rows.select("run_id", pl.col("time").dt.replace_time_zone("UTC").cast(schemas.TIME), *columns)
    log = log.with_row_index("row").with_columns(file=pl.lit(0, pl.UInt32))
    if "speed_kmh" in columns:
        log = log.with_columns(speed_ms=pl.col("speed_kmh") / 3.6).drop("speed_kmh")
    return log.cast({"state": schemas.PHASE}) if "state" in columns else log


def learn(rows, columns, known=None, places=None, wanted=KINDS):
    known = known or KnownLine.nothing("main")
    wanted = [kind for kind in wanted if kind not in known.kinds]
    job = NetworkJob({"main": LearningJob(known, wanted, {"unit": train()}, Options(), places)}, home="main")
    learned = learn_network(as_log(rows, columns), job)
    return replace(learned.lines["main"], other_routes=learned.other_routes)


def gradient_errors(table, offset_m=0.0):
    """In ‰ over 200 m, at each border of two rows with σ under 3‰. `offset_m` leads to true positions."""
    gradient, edges = table["gradient_permille"].to_numpy(), table["to_m"].to_numpy()[:-1] + offset_m
    errors = (gradient[1:] + gradient[:-1]) / 2 - 1000 * LINE.gradient(edges, 200)
    return errors[
        (table["sigma_permille"].to_numpy()[1:] < 3)
        & (edges > LINE.stations_m[0] + 100)
        & (edges < LINE.stations_m[-1] - 100)
    ]


def rms(values):
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


def write_logs(project, rows, columns, name="logs/runs.csv"):
    """Also writes the train file."""
    for folder in (project / "trains", (project / name).parent):
        folder.mkdir(parents=True, exist_ok=True)
    (project / "trains" / "unit.toml").write_text(TRAIN_FILE, encoding="utf-8")
    rows.select("run_id", "time", *columns).write_csv(project / name, datetime_format="%Y-%m-%dT%H:%M:%S")
    return project
