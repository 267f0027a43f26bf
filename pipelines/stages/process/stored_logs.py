"""The lake's raw rows as the transforms get them, one batch of whole runs at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from ...lake.index import WITH_ROWS
from ...lake.partitions import assign_partitions
from ...lake.raw_parts import Origins, stem_of, stored_sources
from ...lake.store import Lake
from ...parallel_map import ParallelMap, map_in_threads
from ...readers.project import Project
from .batches import BatchInput, gather, plan_batches
from .forgotten_runs import forgotten_runs, without_forgotten
from .run_groups import RunGroup, Skipped, run_groups


@dataclass(frozen=True)
class BatchLog:
    rows: pl.DataFrame  # `schemas.LOG` with `chapter`. The column `file` is an index into `files`
    files: pl.Series  # the lake's numbers of the files
    groups: dict[str, RunGroup]
    named_by_file: pl.Series  # the groups that take their id from a file's name
    skipped: Skipped


def stored_logs(project: Project, lake: Lake) -> Iterator[pl.DataFrame]:
    """All rows of the lake as `schemas.LOG`, whether or not they were processed. It reads no line and no train."""
    forgotten = forgotten_runs(lake)
    pieces = partitioned_pieces(project, lake).with_columns(earlier=0)
    for batch in batch_inputs(project, lake, pieces, map_in_threads):
        yield read_batch(batch, forgotten).rows.drop("chapter")


def partitioned_pieces(project: Project, lake: Lake) -> pl.DataFrame:
    """The lake's pieces, each with its partition."""
    return assign_partitions(lake.index("pieces"), project.settings.processing.split_gap_s)


def batch_inputs(project: Project, lake: Lake, pieces: pl.DataFrame, parallel_map: ParallelMap) -> list[BatchInput]:
    """The batches that hold some partitions. `pieces` are all of theirs, with the column `earlier`."""
    files = {file.file: file for file in lake.log_files(pieces["file"]) if file.status in WITH_ROWS}
    origins = Origins(files, stored_sources(lake.manifest.mappings), project.settings.timezone)
    return plan_batches(lake.root, pieces, lake.manifest.raw, origins, parallel_map)


def read_batch(batch: BatchInput, forgotten: pl.DataFrame) -> BatchLog:
    """Read a batch's rows, and reject those of `forgotten` runs."""
    rows, named_by_file = gather(batch)
    groups = run_groups(rows, batch.partitions)
    rows, skipped = without_forgotten(rows, groups, forgotten)
    # Files are ranked by name and content, so that the order in which they arrived breaks no tie between rows.
    files = sorted(batch.origins.files.values(), key=lambda file: (stem_of(file.path), file.sha256, file.sheet or ""))
    ranks = pl.col("file").replace_strict({file.file: rank for rank, file in enumerate(files)}, return_dtype=pl.UInt32)
    numbers = pl.Series([file.file for file in files], dtype=pl.UInt32)
    return BatchLog(rows.with_columns(ranks), numbers, groups, named_by_file, skipped)
