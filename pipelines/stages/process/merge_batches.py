"""Copying valid results into new batches, to drop the runs that were recomputed and to merge small batches."""

from dataclasses import dataclass

import polars as pl

from ...lake.index import among
from ...lake.manifest import BatchParts
from ...lake.partitions import numbered, part_number, renamed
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
    partitions: pl.DataFrame  # those to keep, with their `name` and the `shift` in their runs' numbers


def plan_merges(batches: list[Batch], partitions: pl.DataFrame, thinned: set[str]) -> list[Merge]:
    """Merges for the batches that have lost partitions, for those whose runs get other numbers, and for small ones."""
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
    changed = thinned | set(partitions.filter(pl.col("shift") != 0)["batch"])
    changed -= {batch.name for group in groups for batch in group}
    groups += [[batch] for batch in batches if batch.name in changed]
    return [Merge(group, partitions.filter(among("batch", (batch.name for batch in group)))) for group in groups]


def merge(job: Merge) -> tuple[str, BatchParts]:
    by_batch = job.partitions.partition_by("batch", as_dict=True)
    kept = [_kept(batch, by_batch[batch.name,]) for batch in job.batches]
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


def _kept(batch: Batch, partitions: pl.DataFrame) -> dict[str, pl.DataFrame]:
    runs = batch.read("runs").select("run_id", chapter="log_run_id").join(partitions, on="chapter")
    names = {}
    for run_id, name, shift in runs.filter(pl.col("shift") != 0).select("run_id", "name", "shift").iter_rows():
        folder, number = part_number(run_id, name)
        names[run_id] = numbered(folder + name, number + shift)
    by_partition, by_run = among("log_run_id", partitions["chapter"]), among("run_id", runs["run_id"])
    tables = {table: batch.read(table) for table in batch.stored.parts}
    return {
        table: renamed(frame.filter(by_run if "run_id" in frame.columns else by_partition), names)
        for table, frame in tables.items()
    }
