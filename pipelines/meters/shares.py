"""Joins readings to runs, or to their stretches, by vehicle and time."""

import numpy as np
import polars as pl

from .intervals import vehicle_key
from .records import QUANTITIES, SCHEMAS

COVERED_SHARE = 0.98  # of the time from departure to arrival, for the readings to give a run's total
# Of a run's readings, the share that may as well belong to other runs; above it, the run's part is only an estimate.
LARGEST_SHARED = 0.1
# Intervals without any logged run show what the vehicle uses when it is not in service. Some of them hold runs that
# have no log, so a low quantile of the month is taken.
IDLE_QUANTILE = 0.25
_AXIS_MS = 10**14  # each vehicle has its own range of one time axis


def overlaps(spans: pl.DataFrame, intervals: pl.DataFrame) -> pl.DataFrame:
    """`span`, `interval` and `overlap_s` for each pair of rows that overlap. The numbers count the frames' rows.

    Both frames have `vehicle`, `start_time` and `end_time`. The intervals of one vehicle must not overlap.
    """
    names = pl.concat(frame.select(key=vehicle_key(pl.col("vehicle"))) for frame in (spans, intervals))
    offsets = np.split(names["key"].rank("dense").cast(pl.Int64).to_numpy() * _AXIS_MS, [len(spans)])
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


def span_s(start: str = "start_time", end: str = "end_time") -> pl.Expr:
    return (pl.col(end) - pl.col(start)).dt.total_milliseconds() / 1000


def shares_of_runs(runs: pl.DataFrame, readings: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The record `meter_shares`, and warnings. `runs` has the columns of `ELIGIBLE_RUNS`."""
    runs = runs.drop_nulls(["start_time", "end_time"])
    parts = [_shares(runs, readings.drop_nulls(quantity), quantity) for quantity in QUANTITIES]
    shares = (
        pl.concat([SCHEMAS["meter_shares"].to_frame(), *parts], how="diagonal")
        .group_by("run_id")
        .agg(pl.col(*QUANTITIES, "reading_group").max(), pl.col("own").all())
        .sort("run_id")
    )
    return shares, _unmatched(runs, readings, shares) if len(runs) and len(readings) else []


def _shares(runs: pl.DataFrame, readings: pl.DataFrame, quantity: str) -> pl.DataFrame:
    """An interval's amount, less the idle use outside the runs, is divided among its runs by their time."""
    journeys = runs.with_columns(start_time="time", end_time=pl.coalesce("arrival_time", "end_time"))
    in_journeys, pairs = overlaps(journeys, readings), overlaps(runs, readings)
    covered_s = np.bincount(in_journeys["span"], in_journeys["overlap_s"], len(runs))
    is_covered = covered_s >= COVERED_SHARE * journeys.select(span_s()).to_series().to_numpy()
    in_runs_s = pl.Series(np.bincount(pairs["interval"], pairs["overlap_s"], len(readings)), dtype=pl.Float64)
    idle_rate = pl.when(pl.col("in_runs_s") == 0).then(pl.col(quantity) / span_s()).quantile(IDLE_QUANTILE)
    idle_rate = idle_rate.over(vehicle_key(pl.col("vehicle")), pl.col("start_time").dt.truncate("1mo")).fill_null(0)
    rates = readings.with_columns(in_runs_s=in_runs_s).select(
        "in_runs_s",
        rate=(pl.col(quantity) - idle_rate * (span_s() - pl.col("in_runs_s")).clip(0)) / pl.col("in_runs_s"),
        name=pl.concat_str("vehicle", pl.col("start_time").dt.epoch("ms"), separator="@", ignore_nulls=True),
    )
    seconds = pl.col("overlap_s")
    shared_s = (seconds * (1 - seconds / pl.col("in_runs_s"))).sum()
    own = shared_s <= LARGEST_SHARED * seconds.sum()
    # Parked time inside a run is in the meter's figure, and not in the model's.
    is_unbroken = pl.col("duration_s") >= COVERED_SHARE * span_s()
    return (
        pairs.hstack(rates[pairs["interval"]])
        .hstack(runs.select("run_id", is_unbroken=is_unbroken, is_covered=pl.Series(is_covered))[pairs["span"]])
        .filter("is_covered")
        .group_by("run_id")
        .agg(
            (pl.col("rate") * seconds).sum().alias(quantity),
            own=own & pl.col("is_unbroken").first(),
            reading_group=pl.when(~own).then(pl.col("name").get(seconds.arg_max())),
        )
    )


def _unmatched(runs: pl.DataFrame, readings: pl.DataFrame, shares: pl.DataFrame) -> list[str]:
    if len(shares):
        return []

    def vehicles(frame: pl.DataFrame) -> str:
        names = frame["vehicle"].drop_nulls().unique().sort()
        days = f"{frame['start_time'].min():%Y-%m-%d %H:%M} to {frame['end_time'].max():%Y-%m-%d %H:%M} UTC"
        return f"{', '.join(names[:5]) or 'no named vehicle'}{', …' * (len(names) > 5)} from {days}"

    return [
        f"The meter files cover no run. They have {vehicles(readings)}, and the logs have {vehicles(runs)}. "
        "Check the column `vehicle` of both, the time zone, and interval_s."
    ]
