"""Timelines as the log rows of their trips, without smoothing them."""

import numpy as np
import polars as pl

from ..arrays.spans import each_row
from ..options import Options
from .cut import cut_trips
from .merge import merged_timelines
from .names import run_ids


def trip_rows(log: pl.DataFrame, options: Options) -> pl.DataFrame:
    """The usable rows of what `process` takes, with their `timeline`, and a `run_id` that is that of one trip."""
    rows = cut_trips(merged_timelines(log)[0], {}, {}, options)[0]
    log = rows.log[rows.source].with_columns(span=each_row(np.arange(len(rows.bounds) - 1), rows.bounds))
    name = pl.coalesce(pl.col("run_id").max(), pl.col("file_name").first())
    spans = log.group_by("span", maintain_order=True).agg(pl.first("timeline"), start_time=pl.first("time"), name=name)
    ids = spans.select(run_ids()).to_series().gather(log["span"])
    return log.with_columns(run_id=ids).drop("span", "file_name", "file_goes_on")
