"""Bringing the lake's results up to date: process the partitions that are new or stale, and keep the others."""

import polars as pl

from ....transforms.schemas import RUNS
from ...lake.index import PARTITIONS, among
from ...lake.partitions import runs_before
from ...lake.store import Batch, Lake
from ...parallel_map import ParallelMap, map_in_threads
from ...readers.project import Project
from .batches import BATCH_ROWS
from .copied_trips import SIGNATURES, review_copies
from .dependencies import current_dependencies, is_stale
from .forgotten_runs import forgotten_runs
from .merge_batches import merge, plan_merges
from .process_batch import BatchJob, process_batch
from .stored_logs import batch_inputs, partitioned_pieces
from .trip_identity import follow_trips, warn_of_moved_ids

# A longer partition takes so much memory that nothing else is processed at the same time.
_ALONE_ROWS = 2 * BATCH_ROWS
# A file that is added or changed raises the revision, and one that is taken away lowers the rows.
_CONTENTS = ("chapter", "since", "last", "rows", "revision")
_RESULTS = ("batch", "runs", "fault", "needs")


def process_pending(
    project: Project, lake: Lake, parallel_map: ParallelMap = map_in_threads, everything: bool = False
) -> pl.DataFrame:
    """Compute what is new or out of date, or `everything`, and commit it all at once. Returns the runs computed."""
    dependencies, stored = current_dependencies(project), lake.index("chapters")
    valid = stored.clear() if everything else stored.filter(~is_stale(lake, dependencies))
    if not lake.pending and dependencies == lake.manifest.basis and len(valid) == len(stored):
        return RUNS.to_frame()
    # A broken file is reported now, though no run may need it yet.
    project.lines()
    project.trains()
    pieces = partitioned_pieces(project, lake)
    partitions, batches = _with_results(lake, pieces, valid), lake.batches()
    pending, copies = partitions.filter(pl.col("batch").is_null())["chapter"], SIGNATURES.to_frame()
    partitions, computed = _compute(project, lake, pieces, partitions, pending, copies, parallel_map)
    # Copies show only once all runs are known, so their partitions are computed a second time.
    again, copies = review_copies([*batches, *computed], partitions, pending)
    used = pl.concat([each.select("chapter", "batch") for each in (stored, partitions)])
    partitions, recomputed = _compute(project, lake, pieces, partitions, again, copies, parallel_map)

    thinned = set(used.join(partitions, on=["chapter", "batch"], how="anti")["batch"])
    changed_ids = stored.join(partitions, on=["chapter", "batch"], how="anti")["log_run_id"]
    changed_ids = changed_ids.append(partitions.filter(among("chapter", pending))["log_run_id"])
    partitions, batches = _tidy(partitions, [*batches, *computed, *recomputed], thinned)
    followed = follow_trips(lake, partitions, batches, changed_ids, copies)
    lake.commit(
        {"chapters": partitions.select(PARTITIONS.names()).cast(PARTITIONS).sort("chapter")},
        visible=bool(computed or thinned),
        basis=dependencies,
        pending=False,
        records=followed.records,
        batches={batch.name: batch.stored for batch in batches},
    )
    lake.clear_leftovers()
    warn_of_moved_ids(followed.moved)
    return lake.runs_of(pl.concat([pending, again]))


def _with_results(lake: Lake, pieces: pl.DataFrame, valid: pl.DataFrame) -> pl.DataFrame:
    """The partitions as they are now, with the results of those that have not changed."""
    partitions = (
        pieces.join(lake.index("files").select("file", "revision"), on="file")
        .group_by("chapter")
        .agg(
            pl.col("log_run_id", "name", "since").first(),
            pl.col("rows").cast(pl.Int64).sum(),
            pl.col("revision", "last").max(),
        )
        .join(valid.select(*_CONTENTS, *_RESULTS, "earlier"), on=_CONTENTS, how="left", nulls_equal=True)
    )
    return partitions.with_columns(pl.col("earlier").fill_null(runs_before(partitions)))


def _compute(
    project: Project,
    lake: Lake,
    pieces: pl.DataFrame,
    partitions: pl.DataFrame,
    chosen: pl.Series,
    copies: pl.DataFrame,
    parallel_map: ParallelMap,
) -> tuple[pl.DataFrame, list[Batch]]:
    """Process the `chosen` partitions. Returns all partitions with their results, and the new batches."""
    if chosen.is_empty():
        return partitions, []
    numbers = partitions.filter(among("chapter", chosen)).select("chapter", "earlier")
    inputs = batch_inputs(project, lake, pieces.join(numbers, on="chapter", maintain_order="left"), parallel_map)
    lines, trains, forgotten = project.lines(), project.trains(), forgotten_runs(lake)
    jobs = [
        BatchJob(
            batch,
            lines,
            trains,
            project.settings.processing.options,
            forgotten.filter(among("log_run_id", batch.partitions["log_run_id"])),
            copies.filter(among("log_run_id", batch.partitions["chapter"])),
        )
        for batch in inputs
    ]
    results = parallel_map(process_batch, [job for job in jobs if job.input.rows <= _ALONE_ROWS], "Processing runs")
    for job in (job for job in jobs if job.input.rows > _ALONE_ROWS):
        results += parallel_map(process_batch, [job], "Processing a very long run")
    partitions = partitions.update(pl.concat(each.partitions for each in results), on="chapter", include_nulls=True)
    return partitions, [Batch(lake.root, each.name, each.parts) for each in results]


def _tidy(partitions: pl.DataFrame, batches: list[Batch], thinned: set[str]) -> tuple[pl.DataFrame, list[Batch]]:
    """Leave out the results that were replaced, give every run its right number, and merge small batches."""
    earlier = runs_before(partitions)
    partitions = partitions.with_columns(earlier, shift=earlier - pl.col("earlier"))
    merges = plan_merges(batches, partitions, thinned)
    merged = map_in_threads(merge, merges, "Keeping the other runs")
    if moved := {batch.name: name for job, (name, _) in zip(merges, merged, strict=True) for batch in job.batches}:
        partitions = partitions.with_columns(pl.col("batch").replace(moved))
        batches = [*batches, *(Batch(batches[0].root, name, parts) for name, parts in merged)]
    used = set(partitions["batch"].unique())
    return partitions, [batch for batch in batches if batch.name in used]
