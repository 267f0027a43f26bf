"""Copying the results that still hold into new batches: around recomputed runs, and out of many small batches."""

from dataclasses import dataclass

import polars as pl

from .batches import BATCH_ROWS
from .index import among
from .manifest import BatchParts
from .parts import new_name, write_part
from .store import Batch

# Frequent runs leave a small batch each. Once there are this many they are merged, so that parts stay few.
SMALL_SAMPLES = BATCH_ROWS // 4
MAX_SMALL_BATCHES = 8


@dataclass(frozen=True)
class Merge:
    batches: list[Batch]
    dropped: pl.Series  # the ids of the log runs to leave out


def plan_merges(batches: list[Batch], log_runs: pl.DataFrame) -> list[Merge]:
    """Merges for the batches that keep some of their runs and lose the pending ones, and for the small ones."""
    dropped = log_runs.filter("pending")["log_run_id"]
    shares = dict(log_runs.group_by("batch").agg(1 - pl.col("pending").mean()).rows())
    kept = {batch.name: batch.stored.samples * shares[batch.name] for batch in batches if shares.get(batch.name)}
    small = {name for name, samples in kept.items() if samples < SMALL_SAMPLES}
    if len(small) < MAX_SMALL_BATCHES:
        small = set()
    groups: list[list[Batch]] = []
    samples = 0.0
    for batch in (batch for batch in batches if batch.name in small):
        if not groups or samples + kept[batch.name] > BATCH_ROWS:
            groups.append([])
            samples = 0
        groups[-1].append(batch)
        samples += kept[batch.name]
    groups += [[batch] for batch in batches if 0 < shares.get(batch.name, 0) < 1 and batch.name not in small]
    return [Merge(group, dropped) for group in groups]


def merge(job: Merge) -> tuple[str, BatchParts]:
    runs = pl.concat(batch.read("runs") for batch in job.batches)
    kept = among("run_id", runs.filter(~among("log_run_id", job.dropped))["run_id"])
    parts, samples = {}, 0
    for table in sorted({table for batch in job.batches for table in batch.stored.parts}):
        frames = [batch.read(table) for batch in job.batches if batch.has(table)]
        frame = pl.concat(frames, how="diagonal_relaxed")
        frame = frame.filter(~among("log_run_id", job.dropped) if table == "rejected" else kept)
        samples = len(frame) if table == "samples" else samples
        if len(frame) or any(batch.key(table) is not None for batch in job.batches):
            parts[table] = write_part(job.batches[0].root, table, frame)
    keys = {}
    for table in {table for batch in job.batches for table in batch.stored.keys}:
        first, *others = {batch.key(table) for batch in job.batches}
        keys[table] = "" if others else first
    return new_name(), BatchParts(samples, parts, keys)
