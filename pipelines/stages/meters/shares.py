"""Each run's part of the meter readings, by vehicle and time."""

import numpy as np
import polars as pl

from ....models.calibration.overlaps import overlaps, span_s, vehicle_key
from .records import QUANTITIES, SCHEMAS

COVERED_SHARE = 0.98  # of the time from departure to arrival, for the readings to give a run's total
# Of a run's readings, the share that may as well belong to other runs; above it, the run's part is only an estimate.
LARGEST_SHARED = 0.1
# Intervals without any logged run show what the vehicle uses when it is not in service. Some of them have runs that
# have no log, so a low quantile of the month is taken.
IDLE_QUANTILE = 0.25
# Without such intervals, the train is taken to stand with its auxiliary load for up to this long outside the log.
LONGEST_STANDING_S = 1800.0


def shares_of_runs(runs: pl.DataFrame, readings: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The record `meter_shares`, and warnings. `runs` has the columns of `ELIGIBLE_RUNS`."""
    runs = runs.drop_nulls(["start_time", "end_time"])
    parts = [_shares(runs, readings.drop_nulls(quantity), quantity) for quantity in QUANTITIES]
    shares = (
        pl.concat([SCHEMAS["meter_shares"].to_frame(), *parts], how="diagonal")
        .group_by("run_id")
        .agg(pl.col(*QUANTITIES, "standing_share", "reading_group").max(), pl.col("own").all())
        .sort("run_id")
    )
    return shares, _unmatched(runs, readings, shares) if len(runs) and len(readings) else []


def _shares(runs: pl.DataFrame, readings: pl.DataFrame, quantity: str) -> pl.DataFrame:
    """An interval's amount, less the idle use outside the runs, is divided among its runs by their time."""
    journeys = runs.with_columns(start_time="time", end_time=pl.coalesce("arrival_time", "end_time"))
    in_journeys, pairs = (overlaps(spans, readings, vehicle_key()) for spans in (journeys, runs))
    covered_s = np.bincount(in_journeys["span"], in_journeys["overlap_s"], len(runs))
    is_covered = covered_s >= COVERED_SHARE * journeys.select(span_s()).to_series().to_numpy()
    in_runs_s = pl.Series(np.bincount(pairs["interval"], pairs["overlap_s"], len(readings)), dtype=pl.Float64)
    idle_rate = pl.when(pl.col("in_runs_s") == 0).then(pl.col(quantity) / span_s()).quantile(IDLE_QUANTILE)
    idle_rate = idle_rate.over(vehicle_key(), pl.col("start_time").dt.truncate("1mo"))
    unlogged_s = (span_s() - pl.col("in_runs_s")).clip(0)
    is_standing = idle_rate.is_null() & (unlogged_s <= LONGEST_STANDING_S) & (quantity == "metered_kwh")
    rates = readings.with_columns(in_runs_s=in_runs_s).select(
        "in_runs_s",
        rate=(pl.col(quantity) - idle_rate.fill_null(0) * unlogged_s) / pl.col("in_runs_s"),
        standing=is_standing * unlogged_s / pl.col("in_runs_s"),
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
            standing_share=(pl.col("standing") * seconds).sum() / seconds.sum(),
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
