"""Bringing the lake's results up to date: process the chapters that are new or stale, and keep the others."""

import polars as pl

from ...transforms.schemas import RUNS
from ..lake.index import PARTITIONS, WITH_ROWS, among
from ..lake.partitions import assign_partitions, runs_before
from ..lake.raw_parts import Origins, stored_sources
from ..lake.store import Batch, Lake
from ..parallel_map import ParallelMap, map_in_threads
from ..project import Project
from .batches import BATCH_ROWS, plan_batches
from .dependencies import current_dependencies, is_stale
from .merge_batches import merge, plan_merges
from .process_batch import FORGOTTEN_RUNS, BatchJob, BatchResult, process_batch

FORGOTTEN_RECORD = "forgotten_runs"
# A chapter longer than this takes so much memory that nothing is processed beside it.
_ALONE_ROWS = 2 * BATCH_ROWS
# A file that is added or changed raises the revision, and one that is taken away lowers the rows.
_CONTENTS = ("chapter", "since", "last", "rows", "revision")
_RESULTS = ("batch", "runs", "fault", "needs")


def forgotten_runs(lake: Lake) -> pl.DataFrame:
    record = lake.record(FORGOTTEN_RECORD)
    return FORGOTTEN_RUNS.to_frame() if record is None else record


def process_pending(
    project: Project, lake: Lake, parallel_map: ParallelMap = map_in_threads, everything: bool = False
) -> pl.DataFrame:
    """Compute what is new or out of date, or `everything`, and commit it all at once. Returns the runs computed."""
    basis, stored = current_dependencies(project), lake.index("chapters")
    sound = stored.clear() if everything else stored.filter(~is_stale(lake, basis))
    if not lake.pending and basis == lake.manifest.basis and len(sound) == len(stored):
        return RUNS.to_frame()
    # A broken file is reported now, though no run may need it yet.
    project.lines()
    project.trains()
    pieces = assign_partitions(lake.index("pieces"), project.settings.processing.options.split_gap_s)
    partitions = _with_results(lake, pieces, sound)
    pending = partitions.filter(pl.col("batch").is_null())
    computed = _compute(
        project,
        lake,
        pieces.join(pending.select("chapter", "earlier"), on="chapter", maintain_order="left"),
        parallel_map,
    )
    if computed:
        partitions = partitions.update(pl.concat(batch.partitions for batch in computed), on="chapter")
    thinned = set(stored.join(partitions, on=["chapter", "batch"], how="anti")["batch"])
    batches = [*lake.batches(), *(Batch(lake.root, batch.name, batch.parts) for batch in computed)]
    partitions, batches = _tidy(partitions, batches, thinned)
    lake.commit(
        {"chapters": partitions.select(PARTITIONS.names()).cast(PARTITIONS).sort("chapter")},
        visible=bool(computed or thinned),
        basis=basis,
        pending=False,
        batches={batch.name: batch.stored for batch in batches},
    )
    lake.clear_leftovers()
    return lake.collect(lake.scan("runs").filter(among("log_run_id", pending["chapter"])))


def _with_results(lake: Lake, pieces: pl.DataFrame, sound: pl.DataFrame) -> pl.DataFrame:
    """The chapters as they are now, with the results of those that have not changed."""
    partitions = (
        pieces.join(lake.index("files").select("file", "revision"), on="file")
        .group_by("chapter")
        .agg(
            pl.col("log_run_id", "name", "since").first(),
            pl.col("rows").cast(pl.Int64).sum(),
            pl.col("revision", "last").max(),
        )
        .join(sound.select(*_CONTENTS, *_RESULTS, "earlier"), on=_CONTENTS, how="left", nulls_equal=True)
    )
    return partitions.with_columns(pl.col("earlier").fill_null(runs_before(partitions)))


def _compute(project: Project, lake: Lake, pieces: pl.DataFrame, parallel_map: ParallelMap) -> list[BatchResult]:
    files = {file.file: file for file in lake.log_files(pieces["file"]) if file.status in WITH_ROWS}
    origins = Origins(files, stored_sources(lake.manifest.mappings), project.settings.timezone)
    lines, trains, forgotten = project.lines(), project.trains(), forgotten_runs(lake)
    options = project.settings.processing.options
    jobs = [
        BatchJob(batch, lines, trains, options, forgotten.filter(among("log_run_id", batch.partitions["log_run_id"])))
        for batch in plan_batches(lake.root, pieces, lake.manifest.raw, origins, parallel_map)
    ]
    computed = parallel_map(
        process_batch, [job for job in jobs if job.gathering.rows <= _ALONE_ROWS], "Processing runs"
    )
    for job in (job for job in jobs if job.gathering.rows > _ALONE_ROWS):
        computed += parallel_map(process_batch, [job], "Processing a very long run")
    return computed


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
