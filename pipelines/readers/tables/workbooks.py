"""The sheets of a workbook: xlsx, xls, xlsb and ods."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import Any

import polars as pl

from ....models.errors import DrawbarError
from .archives import ZIP, Member
from .headers import MAX_TITLE_ROWS, ROWS_SEARCHED, Header, check_title_rows, find_header
from .sheet import CHUNK_ROWS, Expectation, Sheet, no_table, numbered
from .workbook_size import FILLED_CELL, MAX_UNPACKED_BYTES, check_workbook_size, column_number

_TEXT_WITH_MARK = r"^\s*[-+]?[\d.,]*[.,]\d{3}\s*$|^\s*[-+]?[\d.]*,\d+\s*$"
_BUILT_IN_PERCENTAGES = ("9", "10")
# The day on which a time without a date falls: in most workbooks, and in those that count from 1904.
_DAY_ZERO, _DAY_ZERO_1904 = "1899-12-31 ", "1904-01-01 "


def open_workbook(member: Member, expectation: Expectation) -> dict[str, Callable[[], Sheet]]:
    """How to load each sheet, by name."""
    import fastexcel

    with member.open() as stream:
        data = stream.read(MAX_UNPACKED_BYTES + 1)
        check_workbook_size(member.place, data)
    book = _guarded(member.place, lambda: fastexcel.read_excel(data))
    return {name: partial(_load, member, book, data, name, expectation) for name in book.sheet_names}


def _guarded(place: str, step: Callable[[], Any]) -> Any:
    try:
        return step()
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        fault = str(error).partition("\n")[0]
        raise DrawbarError(f"{place}: is a damaged or protected workbook ({fault}). Save it again.") from None


def _load(member: Member, book: Any, data: bytes, name: str, expectation: Expectation) -> Sheet:
    place = f'{member.place}, sheet "{name}"' if len(book.sheet_names) > 1 else member.place
    load = partial(book.load_sheet, name, header_row=None, skip_rows=0)
    loaded = _guarded(place, lambda: load(dtypes="string"))
    if not loaded.width:
        raise no_table(place, empty=True)
    batch, errors = _guarded(place, loaded.to_arrow_with_errors)
    grid = [column.alias(str(number)) for number, column in enumerate(pl.DataFrame(batch))]
    if not_text := _by_column(error.offset_position for error in (errors.errors if errors else ())):
        _fill_times(grid, not_text, _guarded(place, lambda: load(dtypes="duration").to_polars()))
    grid = [_from_day_zero(cells) for cells in grid]
    point_is_decimal = _mark_numbers(grid, lambda: _guarded(place, lambda: load(dtypes="boolean").to_polars()))
    if expectation.percentages and data.startswith(ZIP):
        shown = _guarded(place, lambda: list(_percentages(data, name)))
        _show_percentages(grid, shown, loaded.available_columns()[0].absolute_index)
    cells = pl.DataFrame(grid)
    header = find_header(cells.head(2 * MAX_TITLE_ROWS).fill_null("").rows(), expectation.knows)
    if header is None or sum(map(expectation.knows, header.names)) < 2:
        check_title_rows(place, cells.head(ROWS_SEARCHED).fill_null("").iter_rows(), expectation.knows)
    if header is None:
        raise no_table(place, empty=False)
    read = partial(_chunks, cells, header)
    return Sheet(name, place, "workbook", header, read, point_is_decimal, file_name=member.name)


def _fill_times(grid: list[pl.Series], not_text: dict[int, list[int]], durations: pl.DataFrame) -> None:
    """A cell that cannot be loaded as text is a time of day in ods, which comes as a duration, or else an error."""
    for column, rows in not_text.items():
        moments = datetime.fromisoformat(_DAY_ZERO.strip()) + durations.to_series(column).gather(rows)
        grid[column].scatter(rows, moments.dt.to_string("%Y-%m-%d %H:%M:%S%.f").fill_null("#ERROR"))


def _from_day_zero(cells: pl.Series) -> pl.Series:
    """Times without a date get the same form in both date systems. A duration may run into the next days."""
    if not cells.str.starts_with(_DAY_ZERO_1904).any():
        return cells
    early = cells.set(~cells.str.starts_with("1904-0").fill_null(False), None)
    moments = early.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False)
    shift = datetime.fromisoformat(_DAY_ZERO_1904.strip()) - datetime.fromisoformat(_DAY_ZERO.strip())
    return (moments - shift).dt.to_string("%Y-%m-%d %H:%M:%S%.f").fill_null(cells)


def _by_column(cells: Iterator[tuple[int, int]]) -> dict[int, list[int]]:
    rows: dict[int, list[int]] = {}
    for row, column in cells:
        rows.setdefault(column, []).append(row)
    return rows


def _mark_numbers(grid: list[pl.Series], load_as_booleans: Callable[[], pl.DataFrame]) -> bool:
    """Whether no text cell reads like 1.234 or 1,5. If one does, true fractions get an exponent to mark them."""
    marked = [column.str.contains(_TEXT_WITH_MARK) for column in grid]
    if not any(cells.any() for cells in marked):
        return True
    # Only a cell that holds a number can be read as true or false.
    numbers = [column.is_not_null() for column in load_as_booleans()]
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
    for cell in FILLED_CELL.finditer(archive.read(target[1:] if target.startswith("/") else f"xl/{target}")):
        if (style := re.search(rb'\bs="(\d+)"', cell[0])) and int(style[1]) in shown:
            yield int(cell[2]) - 1, column_number(cell[1]) - 1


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
