"""Which runs a question concerns, and the trains and lines that it names."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ....models.driving.locations import describe
from ....models.errors import DrawbarError
from ....models.replay.changes import corrected_like
from ....models.track.line import Line
from ....models.track.network import Network
from ....models.track.path import on_steps, step_at, steps_of, unrolled
from ....models.vehicle.train import Train
from ...lake import open_lake
from ...project.folder import line_files
from ...readers.lines import read_line
from ...readers.project import Project
from ...readers.trains import read_train
from ...stages.calibration import active_trains
from ...warehouse.relation import read_sql

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# This many stretches are in memory at once, which takes about 200 MB.
BATCH_STRETCHES = 150_000
_NO_LINE = Line("no line", 0.0, 1.0)

Moment = str | date | datetime | None


@dataclass(frozen=True)
class RunChoice:
    """Times are local. A day as `until` is included."""

    train_type: str | None = None
    since: Moment = None
    until: Moment = None


def chosen_runs(db: "DuckDBPyConnection", project: Project, choice: RunChoice) -> pl.DataFrame:
    """The rows of `sql/reads/replay_runs.sql`."""
    if choice.train_type is not None:
        project.train(choice.train_type)
    bounds = {"since": _local(choice.since, "--since", 0), "until": _local(choice.until, "--until", 1)}
    parameters = bounds | {"type": choice.train_type, "stretches": BATCH_STRETCHES}
    runs = db.sql(read_sql("reads/replay_runs"), params=parameters).pl()
    if runs.is_empty():
        [(first, last)] = db.sql("SELECT min(departure_time)::DATE, max(departure_time)::DATE FROM runs").fetchall()
        advice = f"The runs are from {first} to {last}: check --since, --until and --type."
        raise DrawbarError(f"No run is chosen. {advice if first else 'Put logs in logs/, and use `drawbar run`.'}")
    return runs


def _local(moment: Moment, option: str, days_later: int) -> datetime | None:
    if moment is None:
        return None
    text = moment.strip() if isinstance(moment, str) else moment.isoformat()
    try:
        found = datetime.fromisoformat(text)
        if not found.tzinfo:
            return found + timedelta(days_later if found.time() == time() and ":" not in text else 0)
    except (ValueError, OverflowError):
        pass
    raise DrawbarError(
        f'{option} is "{text}". Write it as 2026-06-01 or 2026-06-01T14:30, in the project\'s time zone.'
    )


def batches(runs: pl.DataFrame) -> Iterator[tuple[pl.DataFrame, dict[str, Any]]]:
    """Each batch's runs, with the parameters `first` and `last` of a query for them."""
    for batch in runs.partition_by("batch"):
        yield batch, {"first": batch["run_id"][0], "last": batch["run_id"][-1]}


def logged_and_new_trains(project: Project, file: Path | None) -> dict[str, tuple[Train, Train | None]]:
    """Each type's calibrated train, and the train of `file` as it would run in its place."""
    trains = active_trains(project, open_lake(project))
    if file is None:
        return {name: (train, None) for name, (train, _) in trains.items()}
    new = read_train(file)
    own = [train for name, (train, fit) in trains.items() if fit and project.train_paths[name].samefile(file)]
    return {
        name: (train, own[0] if own else corrected_like(new, project.train(name), train))
        for name, (train, _) in trains.items()
    }


def line_of(lines: Network, path: str) -> Line:
    """The line of a run's `path`. A run on no known line is on level track, as it is in the warehouse."""
    return lines.get(path, _NO_LINE)


def place_on(path: Line, position_m: float) -> str:
    """A position on a run's path, as the chainage of the line that it is on."""
    path, position = unrolled(path, position_m, position_m), np.array([position_m])
    step = step_at(path, position)
    line = steps_of(path)[step[0]].line
    return f"{describe(line, float(on_steps(path, step, position)[0]))} of {line.name}"


def edited_lines(project: Project, folder: Path) -> Network:
    """The project's lines, each replaced by any line of its name in `folder`."""
    copies = line_files(folder)
    known = f"The project has: {', '.join(project.line_paths) or 'none'}."
    if not copies:
        raise DrawbarError(f"{folder} holds no line. Give a copy of the whole folder lines/. {known}")
    if unknown := sorted(copies.keys() - project.line_paths.keys()):
        raise DrawbarError(f"{copies[unknown[0]]} is none of the lines that the runs are on. {known}")
    return Network({**project.lines(), **{name: read_line(path) for name, path in copies.items()}})
