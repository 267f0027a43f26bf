"""The lake's raw rows as trips, one batch at a time, for work that must not depend on the project's lines."""

from collections.abc import Iterator

import polars as pl

from ....transforms.timeline.trips import trip_rows
from ...lake.store import Lake
from ...parallel_map import map_in_threads
from ...readers.project import Project
from ..timelines.stage import find_timelines
from .batches import gather, plan_batches


def stored_logs(project: Project, lake: Lake) -> Iterator[pl.DataFrame]:
    """The usable rows of every trip that is not forgotten, as `schemas.LOG`, with a `run_id` for each trip."""
    timelines, seen = find_timelines(project, lake, anew=True), pl.Series(dtype=pl.String)
    forgotten = lake.index("trips").filter("forgotten").select("timeline", "departure_time", "arrival_time")
    for batch in plan_batches(lake.root, timelines.pieces, lake.manifest.raw, timelines.origins, map_in_threads):
        rows = trip_rows(gather(batch)[0], project.settings.processing.options)
        ends = batch.pieces.select("partition", "timeline").unique().join(forgotten, on="timeline")
        for partition, _, departure, arrival in ends.iter_rows():
            own = (pl.col("timeline") == partition) & pl.col("time").is_between(departure, arrival)
            rows = rows.filter(~(own.mean().over("run_id") > 0.5) & ~own)
        # Each batch numbers its trips from 1.
        again = pl.col("run_id").is_in(seen.implode())
        rows = rows.with_columns(
            run_id=pl.when(again).then(pl.format("{} in {}", "run_id", "timeline")).otherwise("run_id")
        )
        seen = pl.concat([seen, rows["run_id"].unique()])
        yield rows.drop("timeline")
