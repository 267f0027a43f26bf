"""Finding runs from differently named files that have some of their rows in common.

A run gets *marks*: a checksum of the first log row in each slot of the clock. So two runs have the same marks wherever
they have the same rows, whenever each of them starts and ends.
"""

from zlib import crc32

import polars as pl

from ...lake.index import among

SLOT = "2m"
# Any two trains that stand agree, so only rows above this speed give marks.
MOVING_KMH = 5.0
# One equal row may be chance, or the row at which one file ends and the next begins.
FEWEST_MARKS = 2
# Runs that differ in one of these are not copies of each other.
LABELS = ("train_type", "line", "vehicle", "driver")


def _weight(text: str) -> float:
    return 1000 * (1 + crc32(text.encode()) / 2**32)


def marks_of(runs: pl.DataFrame, samples: pl.DataFrame, log: pl.DataFrame) -> pl.Series:
    """A list of marks for each of `runs`. It covers the time, every column of numbers, and the run's labels."""
    slot, run_id = pl.col("time").dt.truncate(SLOT), pl.col("run_id")
    opens_slot = (slot > slot.shift()) & (run_id == run_id.shift())
    first = samples.select("run_id", "time", "speed_kmh").filter(opens_slot, pl.col("speed_kmh") > MOVING_KMH)
    labels = runs.select(pl.struct(LABELS).struct.json_encode()).to_series()
    owners = runs.select("run_id", "log_run_id", offset=pl.Series([_weight(each) for each in labels]))
    numbers = sorted(name for name, kind in log.schema.items() if kind.is_float())
    checksum = pl.col("time").dt.epoch("ms") / 1000
    for name in numbers:
        checksum += (pl.col(name).cast(pl.Float64) * _weight(name)).fill_nan(0).fill_null(0)
    rows = log.filter(among("time", first["time"])).select("time", log_run_id="run_id", checksum=checksum)
    marks = first.join(owners, on="run_id").join(rows, on=["log_run_id", "time"])
    marks = marks.group_by("run_id").agg(marks=(pl.col("checksum") + pl.col("offset")).unique().sort())
    return runs.select("run_id").join(marks, on="run_id", how="left", maintain_order="left")["marks"]


def sharing_pairs(marks: pl.Series) -> pl.DataFrame:
    """The pairs of lists with marks in common: the `earlier` and `later` index, and the `share` of the later list."""
    each = marks.rename("mark").to_frame().with_row_index("later").with_columns(marks=pl.col("mark").list.len())
    repeated = each.explode("mark").drop_nulls("mark").filter(pl.col("mark").is_duplicated())
    return (
        repeated.join(repeated.select("mark", earlier="later"), on="mark")
        .filter(pl.col("earlier") < pl.col("later"))
        .group_by("earlier", "later")
        .agg(pl.len(), share=pl.len() / pl.col("marks").first())
        .filter(pl.col("len") >= FEWEST_MARKS)
        .select("earlier", "later", "share")
        .sort("earlier", "later")
    )
