"""Simulated vehicles that shuttle all day, with a counter, and no two trips driven alike."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl

from support.trips import Trip, stand

TRIP_M, LAYOVER_S, STANDING_KW = 4000.0, 300, 36.0


def _leg(top_ms):
    ramp_s = top_ms / 0.25
    return ("traction", ramp_s, 0.25), ("traction", TRIP_M / top_ms - ramp_s, 0.0), ("brake", ramp_s, -0.25)


@dataclass(frozen=True)
class Day:
    rows: pl.DataFrame  # with each row's `trip`, which includes half of the layovers around it
    departures: list
    arrivals: list

    def trips(self, first, stop):
        return self.rows.filter(pl.col("trip").is_between(first, stop - 1)).drop("trip")


@cache
def shuttle(vehicle="U1", trips=6, seed=0, pace_s=5.0, layover_s=LAYOVER_S):
    """Trips out and back between 5 and 9 km."""
    tops = 14 + 6 * np.random.default_rng(seed).random(trips)
    steps = [(*stand(layover_s / 2), *_leg(top), *stand(layover_s / 2)) for top in tops]
    ends_s = np.cumsum([0, *(Trip(each).duration_s for each in steps)])
    rows = Trip(sum(steps, ())).log(pace_s)
    trip = np.minimum(np.searchsorted(ends_s, rows["t"].to_numpy(), "right") - 1, trips - 1)
    way = rows["way"].to_numpy() - trip * TRIP_M
    rows = rows.select(
        time=pl.col("time").dt.replace_time_zone(None),
        vehicle=pl.lit(vehicle),
        train_type=pl.lit("empty"),
        position_m=pl.Series(5000 + np.where(trip % 2, TRIP_M - way, way)).round(2),
        speed_ms=pl.col("speed_ms").round(3),
        energy_kwh=(1000 * (seed + 1) + pl.col("work") + STANDING_KW * pl.col("t") / 3600).round(3),
        trip=trip,
    )
    moments = (ends_s[:-1] + layover_s / 2, ends_s[1:] - layover_s / 2)
    return Day(rows, *([rows["time"][0] + timedelta(seconds=s) for s in each] for each in moments))
