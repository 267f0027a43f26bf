"""Turning one batch of raw rows into parts. This is the work that a cluster's workers take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from ....models.errors import describe_error
from ....transforms.clean.rows import rejected_rows
from ....transforms.schemas import TABLES
from ....transforms.timeline.names import run_ids
from ...lake.index import among
from ...lake.manifest import BatchParts
from ...lake.parts import new_name, write_part
from .batches import BatchInput, gather
from .dependencies import dependencies_of
from .merge_batches import with_final_ids

if TYPE_CHECKING:
    from ....models.track.line import Line
    from ....models.vehicle.train import Train
    from ....transforms.options import Options
    from ....transforms.schemas import Processed

Tables = dict[str, pl.DataFrame]

FAULT_REASON = "its run could not be processed"
FORGOTTEN_REASON = "forgotten on purpose"
_FILE_COLUMNS = (("rejected", "file"), ("run_files", "file"), ("run_ends", "start_file"), ("run_ends", "end_file"))


@dataclass(frozen=True)
class BatchJob:
    input: BatchInput
    lines: Mapping[str, "Line"]
    line_entries: list[str]  # the names in lines/
    trains: dict[str, "Train"]
    options: "Options"
    forgotten: pl.DataFrame  # the `partition` and `start_time` of the trips to leave out
    earlier: dict[str, int]  # for some names, how many spans in other batches probably come before these


@dataclass(frozen=True)
class BatchResult:
    name: str
    parts: BatchParts
    partitions: pl.DataFrame  # partition, batch, fault, needs
    spans: pl.DataFrame  # `schemas.RUN_ENDS`


def process_batch(job: BatchJob) -> BatchResult:
    """Run the transforms on a batch and write its parts. Nothing is committed."""
    log, files = gather(job.input)
    faults: dict[str, str] = {}
    tables = _process(log, job, faults)
    for table, column in _FILE_COLUMNS:
        tables[table] = tables[table].with_columns(files.gather(tables[table][column]).alias(column))
    partitions = job.input.pieces.select("partition", "timeline").unique("partition")
    timeline = pl.col("partition").replace_strict(partitions["partition"], partitions["timeline"])
    tables["run_ends"] = tables["run_ends"].with_columns(timeline=timeline)
    earlier = pl.col("name").replace_strict(job.earlier, default=0, return_dtype=pl.Int64)
    tables = with_final_ids(tables, tables["run_ends"].select("run_id", final_id=run_ids(earlier)))

    name = new_name()
    parts = {table: write_part(job.input.root, table, frame) for table, frame in tables.items() if len(frame)}
    fault = pl.Series([faults.get(partition) for partition in partitions["partition"]], dtype=pl.String)
    on_paths = tables["run_ends"].join(tables["runs"].filter(pl.col("path") != pl.col("line")), on="run_id", how="semi")
    needs = dependencies_of(log, job.line_entries, list(job.trains), on_paths["partition"])
    partitions = partitions.select("partition", batch=pl.lit(name), fault=fault).join(needs, on="partition", how="left")
    return BatchResult(name, BatchParts(len(tables["samples"]), parts), partitions, tables["run_ends"])


def _process(log: pl.DataFrame, job: BatchJob, faults: dict[str, str]) -> Tables:
    """The batch's tables. A partition that makes the transforms fail is found by halving, so that it stops no other."""
    from ....transforms.process import process

    try:
        return _without_forgotten(process(log, job.lines, job.trains, job.options), log, job.forgotten)
    except (MemoryError, OSError, ImportError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        fault = describe_error(error)
    partitions = log["timeline"].unique(maintain_order=True)
    if len(partitions) > 1:
        first = among("timeline", partitions[: len(partitions) // 2])
        one, other = (_process(log.filter(half), job, faults) for half in (first, ~first))
        # Each half numbered its runs from 1.
        spans = other["run_ends"].select("run_id", final_id=pl.format("{} in {}", "run_id", "partition"))
        other = with_final_ids(other, spans)
        return {table: pl.concat([one[table], other[table]]) for table in TABLES}
    faults[partitions[0]] = fault
    rejected = rejected_rows(log, pl.col("reason").fill_null(FAULT_REASON))
    return {table: schema.to_frame() for table, schema in TABLES.items()} | {"rejected": rejected}


def _without_forgotten(processed: "Processed", log: pl.DataFrame, forgotten: pl.DataFrame) -> Tables:
    """The rows of forgotten trips are rejected. Their layovers stay, and so do their ends and their meters' counts."""
    tables = {table: getattr(processed, table) for table in TABLES}
    spans = tables["run_ends"].join(forgotten, on=forgotten.columns, how="semi")
    if spans.is_empty():
        return tables
    of_them, time = among("run_id", spans["run_id"]), pl.col("time")
    ends = spans.select(
        "run_id",
        low=pl.when("is_cut").then("departure_time").otherwise("start_time"),
        high=pl.when("is_cut").then("arrival_time").otherwise("end_time"),
    )

    def within(frame: pl.DataFrame, moment: pl.Expr) -> pl.Series:
        joined = frame.join(ends, on="run_id", how="left", maintain_order="left")
        return joined.select(moment.is_between("low", "high").fill_null(False)).to_series()

    gone = within(tables["samples"].select("run_id", "time"), time)
    rejected = rejected_rows(log[processed.sample_rows.filter(gone)], pl.lit(FORGOTTEN_REASON))
    middle = pl.col("start_time") + (pl.col("end_time") - pl.col("start_time")) / 2
    return {table: frame.filter(~of_them) for table, frame in tables.items() if "run_id" in frame.columns} | {
        "samples": tables["samples"].filter(~gone),
        "rejected": pl.concat([tables["rejected"], rejected]),
        "parked": tables["parked"].filter(~within(tables["parked"], middle)),
        "run_ends": tables["run_ends"],
        "counts": tables["counts"],
    }
