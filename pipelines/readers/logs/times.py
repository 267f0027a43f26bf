"""Reads one file's times. Their form is decided once, from all the evidence in the file."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property

import polars as pl

from ....models.errors import DrawbarError
from ...project.settings.source import Source
from ..tables.headers import key, split_unit
from ..tables.sheet import repeated
from . import timestamps
from .dates import ORDERS, instant_in, possible_orders, readings
from .midnight_rollover import Midnights
from .timestamps import DAY, ELAPSED, EPOCH, SECOND

# The clock as written, and its offset from UTC where the file gives one.
TIME, OFFSET = "@time", "@offset_s"
# True for the rows of a track. Without an offset they are in UTC, unless the source itself names a time zone.
UTC_BY_DEFAULT = "@utc"
# How far a clock must go back to have begun a new day. A time of day also goes back an hour in autumn. With a date
# column, only midnight counts. An elapsed time goes back only when it is restarted.
NEW_DAY_S = {"of day": 2 * 3600, "with a date": 20 * 3600, "elapsed": 600}
# An epoch time of ten digits or more, written with six at most: 1.70670E+09.
_ROUNDED_EPOCH = r"^\s*\d[.,]?\d{0,5}[eE]\+?(0?9|1\d)\s*$"
# A meter that numbers the intervals of its day has one each minute at most.
_MOST_INTERVALS = 1440
_SPREADSHEET_DAY = r"^1899-12-3[01][ T]"

log = logging.getLogger(__name__)


class DateOrderError(DrawbarError):
    """The file's dates could be in any of `orders`."""

    def __init__(self, message: str, orders: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.orders = list(orders)


@dataclass
class TimeReader:
    place: str
    source: Source
    # The chunk's columns: the time; a date and a time; or year, month, day, hour, minute and second.
    columns: list[str]
    # Their headers, which may give the unit, the order of a date, or UTC.
    headers: str
    # The file's name and title, which may hold its date.
    label: str
    whole_table: Callable[[], Iterable[pl.DataFrame]]
    # False for readings that are minutes or hours apart, such as a meter's. Rules that assume a recorder are skipped.
    is_recording: bool = True
    orders: set[str] = field(default_factory=lambda: set(ORDERS))
    number_form: str | None = None
    dated: bool | None = None
    _last_date: str | None = None
    _start: int | None = None
    _midnights: Midnights = field(default_factory=Midnights)

    @cached_property
    def unit(self) -> str | None:
        return split_unit(self.headers, ("utc", "s", "ms", "min", "h"))[1]

    def read(self, chunk: pl.DataFrame, runs: list[pl.Series]) -> list[pl.Series]:
        """The lake's columns of time. `TIME` is null where a cell is empty or unreadable. `runs` has the run ids."""
        cells = self._cells(chunk)
        if isinstance(cells.dtype, pl.Datetime):
            in_utc = cells.dtype.time_zone is not None or self.unit == "utc"
            return time_columns(cells.dt.epoch("us"), repeated(0, len(cells), pl.Int32) if in_utc else None)
        if cells.dtype == pl.String and self.source.time_format is None:
            clock, offset = timestamps.read_iso(cells)
            if clock.null_count() == cells.null_count() < len(cells):
                self.dated = True
                return self._finish(clock, offset, runs)
            found = pl.DataFrame([clock.alias("clock")]).with_columns(
                offset_s=pl.lit(offset, pl.Int32), dated=pl.col("clock").is_not_null()
            )
        else:
            found = timestamps.no_stamps(len(cells))
        found = self._read_rest(cells, found)
        if self.dated is None and found["clock"].count():
            self.dated = found.drop_nulls("clock").select(pl.col("dated").mean() >= 0.5).item()
        clock = found.select(pl.when(pl.col("dated") == bool(self.dated)).then("clock")).to_series()
        return self._finish(clock, found["offset_s"] if found["offset_s"].count() else None, runs)

    def _finish(self, clock: pl.Series, offset: pl.Series | None, runs: list[pl.Series]) -> list[pl.Series]:
        if self.unit == "utc":
            offset = repeated(0, len(clock), pl.Int32) if offset is None else offset.fill_null(0)
        if self.dated is False:
            elapsed = self.number_form in ELAPSED
            clock += self._start_us(elapsed)
            clock = self._midnights.unwrap(clock, runs, NEW_DAY_S["elapsed" if elapsed else "of day"] * SECOND)
        elif len(self.columns) == 2 and self.is_recording:
            clock = self._midnights.unwrap(clock, runs, NEW_DAY_S["with a date"] * SECOND)
        return time_columns(clock, offset)

    def _start_us(self, elapsed: bool) -> int:
        if self._start is None:
            start = self.source.start or instant_in(self.label)
            if start is None:
                start = datetime(EPOCH.year, EPOCH.month, EPOCH.day)
                log.warning(
                    "%s: its times have no date, so they are put on 1970-01-01. Write the date in the file's name, "
                    "or under [[source]] as start = 2024-01-31T08:00:00.",
                    self.place,
                )
            elif self.source.start is None:
                log.info("%s: its times have no date, so %s is taken from its name or title.", self.place, start.date())
            since = (start - datetime(EPOCH.year, EPOCH.month, EPOCH.day)) // timedelta(microseconds=1)
            self._start = since if elapsed else since // DAY * DAY
        return self._start

    def _cells(self, chunk: pl.DataFrame) -> pl.Series:
        """One column, joined from several if necessary."""
        parts = [chunk[name] for name in self.columns]
        if len(parts) == 1:
            return parts[0]
        texts = [part.cast(pl.String).str.strip_chars().replace("", None) for part in parts]
        if "%" in (self.source.time_format or ""):
            return pl.select(pl.concat_str(texts, separator=" ")).to_series()
        if len(parts) == 6:
            return pl.select(pl.format("{}-{}-{} {}:{}:{}", *texts)).to_series()
        day, clock = sorted(texts, key=lambda text: text.str.contains(r"^(1899\S+ )?\d\d?:").any())
        if clock.str.replace(_SPREADSHEET_DAY, "").str.contains(r"\d[-/.]\w+[-/.]\d.*:|^\d{9}").any():
            return clock
        day = _date_text(day).forward_fill()
        day = day if self._last_date is None else day.fill_null(self._last_date)
        self._last_date = day[-1] if len(day) else self._last_date
        return day + " " + self._clock_text(clock) if day.count() else clock

    def _clock_text(self, cells: pl.Series) -> pl.Series:
        text, values = cells.str.replace(_SPREADSHEET_DAY, ""), _as_numbers(cells)
        if not values.count():
            return text
        since = timestamps.read_numbers(values, self._number_form(cells, values))["clock"]
        clock = since.cast(pl.Datetime("us")).dt.to_string("%H:%M:%S%.f")
        return clock.set((since == DAY).fill_null(False), "24:00:00").fill_null(text)

    def _number_form(self, cells: pl.Series, values: pl.Series) -> str:
        if known := self.number_form or self.source.time_format:
            self.number_form = known
            return known
        self.number_form = timestamps.number_form(values.drop_nulls(), self.unit, self.is_recording)
        if self.number_form == "excel" and len(self.columns) == 2 and (values % 1 == 0).all() and values.n_unique() > 1:
            self.number_form = "seconds"  # whole days are no time of day
        if self.number_form in ("seconds", "hhmmss") and self.unit in (None, "utc"):
            self.number_form = self._clock_form(cells.filter(values.is_not_null()), values) or self.number_form
        return self.number_form

    def _clock_form(self, cells: pl.Series, values: pl.Series) -> str | None:
        """The form of whole numbers such as 0705, where they are times of day and not seconds."""
        forms, text = timestamps.clock_forms(cells), cells.cast(pl.String)
        has_hours, has_date = (values >= 100).any(), len(self.columns) == 2
        if self.is_recording:
            is_open = has_date and has_hours and "hhmm" in forms and (text.str.len_bytes() == len("0705")).all()
        elif text.str.contains(r"^\s*0\d{3}").any() or (has_date and has_hours):
            if forms:
                return forms[0]
            is_open = has_date and ((values <= _MOST_INTERVALS) & (values % 1 == 0)).all()
        else:
            is_open = has_date and (values % 1 == 0).all()
        if is_open:
            raise DrawbarError(
                f'{self.place}: its times, such as "{text[-1]}", do not show their form. Say it with time_format = '
                '"hhmm", "hhmmss", "hours", "minutes" or "seconds", under [[source]] or [[meter]].'
            )
        return None

    def _read_rest(self, cells: pl.Series, found: pl.DataFrame) -> pl.DataFrame:
        """Fill in the cells that are not ISO 8601: numbers, and text in any other form."""
        if "%" in (self.source.time_format or ""):
            return self._by_pattern(cells.cast(pl.String).str.strip_chars(), str(self.source.time_format))
        values = _as_numbers(cells)
        if values.count():
            self._check_digits(cells, values)
            numbers = timestamps.read_numbers(values, self._number_form(cells, values))
            found = pl.DataFrame(
                new.zip_with(values.is_not_null(), old) for new, old in zip(numbers, found, strict=True)
            )
        rest = (found["clock"].is_null() & values.is_null() & cells.is_not_null()).arg_true()
        if rest.is_empty() or cells.dtype != pl.String:
            return found
        parts = timestamps.split_text(cells.gather(rest))
        order = self._order(parts)
        texts = timestamps.join_dates(parts, lambda text: readings(text).get(order))
        if len(rest) > len(cells) / 2:
            self._check_seconds(texts.drop_nulls("clock"))
        return pl.DataFrame(old.scatter(rest, new) for new, old in zip(texts, found, strict=True))

    def _check_digits(self, cells: pl.Series, values: pl.Series) -> None:
        rounded = cells.dtype == pl.String and cells.head(1).str.contains(_ROUNDED_EPOCH).all(ignore_nulls=False)
        if rounded and len(values) > 2 and (values.diff() == 0).sum() > len(values) / 2:
            raise DrawbarError(
                f'{self.place}: its times, such as "{cells[0]}", have lost their last digits, so most rows have the '
                "same time. A spreadsheet rounds them when it saves CSV: use the recorder's own file."
            )

    def _check_seconds(self, found: pl.DataFrame) -> None:
        clock = found["clock"]
        if len(clock) < 2 or (clock % (60 * SECOND) != 0).any():
            return
        if not found["dated"].any():
            raise DrawbarError(
                f"{self.place}: its times could be hours and minutes, or minutes and seconds. Say which under "
                '[[source]]: time_format = "%H:%M" or "%M:%S".'
            )
        if self.is_recording and (clock.diff() == 0).sum() > len(clock) / 2:
            raise DrawbarError(
                f"{self.place}: its times have no seconds, so most rows have the same time. A spreadsheet drops "
                "them when it saves CSV: use the recorder's own file, or format the column with seconds and save again."
            )

    def _by_pattern(self, cells: pl.Series, pattern: str) -> pl.DataFrame:
        # Python users write .%f, which polars would take for nanoseconds.
        pattern = pattern.replace(".%f", "%.f")
        dated = any(code in pattern for code in ("%Y", "%y", "%F", "%D", "%s", "%+"))
        cells, full = (cells, pattern) if dated else ("1970 " + cells, f"%Y {pattern}")
        cells, full = (cells, full) if dated or "%d" in pattern else ("01 01 " + cells, f"%m %d {full}")
        if "%M" in pattern and not any(code in pattern for code in ("%H", "%I", "%k", "%l")):
            cells, full, self.number_form = "00 " + cells, f"%H {full}", "seconds"
        try:
            times = cells.str.to_datetime(full, time_unit="us", strict=False)
        except (pl.exceptions.PolarsError, ValueError) as error:
            fault = str(error).partition("\n")[0]
            raise DrawbarError(
                f'{self.place}: time_format = "{pattern}" cannot be used ({fault}). Correct it.'
            ) from None
        offset = 0 if getattr(times.dtype, "time_zone", None) or "%s" in pattern else None
        clock = pl.col("clock")
        in_range = pl.when(clock.is_between(timestamps.EARLIEST, timestamps.LATEST)).then(clock)
        return times.dt.epoch("us").to_frame("clock").select(in_range, offset_s=pl.lit(offset, pl.Int32), dated=dated)

    def _order(self, parts: pl.DataFrame) -> str:
        """The order of day, month and year: as declared, else the only one that fits every date in the file."""
        if self.source.date_order:
            return self.source.date_order
        ambiguous = self._narrow(parts)
        if ambiguous:
            for chunk in self.whole_table():
                cells = TimeReader(self.place, self.source, self.columns, "", "", list)._cells(chunk)
                self._narrow(timestamps.split_text(cells))
                if len(self.orders) == 1:
                    break
        if ambiguous and len(self.orders) > 1:
            days = {order: day for order, day in readings(ambiguous).items() if order in self.orders}
            keys = " or ".join(f'date_order = "{order}" for {day.day} {day:%B %Y}' for order, day in days.items())
            raise DateOrderError(
                f'{self.place}: the date "{ambiguous}" could be day first or month first, and no other date in the '
                f"file decides it. Say which under [[source]] in drawbar.toml: {keys}.",
                days,
            )
        return min(self.orders)

    def _narrow(self, parts: pl.DataFrame) -> str | None:
        """Rule out the orders that these dates rule out. Returns a date that is still ambiguous."""
        dates = {
            text: days for text in parts["date"].drop_nulls().unique(maintain_order=True) if (days := readings(text))
        }
        for text in dates:
            possible = possible_orders(text)
            if not self.orders & possible:
                raise DrawbarError(
                    f'{self.place}: the date "{text}" has its day and month in another order than those before it. '
                    'Correct the file, or set date_order = "dmy" or "mdy" under [[source]] to leave such rows out.'
                )
            self.orders &= possible
        if len(self.orders) > 1:
            self.orders = _over_midnight(parts, dates, self.orders) or self.orders
        stated = {order for order, form in (("dmy", "ddmmyy"), ("mdy", "mmddyy")) if form in key(self.headers)}
        self.orders = self.orders & stated or self.orders
        if len(self.orders) > 1 and (named := instant_in(self.label)):
            agree = {order for days in dates.values() for order in self.orders if days[order] == named.date()}
            self.orders = agree or self.orders
        return next((text for text, days in dates.items() if len({days[order] for order in self.orders}) > 1), None)


def time_columns(clock: pl.Series, offset: pl.Series | None) -> list[pl.Series]:
    return [clock.cast(pl.Datetime("us")).alias(TIME), *([] if offset is None else [offset.alias(OFFSET)])]


def _as_numbers(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.String and cells.str.contains(":", literal=True).all():
        return repeated(None, len(cells), pl.Float64)
    if cells.dtype == pl.String:
        cells = cells.str.strip_chars().str.replace_all(r"(\d),(\d{3}[.,])", "$1$2").str.replace(",", ".", literal=True)
    values = cells.cast(pl.Float64, strict=False)
    return values.set(~values.is_finite().fill_null(True), None)


def _date_text(cells: pl.Series) -> pl.Series:
    """A column of dates without the midnight that a spreadsheet adds, and with its serial numbers written out."""
    serials = timestamps.read_numbers(_as_numbers(cells), "excel").select(pl.when("dated").then("clock")).to_series()
    text = cells.str.replace(r"[ T]+(0?0:00(:00(\.0+)?)?Z?|12:00(:00)? AM)$", "")
    return serials.cast(pl.Datetime("us")).dt.to_string("%Y-%m-%d").fill_null(text)


def _over_midnight(parts: pl.DataFrame, dates: dict[str, dict[str, date]], orders: set[str]) -> set[str]:
    """The orders under which the log continues from just before a midnight to just after it."""
    before = pl.col("date").shift().alias("before")
    changes = parts.with_columns(before, step=pl.col("clock").diff()).filter(
        (pl.col("date") != pl.col("before")) & (pl.col("step").abs() > DAY - 3600 * SECOND)
    )
    for first, second, step in changes.select("before", "date", "step").iter_rows():
        if first in dates and second in dates:
            wanted = 1 if step < 0 else -1
            return {order for order in orders if (dates[second][order] - dates[first][order]).days == wanted}
    return set()
