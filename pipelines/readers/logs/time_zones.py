"""From the recorder's clock to UTC, over both changes of the clocks."""

import logging
from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....transforms.schemas import TIME as UTC_TIME
from .midnight_rollover import direction
from .times import OFFSET, TIME
from .timestamps import SECOND

RUN = ("file", "run_id")
REPEATED_HOUR = 'in the hour that the autumn change repeats; set repeated_hour = "first" or "second" under [[source]]'
# Rows further apart than the change of the clocks and a little more say nothing about each other.
_APART_US = 70 * 60 * SECOND
# Rows come a little out of order, and recorders pause; a step of more than this may hide the change.
_CHANGE_US = 5 * 60 * SECOND

log = logging.getLogger(__name__)


def to_utc(rows: pl.DataFrame, zone: str, repeated_hour: str | None) -> tuple[pl.Series, pl.Series | None]:
    """Each row's instant, and where it cannot be told. `rows` has `row`, `RUN` and the lake's columns of time."""
    clock = rows[TIME].to_physical()
    offset = rows[OFFSET].cast(pl.Int64) * SECOND if OFFSET in rows.columns else None
    if offset is not None and not offset.has_nulls():
        return (clock - offset).cast(UTC_TIME), None
    instant = clock if zone == "UTC" else _localised(clock, zone, "null")
    if offset is not None:
        instant = (clock - offset).fill_null(instant)
    if instant.null_count() == clock.null_count():
        return instant.cast(UTC_TIME), None
    table = rows.select("row", *RUN).with_columns(clock=clock, instant=instant).with_row_index("place")
    table = table.drop_nulls("clock").filter(pl.col("instant").has_nulls().over(RUN)).sort("row")
    for (_, run_id), run in table.group_by(RUN):
        run = run if run.select(direction(pl.col("clock"))).item() > 0 else run.reverse()
        ends = np.flatnonzero(np.abs(np.diff(run["clock"].to_numpy())) > _APART_US) + 1
        for start, stop in pairwise([0, *ends, len(run)]):
            stretch = run[int(start) : int(stop)]
            if stretch["instant"].has_nulls():
                instant = instant.scatter(stretch["place"], _through_change(stretch, str(run_id), zone, repeated_hour))
    untold = instant.is_null() & clock.is_not_null()
    return instant.cast(UTC_TIME), untold if untold.any() else None


def _localised(clock: pl.Series, zone: str, ambiguous: str) -> pl.Series:
    try:
        local = clock.cast(pl.Datetime("us")).dt.replace_time_zone(zone, ambiguous=ambiguous, non_existent="null")  # pyright: ignore
    except pl.exceptions.PolarsError:
        raise DrawbarError(
            f'drawbar.toml: the timezone "{zone}" cannot be used. Name one such as "Europe/Paris".'
        ) from None
    return local.to_physical()


def _through_change(stretch: pl.DataFrame, run_id: str, zone: str, repeated_hour: str | None) -> pl.Series:
    """The instants of rows in time order, some of which fall in an hour that is skipped or repeated."""
    clock, known = stretch["clock"], stretch["instant"]
    first, second = (_localised(clock, zone, choice) for choice in ("earliest", "latest"))
    odd = known.is_null().arg_true().to_numpy()
    before, after = odd[0] > 0, odd[-1] < len(clock) - 1
    steps = np.diff(clock.to_numpy())
    near = np.arange(odd[0] - before, odd[-1] + after)
    change = None
    if first.has_nulls():
        return _steady(clock, run_id, zone)
    if len(near) and steps[near].min() < -_CHANGE_US:
        change = near[steps[near].argmin()] + 1
    elif before and after:
        if steps[near].max() < _CHANGE_US:
            return _steady(clock, run_id, zone)
        change = near[steps[near].argmax()] + 1
    elif before or after or repeated_hour:
        change = len(clock) if before or (not after and repeated_hour == "first") else 0
    if change is None:
        log.warning("Run %s lies %s.", run_id, REPEATED_HOUR)
        return known
    return known.fill_null(pl.concat([first[: int(change)], second[int(change) :]]))


def _steady(clock: pl.Series, run_id: str, zone: str) -> pl.Series:
    """A clock that runs on through the change keeps the offset that it had."""
    start = datetime(1970, 1, 1) + timedelta(microseconds=clock[0])
    offset = ZoneInfo(zone).utcoffset(start) or timedelta()
    log.warning(
        "Run %s: its clock did not change with %s near %s, so it is read as running on. If the recorder keeps "
        'one offset all year, give that under [[source]], as in timezone = "Etc/GMT-1" for UTC+1.',
        *(run_id, zone, start.date()),
    )
    return clock - offset // timedelta(microseconds=1)
