"""Which trips begin and end a vehicle's working day. Those are the ones that come from a depot and go to one."""

from datetime import timedelta

import polars as pl

NIGHT = timedelta(hours=3)  # a vehicle that stands for longer is out of service
MOVED_DEGREES = 0.002  # about 200 m, which is more than a receiver at rest wanders


def ends_of_days(log: pl.DataFrame) -> tuple[list[str], list[str]]:
    """The ids of the first trips and of the last, from the rows of whole timelines. A day has two trips or more."""
    if not {"latitude", "longitude"} <= set(log.columns):
        return [], []

    def away_from(end: int) -> pl.Expr:
        steps = (pl.col(axis) - pl.col(axis).get(end) for axis in ("latitude", "longitude"))
        return pl.col("time").filter(pl.max_horizontal(step.abs() for step in steps) > MOVED_DEGREES)

    recorder = pl.coalesce(pl.col(name).cast(pl.String) for name in ("vehicle", "file") if name in log.columns)
    trips = log.drop_nulls(["latitude", "longitude"]).group_by("run_id")
    trips = trips.agg(recorder=recorder.first(), leaves=away_from(0).min(), arrives=away_from(-1).max())
    follows = (pl.col("leaves") - pl.col("arrives").shift() < NIGHT).over("recorder").fill_null(False)
    trips = trips.drop_nulls().sort("recorder", "leaves").with_columns(follows=follows)
    trips = trips.with_columns(leads=pl.col("follows").shift(-1, fill_value=False))
    first, last = (trips.filter(follows=each, leads=not each)["run_id"].to_list() for each in (False, True))
    return first, last
