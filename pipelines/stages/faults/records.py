"""What the lake stores of each run's sums and of the faults."""

import polars as pl

from ....transforms.energy.run_sums import RUN_SUMS
from ....transforms.schemas import TIME
from ...lake import Lake

SUMS, FAULTS = "run_sums", "vehicle_faults"
SCHEMAS = {
    # `source` changes with the run's part, the train files and the weather. `metered_kwh` is the log's.
    # A `sound` run has no doubtful flag, except about its gradients. If it has one of those, it is also `rough`.
    SUMS: pl.Schema(
        RUN_SUMS
        | dict.fromkeys(("source", "train_type", "vehicle", "driver", "route"), pl.String)
        | {"departure_time": TIME, "mass_t": pl.Float64, "metered_kwh": pl.Float64}
        | {"sound": pl.Boolean, "rough": pl.Boolean}
    ),
    # The runs that depart from `start_time` and before `end_time` have the fault. `days` are days of service.
    FAULTS: pl.Schema(
        dict.fromkeys(("vehicle", "train_type", "kind", "finding", "advice"), pl.String)
        | {"since": pl.Date, "until": pl.Date, "start_time": TIME, "end_time": TIME, "days": pl.Int32}
        | dict.fromkeys(("change_percent", "wasted_kwh", "wasted_l"), pl.Float64)
    ),
}


def read_record(lake: Lake, name: str) -> pl.DataFrame:
    stored = lake.record(name, SCHEMAS[name])
    return SCHEMAS[name].to_frame() if stored is None else stored


def faulty_run_ids(lake: Lake, runs: pl.DataFrame) -> pl.Series:
    """Of some runs with `train_type`, `vehicle` and a departure `time`, those during a fault."""
    faults = read_record(lake, FAULTS).select("train_type", "vehicle", "start_time", "end_time")
    both = runs.select("run_id", "train_type", "vehicle", "time").join(faults, on=["train_type", "vehicle"])
    return both.filter(pl.col("time").is_between("start_time", "end_time", closed="left"))["run_id"]
