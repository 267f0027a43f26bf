"""Bringing the lake's results up to date: process the partitions that are new or stale, and keep the others."""

import polars as pl

from ....transforms.schemas import RUN_ENDS, RUNS
from ...lake.index import PARTITIONS, TRIPS, among
from ...lake.store import Batch, Lake
from ...parallel_map import ParallelMap, map_in_threads
from ...readers.project import Project
from ..timelines.partitions import contents_of
from ..timelines.stage import Timelines, find_timelines, warn_of_copies
from .batches import BATCH_ROWS, BatchInput, plan_batches
from .dependencies import changes_every_run, current_dependencies, is_stale
from .merge_batches import merge, plan_merges
from .process_batch import BatchJob, BatchResult, process_batch
from .trip_identity import follow_trips, moved_ids, warn_of_moved_ids, with_numbered_ids

# A longer partition takes so much memory that nothing else is processed at the same time.
_ALONE_ROWS = 2 * BATCH_ROWS
_SPAN = ["partition", "start_time"]


def process_pending(
    project: Project, lake: Lake, parallel_map: ParallelMap = map_in_threads, everything: bool = False
) -> pl.DataFrame:
    """Compute what is new or out of date, or `everything`, and commit it all at once. Returns the runs computed."""
    dependencies, stored, before = current_dependencies(project), lake.index("partitions"), lake.index("trips")
    valid = stored.clear() if everything else stored.filter(~is_stale(lake, dependencies))
    if not lake.pending and dependencies == lake.manifest.basis and len(valid) == len(stored):
        return RUNS.to_frame()
    # A broken file is reported now, though no run may need it yet.
    project.lines()
    project.trains()
    timelines = find_timelines(project, lake, everything or changes_every_run(lake, dependencies))
    partitions = contents_of(timelines.pieces).join(valid, on=["partition", "rows", "contents"], how="left")
    kept, pending = (partitions.filter(pl.col("batch").is_null() == each)["partition"] for each in (False, True))

    first = _compute(project, lake, timelines, pending, before.filter(among("partition", kept)), parallel_map)
    trips = follow_trips(before, kept, _spans(first), timelines.pieces)
    # Which trips are forgotten shows only once all of them are known, so their partitions are computed a second time.
    again = trips.filter("forgotten", among("partition", pending))["partition"].unique()
    second = _compute(project, lake, timelines, again, trips, parallel_map)
    trips = trips.update(_spans(second).select(*_SPAN, "run_id"), on=_SPAN)

    used = pl.concat(
        [stored.select("partition", "batch"), *(each.partitions.select("partition", "batch") for each in first)]
    )
    for results in filter(None, (first, second)):
        partitions = partitions.update(
            pl.concat(each.partitions for each in results), on="partition", include_nulls=True
        )
    thinned = set(used.join(partitions, on=["partition", "batch"], how="anti")["batch"])
    batches = [*lake.batches(), *(Batch(lake.root, each.name, each.parts) for each in (*first, *second))]
    spans = with_numbered_ids(trips)
    partitions, batches = _tidy(partitions, spans, batches, thinned)
    spans = spans.with_columns(run_id="final_id").select(TRIPS.names())
    trips = pl.concat([spans, trips.filter(pl.col("partition").is_null())]).sort("start_time", "run_key")
    partitions = partitions.select(PARTITIONS.names()).cast(PARTITIONS).sort("partition")
    lake.commit(
        {"partitions": partitions, "trips": trips, "overlaps": timelines.overlaps},
        visible=bool(first or thinned),
        basis=dependencies,
        pending=False,
        compared=lake.manifest.revision,
        batches={batch.name: batch.stored for batch in batches},
    )
    lake.clear_leftovers()
    warn_of_copies(timelines.copies)
    warn_of_moved_ids(moved_ids(before, trips))
    return lake.runs_of(pending)


def _spans(results: list[BatchResult]) -> pl.DataFrame:
    return pl.concat([RUN_ENDS.to_frame(), *(each.spans for each in results)])


def _compute(
    project: Project,
    lake: Lake,
    timelines: Timelines,
    chosen: pl.Series,
    trips: pl.DataFrame,
    parallel_map: ParallelMap,
) -> list[BatchResult]:
    """Process the `chosen` partitions. Those of the known `trips` that are forgotten are left out."""
    pieces = timelines.pieces.filter(among("partition", chosen))
    inputs = plan_batches(lake.root, pieces, lake.manifest.raw, timelines.origins, parallel_map)
    if not inputs:
        return []
    options, forgotten = project.settings.processing.options, trips.filter("forgotten").select(_SPAN)
    others = trips.filter(~among("partition", chosen))
    jobs = [
        BatchJob(batch, project.lines(), list(project.line_paths), project.trains(), options, forgotten, earlier)
        for batch, earlier in zip(inputs, _guess_earlier(inputs, others), strict=True)
    ]
    results = parallel_map(process_batch, [job for job in jobs if job.input.rows <= _ALONE_ROWS], "Processing runs")
    for job in (job for job in jobs if job.input.rows > _ALONE_ROWS):
        results += parallel_map(process_batch, [job], "Processing a very long run")
    return results


def _guess_earlier(inputs: list[BatchInput], others: pl.DataFrame) -> list[dict[str, int]]:
    """For each batch, how many spans of each name come before its own, if each new recording is one trip.

    A batch whose numbers were guessed wrongly is copied with the right ones.
    """
    name, begins = pl.coalesce("logged_id", "file_name"), pl.col("begins")
    new = pl.concat(
        batch.pieces.group_by("recording")
        .agg(begins.min(), name=name.first(), batch=pl.lit(number, pl.Int32))
        .drop("recording")
        for number, batch in enumerate(inputs)
    )
    known = others.filter(among("name", new["name"])).select("name", begins=pl.col("start_time").dt.epoch("us"))
    spans = pl.concat([known, new], how="diagonal").sort("begins", maintain_order=True)
    spans = spans.with_columns(earlier=pl.int_range(pl.len()).over("name")).drop_nulls("batch")
    guesses: list[dict[str, int]] = [{} for _ in inputs]
    for batch, each, earlier in (
        spans.group_by("batch", "name").agg(pl.min("earlier")).filter(pl.col("earlier") > 0).rows()
    ):
        guesses[batch][each] = earlier
    return guesses


def _tidy(
    partitions: pl.DataFrame, spans: pl.DataFrame, batches: list[Batch], thinned: set[str]
) -> tuple[pl.DataFrame, list[Batch]]:
    """Leave out the results that were replaced, give every run its final id, and merge small batches."""
    merges = plan_merges(batches, partitions, spans, thinned)
    merged = map_in_threads(merge, merges, "Keeping the other runs")
    if moved := {batch.name: name for job, (name, _) in zip(merges, merged, strict=True) for batch in job.batches}:
        partitions = partitions.with_columns(pl.col("batch").replace(moved))
        batches = [*batches, *(Batch(batches[0].root, name, parts) for name, parts in merged)]
    used = set(partitions["batch"].unique())
    return partitions, [batch for batch in batches if batch.name in used]
