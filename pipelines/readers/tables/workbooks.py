"""The sheets of a workbook: xlsx, xls, xlsb and ods."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import polars as pl

from ....models.errors import DrawbarError
from .archives import ZIP, Member, check_size
from .headers import MAX_TITLE_ROWS, Header, find_header
from .sheet import CHUNK_ROWS, Expectation, Sheet, check_width, no_table, numbered

# A sheet is held in memory whole. These allow Excel's 1,048,576 rows with some 50 columns.
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_CELLS = 60_000_000

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_TEXT_WITH_MARK = r"^\s*[-+]?[\d.,]*[.,]\d{3}\s*$|^\s*[-+]?[\d.]*,\d+\s*$"
_BUILT_IN_PERCENTAGES = ("9", "10")
_PIECE_BYTES = 2**24


def open_workbook(member: Member, expectation: Expectation) -> dict[str, Callable[[], Sheet]]:
    """How to load each sheet, by name."""
    import fastexcel

    with member.open() as stream:
        data = stream.read(MAX_UNPACKED_BYTES + 1)
        _check_bounds(member.place, data)
    book = _guarded(member.place, lambda: fastexcel.read_excel(data))
    return {name: partial(_load, member.place, book, data, name, expectation) for name in book.sheet_names}


def _guarded(place: str, step: Callable[[], Any]) -> Any:
    try:
        return step()
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        fault = str(error).partition("\n")[0]
        raise DrawbarError(f"{place}: is a damaged or protected workbook ({fault}). Save it again.") from None


def _check_bounds(place: str, data: bytes) -> None:
    """Refuse what would not fit in memory: the reader keeps every cell from the first in use to the last."""
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP) else None
    unpacked = sum(entry.file_size for entry in archive.infolist()) if archive else len(data)
    check_size(place, unpacked, len(data))
    if unpacked > MAX_UNPACKED_BYTES:
        raise DrawbarError(
            f"{place}: unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB, the limit for a workbook. Save it as CSV."
        )
    for name in archive.namelist() if archive else ():
        if archive and name.startswith("xl/worksheets/") and name.endswith(".xml"):
            columns, rows = _extent(archive, name)
            check_width(place, columns)
            if columns * rows > MAX_CELLS:
                raise DrawbarError(
                    f"{place}: a sheet spans {rows:,} rows of {columns} columns, and the limit is {MAX_CELLS:,} cells. "
                    "Delete stray cells, or save it as CSV."
                )


def _extent(archive: zipfile.ZipFile, name: str) -> tuple[int, int]:
    columns = rows = 0
    with archive.open(name) as stream:
        while piece := stream.read(_PIECE_BYTES):
            if cells := _FILLED_CELL.findall(piece):
                columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
                rows = max(rows, int(cells[-1][1][:12]))
    return columns, rows


def _column_number(letters: bytes) -> int:
    """From 1."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _load(file: str, book: Any, data: bytes, name: str, expectation: Expectation) -> Sheet:
    place = f'{file}, sheet "{name}"' if len(book.sheet_names) > 1 else file
    load = partial(book.load_sheet, name, header_row=None, skip_rows=0)
    loaded = _guarded(place, lambda: load(dtypes="string"))
    if not loaded.width:
        raise no_table(place, empty=True)
    batch, errors = _guarded(place, loaded.to_arrow_with_errors)
    grid = [column.alias(str(number)) for number, column in enumerate(pl.DataFrame(batch))]
    for column, rows in _by_column(error.offset_position for error in (errors.errors if errors else ())).items():
        grid[column].scatter(rows, "#ERROR")
    point_is_decimal = _mark_numbers(grid, lambda: _guarded(place, lambda: load(dtypes="boolean").to_polars()))
    if expectation.percentages and data.startswith(ZIP):
        shown = _guarded(place, lambda: list(_percentages(data, name)))
        _show_percentages(grid, shown, loaded.available_columns()[0].absolute_index)
    cells = pl.DataFrame(grid)
    header = find_header(cells.head(2 * MAX_TITLE_ROWS).fill_null("").rows(), expectation.knows)
    if header is None:
        raise no_table(place, empty=False)
    return Sheet(name, place, "workbook", header, partial(_chunks, cells, header), point_is_decimal)


def _by_column(cells: Iterator[tuple[int, int]]) -> dict[int, list[int]]:
    rows: dict[int, list[int]] = {}
    for row, column in cells:
        rows.setdefault(column, []).append(row)
    return rows


def _mark_numbers(grid: list[pl.Series], load_as_truths: Callable[[], pl.DataFrame]) -> bool:
    """Whether no text cell reads like 1.234 or 1,5. If one does, true fractions get an exponent to tell them apart."""
    marked = [column.str.contains(_TEXT_WITH_MARK) for column in grid]
    if not any(cells.any() for cells in marked):
        return True
    # Only a cell that holds a number can be read as true or false.
    numbers = [column.is_not_null() for column in load_as_truths()]
    if not any((cells & ~number).any() for cells, number in zip(marked, numbers, strict=True)):
        return True
    for place, (column, number) in enumerate(zip(grid, numbers, strict=True)):
        grid[place] = (column + "e0").zip_with(number & column.str.contains(".", literal=True), column)
    return False


def _percentages(data: bytes, sheet: str) -> Iterator[tuple[int, int]]:
    """The row and column, from 0, of each cell of an xlsx sheet that is formatted as a percentage."""
    from defusedxml.ElementTree import fromstring

    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/styles.xml" not in archive.namelist():
        return
    styles = fromstring(archive.read("xl/styles.xml"))
    formats = set(_BUILT_IN_PERCENTAGES) | {
        form.get("numFmtId")
        for form in styles.iterfind(".//{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", form.get("formatCode", ""))
    }
    shown = {at for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}
    if not shown:
        return
    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(entry for entry in sheets if entry.get("name") == sheet)
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(entry.get("Target", "") for entry in links if entry.get("Id") == link)
    for cell in _FILLED_CELL.finditer(archive.read(target[1:] if target.startswith("/") else f"xl/{target}")):
        if (style := re.search(rb'\bs="(\d+)"', cell[0])) and int(style[1]) in shown:
            yield int(cell[2]) - 1, _column_number(cell[1]) - 1


def _show_percentages(grid: list[pl.Series], cells: list[tuple[int, int]], first_column: int) -> None:
    for column, rows in _by_column(iter(cells)).items():
        if 0 <= column - first_column < len(grid):
            texts = grid[column - first_column]
            rows = [row for row in rows if row < len(texts)]
            shown = (texts.gather(rows).cast(pl.Float64, strict=False) * 100).round(9).cast(pl.String) + "e0%"
            texts.scatter(rows, shown.fill_null(texts.gather(rows)))


def _chunks(cells: pl.DataFrame, header: Header, columns: list[int]) -> Iterator[pl.DataFrame]:
    body = cells.slice(header.depth)
    filled = body.select(pl.any_horizontal(pl.all().str.contains(r"\S"))).to_series()
    chunk = numbered(body, header.depth + 1).filter(filled)
    yield from chunk[["row", "flaw", *map(str, columns)]].iter_slices(CHUNK_ROWS)
