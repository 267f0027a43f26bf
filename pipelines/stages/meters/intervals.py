"""From the stored rows of meter files to amounts per interval, under the current settings."""

from collections.abc import Mapping

import polars as pl

from ....transforms.channels import COLUMNS
from ...lake.index import METER_FINDINGS
from ...lake.meter_parts import ENERGIES
from ...project.settings.meter import Meter
from .findings import INCOMPLETE, OVERLAP, RESET, STEP, found
from .months import is_counter
from .records import READINGS

# A net counter falls in braking. One that falls by this many times its usual rise was reset or replaced.
RESET_FACTOR = 3.0
OVERLAP_S = 1.0  # times are rounded
_ABOUT_PIECES = ("contents", "own", "order", "meter", "quantity", "path", "regenerates", "refused")


def intervals_of(
    rows: pl.DataFrame, pieces: pl.DataFrame, meters: Mapping[str, Meter]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The readings and the findings of some months, from the `rows` of their `pieces`.

    The intervals of one vehicle and quantity do not overlap.
    """
    rows = rows.hstack(pieces.select(_ABOUT_PIECES)[rows["piece"]])
    frames, findings = [], [METER_FINDINGS.to_frame()]
    for (name, quantity), own in rows.group_by("meter", "quantity"):
        frames.append(_amounts(own, meters[name], quantity, findings))
    readings = _without_overlaps(pl.concat([READINGS.to_frame(), *frames], how="diagonal"), findings)
    return readings.filter("own").select(READINGS.names()), pl.concat(findings)


def _amounts(rows: pl.DataFrame, meter: Meter, quantity: str, findings: list[pl.DataFrame]) -> pl.DataFrame:
    names = ENERGIES if quantity == "metered_kwh" else ("fuel",)
    time, month = pl.col("time"), pl.col("contents")
    is_newest = time.ne_missing(time.shift(-1)) | month.ne_missing(month.shift(-1))
    rows = rows.sort("contents", "time", "order", "row").filter(is_newest)
    rows = rows.with_columns(
        *(pl.col(COLUMNS[name][0]) * factor for name, factor in meter.scale.items()),
        vehicle=pl.col("vehicle").fill_null(pl.lit(meter.vehicle, pl.String)),
    )
    if meter.interval_s:
        length = pl.duration(microseconds=round(meter.interval_s * 1e6))
        start, end = (time - length, time) if meter.stamped_at == "end" else (time, time + length)
    else:
        start, end = time.shift().over(month), time
    # Some meters count returned energy as negative.
    rows = rows.with_columns(pl.col("regenerated").abs(), start_time=start, end_time=end)
    rows = _counter_steps(rows, names, findings) if is_counter(meter) else rows.drop_nulls("start_time")
    net = pl.coalesce("energy", pl.col("consumed") - pl.when("regenerates").then("regenerated").otherwise(0))
    if "regenerated" in names:
        findings.append(found(INCOMPLETE, rows.filter(net.is_null())))
    return rows.select(
        *("vehicle", "start_time", "end_time", "time", "contents", "own", "meter", "quantity", "path"),
        (net if "regenerated" in names else pl.col("fuel")).alias(quantity),
        net=pl.col("energy").is_not_null() | pl.col("regenerates"),
        file="path",
    ).drop_nulls(quantity)


def _counter_steps(rows: pl.DataFrame, names: tuple[str, ...], findings: list[pl.DataFrame]) -> pl.DataFrame:
    """The gain of each counter since the previous reading. Intervals in which one was reset are left out."""
    steps = rows.with_columns(pl.col(names).diff().over("contents")).drop_nulls("start_time")
    floors = {name: pl.lit(0.0) for name in names}
    if "energy" in names:
        floors["energy"] = -RESET_FACTOR * pl.col("energy").clip(0).quantile(0.95).over("contents")
    falls = pl.any_horizontal((pl.col(name) < floor).fill_null(False) for name, floor in floors.items())
    findings += [found(STEP, steps), found(RESET, steps.filter(falls))]
    return steps.filter(~falls & ~pl.col("refused"))


def _without_overlaps(readings: pl.DataFrame, findings: list[pl.DataFrame]) -> pl.DataFrame:
    """Of two intervals that overlap, the one that was read first stays, or else the one that starts later."""
    readings = readings.sort("contents", "time", "start_time", "meter", descending=[False, False, True, False])
    overlap = pl.col("end_time").cum_max().shift().over("contents") - pl.col("start_time")
    readings = readings.with_columns(overlaps=(overlap.dt.total_milliseconds() > 1000 * OVERLAP_S).fill_null(False))
    findings.append(found(OVERLAP, readings.filter("overlaps").with_columns(time="start_time")))
    return readings.filter(~pl.col("overlaps"))
