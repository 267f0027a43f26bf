"""Bringing the lake's results up to date: process the chapters that are new or stale, and keep the others."""

import polars as pl

from ...transforms.frames import RUNS
from ..project import Project
from .basis import current_basis, is_stale
from .batches import BATCH_ROWS, plan_batches
from .chapters import in_chapters, runs_before
from .computing import FORGOTTEN_RUNS, Computed, Job, compute
from .index import CHAPTERS, WITH_ROWS, among
from .merging import merge, plan_merges
from .raw import Origins, stored_sources
from .spread import Spread, over_threads
from .store import Batch, Lake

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
    project: Project, lake: Lake, spread: Spread = over_threads, everything: bool = False
) -> pl.DataFrame:
    """Compute what is new or out of date, or `everything`, and commit it all at once. Returns the runs computed."""
    basis, stored = current_basis(project), lake.index("chapters")
    sound = stored.clear() if everything else stored.filter(~is_stale(lake, basis))
    if not lake.pending and basis == lake.manifest.basis and len(sound) == len(stored):
        return RUNS.to_frame()
    # A broken file is reported now, though no run may need it yet.
    project.lines()
    project.trains()
    pieces = in_chapters(lake.index("pieces"), project.settings.processing.options.split_gap_s)
    chapters = _with_results(lake, pieces, sound)
    pending = chapters.filter(pl.col("batch").is_null())
    computed = _compute(
        project, lake, pieces.join(pending.select("chapter", "earlier"), on="chapter", maintain_order="left"), spread
    )
    if computed:
        chapters = chapters.update(pl.concat(batch.chapters for batch in computed), on="chapter")
    thinned = set(stored.join(chapters, on=["chapter", "batch"], how="anti")["batch"])
    batches = [*lake.batches(), *(Batch(lake.root, batch.name, batch.parts) for batch in computed)]
    chapters, batches = _tidy(chapters, batches, thinned)
    lake.commit(
        {"chapters": chapters.select(CHAPTERS.names()).cast(CHAPTERS).sort("chapter")},
        visible=bool(computed or thinned),
        basis=basis,
        pending=False,
        batches={batch.name: batch.stored for batch in batches},
    )
    lake.clear_leftovers()
    return lake.collect(lake.scan("runs").filter(among("log_run_id", pending["chapter"])))


def _with_results(lake: Lake, pieces: pl.DataFrame, sound: pl.DataFrame) -> pl.DataFrame:
    """The chapters as they are now, with the results of those that have not changed."""
    chapters = (
        pieces.join(lake.index("files").select("file", "revision"), on="file")
        .group_by("chapter")
        .agg(
            pl.col("log_run_id", "name", "since").first(),
            pl.col("rows").cast(pl.Int64).sum(),
            pl.col("revision", "last").max(),
        )
        .join(sound.select(*_CONTENTS, *_RESULTS, "earlier"), on=_CONTENTS, how="left", nulls_equal=True)
    )
    return chapters.with_columns(pl.col("earlier").fill_null(runs_before(chapters)))


def _compute(project: Project, lake: Lake, pieces: pl.DataFrame, spread: Spread) -> list[Computed]:
    files = {file.file: file for file in lake.log_files(pieces["file"]) if file.status in WITH_ROWS}
    origins = Origins(files, stored_sources(lake.manifest.mappings), project.settings.timezone)
    lines, trains, forgotten = project.lines(), project.trains(), forgotten_runs(lake)
    options = project.settings.processing.options
    jobs = [
        Job(batch, lines, trains, options, forgotten.filter(among("log_run_id", batch.chapters["log_run_id"])))
        for batch in plan_batches(lake.root, pieces, lake.manifest.raw, origins, spread)
    ]
    computed = spread(compute, [job for job in jobs if job.gathering.rows <= _ALONE_ROWS], "Processing runs")
    for job in (job for job in jobs if job.gathering.rows > _ALONE_ROWS):
        computed += spread(compute, [job], "Processing a very long run")
    return computed


def _tidy(chapters: pl.DataFrame, batches: list[Batch], thinned: set[str]) -> tuple[pl.DataFrame, list[Batch]]:
    """Leave out the results that were replaced, give every run its right number, and merge small batches."""
    earlier = runs_before(chapters)
    chapters = chapters.with_columns(earlier, shift=earlier - pl.col("earlier"))
    merges = plan_merges(batches, chapters, thinned)
    merged = over_threads(merge, merges, "Keeping the other runs")
    if moved := {batch.name: name for job, (name, _) in zip(merges, merged, strict=True) for batch in job.batches}:
        chapters = chapters.with_columns(pl.col("batch").replace(moved))
        batches = [*batches, *(Batch(batches[0].root, name, parts) for name, parts in merged)]
    used = set(chapters["batch"].unique())
    return chapters, [batch for batch in batches if batch.name in used]
