"""Turning one batch of raw rows into parts. This is the work that a cluster's workers take."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from ....models.errors import describe_error
from ....transforms.schemas import REJECTED, TABLES
from ...lake.index import among
from ...lake.manifest import BatchParts
from ...lake.parts import new_name, write_part
from . import copied_trips
from .batches import BatchInput
from .dependencies import dependencies_of
from .run_groups import Tables, count_runs, with_final_ids
from .stored_logs import read_batch

if TYPE_CHECKING:
    from ....models.track.line import Line
    from ....models.vehicle.train import Train
    from ....transforms.options import Options

FAULT_REASON = "its run could not be processed"
_FILE_COLUMNS = (("rejected", "file"), ("run_files", "file"), ("run_ends", "start_file"), ("run_ends", "end_file"))


@dataclass(frozen=True)
class BatchJob:
    input: BatchInput
    lines: dict[str, "Line"]
    trains: dict[str, "Train"]
    options: "Options"
    forgotten: pl.DataFrame
    copies: pl.DataFrame  # the signatures of the runs to reject as copies


@dataclass(frozen=True)
class BatchResult:
    name: str
    parts: BatchParts
    partitions: pl.DataFrame  # chapter, earlier, runs, batch, fault, needs


def process_batch(job: BatchJob) -> BatchResult:
    """Run the transforms on a batch and write its parts. Nothing is committed."""
    log = read_batch(job.input, job.forgotten)
    faults: dict[str, str] = {}
    tables = _process(copied_trips.without_copies(log.rows.drop("chapter"), job.copies), job, faults)
    for table, column in _FILE_COLUMNS:
        tables[table] = tables[table].with_columns(log.files.gather(tables[table][column]).alias(column))
    paths = {number: file.path for number, file in job.input.origins.files.items()}
    signatures = pl.concat([copied_trips.signatures(tables, log, paths), job.copies])
    partitions = count_runs(job.input.partitions, tables["runs"], log.groups, log.skipped)
    tables = with_final_ids(tables, log.groups, log.skipped, dict(partitions.select("chapter", "earlier").rows()))
    tables[copied_trips.TABLE] = signatures

    name = new_name()
    parts = {table: write_part(job.input.root, table, frame) for table, frame in tables.items() if len(frame)}
    faults = {log.groups[group_id].chapter: fault for group_id, fault in faults.items()}
    fault = pl.Series([faults.get(partition) for partition in partitions["chapter"]], dtype=pl.String)
    needs = dependencies_of(log.rows, list(job.lines), list(job.trains))
    partitions = partitions.with_columns(batch=pl.lit(name), fault=fault).join(needs, on="chapter", how="left")
    return BatchResult(name, BatchParts(len(tables["samples"]), parts), partitions)


def _process(log: pl.DataFrame, job: BatchJob, faults: dict[str, str]) -> Tables:
    """The batch's tables. A run that makes the transforms fail is found by halving, so that it stops no other."""
    from ....transforms.process import process

    try:
        processed = process(log, job.lines, job.trains, job.options)
        return {table: getattr(processed, table) for table in TABLES}
    except (MemoryError, OSError, ImportError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        fault = describe_error(error)
    ids = log["run_id"].unique(maintain_order=True)
    if len(ids) > 1:
        first = among("run_id", ids[: len(ids) // 2])
        halves = [_process(log.filter(half), job, faults) for half in (first, ~first)]
        return {table: pl.concat(half[table] for half in halves) for table in TABLES}
    faults[ids[0]] = fault
    rejected = log.select("file", "row", log_run_id="run_id", reason=pl.col("reason").fill_null(FAULT_REASON))
    return {table: schema.to_frame() for table, schema in TABLES.items()} | {"rejected": rejected.cast(REJECTED)}
