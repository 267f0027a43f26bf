"""What the lake stores of the results of `[[meter]]` files."""

from collections.abc import Iterator

import polars as pl

from ....models.calibration.overlaps import overlaps, vehicle_key
from ....transforms.schemas import TIME
from ...lake import Lake
from ...lake.index import among
from ...lake.meter_parts import QUANTITIES
from ...lake.parts import read_part

# Amounts per interval. A row has one of the two quantities, and the `contents` of its month.
READINGS = pl.Schema(
    {"vehicle": pl.String, "start_time": TIME, "end_time": TIME}
    | dict.fromkeys(QUANTITIES, pl.Float64)
    | {"net": pl.Boolean, "file": pl.String, "contents": pl.UInt64}
)

SCHEMAS = {
    # Each run's part of the readings. `own` is false if it is an estimate, from a reading that covers several runs.
    # `standing_share` is unlogged time whose energy is still included, as a share of the run's own time.
    "meter_shares": pl.Schema(
        {"run_id": pl.String}
        | dict.fromkeys(QUANTITIES, pl.Float64)
        | {"standing_share": pl.Float64, "own": pl.Boolean, "reading_group": pl.String}
    ),
    "meter_warnings": pl.Schema({"warning": pl.String}),
}


def read_record(lake: Lake, name: str) -> pl.DataFrame:
    stored = lake.record(name, SCHEMAS[name])
    return SCHEMAS[name].to_frame() if stored is None else stored


def meter_warnings(lake: Lake) -> list[str]:
    return read_record(lake, "meter_warnings")["warning"].to_list()


def runs_in_months(runs: pl.DataFrame, months: pl.DataFrame) -> pl.DataFrame:
    """The `contents` of a month and the index of a `run`, for each run within the time of that month's readings."""
    found = []
    for quantity in QUANTITIES:
        own = months.filter(quantity=quantity).drop_nulls("part")
        pairs = overlaps(runs, own, vehicle_key())
        found.append(pairs.select(contents=own["contents"].gather(pairs["interval"]), run="span"))
    return pl.concat(found)


def readings_of(lake: Lake, months: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """The readings of these rows of the index `meter_months`, one part at a time."""
    for (part,), own in months.drop_nulls("part").group_by("part", maintain_order=True):
        yield read_part(lake.root, part).filter(among("contents", own["contents"]))


def readings_during(lake: Lake, runs: pl.DataFrame) -> pl.DataFrame:
    """The readings that overlap these runs, which have `vehicle`, `start_time` and `end_time`."""
    months, found = lake.index("meter_months"), [READINGS.to_frame()]
    for readings in readings_of(lake, months.filter(among("contents", runs_in_months(runs, months)["contents"]))):
        for series in (readings.drop_nulls(quantity) for quantity in QUANTITIES):
            found.append(series[overlaps(runs, series, vehicle_key())["interval"].unique()])
    return pl.concat(found).drop("contents").sort(pl.col("metered_kwh").is_null(), vehicle_key(), "start_time")
