"""A small table that is held in memory. Its faults are reported by row."""

import logging
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.units import Floats
from .files import named_tabs, open_tabs
from .headers import key, split_unit, words
from .numbers import Measure, NumberColumn, NumberReader
from .sheet import Expectation, NoTableError, Sheet, no_rows

# A line of 2,000 km surveyed every metre.
MAX_ROWS = 2_000_000
MAX_CELLS = 40_000_000
TOTALS = (
    r"(?i)^\W*(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|soma|suma|razem|average"
    r"|итого|всего|合计|总计|小计|合計)\W*$"
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    cells: pl.DataFrame

    @property
    def place(self) -> str:
        return self.sheet.place

    @cached_property
    def headers(self) -> list[str]:
        return [self.sheet.header.in_full(column) for column in range(len(self.sheet.header.names))]

    @cached_property
    def rows(self) -> list[int]:
        """Each row's number as an editor or a spreadsheet shows it."""
        return self.cells["row"].to_list()

    @cached_property
    def _numbers(self) -> NumberReader:
        columns = [NumberColumn(name, "", Measure(), None) for name in self.cells.columns[1:]]
        remedy = "Write it without the separator, or with one more decimal."
        return NumberReader(self.place, columns, list, self.sheet.point_is_decimal, remedy)

    def __len__(self) -> int:
        return len(self.cells)

    def where(self, index: int) -> str:
        return f"{self.place}, row {self.rows[index]}"

    def find(self, *names: str) -> str | None:
        """The header that is the first of `names` to be there, in any case or spacing."""
        for name in names:
            found = [header for header in self.headers if key(header) == key(name)]
            if found:
                return self._only(found)
        return None

    def named(self, names: Iterable[str], units: Mapping[str, float]) -> tuple[str, str | None] | None:
        """The header that is the first of `names` to be there, with or without one of `units`, and that unit."""
        spellings: dict[str, dict[str, str | None]] = {}
        for header in filter(None, self.headers):
            rest, unit = split_unit(header, tuple(units))
            joined = {key(header).removesuffix(one): one for one in units if key(header).endswith(one)}
            for name, its_unit in {**joined, key(header): unit, rest: unit}.items():
                spellings.setdefault(name, {})[header] = its_unit
        for name in names:
            # Most names are keys already, and there are thousands of them.
            if found := spellings.get(name if name.isalnum() and name == name.lower() else key(name)):
                header = max(found, key=lambda header: found[header] is not None)
                self._only([other for other in self.headers if other in found and found[other] == found[header]])
                return header, found[header]
        return None

    def quantity(self, names: Iterable[str], units: Mapping[str, float]) -> tuple[str, float] | None:
        """The header of a quantity, and the size of the unit that it states."""
        found = self.named(names, units)
        if found and found[1] is None:
            raise self.no_unit(found[0], units)
        return (found[0], units[str(found[1])]) if found else None

    def no_unit(self, header: str, units: Iterable[str]) -> DrawbarError:
        choices = " or ".join(f'"{"_".join(words(header))}_{unit}"' for unit in units)
        return DrawbarError(f'{self.place}: column "{header}" has no unit that Drawbar knows. Name it {choices}.')

    def texts(self, header: str) -> list[str | None]:
        texts = [clean_text(cell) for cell in self.column(header).cast(pl.String)]
        if not all(text.isascii() for text in texts if text):
            self.sheet.decoder.report_guess("Save it as UTF-8.")
        return texts

    def numbers(self, header: str) -> Floats:
        """A column's numbers as they are written; NaN for an empty cell."""
        return self.measured(header, Measure(), None)[0]

    def measured(self, header: str, measure: Measure, unit: str | None) -> tuple[Floats, Floats]:
        """A column's bare numbers, and in SI those that give their own unit. Each is NaN where there is none."""
        column = NumberColumn(self.column(header).name, header, measure, unit)
        found = self._numbers.read(self.cells, column)
        if found.unreadable is not None:
            index = found.unreadable.arg_true()[0]
            cell = str(self.column(header)[index]).strip()[:60]
            raise DrawbarError(f'{self.where(index)}: "{cell}" under "{header}" is not a number. Correct that cell.')
        stated = np.full(len(self), np.nan) if found.stated is None else found.stated.to_numpy()
        return found.plain.to_numpy(writable=True), stated

    def column(self, header: str) -> pl.Series:
        """The cells as they are."""
        return self.cells[str(self.headers.index(header))]

    def _only(self, found: list[str]) -> str:
        if len(found) > 1:
            raise DrawbarError(f'{self.place}: has the column "{found[0]}" twice. Rename or delete one.')
        return found[0]


def clean_text(cell: str | None) -> str | None:
    """Text without invisible differences: outer spaces, line breaks, accents stored as separate characters."""
    return (
        " ".join(unicodedata.normalize("NFC", cell or "").replace("\ufeff", "").replace("\u200b", "").split()) or None
    )


def read_table(path: str | Path, sheet: str | None = None, knows: Callable[[str], bool] = lambda _: False) -> Table:
    """Read CSV in any form, a sheet of a workbook, or Parquet. Without `sheet`, the first that holds a table.

    `knows` recognises column names. It finds the header where the first rows of data are words too.
    """
    tabs = open_tabs(Path(path), Expectation(knows, percentages=True))
    tables, fault = [], NoTableError(f"{path}: has no sheets. Save it again.")
    for tab in named_tabs(Path(path), tabs, sheet) if sheet else tabs:
        try:
            tables.append(load_table(tab.load()))
        except NoTableError as error:
            fault = error
        if tables and len(tables[-1]) and sum(map(bool, tables[-1].headers)) > 1:
            return tables[-1]
    if not tables:
        raise fault
    return tables[0]


def load_table(sheet: Sheet, keep: Callable[[Table], pl.Series] | None = None) -> Table:
    """A sheet's rows of data: without repeated headers, totals and notes. `keep` chooses among each piece's rows."""
    columns = list(range(len(sheet.header.names)))
    chunks, count = [], 0
    for chunk in sheet.read(columns):
        chunks.append(chunk.filter(keep(Table(sheet, chunk.drop("flaw")))) if keep else chunk)
        count += len(chunks[-1])
        if count > MAX_ROWS or count * len(columns) > MAX_CELLS:
            raise DrawbarError(
                f"{sheet.place}: has over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells, the limits for such a table. "
                "Use fewer rows."
            )
    if not count:
        return Table(sheet, no_rows(columns).drop("flaw"))
    cells = pl.concat(chunks)
    if cells["flaw"].count():
        row, flaw = cells.select("row", "flaw").drop_nulls().row(0)
        raise DrawbarError(f"{sheet.place}, row {row}: {flaw}. Is a decimal comma taken for a separator? Correct it.")
    return Table(sheet, _data_rows(sheet, cells.drop("flaw")))


def _data_rows(sheet: Sheet, cells: pl.DataFrame) -> pl.DataFrame:
    if not any(column.cast(pl.Float64, strict=False).has_nulls() for column in cells):
        return cells
    texts = [pl.col(name).cast(pl.String).str.strip_chars().replace("", None) for name in cells.columns[1:]]
    first = pl.coalesce(texts)
    lone = (pl.sum_horizontal(text.is_not_null() for text in texts) == 1) & (sum(map(bool, sheet.header.names)) > 1)
    note = lone & first.str.contains(r"^[#`*]|^\D.*(:|\s\S+\s\S+\s)")
    total = pl.any_horizontal(text.str.contains(TOTALS).fill_null(False) for text in texts)
    named = [(text, name) for text, name in zip(texts, sheet.header.names, strict=True) if name]
    header = pl.all_horizontal((text.str.to_lowercase() == name.lower()).fill_null(False) for text, name in named)
    marked = cells.with_columns(not_data=(note | total).fill_null(False), header=header, first=first)
    for row, text in marked.filter("not_data").select("row", "first").head(10).iter_rows():
        log.info('%s, row %d: "%s" is a total or a note, and was left out.', sheet.place, row, text[:40])
    return marked.filter(~pl.col("not_data") & ~pl.col("header")).select(cells.columns)
