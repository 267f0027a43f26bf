"""Writes a project folder whose logs come from the simulated fleet."""

import shutil
from collections.abc import Iterable
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np
import polars as pl

from .... import data
from ....data.fleet import Fleet, SimulatedRun, simulate_fleet
from ....data.satellite_fleet import TRUE_LINE, coordinates, simulate_satellite_logs
from ...readers.project import open_project

LINE = "ridge"
STATION_NAMES = "station-names.csv"
TIME_FORMAT = "%Y-%m-%dT%H:%M:%S"


def copy_demo_inputs(folder: Path) -> None:
    """Put the demo's settings, line, trains and plan into `folder`. A file that is already there is kept."""
    with as_file(files(data) / "demo") as source:
        for path in sorted(source.rglob("*.*")):
            target = folder / path.relative_to(source)
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                shutil.copyfile(path, target)


def write_logs(folder: Path, runs: Iterable[SimulatedRun]) -> None:
    """One CSV file per run, under `logs/`."""
    (folder / "logs").mkdir(parents=True, exist_ok=True)
    for run in runs:
        with (folder / "logs" / f"{run.run_id}.csv").open("wb") as file:
            run.log.write_csv(file, datetime_format=TIME_FORMAT)


def write_project(folder: Path, fleet: Fleet) -> list[SimulatedRun]:
    """Write the demo's inputs and the fleet's logs, and return the runs with their truth."""
    copy_demo_inputs(folder)
    project = open_project(folder)
    runs = list(simulate_fleet(project.line(LINE), project.trains(), fleet))
    write_logs(folder, runs)
    return runs


def write_satellite_project(folder: Path, runs: int, seed: int = 0) -> None:
    """Write a project that has only a train file, satellite logs, and the stations' names with their coordinates."""
    for name in ("logs", "trains"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "drawbar.toml").write_bytes((files(data) / "demo" / "drawbar.toml").read_bytes())
    (folder / "trains" / "emu.toml").write_bytes((files(data) / "starter" / "trains" / "emu.toml").read_bytes())
    for number, log in enumerate(simulate_satellite_logs(open_project(folder).train("emu"), runs, seed)):
        with (folder / "logs" / f"S{number:02d}.csv").open("wb") as file:
            log.with_columns(vehicle=pl.lit("U1")).write_csv(file, datetime_format=TIME_FORMAT)
    latitude, longitude = coordinates(np.array([station.position_m for station in TRUE_LINE.stations]))
    names = {"name": [station.name for station in TRUE_LINE.stations], "latitude": latitude, "longitude": longitude}
    (folder / STATION_NAMES).write_text(pl.DataFrame(names).write_csv(float_precision=5), encoding="utf-8")
