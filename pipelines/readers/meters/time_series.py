"""A table of values by time, read as a log is."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import CHANNELS
from ....transforms.schemas import TIME
from ...settings.source import Source
from ...zone_rules import possible_instants
from ..logs import normalize_rows, read_log
from ..logs.times import OFFSET

_HOUR_US = 3_600_000_000


def read_time_series(path: Path, source: Source, timezone: str, channels: Sequence[str]) -> pl.DataFrame:
    """`row`, `time`, `vehicle` and one column per channel in its stored unit, which is null if the file lacks it."""
    raw = pl.concat(read_log(path, source, needs_motion=False), how="diagonal_relaxed")
    raw = raw.with_columns(file=pl.lit(0, pl.UInt32), stem=pl.lit(""))
    rows = normalize_rows(raw, source.model_copy(update={"timezone": None}), "UTC")
    columns = {name: CHANNELS[name].column for name in channels}
    if len(rows) and not set(columns.values()) & set(rows.columns):
        names = " or ".join(f"`{name}`" for name in columns.values())
        raise DrawbarError(f"{path}: has no column {names}. A column's name must include its unit.")
    rows = rows.select(
        "row",
        "time",
        "reason",
        vehicle="vehicle" if "vehicle" in rows.columns else pl.lit(None, pl.String),
        is_local=raw[OFFSET].is_null() if OFFSET in raw.columns else pl.lit(True),
        **{name: column if column in rows.columns else pl.lit(None, pl.Float64) for name, column in columns.items()},
    )
    # The log reader has warned of each cell that it could not read.
    rows = rows.filter(pl.col("reason").is_null(), pl.any_horizontal(pl.col(channels).is_not_null()))
    return rows.with_columns(time=_instants(rows, source.timezone or timezone)).drop("reason", "is_local")


def _instants(rows: pl.DataFrame, zone: str) -> pl.Series:
    """In the hour that the autumn change repeats, a vehicle's first row of each time is the earlier one."""
    clock = rows["time"].to_physical()
    if rows.is_empty():
        return rows["time"]
    earliest, latest = possible_instants(clock, zone)
    is_first = rows.select(pl.struct("vehicle", "time").is_first_distinct()).to_series()
    local = earliest.zip_with(is_first, latest)
    if local.has_nulls():  # an interval may end at a time that the spring change skips
        local = local.fill_null(possible_instants(clock - _HOUR_US, zone)[0] + _HOUR_US)
    return local.zip_with(rows["is_local"], clock).cast(TIME)
