"""Joins spans of time to the intervals of a meter."""

import numpy as np
import polars as pl

_AXIS_MS = 10**14  # each key has its own range of one time axis


def span_s() -> pl.Expr:
    """The seconds from `start_time` to `end_time`."""
    return (pl.col("end_time") - pl.col("start_time")).dt.total_milliseconds() / 1000


def vehicle_key() -> pl.Expr:
    """What joins meter files to runs. Readings that name no vehicle belong to the runs that name none."""
    return pl.col("vehicle").fill_null("").str.to_lowercase()


def overlaps(spans: pl.DataFrame, intervals: pl.DataFrame, key: pl.Expr) -> pl.DataFrame:
    """`span`, `interval` and `overlap_s` for each two rows with the same key that overlap. The numbers count rows.

    Both frames have `start_time` and `end_time`. The intervals of one key must not overlap each other.
    """
    keys = pl.concat(frame.select(key=key) for frame in (spans, intervals))["key"]
    offsets = np.split(keys.rank("dense").cast(pl.Int64).to_numpy() * _AXIS_MS, [len(spans)])
    (start, end), (opens, closes) = (
        [frame[name].dt.epoch("ms").to_numpy() + offset for name in ("start_time", "end_time")]
        for frame, offset in zip((spans, intervals), offsets, strict=True)
    )
    order = np.argsort(opens, kind="stable")
    first = np.searchsorted(closes[order], start, side="right")
    counts = np.maximum(np.searchsorted(opens[order], end) - first, 0)
    span = np.repeat(np.arange(len(spans)), counts)
    interval = order[np.arange(span.size) + np.repeat(first - (np.cumsum(counts) - counts), counts)]
    seconds = (np.minimum(end[span], closes[interval]) - np.maximum(start[span], opens[interval])) / 1000
    return pl.DataFrame({"span": span, "interval": interval, "overlap_s": seconds}).filter(pl.col("overlap_s") > 0)
