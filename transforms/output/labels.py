"""What identifies and describes each run: its key, driver, vehicle, kept columns and source files."""

import numpy as np
import polars as pl

from ..arrays.spans import Indices, Mask, bounds_of, changes, each_row, span_of, starts_of
from ..clean.rows import NO_NAME, Names, Rows
from ..schemas import KEPT, RUN_ATTRIBUTES, RUN_FILES, TIME
from .columns import frame


def run_keys(log_run_ids: pl.Series, rows: Rows) -> pl.Series:
    """Each run's id in the log, then "@" and the UTC time of its first row. No other run affects it."""
    start = pl.Series(rows.time_us[rows.bounds[:-1]]).cast(TIME)
    return log_run_ids + start.dt.strftime("@%Y-%m-%dT%H:%M:%S%.fZ")


def usual_text(rows: Rows, column: str, moving: Mask) -> pl.Series:
    """For each run, the text that most of its rows in motion have in `column`; failing that, most of its rows."""
    chosen = np.full(len(rows.bounds) - 1, NO_NAME)
    names = Names.of(rows.log, column)
    if names.texts:
        codes = each_row(names.codes, names.bounds)[rows.source]
        blocks = bounds_of(changes(codes) | starts_of(rows.bounds))
        counts = pl.DataFrame(
            {
                "run": span_of(blocks[:-1], rows.bounds),
                "code": codes[blocks[:-1]],
                "in_motion": np.add.reduceat(moving, blocks[:-1], dtype=np.int64),
                "rows": np.diff(blocks),
            }
        )
        totals = counts.filter(pl.col("code") != NO_NAME).group_by("run", "code").sum()
        best = totals.sort("in_motion", "rows", "code").unique("run", keep="last")
        chosen[best["run"].to_numpy()] = best["code"].to_numpy()
    return pl.Series([None, *names.texts], dtype=pl.String).gather(chosen + 1)


def run_attributes(run_ids: pl.Series, rows: Rows, moving: Mask) -> pl.DataFrame:
    """One row per run and kept column that has a value in it."""
    kept = [
        pl.DataFrame({"run_id": run_ids, "name": column.removeprefix(KEPT), "value": usual_text(rows, column, moving)})
        for column in rows.log.columns
        if column.startswith(KEPT)
    ]
    return pl.concat([RUN_ATTRIBUTES.to_frame(), *kept]).drop_nulls("value").sort("run_id", "name")


def run_files(run_ids: pl.Series, rows: Rows) -> pl.DataFrame:
    """One row per run and file that gave it samples."""
    file: Indices = rows.files()
    blocks = bounds_of(changes(file) | starts_of(rows.bounds))
    first, last = blocks[:-1], blocks[1:] - 1
    parts = frame(
        RUN_FILES,
        run_id=run_ids.gather(span_of(first, rows.bounds)),
        file=file[first],
        samples=np.diff(blocks),
        start_time=rows.time_us[first],
        end_time=rows.time_us[last],
    )
    return parts.group_by("run_id", "file", maintain_order=True).agg(
        pl.col("samples").sum(), pl.col("start_time").min(), pl.col("end_time").max()
    )
