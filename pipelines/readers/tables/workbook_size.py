"""Refuses a workbook that would not fit in memory, before it is loaded.

The workbook reader keeps every cell from a sheet's first to its last, so one stray cell in a tiny file can take
gigabytes. Running out of memory there ends the whole process. Each format is therefore scanned for its extent first.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.parsers import expat

from ....models.errors import DrawbarError
from .archives import ZIP, check_size
from .sheet import check_width

# These allow Excel's 1,048,576 rows with some 50 columns.
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_CELLS = 60_000_000
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
FILLED_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]{1,3})(\d+)["'][^>]*(?<!/)>""")

_ROW = re.compile(rb"""<(?:\w+:)?row [^>]*?\br=["'](\d+)["'][^>]*(?<!/)>\s*<(?:\w+:)?c(?: (?:(?!r=)[^>])*)?(?<!/)>""")
_PIECE_BYTES = 2**24
# Record types, from the specifications [MS-XLSB] and [MS-XLS].
_XLSB_ROW, _XLSB_CELLS = 0, range(2, 12)
_XLS_START, _XLS_MANY_NUMBERS = 0x809, 0xBD
_XLS_CELLS = {0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _XLS_MANY_NUMBERS}
# The columns and the rows of a sheet, up to its last filled cell.
Extent = tuple[int, int]


def check_workbook_size(place: str, data: bytes) -> None:
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP) else None
    unpacked = sum(entry.file_size for entry in archive.infolist()) if archive else len(data)
    check_size(place, unpacked, len(data))
    if unpacked > MAX_UNPACKED_BYTES:
        raise DrawbarError(
            f"{place}: unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB, the limit for a workbook. Save it as CSV."
        )
    # The reader loads all the sheets of these two formats at once.
    all_at_once = archive is None or "content.xml" in archive.namelist()
    cells = 0
    try:
        for columns, rows in _zipped_extents(archive) if archive else _xls_extents(data):
            check_width(place, columns)
            cells = cells * all_at_once + columns * rows
            if cells > MAX_CELLS:
                raise DrawbarError(
                    f"{place}: a sheet spans {rows:,} rows of {columns} columns, and the limit is {MAX_CELLS:,} cells"
                    f"{' in all sheets together' * all_at_once}. Delete stray cells, or save it as CSV."
                )
    except (expat.ExpatError, struct.error, ValueError, IndexError) as error:
        raise DrawbarError(f"{place}: is a damaged or protected workbook ({error}). Save it again.") from None


def column_number(letters: bytes) -> int:
    """From 1."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _zipped_extents(archive: zipfile.ZipFile) -> Iterator[Extent]:
    for name in archive.namelist():
        is_sheet = name.startswith("xl/") and "sheet" in name.lower() and "printerSettings" not in name
        with archive.open(name) as stream:
            if name == "content.xml":
                yield from _OdsScan().extents(stream)
            elif is_sheet and name.endswith(".xml"):
                yield _xlsx_extent(stream)
            elif name.startswith("xl/worksheets/") and name.endswith(".bin") and "binaryIndex" not in name:
                yield _xlsb_extent(stream.read())


def _xlsx_extent(stream: IO[bytes]) -> Extent:
    columns = rows = 0
    rest = b""
    while piece := stream.read(_PIECE_BYTES):
        piece, rest = rest + piece, piece[-1000:]
        if cells := FILLED_CELL.findall(piece):
            columns = max(columns, *map(column_number, {letters for letters, _ in cells}))
            rows = max(rows, *(int(row[:12]) for row in {row for _, row in cells}))
        # A cell may leave out its own address, and then follows the one before it.
        if numbers := _ROW.findall(piece):
            rows = max(rows, *(int(number[:12]) for number in numbers))
            columns = max(columns, *(row.count(b"<c") for row in piece.split(b"<row")[1:]), 1)
    return columns, rows


def _xlsb_extent(data: bytes) -> Extent:
    columns = rows = row = at = 0
    while at < len(data):
        kind, at = _variable_integer(data, at)
        size, at = _variable_integer(data, at)
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", data, at)
        elif kind in _XLSB_CELLS:
            columns, rows = max(columns, struct.unpack_from("<I", data, at)[0] + 1), max(rows, row + 1)
        at += size
    return columns, rows


def _variable_integer(data: bytes, at: int) -> tuple[int, int]:
    """A number of up to four bytes with seven bits each, and the place after it."""
    value = 0
    for shift in range(0, 28, 7):
        value, at = value | (data[at] & 0x7F) << shift, at + 1
        if data[at - 1] < 0x80:
            break
    return value, at


def _xls_extents(file: bytes) -> Iterator[Extent]:
    data = _xls_stream(file)
    columns = rows = at = 0
    while at + 4 <= len(data):
        kind, size = struct.unpack_from("<HH", data, at)
        if kind == _XLS_START:
            yield columns, rows
            columns = rows = 0
        elif kind in _XLS_CELLS:
            row, column = struct.unpack_from("<HH", data, at + 4)
            # One record of many numbers has six bytes for each, and six more.
            count = (size - 6) // 6 if kind == _XLS_MANY_NUMBERS else 1
            columns, rows = max(columns, column + count), max(rows, row + 1)
        at += 4 + size
    yield columns, rows


def _xls_stream(file: bytes) -> bytes:
    """The workbook's records, from the compound file ([MS-CFB]) that holds them. Empty if it has none."""
    size = 1 << struct.unpack_from("<H", file, 30)[0]
    first_entry, _, small_below, first_small_link, _, more_tables = struct.unpack_from("<6I", file, 48)
    sectors = len(file) // size

    def links(data: bytes) -> list[int]:
        return list(struct.unpack(f"<{len(data) // 4}I", data[: len(data) // 4 * 4]))

    def chain(data: bytes, unit: int, following: list[int], number: int) -> bytes:
        parts = []
        while number < len(following) and len(parts) * unit <= len(data):
            parts.append(data[number * unit : (number + 1) * unit])
            number = following[number]
        return b"".join(parts)

    body, tables = file[size:], links(file[76:512])
    while more_tables < sectors and len(tables) < sectors + size:
        *further, more_tables = links(body[more_tables * size : (more_tables + 1) * size])
        tables += further
    following = links(b"".join(body[number * size : (number + 1) * size] for number in tables if number < sectors))
    entries = chain(body, size, following, first_entry)
    for at in range(0, len(entries), 128):
        if entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower() in ("workbook", "book"):
            first, length = struct.unpack_from("<2I", entries, at + 116)
            if length >= small_below:
                return chain(body, size, following, first)[:length]
            small = chain(body, size, following, struct.unpack_from("<I", entries, 116)[0])
            return chain(small, 64, links(chain(body, size, following, first_small_link)), first)[:length]
    return b""


class _OdsScan:
    """In ods, a row or a cell says how often it repeats. Empty ones repeat up to the edge of the sheet."""

    def __init__(self) -> None:
        self._extents: list[Extent] = []
        self._row = self._column = 0

    def extents(self, stream: IO[bytes]) -> list[Extent]:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EntityDeclHandler = self._refuse_entity
        parser.ParseFile(stream)
        return self._extents

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._extents.append((0, 0))
            self._row = 0
        elif tag == "table:table-row":
            self._row, self._column = self._row + abs(int(attributes.get("table:number-rows-repeated", 1))), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._column += abs(int(attributes.get("table:number-columns-repeated", 1)))
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self._extents[-1] = max(self._extents[-1][0], self._column), self._row

    def _refuse_entity(self, *_: object) -> None:
        raise ValueError("it declares XML entities")
