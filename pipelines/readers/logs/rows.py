"""One sheet's cells to rows as the lake keeps them, each either usable or with its reason."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import CHANNELS, COLUMNS, NUMBERS, TEXTS
from ...settings.source import Source
from ..tables import measures
from ..tables.delimited import OVERLONG
from ..tables.headers import key
from ..tables.numbers import MISSING, NumberColumn, NumberReader, Numbers
from ..tables.sheet import Sheet, no_rows
from ..tables.table import TOTALS, clean_text
from .columns import NUMBER, TEXT, FoundColumns, column_warnings, locate, no_unit
from .times import TimeReader

ESSENTIAL = tuple(name for name, channel in CHANNELS.items() if channel.essential)
# A column of which more than half is unreadable is not what the source says it is; a few rows prove nothing.
_FEWEST_TO_CONDEMN = 3
# What exports make of a name or a code: 12.0, ="007", or a word for no value.
_DRESSING = re.compile(r'(?i)^(?:(\d+)\.0*(?:e0)?|="(.*)"|null|nan|#?n/a)$')
# A cell of one ASCII word needs no cleaning, unless it may be dressed.
_CLEAN, _MAYBE_DRESSED = r"\A[!-~]+\z", r"(?i)^(?:\d+\.|=|(?:null|nan|#?n/a)$)"
# Under these counts, a further call to polars costs more than it spares.
_MANY_CELLS, _MANY_TEXTS = 20_000, 200
REPEATED_HEADER, TOTALS_ROW = "a repeated header", "a totals row"

log = logging.getLogger(__name__)


@dataclass
class _Tally:
    """A column's unreadable cells."""

    header: str
    filled: int = 0
    bad: int = 0
    first: tuple[int, str] | None = None


class RowReader:
    def __init__(self, sheet: Sheet, source: Source) -> None:
        self.sheet, self.source = sheet, source
        self.found = found = locate(sheet.place, sheet.header, source)
        if len(found["time"].columns) > 1:
            found.pop("date", None)
        self.columns = sorted({column for match in found.values() for column in match.columns})
        self._doubts = list(column_warnings(sheet.header, source, found))
        self.measured = {name: self._column(name, match) for name, match in found.items() if name in NUMBERS}
        # Columns that serve as numbers only, with a point for their decimal mark if they have one.
        others = {column for name, match in found.items() if name not in NUMBERS for column in match.columns}
        self.numeric = [] if source.decimal == "," else [column for column in self.columns if column not in others]
        whole = partial(sheet.read, self.columns)
        remedy = 'Say which is the decimal mark under [[source]] in drawbar.toml: decimal = "," or decimal = ".".'
        self.numbers = NumberReader(
            sheet.place, list(self.measured.values()), whole, sheet.point_is_decimal, remedy, source.decimal
        )
        clock = [str(column) for name in ("date", "time") if name in found for column in found[name].columns]
        headers = " ".join(sheet.header.in_full(int(column)) for column in clock)
        self.times = TimeReader(sheet.place, source, clock, headers, f"{sheet.name}\n{sheet.header.title}", whole)
        self._tallies = {name: _Tally(self._header(found[name])) for name in ("time", *self.measured)}
        self._timeless_rows = self._overlong_rows = 0
        self._run_ids: dict[str, str | None] = {}

    def read(self) -> Iterator[pl.DataFrame]:
        """At least one chunk. What is wrong with a whole column is told after the last."""
        self.tell_doubts(self.sheet.place)
        typed = self.sheet.read_typed
        chunks = filter(len, typed(self.columns, self.numeric) if typed else self.sheet.read(self.columns))
        first = next(chunks, no_rows(self.columns))
        self._pass_over_unitless(first)
        rows = self._rows(first)
        self._condemn(at_end=False)
        yield rows
        yield from map(self._rows, chunks)
        self._condemn(at_end=True)
        for name, tally in self._tallies.items():
            if tally.first:
                log.warning(
                    '%s, row %d: "%s" under "%s" cannot be read, so the %s is left out (%d in all).',
                    *(self.sheet.place, *tally.first, tally.header),
                    *("row" if name in ("time", *ESSENTIAL) else "cell", tally.bad),
                )

    def tell_doubts(self, place: str) -> None:
        for doubt in self._doubts:
            log.warning("%s: %s", place, doubt)

    def _pass_over_unitless(self, chunk: pl.DataFrame) -> None:
        """A log that is mapped, or has fixes, does without a bare `speed` or `mass` that the source does not name."""
        for quantity, column in list(self.measured.items()):
            others = set(self.measured) & set(ESSENTIAL) - {quantity}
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

    def _column(self, quantity: str, match: FoundColumns) -> NumberColumn:
        return NumberColumn(str(match.columns[0]), self._header(match), measures.OF_CHANNEL[quantity], match.unit)

    def _rows(self, chunk: pl.DataFrame) -> pl.DataFrame:
        reason = chunk["flaw"].alias("reason")
        if reason.count():
            self._overlong_rows += int((reason == OVERLONG).sum())
            chunk = chunk.with_columns(pl.when(pl.col("flaw").is_null()).then(pl.exclude("row", "flaw")))
        texts = self._texts(chunk)
        runs = [texts[TEXT + name] for name in self.found["run_id"].keys] if "run_id" in self.found else []
        times = self.times.read(chunk, runs)
        if times[0].has_nulls():
            reason = reason.fill_null(self._timeless(chunk, times[0].is_null() & reason.is_null()))
            aside = reason.is_in([REPEATED_HEADER, TOTALS_ROW]).fill_null(False)
            texts = {name: cells.set(aside, None) for name, cells in texts.items()}
        self._tallies["time"].filled += times[0].count()
        values: dict[str, pl.Series] = {}
        for quantity, column in self.measured.items():
            found = _within_bounds(quantity, self.numbers.read(chunk, column))
            self._tallies[quantity].filled += found.plain.count() + (
                0 if found.stated is None else found.stated.count()
            )
            if found.unreadable is not None:
                bad = found.unreadable & reason.is_null()
                self._count(quantity, chunk, column.name, bad)
                reason = reason.set(bad, f"unreadable {quantity}") if quantity in ESSENTIAL else reason
            values |= self._stored(quantity, found)
        values |= self._events(chunk)
        if all(column.has_nulls() for column in values.values()):
            states = [texts[TEXT + name] for name in self.found["state"].keys] if "state" in self.found else []
            bare = pl.select(pl.all_horizontal(column.is_null() for column in (*values.values(), *states))).to_series()
            reason = reason.set(bare & reason.is_null(), "an event or an empty row, with no measurement")
        named = [column.alias(name) for name, column in (values | texts).items()]
        return pl.DataFrame([chunk["row"], reason, *times, *named])

    def _stored(self, quantity: str, found: Numbers) -> dict[str, pl.Series]:
        """Bare numbers go under the file's header; those that give their unit, under it and the unit that is kept."""
        match, units = self.found[quantity], NUMBERS[quantity]
        name = NUMBER + match.keys[0]
        if units and match.unit is None and found.plain.count():
            raise no_unit(self.sheet.place, self._header(match), quantity)
        if found.stated is None:
            return {name: found.plain}
        kept = next((unit for unit, size in units.items() if size == 1), None)
        own = name if kept == match.unit or not units else f"{NUMBER}{key(match.choice.headers[0])}{kept}"
        return {name: found.plain.fill_null(found.stated)} if own == name else {name: found.plain, own: found.stated}

    def _count(self, quantity: str, chunk: pl.DataFrame, column: str, bad: pl.Series) -> None:
        tally, places = self._tallies[quantity], bad.arg_true()
        tally.bad += len(places)
        if len(places) and tally.first is None:
            cells = [chunk[name][places[0]] for name in (self.times.columns if quantity == "time" else [column])]
            tally.first = chunk["row"][places[0]], " ".join(" ".join(map(str, cells)).split())[:60]

    def _condemn(self, at_end: bool) -> None:
        if self._overlong_rows >= max(_FEWEST_TO_CONDEMN, self._tallies["time"].filled):
            raise DrawbarError(
                f"{self.sheet.place}: most rows have {OVERLONG}. Name every column in the header; if commas are both "
                "the separator and the decimal mark, export it with semicolons."
            )
        if at_end and self._timeless_rows >= _FEWEST_TO_CONDEMN and not self._tallies["time"].filled:
            raise DrawbarError(f"{self.sheet.place}: has no times in its rows. Is it a plan, and not a recording?")
        for name, tally in self._tallies.items():
            hopeless = tally.bad > tally.filled and tally.bad >= _FEWEST_TO_CONDEMN and (at_end or not tally.filled)
            if tally.first and (hopeless or (name == "time" and at_end and not tally.filled)):
                if name not in ("time", *ESSENTIAL) and not self.found[name].choice.mapped:
                    continue
                remedy = (
                    'Give their form under [[source]], as in time_format = "%d/%m/%Y %H:%M:%S".'
                    if name == "time"
                    else f"Check that it is the {name.replace('_', ' ')} that [source.columns] should name."
                )
                raise DrawbarError(
                    f'{self.sheet.place}, row {tally.first[0]}: "{tally.first[1]}" under "{tally.header}" cannot be '
                    f"read, nor can most of that column. {remedy}"
                )

    def _timeless(self, chunk: pl.DataFrame, timeless: pl.Series) -> pl.Series:
        """The reason for each row that has no time."""
        cells = {column: pl.col(str(column)).cast(pl.String).str.strip_chars() for column in self.columns}
        names = {column: self.sheet.header.names[column].lower() for column in self.columns}
        lower = {column: cell.str.to_lowercase().str.strip_prefix("\ufeff") for column, cell in cells.items()}
        in_place = pl.sum_horizontal((lower[column] == name).fill_null(False) for column, name in names.items())
        anywhere = pl.sum_horizontal(cell.is_in(list(names.values())).fill_null(False) for cell in lower.values())
        reasons = chunk.filter(timeless).select(
            "row",
            moved=(anywhere > 1) & (in_place < len(names)),
            reason=pl.when(in_place > 1)
            .then(pl.lit(REPEATED_HEADER))
            .when(pl.any_horizontal(cell.str.contains(TOTALS).fill_null(False) for cell in cells.values()))
            .then(pl.lit(TOTALS_ROW))
            .when(lower[int(self.times.columns[-1])].fill_null("").is_in(MISSING))
            .then(pl.lit("no time"))
            .otherwise(pl.lit("unreadable time")),
            renamed=(in_place > 0) & (in_place < len(names)) & _all_words(list(cells.values())),
        )
        if len(changed := reasons.filter(pl.col("moved") | pl.col("renamed"))):
            raise DrawbarError(
                f"{self.sheet.place}, row {changed['row'][0]}: a second header, with other columns or in another "
                "order. Split the file there."
            )
        reason = pl.Series(dtype=pl.String).extend_constant(None, len(chunk))
        reason = reason.scatter(timeless.arg_true(), reasons["reason"])
        self._timeless_rows += int((reason == "no time").sum())
        self._count("time", chunk, "", (reason == "unreadable time").fill_null(False))
        return reason

    def _texts(self, chunk: pl.DataFrame) -> dict[str, pl.Series]:
        texts = {}
        for quantity in TEXTS:
            match = self.found.get(quantity)
            for column, name in zip(match.columns, match.keys, strict=True) if match else ():
                cells, plain = clean_texts(chunk[str(column)])
                if not plain:
                    self.sheet.decoder.own_up('Name its encoding under [[source]], as in encoding = "cp1250".')
                texts.setdefault(TEXT + name, self._fill_run_id(name, cells) if quantity == "run_id" else cells)
        return texts

    def _fill_run_id(self, name: str, cells: pl.Series) -> pl.Series:
        """An empty id is that of the rows around it; where ids are written once, as in merged cells, the one above."""
        if cells.has_nulls():
            above = pl.concat([pl.Series([self._run_ids.get(name)], dtype=pl.String), cells]).forward_fill()[1:]
            below = cells.backward_fill()
            written_once = not (cells == cells.shift()).any()
            agreed = written_once | (above == below).fill_null(True)
            cells = above.fill_null(below).zip_with(agreed, cells)
        self._run_ids[name] = cells[-1] if len(cells) else None
        return cells

    def _events(self, chunk: pl.DataFrame) -> dict[str, pl.Series]:
        """Each event's value, from its own rows, from a remark such as `总重:1529`, or from above the table."""
        cells = {
            name: chunk[str(self.found[name].columns[0])].cast(pl.String).str.strip_chars()
            for name in ("event", "event_value")
            if name in self.found
        }
        values = {}
        for name, event in self.source.events.items():
            pattern = rf"(?:^|[^\w]){pl.escape_regex(event)}\s*[:：=]?\s*([0-9][0-9.]*)"
            text = pl.Series(dtype=pl.String).extend_constant(None, len(chunk))
            if "event_value" in cells:
                text = cells["event_value"].str.extract(pattern)
            if len(cells) == 2:
                text = text.fill_null(cells["event_value"].set((cells["event"] != event).fill_null(True), None))
            title = re.search(pattern, self.sheet.header.title)
            if title and not text.count() and len(text):
                text = text.fill_null(title[1])
            quantity, unit = COLUMNS[name]
            column = NumberColumn("value", event, replace(measures.OF_CHANNEL[quantity], units={}), unit)
            reader = replace(self.numbers, columns=[column], whole_table=list)
            found = reader.read(pl.DataFrame([chunk["row"], text.alias("value")]), column)
            for place in () if found.unreadable is None else found.unreadable.arg_true()[:1]:
                log.warning(
                    '%s, row %d: "%s" is no value for %s.', self.sheet.place, chunk["row"][place], text[place], event
                )
            values[event_column(event)] = found.plain
        return values


def event_column(event: str) -> str:
    return f"{NUMBER}event {key(event)}"


def clean_texts(cells: pl.Series) -> tuple[pl.Series, bool]:
    """A column's cells as `clean_text` gives them, with 12.0 as 12; and whether they are all ASCII."""
    cells = cells.cast(pl.String)
    written = _worth_cleaning(cells).to_list()
    cleaned = {text: clean_text(_DRESSING.sub(r"\1\2", text)) for text in written}
    changed = {text: clean for text, clean in cleaned.items() if clean != text}
    return cells.replace(changed) if changed else cells, all(text.isascii() for text in written)


def _worth_cleaning(cells: pl.Series) -> pl.Series:
    """The distinct texts, or where there are many, those that cleaning may change or that are not ASCII."""
    if len(cells) > _MANY_CELLS and (changes := cells.ne_missing(cells.shift())).sum() < len(cells) / 2:
        cells = cells.filter(changes)
    texts = cells.unique().drop_nulls()
    if len(texts) < _MANY_TEXTS:
        return texts
    return texts.filter(~texts.str.contains(_CLEAN) | texts.str.contains(_MAYBE_DRESSED))


def _all_words(cells: list[pl.Expr]) -> pl.Expr:
    return pl.all_horizontal(cell.str.contains(r"^\D").fill_null(False) for cell in cells)


def _within_bounds(quantity: str, found: Numbers) -> Numbers:
    """A value beyond its channel's limit is unreadable."""
    if CHANNELS[quantity].limit == inf:
        return found
    values = found.plain if found.stated is None else found.plain.fill_null(found.stated)
    beyond = (values.abs() > CHANNELS[quantity].limit).fill_null(False)
    if not beyond.any():
        return Numbers(values, None, found.unreadable)
    return Numbers(values.set(beyond, None), None, beyond if found.unreadable is None else beyond | found.unreadable)
