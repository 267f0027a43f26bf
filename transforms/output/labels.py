"""What identifies and describes each run: its id, driver, vehicle, kept columns and source files."""

import numpy as np
import polars as pl

from ..arrays.spans import Indices, Mask, bounds_of, changes, each_row, span_of, starts_of
from ..clean.rows import NO_NAME, Names, Rows
from ..schemas import KEPT, RUN_ATTRIBUTES, RUN_FILES, TIME
from .columns import frame


def span_labels(rows: Rows, moving: Mask) -> pl.DataFrame:
    """What the log says of each span, as `name_spans` takes it."""
    texts = {name: usual_text(rows, name, moving) for name in ("vehicle", "driver", "run_id")}
    files = rows.log.select("file", "file_name", "file_goes_on")
    files = files[rows.source[_of_usual_file(rows, moving)]]
    return files.with_columns(
        timeline=rows.log["timeline"].gather(rows.source[rows.bounds[:-1]]),
        start_time=pl.Series(rows.time_us[rows.bounds[:-1]]).cast(TIME),
        logged_id=texts.pop("run_id"),
        **texts,
    )


def _of_usual_file(rows: Rows, moving: Mask) -> Indices:
    """For each span, a row of the file that has most of its rows in motion."""
    return _usual_rows(rows.files(), rows.bounds, moving)["row"].to_numpy()


def _usual_rows(codes: Indices, bounds: Indices, moving: Mask) -> pl.DataFrame:
    """Each `run` that has a code, with a `row` that has the code of most rows in motion, or else of most rows."""
    blocks = bounds_of(changes(codes) | starts_of(bounds))
    counts = pl.DataFrame(
        {
            "run": span_of(blocks[:-1], bounds),
            "code": codes[blocks[:-1]],
            "row": blocks[:-1],
            "in_motion": np.add.reduceat(moving, blocks[:-1], dtype=np.int64),
            "rows": np.diff(blocks),
        }
    )
    totals = counts.filter(pl.col("code") != NO_NAME).group_by("run", "code")
    totals = totals.agg(pl.col("in_motion", "rows").sum(), pl.col("row").first())
    return totals.sort("run", "in_motion", "rows", "code").unique("run", keep="last", maintain_order=True)


def usual_text(rows: Rows, column: str, moving: Mask) -> pl.Series:
    """For each run, the text that most of its rows in motion have in `column`; failing that, most of its rows."""
    chosen = np.full(len(rows.bounds) - 1, NO_NAME)
    names = Names.of(rows.log, column)
    if names.texts:
        best = _usual_rows(each_row(names.codes, names.bounds)[rows.source], rows.bounds, moving)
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
    file, own = rows.files(), rows.own()
    blocks = bounds_of(changes(file) | starts_of(rows.bounds) | changes(own))
    first, last = (ends[own[blocks[:-1]]] for ends in (blocks[:-1], blocks[1:] - 1))
    parts = frame(
        RUN_FILES,
        run_id=run_ids.gather(span_of(first, rows.bounds)),
        file=file[first],
        samples=last - first + 1,
        start_time=rows.time_us[first],
        end_time=rows.time_us[last],
    )
    return parts.group_by("run_id", "file", maintain_order=True).agg(
        pl.col("samples").sum(), pl.col("start_time").min(), pl.col("end_time").max()
    )
