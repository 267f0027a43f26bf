"""What every kind of table file is read into."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import polars as pl

from ....models.errors import DrawbarError
from ..encoding import Decoder
from .archives import Member
from .headers import Header

# Recorders with every channel switched on give a few hundred.
MAX_COLUMNS = 2000
CHUNK_ROWS = 500_000
# Python lists take far more memory than polars's columns do, so chunks that are made from them are smaller.
CHUNK_CELLS = 500_000
# A row's number, its flaw and its cells.
Row = tuple[int, *tuple[str | None, ...]]


@dataclass(frozen=True)
class Expectation:
    """What the reader knows before it opens a file."""

    knows: Callable[[str], bool] = lambda header: False
    encoding: str | None = None
    # A log may be in the middle of being written; a table that someone typed just lacks its last line end.
    may_be_cut: bool = False
    # Whether to show a workbook's cells that are formatted as percentages as they look: 0.005 as 0.5%.
    percentages: bool = False
    # The list or element that holds the rows of a JSON or XML file.
    records: str | None = None
    # Whether a table with this header is what the reader wants. It chooses among the lists of a JSON or XML file.
    accepts: Callable[[Header], bool] = lambda header: True


@dataclass(frozen=True)
class Sheet:
    """A header and the rows under it."""

    name: str
    place: str
    kind: str
    header: Header
    # Gives, for some columns' numbers, chunks of `row`, `flaw` and those columns, named by number. Blank rows are left
    # out. `flaw` says why a row's cells cannot be trusted. Cells are text unless the file gives them a type.
    read: Callable[[list[int]], Iterator[pl.DataFrame]]
    # Whether 1.234 is a little over one, unless other cells show a decimal comma.
    point_is_decimal: bool = True
    separator: str | None = None
    # Like `read`, but the second list names columns that may come as numbers where all their cells are plain numbers.
    read_typed: Callable[[list[int], list[int]], Iterator[pl.DataFrame]] | None = None
    decoder: Decoder = field(default_factory=lambda: Decoder(""))
    # For a sheet of a workbook, the name of the workbook.
    file_name: str = ""
    # A satellite track: its format fixes the columns, and its times are in UTC unless they say otherwise.
    is_track: bool = False
    # In a JSON or XML file, the list or element that holds the rows.
    records: str | None = None


class NoTableError(DrawbarError):
    """A file or a sheet in which there is no header."""


def check_width(place: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise DrawbarError(f"{place}: has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Export fewer.")


def no_table(place: str, empty: bool) -> NoTableError:
    if empty:
        return NoTableError(f"{place}: is empty. Export it again, or remove it.")
    return NoTableError(f"{place}: has no header row. Put a row of column names above the numbers.")


def no_rows(columns: list[int]) -> pl.DataFrame:
    return numbered(pl.DataFrame(schema=dict.fromkeys(map(str, columns), pl.String)), 1)


def numbered(cells: pl.DataFrame, first_row: int) -> pl.DataFrame:
    """Cells with their `row`, and no `flaw` so far."""
    return cells.with_row_index("row", first_row).insert_column(1, repeated(None, len(cells)).alias("flaw"))


def repeated(value: str | int | None, count: int, dtype: type[pl.DataType] = pl.String) -> pl.Series:
    """Quicker than `pl.repeat`, which runs a query."""
    return pl.Series(dtype=dtype).extend_constant(value, count)


def as_frame(values: Iterable[Sequence[Any]], columns: list[int]) -> pl.DataFrame:
    """A chunk without `row`, from the flaws and then the cells of each column."""
    cells = (pl.Series(each, dtype=pl.String) for each in values)
    return pl.DataFrame(dict(zip(("flaw", *map(str, columns)), cells, strict=True)))


def track_sheet(member: Member, kind: str, names: Sequence[str], rows: Callable[[Member], Iterator[Row]]) -> Sheet:
    def read(columns: list[int]) -> Iterator[pl.DataFrame]:
        rest = rows(member)
        while chunk := list(islice(rest, CHUNK_CELLS // len(names))):
            numbers, flaws, *cells = ([row[place] for row in chunk] for place in (0, 1, *(at + 2 for at in columns)))
            yield as_frame([flaws, *cells], columns).insert_column(0, pl.Series("row", numbers, pl.UInt32))

    return Sheet(member.name, member.place, kind, Header.of(names), read, is_track=True)
