"""The frames that matching gives."""

import polars as pl

from ..schemas import TIME

# Why a run has no trip.
NO_MOVE = "without a move"
NO_SERVICE = "on a day without service"
NO_STOPS = "past fewer than two of its stops"
NO_TRIP = "with no trip that fits"
NO_ZONE = "in an unknown time zone"
DAYS = ("first_day", "last_day")  # of a run, in UTC
TIMING = ("arrival_s", "departure_s", "arrival_uncertainty_s", "departure_uncertainty_s", "stopped")
# One row per run and trip that it may be; for a run with none, one row with the `reason`.
CANDIDATE = pl.Schema(
    {"run_id": pl.String, "candidate": pl.Int64, "reason": pl.String, "edition": pl.Int64, "has_id": pl.Boolean}
    | {"cost": pl.Float64, "named": pl.Boolean, "trip_id": pl.String, "day": pl.Date, "shift_s": pl.Int64}
    | {"pattern": pl.Int64, "start_s": pl.Int64}
    | dict.fromkeys(("first_delay_s", "median_delay_s", "last_delay_s", "day_start_s"), pl.Float64)
    | {"first_call": pl.Int64, "last_call": pl.Int64}
)
PER_CALL = ("call", "path_m", *TIMING)
CANDIDATES = pl.Schema(CANDIDATE | dict.fromkeys(PER_CALL, pl.List(pl.Float64)))
CALLS = pl.Schema(
    {"run_id": pl.String, "trip_id": pl.String, "stop_sequence": pl.Int64, "station": pl.String}
    | {"scheduled_arrival": TIME, "arrival_time": TIME, "arrival_delay_s": pl.Float64}
    | {"scheduled_departure": TIME, "departure_time": TIME, "departure_delay_s": pl.Float64}
    | {"arrival_uncertainty_s": pl.Float64, "departure_uncertainty_s": pl.Float64, "stopped": pl.Boolean}
    | {"making_up_time": pl.Boolean, "first_leg": pl.Int32, "last_leg": pl.Int32, "path_m": pl.Float64}
    | {"stop_id": pl.String, "route_id": pl.String, "service_date": pl.Date}
)
