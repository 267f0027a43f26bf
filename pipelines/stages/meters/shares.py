"""Each run's part of the meter readings. A month is divided again only if its readings or its runs have changed."""

import numpy as np
import polars as pl

from ....models.calibration.overlaps import overlaps, span_s, vehicle_key
from ...lake import Lake
from ...lake.index import METER_PORTIONS, among
from ...lake.meter_parts import QUANTITIES
from .records import SCHEMAS, readings_of, runs_in_months

COVERED_SHARE = 0.98  # of the time from departure to arrival, for the readings to give a run's total
# Of a run's readings, the share that may as well belong to other runs; above it, the run's part is only an estimate.
LARGEST_SHARED = 0.1
# Intervals without any logged run show what the vehicle uses when it is not in service. Some of them have runs that
# have no log, so a low quantile of the month is taken.
IDLE_QUANTILE = 0.25
# Without such intervals, the train is taken to stand with its auxiliary load for up to this long outside the log.
LONGEST_STANDING_S = 1800.0
_AS_JOURNEY = {"start_time": pl.col("time"), "end_time": pl.coalesce("arrival_time", "end_time")}


def update_shares(lake: Lake, runs: pl.DataFrame) -> list[str]:
    """Store the record `meter_shares`, and return warnings. `runs` has the columns of `ELIGIBLE_RUNS`."""
    runs, months = runs.drop_nulls(["start_time", "end_time"]), lake.index("meter_months")
    inside = runs_in_months(runs, months)
    marks = runs.select("run_id", "time", "arrival_time", "start_time", "end_time").hash_rows()
    now = inside.with_columns(runs=marks.gather(inside["run"])).group_by("contents").agg(pl.col("runs").sum())
    unchanged = months.join(now, on=["contents", "runs"], how="semi")["contents"]
    stale = months.filter(among("contents", now["contents"]), ~among("contents", unchanged))
    portions = [lake.index("meter_portions").filter(among("contents", unchanged))]
    for readings in readings_of(lake, stale):
        own = runs[inside.filter(among("contents", readings["contents"].unique()))["run"].unique()]
        portions += [_portions(own, readings.drop_nulls(quantity), quantity) for quantity in QUANTITIES]
    all_portions = pl.concat(portions).sort("run_id", "quantity", "reading_group")
    months = months.drop("runs").join(now, on="contents", how="left", maintain_order="left")
    lake.commit({"meter_months": months, "meter_portions": all_portions}, visible=False)
    lake.put_record("meter_shares", shares := _shares(runs, all_portions))
    return _unmatched(runs, months.drop_nulls("part"), shares)


def _portions(runs: pl.DataFrame, readings: pl.DataFrame, quantity: str) -> pl.DataFrame:
    """An interval's amount, less the idle use outside the runs, is divided among its runs by their time."""
    in_journeys, pairs = (
        overlaps(spans, readings, vehicle_key()) for spans in (runs.with_columns(**_AS_JOURNEY), runs)
    )
    in_runs_s = pl.Series(np.bincount(pairs["interval"], pairs["overlap_s"], len(readings)), dtype=pl.Float64)
    idle_rate = pl.when(pl.col("in_runs_s") == 0).then(pl.col(quantity) / span_s()).quantile(IDLE_QUANTILE)
    idle_rate = idle_rate.over("contents")
    unlogged_s = (span_s() - pl.col("in_runs_s")).clip(0)
    is_standing = idle_rate.is_null() & (unlogged_s <= LONGEST_STANDING_S) & (quantity == "metered_kwh")
    # A counter that is not read overnight gains less than the idle use if the train was shut down. How much of that
    # gain belongs to the runs is then unknown.
    idle = idle_rate.fill_null(0) * unlogged_s
    was_off = (unlogged_s > LONGEST_STANDING_S) & (idle > pl.col(quantity))
    rates = readings.with_columns(in_runs_s=in_runs_s).select(
        *("contents", "in_runs_s", "vehicle", "start_time"),
        rate=pl.when(was_off)
        .then(pl.col(quantity) / span_s())
        .otherwise((pl.col(quantity) - idle) / pl.col("in_runs_s")),
        standing=is_standing * unlogged_s / pl.col("in_runs_s"),
        was_off=was_off,
    )
    seconds = pl.col("overlap_s")
    name = pl.concat_str("vehicle", pl.col("start_time").dt.epoch("ms"), separator="@", ignore_nulls=True)
    pairs = pairs.join(in_journeys, on=["span", "interval"], how="left", suffix="_moving", maintain_order="left")
    return (
        pairs.hstack(rates[pairs["interval"]])
        .with_columns(runs["run_id"].gather(pairs["span"]), name=name)
        .group_by("contents", "run_id")
        .agg(
            amount=(pl.col("rate") * seconds).sum(),
            overlap_s=seconds.sum(),
            covered_s=pl.col("overlap_s_moving").sum(),
            standing_s=(pl.col("standing") * seconds).sum(),
            shared_s=(seconds * (1 - ~pl.col("was_off") * seconds / pl.col("in_runs_s"))).sum(),
            longest_s=seconds.max(),
            reading_group=pl.col("name").get(seconds.arg_max()),
        )
        .with_columns(quantity=pl.lit(quantity))
        .select(METER_PORTIONS.names())
    )


def _shares(runs: pl.DataFrame, portions: pl.DataFrame) -> pl.DataFrame:
    """The sums of each run's portions. It has several where its readings lie in more than one month."""
    sums = portions.group_by("run_id", "quantity").agg(
        pl.col("amount", "overlap_s", "covered_s", "standing_s", "shared_s").sum(),
        pl.col("reading_group").get(pl.col("longest_s").arg_max()),
    )
    # Parked time inside a run is in the meter's figure, and not in the model's.
    about = runs.with_columns(is_unbroken=pl.col("duration_s") >= COVERED_SHARE * span_s()).with_columns(**_AS_JOURNEY)
    own = pl.col("shared_s") <= LARGEST_SHARED * pl.col("overlap_s")
    return (
        sums.join(about.select("run_id", "is_unbroken", journey_s=span_s()), on="run_id")
        .filter(pl.col("covered_s") >= COVERED_SHARE * pl.col("journey_s"))
        .select(
            "run_id",
            *(pl.when(pl.col("quantity") == quantity).then("amount").alias(quantity) for quantity in QUANTITIES),
            standing_share=pl.col("standing_s") / pl.col("overlap_s"),
            own=own & pl.col("is_unbroken"),
            reading_group=pl.when(~own).then("reading_group"),
        )
        .group_by("run_id")
        .agg(pl.col(*QUANTITIES, "standing_share", "reading_group").max(), pl.col("own").all())
        .sort("run_id")
        .select(SCHEMAS["meter_shares"].names())
    )


def _unmatched(runs: pl.DataFrame, months: pl.DataFrame, shares: pl.DataFrame) -> list[str]:
    if len(shares) or runs.is_empty() or months.is_empty():
        return []

    def vehicles(frame: pl.DataFrame) -> str:
        names = frame["vehicle"].drop_nulls().unique().sort()
        days = f"{frame['start_time'].min():%Y-%m-%d %H:%M} to {frame['end_time'].max():%Y-%m-%d %H:%M} UTC"
        return f"{', '.join(names[:5]) or 'no named vehicle'}{', …' * (len(names) > 5)} from {days}"

    return [
        f"The meter files cover no run. They have {vehicles(months)}, and the logs have {vehicles(runs)}. "
        "Check the column `vehicle` of both, the time zone, and interval_s."
    ]
