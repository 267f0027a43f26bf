"""Copying valid results into new batches, to drop the runs that were recomputed and to merge small batches."""

from dataclasses import dataclass

import polars as pl

from ...lake.index import among
from ...lake.manifest import BatchParts
from ...lake.parts import new_name, write_part
from ...lake.store import Batch
from .batches import BATCH_ROWS

# Frequent runs leave a small batch each. Once there are this many they are merged, so that parts stay few.
SMALL_ROWS = BATCH_ROWS // 4
MAX_SMALL_BATCHES = 8


@dataclass(frozen=True)
class Merge:
    """Batches to be copied into one."""

    batches: list[Batch]
    partitions: pl.DataFrame  # those to keep
    spans: pl.DataFrame  # their `run_id` as it is stored, and the `final_id`


def plan_merges(batches: list[Batch], partitions: pl.DataFrame, spans: pl.DataFrame, thinned: set[str]) -> list[Merge]:
    """Merges for the batches that have lost partitions, for those whose runs get other ids, and for small ones."""
    spans = spans.join(partitions.select("partition", "batch"), on="partition").select("run_id", "final_id", "batch")
    rows = dict(partitions.group_by("batch").agg(pl.col("rows").sum()).rows())
    batches = [batch for batch in batches if batch.name in rows]
    small = [batch for batch in batches if rows[batch.name] < SMALL_ROWS]
    groups: list[list[Batch]] = []
    size = 0
    for batch in small if len(small) >= MAX_SMALL_BATCHES else ():
        if not groups or size + rows[batch.name] > BATCH_ROWS:
            groups.append([])
            size = 0
        groups[-1].append(batch)
        size += rows[batch.name]
    changed = thinned | set(spans.filter(pl.col("run_id") != pl.col("final_id"))["batch"])
    changed -= {batch.name for group in groups for batch in group}
    groups += [[batch] for batch in batches if batch.name in changed]
    chosen = [among("batch", (batch.name for batch in group)) for group in groups]
    return [Merge(group, partitions.filter(own), spans.filter(own)) for group, own in zip(groups, chosen, strict=True)]


def merge(job: Merge) -> tuple[str, BatchParts]:
    kept = [
        _kept(each, job.partitions.filter(batch=each.name), job.spans.filter(batch=each.name)) for each in job.batches
    ]
    parts, samples = {}, 0
    keyed = {table for batch in job.batches for table in batch.stored.keys}
    for table in sorted({table for tables in kept for table in tables}):
        frame = pl.concat([tables[table] for tables in kept if table in tables], how="diagonal_relaxed")
        samples = len(frame) if table == "samples" else samples
        if len(frame) or table in keyed:
            parts[table] = write_part(job.batches[0].root, table, frame)
    keys = {}
    for table in keyed:
        first, *others = {batch.key(table) for batch in job.batches}
        keys[table] = "" if others else first
    return new_name(), BatchParts(samples, parts, keys)


def _kept(batch: Batch, partitions: pl.DataFrame, spans: pl.DataFrame) -> dict[str, pl.DataFrame]:
    by_partition, by_run = among("partition", partitions["partition"]), among("run_id", spans["run_id"])
    tables = {table: batch.read(table) for table in batch.stored.parts}
    tables = {
        table: frame.filter(by_run if "run_id" in frame.columns else by_partition) for table, frame in tables.items()
    }
    return with_final_ids(tables, spans)


def with_final_ids(tables: dict[str, pl.DataFrame], spans: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The tables with the `final_id` of these spans in place of their `run_id`."""
    moved = spans.filter(pl.col("run_id") != pl.col("final_id"))
    final = pl.col("run_id").replace(moved["run_id"], moved["final_id"])
    return {
        table: frame.with_columns(final) if len(moved) and "run_id" in frame.columns else frame
        for table, frame in tables.items()
    }
