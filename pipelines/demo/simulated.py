"""Writes a project folder whose logs come from the simulated fleet."""

import shutil
from collections.abc import Iterable
from importlib.resources import as_file, files
from pathlib import Path

from ... import data
from ...data.fleet import Fleet, SimulatedRun, simulate_fleet
from ..project import open_project

LINE = "ridge"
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
    """One CSV file a run, under `logs/`."""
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
