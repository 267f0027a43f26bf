"""Log rows as arrays, run by run and in time order, with a record of each row that is rejected."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from ...models.units import Floats
from ..arrays.spans import Codes, Indices, Mask, any_in, bounds_of, changes, each_row, span_of, starts_of
from ..schemas import PHASE, REJECTED

NO_NAME = -1
OPEN = -1  # a state that names no phase
# No reading in SI units comes near this. Larger ones are fill values, and their squares would overflow sums.
LARGEST_READING = 1e12
FEW_ROWS_SHARE = 0.25


@dataclass(frozen=True)
class Names:
    """A text column as blocks of equal values, so that no work is done on each row's text."""

    texts: list[str]  # sorted
    bounds: Indices
    codes: Indices  # of each block: an index into `texts`, or NO_NAME

    @classmethod
    def of(cls, log: pl.DataFrame, column: str) -> Self:
        if column not in log.columns or log[column].null_count() == log.height:
            return cls([], np.array([0, log.height]), np.array([NO_NAME]))
        texts = log[column].rechunk()
        bounds = bounds_of(np.append(True, texts[1:].ne_missing(texts[:-1]).to_numpy()))
        values = texts.gather(bounds[:-1]).cast(pl.String)
        codes = (values.rank("dense").cast(pl.Int64) - 1).fill_null(NO_NAME).to_numpy()
        return cls(values.drop_nulls().unique().sort().to_list(), bounds, codes)

    def at(self, rows: Indices) -> Indices:
        """The code of each row of the log."""
        return self.codes[span_of(rows, self.bounds)]


@dataclass(frozen=True)
class Rows:
    """The rows still in use. A span is a timeline, or a part of one."""

    log: pl.DataFrame
    source: Indices  # each row's place in `log`
    bounds: Indices
    time_us: Indices
    rejected: tuple[pl.DataFrame, ...]

    def __len__(self) -> int:
        return len(self.source)

    def has(self, column: str) -> bool:
        return column in self.log.columns and self.log[column].null_count() < self.log.height

    def reading(self, column: str, rows: Indices | None = None) -> Floats:
        """A column's values, at all rows or at some; NaN where there is none."""
        places = self.source if rows is None else self.source[rows]
        if not self.has(column):
            return np.full(len(places), np.nan)
        series = self.log[column]
        # A column with nulls must be copied to become an array, which is a waste for a few of its rows.
        few = len(places) < FEW_ROWS_SHARE * len(series) and series.has_nulls()
        values = series.gather(places).to_numpy(writable=True) if few else series.to_numpy()[places]
        values = values.astype(np.float64, copy=False)
        if len(values) and max(np.fmax.reduce(values), -np.fmin.reduce(values)) > LARGEST_READING:
            values[np.abs(values) > LARGEST_READING] = np.nan
        return values

    def files(self) -> Indices:
        return self.log["file"].to_numpy()[self.source].astype(np.int64)

    def states(self, rows: Indices | None = None) -> Codes:
        """The logged phase, at all rows or at some, as its index in `schemas.PHASE`; or OPEN."""
        places = self.source if rows is None else self.source[rows]
        if not self.has("state"):
            return np.full(len(places), OPEN, dtype=np.int8)
        return (
            self.log["state"].gather(places).cast(PHASE).to_physical().cast(pl.Int8).fill_null(OPEN).to_numpy().copy()
        )

    def seconds(self) -> Floats:
        """Time since each span's start."""
        return (self.time_us - each_row(self.time_us[self.bounds[:-1]], self.bounds)) / 1e6

    def split(self, starts: Mask) -> Self:
        """With a new span at each of `starts`."""
        return replace(self, bounds=bounds_of(starts | starts_of(self.bounds)))

    def cut(self, at: Indices) -> Self:
        """With each of these rising rows as the last of one span, and again as the first of the next."""
        if not len(at):
            return self
        rows = np.insert(np.arange(len(self)), at, at)
        bounds = np.union1d(self.bounds + np.searchsorted(at, self.bounds), at + np.arange(1, len(at) + 1))
        return replace(self, source=self.source[rows], bounds=bounds, time_us=self.time_us[rows])

    @property
    def continues(self) -> Mask:
        """The spans that begin with the last row of the one before."""
        return np.append(False, self.source[self.bounds[1:-1]] == self.source[self.bounds[1:-1] - 1])

    def own(self) -> Mask:
        """Set at each row, except where it is repeated as the first of a span."""
        own = np.ones(len(self), dtype=np.bool_)
        own[self.bounds[:-1][self.continues]] = False
        return own

    def unbroken(self, bounds: Indices) -> Indices:
        """Of some `bounds` with one span for each of these, those of the unbroken recordings."""
        return bounds[np.append(~self.continues, True)]

    def without(self, dropped: Mask, reason: str | pl.Series) -> Self:
        """With some rows rejected: for one reason, or one for each."""
        gone = np.flatnonzero(dropped)
        if not len(gone):
            return self
        record = _record(self.log, self.source[gone], reason)
        bounds = np.unique(self.bounds - np.searchsorted(gone, self.bounds))
        kept = ~dropped
        return type(self)(self.log, self.source[kept], bounds, self.time_us[kept], (*self.rejected, record))

    def rejections(self) -> pl.DataFrame:
        return pl.concat([REJECTED.to_frame(), *self.rejected]).sort("file", "row")


def _record(log: pl.DataFrame, places: Indices, reason: str | pl.Series) -> pl.DataFrame:
    rows = log.select("file", "row", "run_id", "file_name", "timeline")[places]
    return rejected_rows(rows, pl.lit(reason))


def rejected_rows(rows: pl.DataFrame, reason: pl.Expr) -> pl.DataFrame:
    """Log rows as `schemas.REJECTED`."""
    columns = {"log_run_id": pl.coalesce("run_id", "file_name"), "reason": reason, "partition": "timeline"}
    return rows.select("file", "row", **columns).cast(REJECTED)


def order_rows(log: pl.DataFrame, runs: Names) -> Rows:
    """The usable rows by timeline, then time, then file, then the order in which they were recorded."""
    time = log["time"].dt.epoch("us")
    rows = Rows(log, np.arange(log.height), np.array([0, log.height]), time.fill_null(0).to_numpy(), ())
    if "reason" in log.columns:
        rows = rows.without(log["reason"].is_not_null().to_numpy(), log["reason"].drop_nulls())
    for column, reason in (("time", "no time"), ("timeline", "no run id")):
        if log[column].has_nulls():
            rows = rows.without(log[column].is_null().to_numpy()[rows.source], reason)
    if not len(rows):
        return replace(rows, bounds=np.zeros(1, dtype=np.int64))
    run = each_row(runs.codes, runs.bounds)[rows.source]
    if np.count_nonzero(changes(runs.codes)) > len(runs.texts) or np.any(np.diff(runs.codes) < 0):
        order = np.argsort(run, kind="stable")
        rows, run = replace(rows, source=rows.source[order], time_us=rows.time_us[order]), run[order]
    return _in_time_order(replace(rows, bounds=bounds_of(changes(run))))


def _in_time_order(rows: Rows) -> Rows:
    """Sort only the runs that need it."""
    place = rows.files() << 32 | rows.log["row"].to_numpy()[rows.source]
    time, late = rows.time_us.copy(), np.zeros(len(rows), dtype=np.bool_)
    late[1:] = (time[1:] < time[:-1]) | (place[1:] < place[:-1])
    late[rows.bounds[:-1]] = False
    chosen = np.flatnonzero(each_row(any_in(late, rows.bounds), rows.bounds))
    if not len(chosen):
        return rows
    run, place = span_of(chosen, rows.bounds), place[chosen]
    filed = np.lexsort((place, run))
    chosen_time, file = time[chosen][filed], place[filed] >> 32
    # In a file that is written newest first, rows of one time are in reverse too.
    files = bounds_of(changes(run) | changes(file))
    forward = np.sign(np.diff(chosen_time, prepend=0)) * ~starts_of(files)
    direction = np.where(np.add.reduceat(forward, files[:-1]) < 0, -1, 1)
    order = chosen[filed[np.lexsort((each_row(direction, files) * np.arange(len(chosen)), file, chosen_time, run))]]
    source = rows.source.copy()
    source[chosen], time[chosen] = source[order], time[order]
    return replace(rows, source=source, time_us=time)
