"""Writes a project folder whose logs come from the simulated fleet."""

import shutil
from collections.abc import Iterable
from importlib.resources import as_file, files
from pathlib import Path

from .... import data
from ....data.fleet import Fleet, SimulatedRun, simulate_fleet
from ....data.satellite_days import simulate_downloads, timetable
from ...readers.project import open_project

LINE = "ridge"
TIMETABLE, STATION_NAMES = "timetable", "station-names.csv"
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


def write_satellite_project(folder: Path, seed: int = 0) -> None:
    """Write a project that has only a train file, all-day satellite logs and a timetable.

    A table of the stations' coordinates shows how to name them without a timetable.
    """
    for name in ("logs", "trains", TIMETABLE):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "drawbar.toml").write_bytes((files(data) / "demo" / "drawbar.toml").read_bytes())
    (folder / "trains" / "emu.toml").write_bytes((files(data) / "starter" / "trains" / "emu.toml").read_bytes())
    train = open_project(folder).train("emu")
    feed = timetable(train)
    tables = {
        **{f"logs/{name}.csv": rows for name, rows in simulate_downloads(train, seed)},
        **{f"{TIMETABLE}/{name}.txt": rows for name, rows in feed.items()},
        STATION_NAMES: feed["stops"].select(name="stop_name", latitude="stop_lat", longitude="stop_lon"),
    }
    for name, rows in tables.items():
        with (folder / name).open("wb") as file:
            rows.write_csv(file, datetime_format=TIME_FORMAT)
