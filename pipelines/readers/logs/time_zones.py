"""Converts the recorder's clock to UTC, also when daylight saving time starts or ends."""

import logging
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import polars as pl

from ....transforms.schemas import TIME as UTC_TIME
from ...project.zone_rules import possible_instants, zone_info
from .midnight_rollover import direction
from .times import OFFSET, TIME
from .timestamps import SECOND

RUN = ("file", "run_id")
REPEATED_HOUR = 'in the hour that the autumn change repeats; set repeated_hour = "first" or "second" under [[source]]'
# Rows further apart than the clock change plus a margin say nothing about each other.
_APART_US = 70 * 60 * SECOND
# Rows come slightly out of order, and recorders pause. Only a longer step than this can be the clock change.
_CHANGE_US = 5 * 60 * SECOND

log = logging.getLogger(__name__)


def to_utc(rows: pl.DataFrame, zone: str, repeated_hour: str | None) -> tuple[pl.Series, pl.Series | None]:
    """Each row's instant, and the rows where it is ambiguous. `rows` has `row`, `RUN` and the lake's time columns."""
    clock = rows[TIME].to_physical()
    offset = rows[OFFSET].cast(pl.Int64) * SECOND if OFFSET in rows.columns else None
    if offset is not None and not offset.has_nulls():
        return (clock - offset).cast(UTC_TIME), None
    instant = clock if zone == "UTC" else _unambiguous_instants(clock, zone)
    if offset is not None:
        instant = (clock - offset).fill_null(instant)
    if instant.null_count() == clock.null_count():
        return instant.cast(UTC_TIME), None
    # Each vehicle has its own clock.
    owners = [*RUN, *(["vehicle"] if "vehicle" in rows.columns and not rows["vehicle"].has_nulls() else [])]
    table = rows.select("row", *owners).with_columns(clock=clock, instant=instant).with_row_index("place")
    table = table.drop_nulls("clock").filter(pl.col("instant").has_nulls().over(owners)).sort("row")
    for (_, run_id, *_), run in table.group_by(owners):
        run = run if run.select(direction(pl.col("clock"))).item() > 0 else run.reverse()
        ends = np.flatnonzero(np.abs(np.diff(run["clock"].to_numpy())) > _APART_US) + 1
        for start, stop in pairwise([0, *ends, len(run)]):
            stretch = run[int(start) : int(stop)]
            if stretch["instant"].has_nulls():
                instant = instant.scatter(stretch["place"], _through_change(stretch, str(run_id), zone, repeated_hour))
    ambiguous = instant.is_null() & clock.is_not_null()
    return instant.cast(UTC_TIME), ambiguous if ambiguous.any() else None


def _unambiguous_instants(clock: pl.Series, zone: str) -> pl.Series:
    first, last = possible_instants(clock, zone)
    return first if first is last else first.set(first.ne_missing(last), None)


def _through_change(stretch: pl.DataFrame, run_id: str, zone: str, repeated_hour: str | None) -> pl.Series:
    """The instants of rows in time order, some of which fall in an hour that is skipped or repeated."""
    clock, known = stretch["clock"], stretch["instant"]
    first, second = possible_instants(clock, zone)
    unknown = known.is_null().arg_true().to_numpy()
    before, after = unknown[0] > 0, unknown[-1] < len(clock) - 1
    steps = np.diff(clock.to_numpy())
    near = np.arange(unknown[0] - before, unknown[-1] + after)
    change = None
    if first.has_nulls():
        return _at_first_offset(clock, run_id, zone)
    # Hourly readings do not go back: they show the same hour twice.
    is_hourly = len(unknown) == 2 and (clock % (3600 * SECOND) == 0).all()
    if len(near) and steps[near].min() < (1 if is_hourly else -_CHANGE_US):
        change = near[steps[near].argmin()] + 1
    elif before and after:
        if steps[near].max() < _CHANGE_US:
            return _at_first_offset(clock, run_id, zone)
        change = near[steps[near].argmax()] + 1
    elif before or after or repeated_hour:
        change = len(clock) if before or (not after and repeated_hour == "first") else 0
    if change is None:
        log.warning("Run %s lies %s.", run_id, REPEATED_HOUR)
        return known
    return known.fill_null(pl.concat([first[: int(change)], second[int(change) :]]))


def _at_first_offset(clock: pl.Series, run_id: str, zone: str) -> pl.Series:
    """A clock that ignores the change keeps the offset that it had at the start."""
    start = datetime(1970, 1, 1) + timedelta(microseconds=clock[0])
    offset = zone_info(zone).utcoffset(start) or timedelta()
    log.warning(
        "Run %s: its clock did not change with %s near %s, so it keeps its first offset. If the recorder uses "
        'one offset all year, give that under [[source]], as in timezone = "UTC+1".',
        *(run_id, zone, start.date()),
    )
    return clock - offset // timedelta(microseconds=1)
