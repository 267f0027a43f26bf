"""The record that keeps a trip's `run_key` the same for good.

The parts `runs` and `run_ends` have each run's *computed* key: its id in the log and the time of its first row. A
trip keeps the key that it had when it was first seen. This record lists the exceptions: the runs whose computed key
is another by now, and the trips that have left the lake and may come back.
"""

import polars as pl

from ...transforms.schemas import RUN_ENDS, RUNS
from .store import Lake

RECORD = "run_keys"
_ENDS = [f"{end}_{name}" for end in ("start", "end") for name in ("time", "file", "row")]
# What a trip is recognised by. `computed_key` is null for a trip that has left the lake.
TRIPS = pl.Schema(
    dict.fromkeys(("run_key", "computed_key", "run_id", "log_run_id"), pl.String)
    | {name: RUN_ENDS[name] for name in _ENDS}
    | {name: RUNS[name] for name in ("samples", "distance_km")}
)


def recorded_trips(lake: Lake) -> pl.DataFrame:
    """The record, as `TRIPS`."""
    record = lake.record(RECORD, TRIPS)
    return TRIPS.to_frame() if record is None else record


def kept_keys(lake: Lake) -> pl.DataFrame:
    """The `computed_key` and `run_key` of each run for which they differ."""
    return recorded_trips(lake).select("computed_key", "run_key").drop_nulls().sort("computed_key")
