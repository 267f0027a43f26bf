"""The calls of matched runs: each scheduled stop with its times, its delays and the legs that lead to it."""

from collections.abc import Callable

import polars as pl

from ..schemas import TIME
from .edition import Edition
from .tables import CALLS, PER_CALL

# A train that leaves this late is late to its driver too: timetables and cab clocks show minutes.
LATE_S = 60.0
# A smaller gain is within the noise of the two times.
LEAST_GAIN_S = 3.0


def calls_of(chosen: pl.DataFrame, edition: Callable[[int], Edition], legs: pl.DataFrame) -> pl.DataFrame:
    """From the one chosen row of `CANDIDATES` of each run."""
    if chosen.is_empty():
        return CALLS.to_frame()
    scheduled = pl.concat(_scheduled(own, edition(number)) for (number,), own in chosen.group_by("edition"))
    seen = chosen.select("run_id", *PER_CALL).explode(PER_CALL).with_columns(pl.col("call").cast(pl.Int64))
    calls = scheduled.join(seen, on=["run_id", "call"], how="left").sort("run_id", "call")
    # A trip neither arrives at its first stop nor leaves its last.
    counts = {"arrival": pl.col("call") > 0, "departure": pl.col("call") < pl.col("call").max().over("run_id")}
    for event, is_made in counts.items():
        actual_s, scheduled_s = pl.when(is_made).then(f"{event}_s"), pl.col(f"scheduled_{event}_s")
        calls = calls.with_columns(
            _instant(scheduled_s).alias(f"scheduled_{event}"),
            _instant(actual_s).alias(f"{event}_time"),
            (actual_s - scheduled_s).round(3).alias(f"{event}_delay_s"),
            pl.when(is_made).then(pl.col(f"{event}_uncertainty_s").round(3)),
        )
    left_s, arrived_s = pl.col("departure_delay_s").shift().over("run_id"), pl.col("arrival_delay_s")
    # Where a timetable has no dwell, its time for the way to a stop includes the dwell there.
    has_no_dwell = pl.col("scheduled_arrival") == pl.col("scheduled_departure")
    now_s = pl.when(has_no_dwell).then("departure_delay_s").fill_null(arrived_s)
    making_up = (left_s >= LATE_S) & (now_s <= left_s - LEAST_GAIN_S) & (arrived_s > -LATE_S)
    calls = calls.with_columns(making_up_time=making_up.fill_null(False))
    return _with_legs(calls, legs).select(pl.col(name).cast(kind) for name, kind in CALLS.items())


def _scheduled(chosen: pl.DataFrame, edition: Edition) -> pl.DataFrame:
    trips = chosen.select("run_id", "trip_id", "shift_s", "day_start_s", service_date="day")
    trips = trips.join(edition.repeats, on=["trip_id", "shift_s"], how="left")
    start_s = pl.when(pl.col("exact").fill_null(True)).then(pl.col("day_start_s") + pl.col("shift_s"))
    return (
        trips.join(edition.calls, on="trip_id")
        .with_columns((pl.col("arrival_s", "departure_s") + start_s).name.prefix("scheduled_"))
        .drop("arrival_s", "departure_s")
    )


def _instant(seconds: pl.Expr) -> pl.Expr:
    return ((seconds * 1000).round().cast(pl.Int64) * 1000).cast(TIME)


def _with_legs(calls: pl.DataFrame, legs: pl.DataFrame) -> pl.DataFrame:
    """A leg leads to the first call after its middle, and to any other call that it passes or ends at."""
    middle = pl.col("departure_time") + (pl.col("arrival_time") - pl.col("departure_time")) / 2
    arrivals = calls.drop_nulls("arrival_time").select("run_id", "call", time="arrival_time").sort("time")
    led = legs.select("run_id", "leg", time=middle).drop_nulls().sort("time")
    led = led.join_asof(arrivals, on="time", by="run_id", strategy="forward", check_sortedness=False)
    ends = led.group_by("run_id", "call").agg(first_leg=pl.min("leg"), last_leg=pl.max("leg"))
    starts = legs.select("run_id", "leg", time="departure_time").drop_nulls().sort("time")
    last = arrivals.join_asof(starts, on="time", by="run_id", allow_exact_matches=False, check_sortedness=False)
    for found in (ends, last.drop("time")):
        calls = calls.join(found, on=["run_id", "call"], how="left", maintain_order="left")
    return calls.with_columns(pl.col("first_leg", "last_leg").fill_null(pl.col("leg")))
