"""The savings stage of the pipeline. It solves the legs that are new, and those whose inputs have changed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from ....models.errors import DrawbarError
from ...digest import digest
from ...lake import Batch, Lake
from ...lake.savings_schema import SCHEMA, TABLE
from ...parallel_map import ParallelMap, one_ahead
from ...readers.project import Project
from ..price import stage as price
from ..process.dependencies import current_dependencies, line_digest
from .driven_legs import DrivenLeg, driven_legs
from .reference_runs import References, references

if TYPE_CHECKING:
    import pyarrow as pa

    from ....models.savings.usual_driving import UsualDriving
    from ....models.track.line import Line
    from ....models.vehicle.train import Train

# Raise this in a release whose savings differ: every leg is then solved again.
METHOD_VERSION = "4"
# Enough to hide the cost of a task on a cluster, and few enough to keep every core busy to the end.
LEGS_PER_JOB = 24


@dataclass(frozen=True)
class _Task:
    leg: DrivenLeg
    usual: "UsualDriving"
    stored_inputs: str | None  # the fingerprint of the stored result, if the line and the train are still the same


@dataclass(frozen=True)
class _Work:
    """The stored rows of a batch that may still be valid, and the legs that may have to be solved."""

    stored: pl.DataFrame
    tasks: list[_Task]
    lines: dict[str, "Line"]
    trains: dict[str, "Train"]


def update_savings(
    project: Project, lake: Lake, parallel_map: ParallelMap, before_batch: Callable[[], object] = lambda: None
) -> list[str]:
    """Bring the savings up to date, and say what was done. Each batch is committed as soon as it is solved."""
    pricing, fleet = price.Pricing.of(project, lake), references(lake)
    runs = _with_digests(project, fleet, {name: number for name, (_, number) in pricing.trains.items()})
    by_batch = runs.partition_by("batch", as_dict=True)
    stale = []
    for batch in (each for each in lake.batches() if each.has("legs")):
        wanted = by_batch[batch.name,]
        key = digest([batch.checked_version, sorted(wanted.select("basis", "context").unique().rows())])
        if batch.key(TABLE) != key:
            stale.append((batch, wanted, key))
    assessed = unassessed = 0
    works = one_ahead(lambda each: _work_of(project, each[0], each[1], fleet, pricing), stale)
    for number, ((batch, wanted, key), work) in enumerate(zip(stale, works, strict=True), 1):
        before_batch()
        new = _solved(work, parallel_map, f"Savings, batch {number} of {len(stale)}")
        rows = pl.concat([work.stored.join(new, on=["run_id", "leg"], how="anti"), new]).drop("basis", "context")
        lake.put_part(batch, TABLE, rows.join(wanted, on="run_id").select(SCHEMA.names()).sort("run_id", "leg"), key)
        assessed, unassessed = assessed + new["reason"].null_count(), unassessed + new["reason"].count()
    missed = f"; not compared: {unassessed:,} (see `reason` in the table `savings`)" if unassessed else ""
    return [f"Legs compared with their optimum: {assessed:,}{missed}."] if assessed or unassessed else []


def _with_digests(project: Project, fleet: References, calibrations: dict[str, int | None]) -> pl.DataFrame:
    """A new `basis` means that a run must be solved again. A new `context` means that it may have to be."""
    files, runs = current_dependencies(project), fleet.runs
    method = [METHOD_VERSION, price.METHOD_VERSION, sorted(project.settings.cube.accept_flags)]
    kinds = runs.select("path", "train_type", "flags").unique()
    bases = [
        digest([method, line_digest(files, path), files.get(f"train_type/{name}"), calibrations.get(name), flags])
        for path, name, flags in kinds.iter_rows()
    ]
    runs = runs.join(kinds.with_columns(basis=pl.Series(bases, dtype=pl.String)), on=kinds.columns, nulls_equal=True)
    return runs.with_columns(context=pl.col("reference") + fleet.lake.manifest.records.get("weather", ""))


def _work_of(project: Project, batch: Batch, wanted: pl.DataFrame, fleet: References, pricing: price.Pricing) -> _Work:
    stored = batch.read(TABLE).join(wanted, on=["run_id", "basis"], how="semi")
    runs = wanted.join(stored, on=["run_id", "context"], how="anti").join(batch.read("legs"), "run_id", "semi")
    if runs.is_empty():
        return _Work(stored, [], {}, {})
    legs = driven_legs(batch, runs["run_id"], pricing, project.settings.cube.accept_flags)
    trains = {name: train for name, (train, _) in pricing.trains.items()}
    lines = {path: project.line(path) for path in runs["path"].drop_nulls().unique() if path in project.lines()}
    usual = {run_id: fleet.usual_driving(name, lines) for run_id, name in runs.select("run_id", "reference").rows()}
    known = {(run_id, leg): inputs for run_id, leg, inputs in stored.select("run_id", "leg", "inputs").iter_rows()}
    tasks = [_Task(leg, usual[leg.row["run_id"]], known.get((leg.row["run_id"], leg.row["leg"]))) for leg in legs]
    return _Work(stored, tasks, lines, trains)


def _solved(work: _Work, parallel_map: ParallelMap, label: str) -> pl.DataFrame:
    """Rows for those legs whose stored result is missing or no longer valid."""
    import pyarrow as pa

    jobs = [work.tasks[start : start + LEGS_PER_JOB] for start in range(0, len(work.tasks), LEGS_PER_JOB)]
    empty = SCHEMA.to_frame()
    tables = parallel_map(partial(_rows, work.lines, work.trains, empty.to_arrow().schema), jobs, label, in_python=True)
    return pl.concat([empty, *([pl.DataFrame(pa.concat_tables(tables))] if tables else [])])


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
