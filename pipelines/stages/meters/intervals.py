"""From the stored rows of meter files to amounts per interval, under the current settings."""

from collections.abc import Mapping

import polars as pl

from ....models.units import HOUR
from ....transforms.channels import COLUMNS
from ...lake.index import METER_FINDINGS
from ...lake.meter_parts import ENERGIES
from ...project.settings.meter import Meter
from .findings import DROPOUT, INCOMPLETE, OVERLAP, RESET, STEP, found
from .months import is_counter
from .records import READINGS

# A net counter falls in braking. It was reset or replaced if it falls by this many times its usual rise,
RESET_FACTOR = 3.0
# and also by half of its reading, or by more than a train returns at this power in this time.
MOST_RETURNED_KW = 10_000.0
LONGEST_BRAKING_S = 900.0
# A reading is false if the counter's gain across it is under this share of its jump.
DROPOUT_SHARE = 0.5
# Intervals follow each other if they miss that by this share of their length, as months, the days of a clock change
# and the readings of a loose timer do.
UNEVEN_SHARE = 0.15
OVERLAP_S = 1.0  # times are rounded
_ABOUT_PIECES = ("contents", "own", "order", "meter", "quantity", "path", "regenerates", "refused", "logged_as")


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
    rows = _with_returned(rows.sort("contents", "time", "order", "row"), names).filter(is_newest)
    rows = rows.with_columns(
        *(pl.col(COLUMNS[name][0]) * factor for name, factor in meter.scale.items()),
        vehicle=pl.coalesce("logged_as", "vehicle", pl.lit(meter.vehicle, pl.String)),
    )
    # Some meters count returned energy as negative.
    rows = rows.with_columns(pl.col("regenerated").abs())
    if is_counter(meter):
        rows = _without_dropouts(rows, names, findings)
    if meter.interval_s:
        length = pl.duration(microseconds=round(meter.interval_s * 1e6))
        start, end = (time - length, time) if meter.stamped_at == "end" else (time, time + length)
        previous_end = end.shift().over(month)
        start = pl.when((start - previous_end).abs() <= UNEVEN_SHARE * length).then(previous_end).otherwise(start)
    else:
        start, end = time.shift().over(month), time
    rows = rows.with_columns(start_time=start, end_time=end)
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


def _with_returned(rows: pl.DataFrame, names: tuple[str, ...]) -> pl.DataFrame:
    """Returned energy that has rows or files of its own joins the consumed energy of the same time."""
    is_alone, moment = pl.col("energy").is_null() & pl.col("consumed").is_null(), ("contents", "time")
    if "regenerated" not in names or not rows.select(is_alone.any()).item():
        return rows
    returned = pl.when(is_alone).then("regenerated").forward_fill().last().over(moment)
    return rows.with_columns(
        pl.col("regenerated").fill_null(returned), regenerates=pl.col("regenerates") | returned.is_not_null()
    ).filter(~is_alone | is_alone.all().over(moment))


def _is_reset(name: str, before: pl.Expr, after: pl.Expr) -> pl.Expr:
    """Whether a counter cannot have gone from one of these readings to the other, in the time up to the row."""
    if name != "energy":
        return after < before
    usual = pl.col(name).diff().clip(0).quantile(0.95).over("contents")
    braking_s = pl.col("time").diff().dt.total_seconds().clip(1, LONGEST_BRAKING_S)
    returned = pl.min_horizontal(before.abs() / 2, MOST_RETURNED_KW * braking_s / HOUR)
    return before - after > pl.max_horizontal(RESET_FACTOR * usual, returned)


def _without_dropouts(rows: pl.DataFrame, names: tuple[str, ...], findings: list[pl.DataFrame]) -> pl.DataFrame:
    """Leave out the false readings after which a counter goes on as before: a single one, or a row of zeros."""
    false = []
    for name in (name for name in names if rows[name].count()):
        value = pl.col(name)
        counted = pl.when(value != 0).then(value)
        before = counted.shift().forward_fill().over("contents")
        after = counted.shift(-1).backward_fill().over("contents")
        goes_on = ~_is_reset(name, before, after) & (after - before < DROPOUT_SHARE * (value - before).abs())
        false.append(goes_on & (_is_reset(name, before, value) | _is_reset(name, value, after)))
    rows = rows.with_columns(false=pl.any_horizontal(False, *false).fill_null(False))
    findings.append(found(DROPOUT, rows.filter("false")))
    return rows.filter(~pl.col("false"))


def _counter_steps(rows: pl.DataFrame, names: tuple[str, ...], findings: list[pl.DataFrame]) -> pl.DataFrame:
    """The gain of each counter since the previous reading. Intervals in which one was reset are left out."""
    resets = (_is_reset(name, pl.col(name).shift().over("contents"), pl.col(name)) for name in names)
    steps = rows.with_columns(pl.col(names).diff().over("contents"), falls=pl.any_horizontal(resets).fill_null(False))
    steps = steps.drop_nulls("start_time")
    findings += [found(STEP, steps), found(RESET, steps.filter("falls"))]
    return steps.filter(~pl.col("falls") & ~pl.col("refused"))


def _without_overlaps(readings: pl.DataFrame, findings: list[pl.DataFrame]) -> pl.DataFrame:
    """Of two intervals that overlap, the one that was read first stays, or else the one that starts later."""
    readings = readings.sort("contents", "time", "start_time", "meter", descending=[False, False, True, False])
    overlap = pl.col("end_time").cum_max().shift().over("contents") - pl.col("start_time")
    readings = readings.with_columns(overlaps=(overlap.dt.total_milliseconds() > 1000 * OVERLAP_S).fill_null(False))
    findings.append(found(OVERLAP, readings.filter("overlaps").with_columns(time="start_time")))
    return readings.filter(~pl.col("overlaps"))
