"""`weather.csv`: the outside temperature by time."""

from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ...project.settings.source import Source
from ...project.zone_rules import to_local
from .time_series import read_time_series

AIR_RANGE_C = (-70.0, 60.0)  # beyond the records of any place with a railway


def read_weather(path: Path, timezone: str) -> pl.DataFrame:
    """`time` and `temperature_c`, in order. Values of the same time are averaged; those of whole days lie at noon."""
    rows = read_time_series(path, Source(), timezone, ["temperature"])
    if len(wrong := rows.filter(~pl.col("temperature").is_between(*AIR_RANGE_C))):
        raise DrawbarError(
            f"{path}, row {wrong['row'][0]}: {wrong['temperature'][0]:g} °C is not an air temperature. For Fahrenheit, "
            "name the column temperature_f. Leave a cell empty where there is no measurement."
        )
    local = to_local(rows["time"], timezone)
    time = pl.col("time") + pl.duration(hours=12 * (local == local.dt.truncate("1d")).all())
    return rows.group_by(time=time).agg(temperature_c=pl.col("temperature").mean()).sort("time")
