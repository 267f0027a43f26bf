"""A file of meter readings."""

from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ...project.settings.meter import AMOUNTS, Meter
from .time_series import read_time_series


def read_meter_file(path: Path, meter: Meter, timezone: str) -> pl.DataFrame:
    """`row`, `time`, `vehicle` and a column for each of `AMOUNTS`, in kWh and litres. Repeated rows count once."""
    rows = read_time_series(path, meter.as_source(), timezone, AMOUNTS)
    if rows["vehicle"].count() and rows["vehicle"].has_nulls() and meter.vehicle is None:
        row = rows.filter(pl.col("vehicle").is_null())["row"][0]
        raise DrawbarError(f"{path}, row {row}: names no vehicle. Fill in that cell.")
    # Most files repeat no time, and hashes show that at a fraction of the cost.
    if rows.select("vehicle", "time").hash_rows().n_unique() == len(rows):
        return rows
    rows = rows.unique(["vehicle", "time", *AMOUNTS], keep="first", maintain_order=True)
    conflicting = pl.any_horizontal(pl.col(name).count().over("vehicle", "time") > 1 for name in AMOUNTS)
    if len(conflicts := rows.filter(conflicting).sort("vehicle", "time", "row")):
        raise DrawbarError(
            f"{path}: rows {conflicts['row'][0]} and {conflicts['row'][1]} give different values for the same vehicle "
            "and time. Name the column of vehicles under [meter.columns], or keep one row, or add the two up."
        )
    return rows
