"""A table of values by time, read as a log is."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import CHANNELS
from ...project.settings.source import Source
from ..logs import read_log_rows


def read_time_series(path: Path, source: Source, timezone: str, channels: Sequence[str]) -> pl.DataFrame:
    """`row`, `time`, `offset_s`, `vehicle` and one column per channel in its stored unit; null if the file lacks it."""
    rows = read_log_rows(path, source, timezone, needs_motion=False)
    columns = {name: CHANNELS[name].column for name in channels}
    if len(rows) and not set(columns.values()) & set(rows.columns):
        names = " or ".join(f"`{name}`" for name in columns.values())
        raise DrawbarError(f"{path}: has no column {names}. A column's name must include its unit.")
    if len(rows) and not rows["reason"].has_nulls():
        raise DrawbarError(f"{path}: none of its {len(rows):,} rows can be used: {rows['reason'][0]}.")
    # The log reader has warned of each row that it could not read.
    return (
        rows.filter(pl.col("reason").is_null())
        .select(
            "row",
            "time",
            "offset_s",
            vehicle="vehicle" if "vehicle" in rows.columns else pl.lit(None, pl.String),
            **{
                name: column if column in rows.columns else pl.lit(None, pl.Float64) for name, column in columns.items()
            },
        )
        .filter(pl.any_horizontal(pl.col(channels).is_not_null()))
    )
