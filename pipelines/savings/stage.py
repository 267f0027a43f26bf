"""The savings stage of the pipeline. It solves the legs that are new, and those whose inputs have changed."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from ...models.errors import DrawbarError
from .. import warehouse
from ..digest import digest
from ..lake import Lake
from ..lake.savings_schema import SCHEMA, TABLE
from ..parallel_map import ParallelMap
from ..readers.project import Project
from ..stages.calibration import active_trains
from ..stages.process.dependencies import current_dependencies
from .reference_runs import References, references

if TYPE_CHECKING:
    import pyarrow as pa

    from ...models.savings.usual_driving import UsualDriving
    from ...models.track.line import Line
    from ...models.vehicle.train import Train
    from .legs import DrivenLeg

# Raise this in a release whose savings differ: every leg is then solved again.
METHOD_VERSION = "2"
# Enough to hide the cost of a task on a cluster, and few enough to keep every core busy to the end.
LEGS_PER_JOB = 24


@dataclass(frozen=True)
class _Task:
    leg: "DrivenLeg"
    usual: "UsualDriving"
    stored_inputs: str | None  # the fingerprint of the stored result, if the line and the train are still the same


def update_savings(project: Project, lake: Lake, parallel_map: ParallelMap) -> list[str]:
    """Bring the savings in the lake up to date with the published warehouse, and say what was done."""
    active, fleet = active_trains(project, lake), references(lake)
    trains = {name: train for name, (train, _) in active.items()}
    runs = _with_digests(project, fleet, {name: number for name, (_, number) in active.items()})
    by_batch = runs.partition_by("batch", as_dict=True)
    assessed, unassessed, batches = 0, 0, lake.batches()
    for number, batch in enumerate(batches, 1):
        if not batch.has("legs"):
            continue
        wanted = by_batch[batch.name,]
        key = digest([batch.stored.parts["legs"], sorted(wanted.select("basis", "context").unique().rows())])
        if batch.key(TABLE) == key:
            continue
        stored = batch.read(TABLE) if batch.has(TABLE) else SCHEMA.to_frame()
        stored = stored.join(wanted, on=["run_id", "basis"], how="semi")
        pending = wanted.join(stored, on=["run_id", "context"], how="anti").join(batch.read("legs"), "run_id", "semi")
        new = _solved(
            project, pending, stored, fleet, trains, parallel_map, f"Savings, batch {number} of {len(batches)}"
        )
        rows = pl.concat([stored.join(new, on=["run_id", "leg"], how="anti"), new]).drop("basis", "context")
        lake.put_part(batch, TABLE, rows.join(wanted, on="run_id").select(SCHEMA.names()).sort("run_id", "leg"), key)
        assessed, unassessed = assessed + new["reason"].null_count(), unassessed + new["reason"].count()
    missed = f"; not compared: {unassessed:,} (see `reason` in the table `savings`)" if unassessed else ""
    return [f"Legs compared with their optimum: {assessed:,}{missed}."] if assessed or unassessed else []


def _with_digests(project: Project, fleet: References, calibrations: dict[str, int | None]) -> pl.DataFrame:
    """A new `basis` means that a run must be solved again. A new `context` means that it may have to be."""
    files, runs = current_dependencies(project), fleet.runs
    pairs = runs.select("line", "train_type").unique()
    bases = [
        digest([METHOD_VERSION, files.get(f"line/{line}"), files.get(f"train_type/{name}"), calibrations.get(name)])
        for line, name in pairs.iter_rows()
    ]
    pairs = pairs.with_columns(basis=pl.Series(bases, dtype=pl.String))
    runs = runs.join(pairs, on=["line", "train_type"], nulls_equal=True)
    return runs.with_columns(context=pl.col("reference") + fleet.lake.manifest.records.get("weather", ""))


def _solved(
    project: Project,
    runs: pl.DataFrame,
    stored: pl.DataFrame,
    fleet: References,
    trains: dict[str, "Train"],
    parallel_map: ParallelMap,
    label: str,
) -> pl.DataFrame:
    """Rows for those legs of `runs` whose stored result is missing or no longer valid."""
    if runs.is_empty():
        return SCHEMA.to_frame()
    from .legs import driven_legs

    with warehouse.connect(project) as db:
        legs = driven_legs(db, runs["run_id"].to_list())
    lines = {name: project.line(name) for name in runs["line"].unique() if name in project.line_paths}
    usual = {run_id: fleet.usual_driving(name) for run_id, name in runs.select("run_id", "reference").iter_rows()}
    known = {(run_id, leg): inputs for run_id, leg, inputs in stored.select("run_id", "leg", "inputs").iter_rows()}
    tasks = [_Task(leg, usual[leg.row["run_id"]], known.get((leg.row["run_id"], leg.row["leg"]))) for leg in legs]
    jobs = [tasks[start : start + LEGS_PER_JOB] for start in range(0, len(tasks), LEGS_PER_JOB)]
    empty = SCHEMA.to_frame()
    tables = parallel_map(partial(_rows, lines, trains, empty.to_arrow().schema), jobs, label)
    return pl.concat([empty, *map(pl.DataFrame, tables)])


def _rows(lines: dict[str, "Line"], trains: dict[str, "Train"], schema: "pa.Schema", tasks: list[_Task]) -> "pa.Table":
    import pyarrow as pa

    from .legs import assess, prepare
    from .stored_rows import failed_row, stored_row

    rows = []
    for task in tasks:
        try:
            leg = prepare(task.leg, lines, trains, task.usual)
            if (inputs := leg.fingerprint()) != task.stored_inputs:
                rows.append(stored_row(assess(leg)) | {"inputs": inputs})
        except (ArithmeticError, LookupError, ValueError, DrawbarError) as error:
            rows.append(failed_row(task.leg, error))
    # Arrow builds columns of lists several times faster than polars does.
    return pa.Table.from_pylist(rows, schema)
