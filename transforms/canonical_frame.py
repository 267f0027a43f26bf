"""A user's frame with canonical column names, as the log rows that `process` takes."""

from typing import Any

import polars as pl

from ..models.errors import DrawbarError
from ..models.phases import PHASE_NAMES
from .channels import CHANNELS, COLUMNS, NUMBERS, TEXTS
from .schemas import LOG, PHASE, TIME, TIMELINE

DEFAULT_RUN_ID = "run"
NO_TIME = "no time"
_LATEST_S = 1e10  # in Unix time, the year 2286
# Without a unit, these cannot be left out: the figures would be wrong without a warning.
_NEED_A_UNIT = ("position", "speed", "mass")


def log_rows(table: Any) -> pl.DataFrame:
    """`schemas.LOG` rows from a polars, pandas or Arrow table. Columns that are not canonical are ignored."""
    frame = _as_polars(table)
    aliases = {alias: channel.name for channel in CHANNELS.values() for alias in channel.aliases}
    frame = frame.rename(
        {old: new for old, new in aliases.items() if old in frame.columns and new not in frame.columns}
    )
    columns = {"time": _times(frame), **_numbers(frame)}
    if not {"position_m", "speed_ms", "latitude"} & columns.keys():
        raise DrawbarError(f"The log needs a position, a speed, or latitude and longitude. It has: {_names(frame)}.")
    if ("latitude" in columns) != ("longitude" in columns):
        raise DrawbarError("The log has only one of latitude and longitude. Add the other, or drop it.")
    columns |= {name: frame[name].cast(pl.String) for name in TEXTS if name in frame.columns}
    if "state" in columns:
        columns["state"] = _states(columns["state"])
    rows = pl.DataFrame(columns).with_row_index("row", 1)
    rows = rows.with_columns(
        *(pl.lit(None, pl.String).alias(name) for name in ("run_id", "vehicle") if name not in columns),
        file=pl.lit(0, pl.UInt32),
        reason=pl.when(pl.col("time").is_null()).then(pl.lit(NO_TIME)),
        file_name=pl.lit(DEFAULT_RUN_ID),
        file_goes_on=False,
    )
    return _with_timelines(rows).select(name for name in LOG | TIMELINE if name in (*rows.columns, "timeline"))


def _with_timelines(rows: pl.DataFrame) -> pl.DataFrame:
    """The recorder is the vehicle, else the run id. Ids of one vehicle that overlap in time are recorders too."""
    labels, vehicle = ["vehicle", "run_id"], pl.col("vehicle")
    spans = rows.group_by(labels).agg(first=pl.col("time").min(), last=pl.col("time").max()).sort("first")
    spans = spans.with_columns(
        owner=vehicle.fill_null(pl.when(vehicle.count() == 1).then(vehicle.min()).over("run_id"))
    )
    named = pl.when(vehicle.is_not_null() & pl.col("run_id").is_not_null()).then("last")
    overlap = (pl.col("first") < named.cum_max().forward_fill().shift()).any().over("owner")
    timeline = pl.concat_str(
        "owner", pl.when(overlap | pl.col("owner").is_null()).then("run_id"), separator="\t", ignore_nulls=True
    )
    return rows.join(spans.select(*labels, timeline=timeline), on=labels, nulls_equal=True, maintain_order="left")


def _as_polars(table: Any) -> pl.DataFrame:
    if isinstance(table, pl.LazyFrame):
        return table.collect()
    if getattr(getattr(table, "index", None), "name", None) == "time" and "time" not in table.columns:
        table = table.reset_index()  # a pandas frame with its times as the index
    if not (hasattr(table, "__arrow_c_stream__") or isinstance(table, dict)):
        raise DrawbarError("The log must be a polars, pandas or Arrow table. To read a file, use `read_log`.")
    return pl.DataFrame(table)


def _names(frame: pl.DataFrame) -> str:
    return ", ".join(frame.columns[:30])


def _times(frame: pl.DataFrame) -> pl.Series:
    if "time" not in frame.columns and "time_s" not in frame.columns:
        raise DrawbarError(f"The log needs a column time, or time_s in seconds. It has: {_names(frame)}.")
    time = frame["time" if "time" in frame.columns else "time_s"]
    if time.dtype == pl.String:
        if not time.drop_nulls().str.contains(r"^\d{4}-\d\d-\d\d[ T]\d\d:").all():
            raise DrawbarError('The column time must have ISO times, as in "2026-03-01T06:00:00". Or use `read_log`.')
        time = time.str.to_datetime(time_unit="us", time_zone="UTC", strict=False)
    elif time.dtype.is_numeric():
        if (time.abs() > _LATEST_S).any():
            raise DrawbarError("Numbers in the column time must be seconds, and these are too large. Convert them.")
        time = (time.cast(pl.Float64).fill_nan(None) * 1e6).round().cast(pl.Int64, strict=False)
    elif time.dtype == pl.Duration:
        time = time.dt.total_microseconds()
    elif time.dtype != pl.Datetime:
        raise DrawbarError(f"The column time must have dates with times, or seconds. It has the type {time.dtype}.")
    return (time.dt.epoch("us") if time.dtype == pl.Datetime else time).cast(TIME)


def _numbers(frame: pl.DataFrame) -> dict[str, pl.Series]:
    found: dict[str, pl.Series] = {}
    for name in frame.columns:
        quantity, unit = COLUMNS.get(name, (None, None))
        if quantity in NUMBERS:
            channel = CHANNELS[quantity]
            if channel.column in found:
                raise DrawbarError(f"The log has the {quantity} in two units. Drop {name} or the other column.")
            if not (frame[name].dtype.is_numeric() or frame[name].dtype == pl.Null):
                raise DrawbarError(f"The column {name} must have numbers, but has the type {frame[name].dtype}.")
            values = pl.col(name).cast(pl.Float64)
            found[channel.column] = frame.select(channel.to_stored(pl.when(values.is_finite()).then(values), unit))[
                name
            ]
    for quantity in _NEED_A_UNIT:
        if quantity in frame.columns and CHANNELS[quantity].column not in found:
            names = " or ".join(CHANNELS[quantity].canonical_names)
            raise DrawbarError(f"The column {quantity} has no unit. Rename it to {names}.")
    return found


def _states(words: pl.Series) -> pl.Series:
    words = words.str.strip_chars().str.to_lowercase().replace("", None)
    states = words.cast(PHASE, strict=False)
    if len(unknown := words.filter(states.is_null()).drop_nulls()):
        raise DrawbarError(
            f'The state "{unknown[0][:30]}" is not one of {", ".join(PHASE_NAMES)}. '
            "Replace it with one of them, or with null to have the phase inferred."
        )
    return states
