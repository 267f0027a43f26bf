"""From the stored rows of meter files to amounts per interval, under the current settings."""

import polars as pl

from ....models.calibration.overlaps import vehicle_key
from ....models.plurals import counted
from ....transforms.channels import COLUMNS
from ...project.settings.meter import AMOUNTS, Meter
from ...readers.project import Project
from .files import meter_of
from .records import QUANTITIES, SCHEMAS

# A net counter falls in braking. One that falls by this many times its usual rise was reset or replaced.
RESET_FACTOR = 3.0
FALLING_SHARE = 0.25  # of a counter's steps; if more fall, the values are probably amounts
OVERLAP_S = 1.0  # times are rounded


def intervals_of(project: Project, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The record `meter_readings`, and warnings. The intervals of one vehicle and quantity do not overlap."""
    meters = {path: meter_of(project, path) for path in rows["path"].unique()}
    frames, warnings = [SCHEMAS["meter_readings"].to_frame()], []
    for meter in project.settings.meter:
        own = rows.filter(pl.col("path").is_in([path for path, its in meters.items() if its is meter]))
        if own.is_empty() and not any(other.files == meter.files for other in meters.values() if other):
            warnings.append(f'[[meter]] files = "{meter.files}" has no readings yet.')
        factors = {COLUMNS[name][0]: factor for name, factor in meter.scale.items()}
        own = own.with_columns(
            *(pl.col(name) * factor for name, factor in factors.items()),
            vehicle=pl.col("vehicle").fill_null(pl.lit(meter.vehicle, pl.String)),
        ).with_columns(key=vehicle_key())
        for quantity, names in zip(QUANTITIES, (AMOUNTS[:-1], AMOUNTS[-1:]), strict=True):
            frames.append(_amounts(own, meter, quantity, names, warnings))
    return _without_overlaps(pl.concat(frames, how="diagonal"), warnings), warnings


def _amounts(
    rows: pl.DataFrame, meter: Meter, quantity: str, names: tuple[str, ...], warnings: list[str]
) -> pl.DataFrame:
    rows = rows.filter(pl.any_horizontal(pl.col(names).is_not_null()))
    rows = rows.unique(["key", "time"], keep="last").sort("key", "time")
    time = pl.col("time")
    if meter.interval_s:
        length = pl.duration(microseconds=round(meter.interval_s * 1e6))
        start, end = (time - length, time) if meter.stamped_at == "end" else (time, time + length)
    else:
        start, end = time.shift().over("key"), time
    # Some meters count returned energy as negative.
    rows = rows.with_columns(pl.col("regenerated").abs(), start_time=start, end_time=end)
    if not (meter.interval_s or meter.since_previous):
        rows = _counter_steps(rows, meter, names, warnings)
    has_both = pl.col("regenerated").count().over("key", "path") > 0
    net = pl.coalesce("energy", pl.col("consumed") - pl.when(has_both).then("regenerated").otherwise(0))
    if "regenerated" in names and len(incomplete := rows.filter(pl.col("start_time").is_not_null(), net.is_null())):
        warnings.append(
            f"{incomplete['path'][0]}: {counted(len(incomplete), 'interval')} left out for an empty cell of consumed "
            f"or regenerated energy, first at {incomplete['time'][0]:%Y-%m-%d %H:%M} UTC. Write 0 where there was none."
        )
    amount = pl.col("fuel") if quantity == "metered_fuel_l" else net
    is_net = pl.col("energy").is_not_null() | has_both
    chosen = rows.select("vehicle", "start_time", "end_time", amount.alias(quantity), net=is_net, file="path")
    return chosen.drop_nulls(["start_time", quantity])


def _counter_steps(rows: pl.DataFrame, meter: Meter, names: tuple[str, ...], warnings: list[str]) -> pl.DataFrame:
    """The gain of each counter since the previous reading. Intervals in which one was reset are left out."""
    steps = rows.with_columns(pl.col(names).diff().over("key")).drop_nulls("start_time")
    floors = {name: pl.lit(0.0) for name in names}
    if "energy" in names:
        floors["energy"] = -RESET_FACTOR * pl.col("energy").clip(0).quantile(0.95).over("key")
    falls = pl.any_horizontal((pl.col(name) < floor).fill_null(False) for name, floor in floors.items())
    resets = steps.filter(falls)
    if len(resets) > max(FALLING_SHARE * len(steps), 1):
        warnings.append(
            f"{resets['path'][0]}: the values often fall, so they are not counter readings, and are not used. If they "
            f'are amounts, give interval_s and stamped_at, or since_previous = true, under [[meter]] "{meter.files}".'
        )
        return steps.clear()
    if len(resets):
        warnings.append(
            f"{resets['path'][0]}: a counter falls at {resets['time'][0]:%Y-%m-%d %H:%M} UTC, as after a reset. "
            f"{counted(len(resets), 'such interval')} left out."
        )
    return steps.filter(~falls)


def _without_overlaps(readings: pl.DataFrame, warnings: list[str]) -> pl.DataFrame:
    series = [vehicle_key(), pl.col("metered_kwh").is_null()]
    readings = readings.sort(*series, "start_time", "end_time", maintain_order=True)
    overlap = pl.col("end_time").cum_max().shift().over(series) - pl.col("start_time")
    overlaps = (overlap.dt.total_milliseconds() > 1000 * OVERLAP_S).fill_null(False)
    if len(found := readings.filter(overlaps)):
        warnings.append(
            f"{found['file'][0]}: {counted(len(found), 'interval')} left out for overlapping an earlier one, first at "
            f"{found['start_time'][0]:%Y-%m-%d %H:%M} UTC. Check interval_s under [[meter]]."
        )
    return readings.filter(~overlaps)
