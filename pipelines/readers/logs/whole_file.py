"""Reads one file straight to canonical rows, without a lake."""

from pathlib import Path

import polars as pl

from ...project.settings.source import Source
from ..presets import with_preset
from ..tables.archives import stem
from .normalize import logged_offset, normalize_rows
from .reading import read_log
from .row_filter import without_unselected


def read_log_rows(
    path: str | Path, source: Source | None = None, timezone: str = "UTC", *, needs_motion: bool = True
) -> pl.DataFrame:
    """A file's rows as `schemas.LOG` has them, with `file` 0. A row that cannot be used has a `reason`.

    `timezone` applies to times without an offset, unless the source names its own. A preset is looked for in the
    current folder's `presets/` and among the built-in ones. Without `needs_motion` the file needs no position, speed or
    fixes, as for meter readings or weather, and its rows have the `offset_s` from UTC that it gives.
    Raises `DrawbarError` if the file cannot be read.
    """
    path, source = Path(path), with_preset(source or Source(), Path())
    raw = pl.concat(map(without_unselected, read_log(path, source, needs_motion)), how="diagonal_relaxed")
    rows = normalize_rows(raw.with_columns(file=pl.lit(0, pl.UInt32), stem=pl.lit(stem(path))), source, timezone)
    if needs_motion:
        return rows
    return rows.with_columns(raw.with_columns(offset_s=logged_offset(source, raw.columns))["offset_s"])
