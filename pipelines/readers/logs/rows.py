"""Turns one sheet's cells into rows as the lake stores them. A row that cannot be used gets a reason."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import CHANNELS, NUMBERS, TEXTS
from ...project.settings.source import Source
from ..tables import measures
from ..tables.delimited import OVERLONG, overlong_error
from ..tables.headers import key
from ..tables.numbers import NumberColumn, NumberReader, Numbers
from ..tables.sheet import Sheet, no_rows
from .column_warnings import mapping_warnings, unused_columns_warning
from .columns import NUMBER, TEXT, FoundColumns, find_column, locate, no_unit
from .events import read_events
from .motion import speed_unit_by_fixes
from .no_values import NoValues, clear_placeholder
from .row_filter import NOT_SELECTED, RowFilter
from .rows_without_time import NO_TIME, REPEATED_HEADER, TOTALS_ROW, UNREADABLE_TIME, reasons_for_no_time
from .step_distance import is_step_distance
from .texts import RunIdFiller, clean_texts
from .times import TIME, UTC_BY_DEFAULT, TimeReader

ESSENTIAL = tuple(name for name, channel in CHANNELS.items() if channel.essential)
# A column that is more than half unreadable is not what the source says it is. Fewer bad cells than this prove nothing.
_FEWEST_BAD_CELLS = 3

log = logging.getLogger(__name__)


@dataclass
class _CellCounts:
    """How many cells of a column could be read and how many could not."""

    header: str
    good: int = 0
    bad: int = 0
    # The row and the text of the first bad cell.
    first: tuple[int, str] | None = None


class RowReader:
    """Reads one sheet under one source. Without `needs_motion`, times and any quantity are enough, as for a meter."""

    def __init__(self, sheet: Sheet, source: Source, needs_motion: bool = True) -> None:
        self.sheet, self.source, header = sheet, source, sheet.header
        self._needs_motion = needs_motion
        self.found = found = locate(sheet.place, header, source, needs_motion)
        if len(found["time"].columns) > 1:
            found.pop("date", None)
        self._warnings = list(mapping_warnings(header, source, found))
        self._filter = RowFilter(sheet.place, header, source, found)
        # The quantity and the column of each text, by its name in the lake.
        self.texts = self._text_columns()
        self.measured = {name: self._number_column(name, match) for name, match in found.items() if name in NUMBERS}
        others = {column for name, match in found.items() if name not in NUMBERS for column in match.columns}
        others |= {*self._filter.columns, *(column for _, column in self.texts.values())}
        self.columns = sorted(others | {int(column.name) for column in self.measured.values()})
        # Columns that serve only as numbers, with a point as the decimal mark if they have one.
        self.numeric = [] if source.decimal == "," else [column for column in self.columns if column not in others]
        self._unused = unused_columns_warning(header, source, found, self.columns) if needs_motion else None
        whole = partial(sheet.read, self.columns)
        remedy = 'Say which is the decimal mark under [[source]] in drawbar.toml: decimal = "," or decimal = ".".'
        self.numbers = NumberReader(
            sheet.place, list(self.measured.values()), whole, sheet.point_is_decimal, remedy, source.decimal
        )
        clock = [str(column) for name in ("date", "time") if name in found for column in found[name].columns]
        headers = " ".join(header.in_full(int(column)) for column in clock)
        label = "\n".join((sheet.name, header.title, sheet.file_name))
        self.times = TimeReader(sheet.place, source, clock, headers, label, whole, needs_motion)
        self._counts = {name: _CellCounts(self._header(found[name])) for name in ("time", *self.measured)}
        self._speed_unit: str | None = None
        self._rows_without_time = self._overlong_rows = 0
        self._run_ids = {name: RunIdFiller() for name, (quantity, _) in self.texts.items() if quantity == "run_id"}

    def read(self) -> Iterator[pl.DataFrame]:
        """At least one chunk. Faults of a whole column are reported after the last."""
        typed = self.sheet.read_typed
        chunks = filter(len, typed(self.columns, self.numeric) if typed else self.sheet.read(self.columns))
        first = next(chunks, no_rows(self.columns))
        self._drop_columns_without_unit(first)
        rows = self._selected_rows(first)
        self._refuse_bad_columns(at_end=False)
        if self._needs_motion and self.step_distances(rows, [slice(None)])[0]:
            raise self._step_distance_error()
        self.warn_about_columns(self.sheet.place)
        yield rows
        yield from map(self._selected_rows, chunks)
        self._refuse_bad_columns(at_end=True)
        if warning := self._filter.warning():
            log.warning("%s: %s", self.sheet.place, warning)
        for name, counts in self._counts.items():
            if counts.first:
                log.warning(
                    '%s, row %d: "%s" under "%s" cannot be read, so the %s is left out (%d in all).',
                    *(self.sheet.place, *counts.first, counts.header),
                    *("row" if name in ("time", *ESSENTIAL) else "cell", counts.bad),
                )

    def warn_about_columns(self, place: str) -> None:
        for warning in self._warnings:
            log.warning("%s: %s", place, warning)
        if self._unused:
            log.warning("%s", self._unused)

    def limit(self, quantity: str) -> float:
        """The largest size of a value as the file writes it."""
        return CHANNELS[quantity].limit / abs(self.source.scale_of(quantity))

    def step_distances(self, rows: pl.DataFrame, spans: list[slice]) -> list[bool]:
        """For each span of the rows, whether its positions are really the distance since the previous row."""
        if not {"position", "speed"} <= self.measured.keys():
            return [False] * len(spans)
        seconds = rows[TIME].to_physical().to_numpy() / 1e6
        distance_m, speed_ms = (self._in_si(rows, quantity) for quantity in ("position", "speed"))
        return [is_step_distance(seconds[span], distance_m[span], speed_ms[span]) for span in spans]

    def _in_si(self, rows: pl.DataFrame, quantity: str) -> np.ndarray:
        match = self.found[quantity]
        size = NUMBERS[quantity].get(match.unit or "", 1.0) * self.source.scale_of(quantity)
        return rows[NUMBER + match.keys[0]].to_numpy() * size

    def _step_distance_error(self) -> DrawbarError:
        header, unit = self.measured["position"].header, self.found["position"].unit
        return DrawbarError(
            f'{self.sheet.place}: column "{header}" is the distance per row, not a position: it rises and falls with '
            f'the speed. Under [source.columns], write step_{unit} = "{header}" in place of position_{unit}.'
        )

    def _text_columns(self) -> dict[str, tuple[str, int]]:
        texts: dict[str, tuple[str, int]] = {}
        for quantity in filter(self.found.__contains__, TEXTS):
            for column, name in zip(self.found[quantity].columns, self.found[quantity].keys, strict=True):
                texts.setdefault(TEXT + name, (quantity, column))
        for name in self.source.keep:
            if (column := find_column(self.sheet.place, self.sheet.header, name)) is None:
                self._warnings.append(f'has no column "{name}", which `keep` names, so its runs have no value for it.')
            else:
                texts.setdefault(TEXT + key(name), ("", column))
        return texts

    def _drop_columns_without_unit(self, chunk: pl.DataFrame) -> None:
        """A log that is mapped, or has fixes, can do without a bare `speed` or `mass` that the source does not name."""
        for quantity, column in list(self.measured.items()):
            others = set(self.measured) & {*ESSENTIAL, "step"} - {quantity}
            enough = "latitude" in others or (others and (self.source.columns or self.source.aliases))
            if column.unit or not NUMBERS[quantity] or not enough:
                continue
            own_units = chunk[column.name].cast(pl.String).str.contains(r"\d\+\d|\d\s*[a-df-z]")
            if own_units.sum() <= own_units.count() / 2:
                fault = str(no_unit(self.sheet.place, column.header, quantity))
                log.warning("%s", fault.replace("\n", " It is not used. "))
                del self.measured[quantity]
                self.numbers.columns.remove(column)

    def _header(self, match: FoundColumns) -> str:
        return " ".join(self.sheet.header.names[column] for column in match.columns)

    def _number_column(self, quantity: str, match: FoundColumns) -> NumberColumn:
        measure = measures.OF_CHANNEL[quantity].scaled(self.source.scale_of(quantity))
        return NumberColumn(str(match.columns[0]), self._header(match), measure, match.unit)

    def _selected_rows(self, chunk: pl.DataFrame) -> pl.DataFrame:
        if not self.source.where:
            return self._rows(chunk)
        selected = self._filter.selected(chunk)
        others = chunk.filter(~selected).select("row", reason=pl.lit(NOT_SELECTED))
        return pl.concat([self._rows(chunk.filter(selected)), others], how="diagonal").sort("row")

    def _rows(self, chunk: pl.DataFrame) -> pl.DataFrame:
        reason = chunk["flaw"].alias("reason")
        if reason.count():
            self._overlong_rows += int((reason == OVERLONG).sum())
            chunk = chunk.with_columns(pl.when(pl.col("flaw").is_null()).then(pl.exclude("row", "flaw")))
        texts = self._read_texts(chunk)
        # Each run has its own clock, and so has each vehicle's meter.
        owners = ("run_id",) if self._needs_motion else ("run_id", "vehicle")
        times = self.times.read(
            chunk, [texts[name] for name, (quantity, _) in self.texts.items() if quantity in owners]
        )
        if times[0].has_nulls():
            reason = reason.fill_null(self._explain_missing_times(chunk, times[0].is_null() & reason.is_null()))
            not_data = reason.is_in([REPEATED_HEADER, TOTALS_ROW]).fill_null(False)
            texts = {name: cells.set(not_data, None) for name, cells in texts.items()}
        if self.sheet.is_track:
            times.append(pl.repeat(True, len(chunk), eager=True).alias(UTC_BY_DEFAULT))
        self._counts["time"].good += times[0].count()
        values: dict[str, pl.Series] = {}
        for quantity, column in self.measured.items():
            found = self._read_numbers(chunk, quantity, column)
            self._counts[quantity].good += found.plain.count() + (0 if found.stated is None else found.stated.count())
            if found.unreadable is not None:
                bad = found.unreadable & reason.is_null()
                self._count_bad(quantity, chunk, column.name, bad)
                reason = reason.set(bad, f"unreadable {quantity}") if quantity in ESSENTIAL else reason
            values |= self._stored(quantity, found)
        values |= read_events(chunk, self.source.events, self.found, self.sheet.header.title, self.numbers)
        if values and all(column.has_nulls() for column in values.values()):
            states = [texts[TEXT + name] for name in self.found["state"].keys] if "state" in self.found else []
            bare = pl.select(pl.all_horizontal(column.is_null() for column in (*values.values(), *states))).to_series()
            reason = reason.set(bare & reason.is_null(), "an event or an empty row, with no measurement")
        named = [column.alias(name) for name, column in (values | texts).items()]
        rows = pl.DataFrame([chunk["row"], reason, *times, *named])
        return self._with_speed_unit(rows) if self.sheet.kind == "GPX" else rows

    def _with_speed_unit(self, rows: pl.DataFrame) -> pl.DataFrame:
        """GPX has speeds in m/s, but some apps write them in the unit that they show."""
        speed = NUMBER + "speedms"
        fixes = {name: NUMBER + name for name in ("latitude", "longitude")}
        track = rows.select(run_id=pl.lit(0), time=TIME, speed_ms=speed, **fixes).drop_nulls()
        self._speed_unit = self._speed_unit or speed_unit_by_fixes(track)
        return rows.rename({speed: f"{NUMBER}speed{self._speed_unit or 'ms'}"})

    def _read_numbers(self, chunk: pl.DataFrame, quantity: str, column: NumberColumn) -> Numbers:
        if self.source.no_value:
            chunk = chunk.with_columns(NoValues.of(self.source, quantity).clear_cells(chunk[column.name]))
        found = self.numbers.read(chunk, column)
        plain = clear_placeholder(found.plain, quantity, column.header)
        return _within(self.limit(quantity), Numbers(plain, found.stated, found.unreadable))

    def _read_texts(self, chunk: pl.DataFrame) -> dict[str, pl.Series]:
        texts = {}
        for name, (quantity, column) in self.texts.items():
            cells, is_ascii = clean_texts(chunk[str(column)])
            if not is_ascii:
                self.sheet.decoder.report_guess('Name its encoding under [[source]], as in encoding = "cp1250".')
            cells = NoValues.of(self.source, quantity).clear_cells(cells) if self.source.no_value else cells
            texts[name] = self._run_ids[name].fill(cells) if name in self._run_ids else cells
        return texts

    def _stored(self, quantity: str, found: Numbers) -> dict[str, pl.Series]:
        """Bare numbers are stored under the file's header. Those that state a unit go under it plus the stored unit."""
        match, units = self.found[quantity], NUMBERS[quantity]
        name = NUMBER + match.keys[0]
        if units and match.unit is None and found.plain.count():
            raise no_unit(self.sheet.place, self._header(match), quantity)
        if found.stated is None:
            return {name: found.plain}
        kept = next((unit for unit, size in units.items() if size == 1), "")
        own = name if kept == match.unit or not units else f"{NUMBER}{key(match.choice.headers[0])}{key(kept)}"
        return {name: found.plain.fill_null(found.stated)} if own == name else {name: found.plain, own: found.stated}

    def _count_bad(self, quantity: str, chunk: pl.DataFrame, column: str, bad: pl.Series) -> None:
        counts, places = self._counts[quantity], bad.arg_true()
        counts.bad += len(places)
        if len(places) and counts.first is None:
            cells = [chunk[name][places[0]] for name in (self.times.columns if quantity == "time" else [column])]
            counts.first = chunk["row"][places[0]], " ".join(" ".join(map(str, cells)).split())[:60]

    def _explain_missing_times(self, chunk: pl.DataFrame, missing: pl.Series) -> pl.Series:
        reason = reasons_for_no_time(self.sheet, chunk, missing, self.columns, int(self.times.columns[-1]))
        self._rows_without_time += int((reason == NO_TIME).sum())
        self._count_bad("time", chunk, "", (reason == UNREADABLE_TIME).fill_null(False))
        return reason

    def _refuse_bad_columns(self, at_end: bool) -> None:
        if self._overlong_rows >= max(_FEWEST_BAD_CELLS, self._counts["time"].good):
            raise overlong_error(self.sheet.place)
        if at_end and self._rows_without_time >= _FEWEST_BAD_CELLS and not self._counts["time"].good:
            raise DrawbarError(f"{self.sheet.place}: has no times in its rows. Is it a plan, and not a recording?")
        for name, counts in self._counts.items():
            mostly_bad = counts.bad > counts.good and counts.bad >= _FEWEST_BAD_CELLS and (at_end or not counts.good)
            if counts.first and (mostly_bad or (name == "time" and at_end and not counts.good)):
                if name not in ("time", *ESSENTIAL) and not self.found[name].choice.mapped:
                    continue
                remedy = (
                    'Give their form under [[source]], as in time_format = "%d/%m/%Y %H:%M:%S".'
                    if name == "time"
                    else f"Check that it is the {name.replace('_', ' ')} that [source.columns] should name."
                )
                raise DrawbarError(
                    f'{self.sheet.place}, row {counts.first[0]}: "{counts.first[1]}" under "{counts.header}" cannot be '
                    f"read, nor can most of that column. {remedy}"
                )


def _within(limit: float, found: Numbers) -> Numbers:
    """A value beyond the limit counts as unreadable."""
    if limit == inf:
        return found
    values = found.plain if found.stated is None else found.plain.fill_null(found.stated)
    beyond = (values.abs() > limit).fill_null(False)
    if not beyond.any():
        return Numbers(values, None, found.unreadable)
    return Numbers(values.set(beyond, None), None, beyond if found.unreadable is None else beyond | found.unreadable)
