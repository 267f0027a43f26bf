"""Bringing the lake's results up to date: process the runs that are pending, and keep the others."""

import polars as pl

from ...transforms.frames import RUNS
from ..project import Project
from .basis import current_basis, outdated
from .batches import plan_batches
from .computing import FORGOTTEN_RUNS, Computed, Job, compute
from .index import WITH_ROWS, among
from .merging import merge, plan_merges
from .raw import Origins, stored_sources
from .spread import Spread, over_threads
from .store import Lake

FORGOTTEN_RECORD = "forgotten_runs"


def forgotten_runs(lake: Lake) -> pl.DataFrame:
    record = lake.record(FORGOTTEN_RECORD)
    return FORGOTTEN_RUNS.to_frame() if record is None else record


def process_pending(
    project: Project, lake: Lake, spread: Spread = over_threads, everything: bool = False
) -> pl.DataFrame:
    """Compute what is new or out of date, or `everything`, and commit it all at once. Returns the runs computed."""
    basis = current_basis(project)
    log_runs = outdated(lake, basis, everything)
    if basis != lake.manifest.basis:
        # A broken file is reported now, though no run may need it yet.
        project.lines()
        project.trains()
    if not log_runs["pending"].any():
        lake.commit(basis=basis, visible=False)
        return RUNS.to_frame()
    computed = _compute(project, lake, log_runs.filter("pending")["log_run_id"], spread)
    merges = plan_merges(lake.batches(), log_runs)
    merged = over_threads(merge, merges, "Keeping the other runs")
    renamed = {batch.name: name for job, (name, _) in zip(merges, merged, strict=True) for batch in job.batches}
    kept = log_runs.filter(~pl.col("pending"))
    kept = kept.with_columns(pl.col("batch").replace(renamed)) if renamed else kept
    log_runs = pl.concat([kept, *(batch.log_runs for batch in computed)])
    batches = lake.manifest.batches | dict(merged) | {batch.name: batch.parts for batch in computed}
    used = set(log_runs["batch"].unique())
    lake.commit({"log_runs": log_runs}, basis=basis, batches={name: batches[name] for name in used})
    lake.clear_leftovers()
    return pl.concat([RUNS.to_frame(), *(batch.runs for batch in computed)], how="diagonal_relaxed")


def _compute(project: Project, lake: Lake, ids: pl.Series, spread: Spread) -> list[Computed]:
    pieces = lake.index("pieces").filter(among("log_run_id", ids))
    files = {file.file: file for file in lake.log_files() if file.status in WITH_ROWS}
    origins = Origins(files, stored_sources(lake.manifest.mappings), project.settings.timezone)
    lines, trains, forgotten = project.lines(), project.trains(), forgotten_runs(lake)
    jobs = [
        Job(
            gathering,
            lines,
            trains,
            project.settings.processing.options,
            forgotten.filter(among("log_run_id", gathering.ids)),
        )
        for gathering in plan_batches(lake.root, pieces, lake.manifest.raw, origins, spread)
    ]
    return spread(compute, jobs, "Processing runs")
