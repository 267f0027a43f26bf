"""The first rows of a sheet, on which `inspect` tries its proposals."""

import re
from dataclasses import dataclass, replace

import polars as pl

from ..tables.delimited import OVERLONG, overlong_error
from ..tables.sheet import Sheet, no_rows

SAMPLE_ROWS = 20_000
_CELLS_JUDGED = 50
# The date or the midnight that a spreadsheet adds to a time or a date.
_PADDING = re.compile(r"^1899-12-3.|[ T]00:00:00$")
_NUMBER = r"^\s*([A-Za-z]{1,3}\s?\d+\+)?[-+−]?[.,]?\d[\d.,'\s+eE°-]*\D{0,6}$"
_NO_VALUE = r"(?i)^\s*(nan|null|none|#?n/?a|-*)\s*$"


@dataclass(frozen=True)
class SheetSample:
    """A sheet's first rows, as text under their headers."""

    sheet: Sheet
    cells: dict[str, pl.Series]
    # The same rows as a sheet, which is quick to read many times.
    brief: Sheet

    def share(self, header: str, pattern: str) -> float:
        """The share of a column's first filled cells that match a pattern."""
        cells = [_PADDING.sub("", cell) for cell in self.filled(header)[:_CELLS_JUDGED].to_list()]
        return sum(bool(re.search(pattern, cell[:60])) for cell in cells) / max(1, len(cells))

    def filled(self, header: str) -> pl.Series:
        cells = self.cells[header]
        return cells.filter(~cells.str.contains(_NO_VALUE))

    def is_numeric(self, header: str) -> bool:
        return self.share(header, _NUMBER) > 0.5

    def numbers(self, header: str) -> pl.Series:
        """One for each row; null where the cell is not a plain number."""
        values = self.cells[header].str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False)
        return values.set(~values.is_finite().fill_null(True), None)

    def largest(self, header: str) -> float:
        """The size of the largest values, without outliers."""
        return float(self.numbers(header).abs().quantile(0.95) or 0)


def sample_of(sheet: Sheet) -> SheetSample:
    """Refuses a sheet whose cells lie under the wrong names: nothing can be proposed from those."""
    columns = list(range(len(sheet.header.names)))
    chunk = next(iter(sheet.read(columns)), no_rows(columns)).head(SAMPLE_ROWS)
    if (chunk["flaw"] == OVERLONG).sum() > len(chunk) / 2:
        raise overlong_error(sheet.place)
    cells: dict[str, pl.Series] = {}
    for column in filter(sheet.header.names.__getitem__, columns):
        cells.setdefault(sheet.header.in_full(column), chunk[str(column)].cast(pl.String))
    brief = replace(sheet, read_typed=None, read=lambda wanted: iter([chunk[["row", "flaw", *map(str, wanted)]]]))
    return SheetSample(sheet, cells, brief)
