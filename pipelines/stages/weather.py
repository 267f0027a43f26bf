"""`weather.csv`, stored in the lake as one temperature per quarter of an hour. It serves logs that have none."""

import numpy as np
import polars as pl

from ..lake import Lake
from ..lake.index import WEATHER

SLOT_S = 900
REACH_S = 86_400  # a reading says nothing about times further away than this
_WEATHER = pl.Schema({"slot": pl.Int64, "temperature_c": pl.Float64})


def stored_weather(lake: Lake) -> pl.DataFrame:
    stored = lake.record(WEATHER)
    return _WEATHER.to_frame() if stored is None else stored


def by_slot(readings: pl.DataFrame) -> pl.DataFrame:
    """Linear between readings that are within reach of each other; else the nearest reading, as far as it reaches."""
    if readings.is_empty():
        return _WEATHER.to_frame()
    time_s, celsius = readings["time"].dt.epoch("s").to_numpy(), readings["temperature_c"].to_numpy()
    gaps = np.flatnonzero(np.diff(time_s) > 2 * REACH_S) + 1
    parts = []
    for times, values in zip(np.split(time_s, gaps), np.split(celsius, gaps), strict=True):
        slots = np.arange(-((REACH_S - times[0]) // SLOT_S), (times[-1] + REACH_S) // SLOT_S)
        parts.append(pl.DataFrame([slots, np.interp((slots + 0.5) * SLOT_S, times, values)], _WEATHER))
    return pl.concat(parts)


def after_stored(stored: pl.DataFrame, readings: pl.DataFrame) -> pl.DataFrame:
    """The slots of a file's readings. If it now starts later, as a rolling export does, the earlier ones stay."""
    new = by_slot(readings)
    if new.is_empty() or stored.is_empty() or new["slot"][0] <= stored["slot"][0]:
        return new
    time_s = readings["time"].dt.epoch("s").to_numpy()
    covered_s = np.diff(time_s).min(initial=REACH_S) / 2  # by the first reading, before its time
    earlier = stored.filter(pl.col("slot") < (time_s[0] - covered_s) // SLOT_S)
    return pl.concat([earlier, new.join(earlier, on="slot", how="anti")]).sort("slot")


def with_weather(stretches: pl.LazyFrame, weather: pl.DataFrame) -> pl.LazyFrame:
    """Fill in `temperature_c` where the log has none."""
    if weather.is_empty():
        return stretches
    middle_s = pl.col("start_time").dt.epoch("us") / 1e6 + pl.col("duration_s") / 2
    slot = (middle_s / SLOT_S).floor().cast(pl.Int64)
    found = slot.replace_strict(weather["slot"], weather["temperature_c"], default=None, return_dtype=pl.Float64)
    return stretches.with_columns(pl.col("temperature_c").fill_null(found))
