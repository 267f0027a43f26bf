"""Turning one batch of raw rows into parts. This is the work that a cluster's workers take."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from ...transforms.frames import REJECTED, TIME
from .basis import needs_of
from .batches import Gathering, gather
from .index import LOG_RUNS, among
from .manifest import BatchParts
from .parts import new_name, write_part
from .raw import Origins, stem_of
from .reading import describe
from .store import TABLES

if TYPE_CHECKING:
    from ...models.line import Line
    from ...models.train import Train
    from ...transforms.options import Options

FORGOTTEN_RUNS = pl.Schema({"run_id": pl.String, "log_run_id": pl.String, "first": TIME, "last": TIME})
FORGOTTEN_REASON = "forgotten on purpose"
FAULT_REASON = "its run could not be processed"


@dataclass(frozen=True)
class Job:
    gathering: Gathering
    lines: dict[str, "Line"]
    trains: dict[str, "Train"]
    options: "Options"
    forgotten: pl.DataFrame


@dataclass(frozen=True)
class Computed:
    name: str
    parts: BatchParts
    log_runs: pl.DataFrame
    runs: pl.DataFrame


def compute(job: Job) -> Computed:
    log = _without_forgotten(gather(job.gathering), job.forgotten)
    for kind in ("line", "train_type"):
        log = log if kind in log.columns else log.with_columns(pl.lit(None, pl.String).alias(kind))
    numbers = _in_stable_order(job.gathering.origins)
    ranks = pl.col("file").replace_strict({number: rank for rank, number in enumerate(numbers)}, return_dtype=pl.UInt32)
    faults: dict[str, str] = {}
    tables = _process(log.drop("log_run_id").with_columns(ranks), job, faults)
    tables["rejected"] = tables["rejected"].with_columns(file=numbers.gather(tables["rejected"]["file"]))
    apart = dict(log.filter(pl.col("run_id") != pl.col("log_run_id")).select("run_id", "log_run_id").unique().rows())
    for table in ("runs", "rejected") if apart else ():
        tables[table] = tables[table].with_columns(pl.col("log_run_id").replace(apart))
    name, root = new_name(), job.gathering.root
    parts = {table: write_part(root, table, frame) for table, frame in tables.items() if len(frame)}
    log_runs = (
        job.gathering.ids.to_frame("log_run_id")
        .join(needs_of(log, list(job.lines), list(job.trains)), on="log_run_id", how="left", maintain_order="left")
        .with_columns(
            batch=pl.lit(name),
            pending=False,
            fault=pl.Series([faults.get(run) for run in job.gathering.ids], dtype=pl.String),
        )
    )
    for run, log_run in apart.items():
        if run in faults:
            log_runs = log_runs.with_columns(
                fault=pl.when(log_run_id=log_run).then(pl.lit(faults[run])).otherwise("fault")
            )
    return Computed(name, BatchParts(len(tables["samples"]), parts), log_runs.select(LOG_RUNS.names()), tables["runs"])


def _in_stable_order(origins: Origins) -> pl.Series:
    """The files' numbers by name and content. Ties between rows are then broken alike, whichever file came first."""
    files = sorted(origins.files.values(), key=lambda file: (stem_of(file.path), file.sha256, file.sheet or ""))
    return pl.Series("file", [file.file for file in files], dtype=pl.UInt32)


def _without_forgotten(log: pl.DataFrame, forgotten: pl.DataFrame) -> pl.DataFrame:
    if forgotten.is_empty():
        return log
    rows = log.select("log_run_id", "time", own="run_id").with_row_index("place")
    hit = rows.join(forgotten, on="log_run_id").filter(
        pl.col("time").is_between("first", "last"), pl.col("run_id").str.starts_with(pl.col("own"))
    )
    return log.with_columns(log["reason"].cast(pl.String).scatter(hit["place"].unique(), FORGOTTEN_REASON))


def _process(log: pl.DataFrame, job: Job, faults: dict[str, str]) -> dict[str, pl.DataFrame]:
    """The batch's tables. A run that the transforms fail on is found by halving, and must not hold up the rest."""
    from ...transforms.process import process

    try:
        processed = process(log, job.lines, job.trains, job.options)
        return {table: getattr(processed, table) for table in TABLES}
    except (MemoryError, OSError, ImportError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        fault = describe(error)
    ids = log["run_id"].unique(maintain_order=True)
    if len(ids) > 1:
        first = among("run_id", ids[: len(ids) // 2])
        halves = [_process(log.filter(half), job, faults) for half in (first, ~first)]
        return {table: pl.concat(half[table] for half in halves) for table in TABLES}
    faults[ids[0]] = fault
    rejected = log.select("file", "row", log_run_id="run_id", reason=pl.col("reason").fill_null(FAULT_REASON))
    return {table: schema.to_frame() for table, schema in TABLES.items()} | {"rejected": rejected.cast(REJECTED)}
