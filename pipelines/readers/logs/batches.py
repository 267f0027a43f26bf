"""Many small logs at once. A call to polars costs as much as 5,000 rows do, so clean files share their calls."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ...settings.source import NUMBERS, TEXTS, Source
from ..tables.delimited import split_cells
from ..tables.files import open_tabs
from .columns import NUMBER, TEXT, expectation
from .reading import read_log
from .rows import DEGREES, RowReader, clean_texts
from .stamps import read_iso
from .times import time_columns

SMALL_BYTES = 4 * 2**20
_BATCH_BYTES = 2**24
_LONGEST_HEADER_BYTES = 2**14

Outcome = list[pl.DataFrame] | DrawbarError


def read_logs(paths: Sequence[Path], source: Source) -> Iterator[tuple[Path, Outcome]]:
    """For each small file, in order, what `read_log` gives or raises."""
    readers: dict[bytes, RowReader | None] = {}
    waiting: list[tuple[Path, bytes, bytes]] = []
    size = 0
    for number, path in enumerate(paths, start=1):
        header, body = _split(path)
        if body and header not in readers:
            readers[header] = _plain_reader(path, source)
        waiting.append((path, header, body if readers.get(header) else b""))
        size += len(body)
        if size > _BATCH_BYTES or number == len(paths):
            yield from _read_together(waiting, readers, source)
            waiting, size = [], 0


def _split(path: Path) -> tuple[bytes, bytes]:
    """A file's first line and the rest; no rest unless it is small, whole, and plain UTF-8."""
    try:
        data = path.read_bytes() if path.is_file() and path.stat().st_size <= SMALL_BYTES else b""
        if not data.isascii():
            data.decode()
    except (OSError, UnicodeDecodeError):
        return b"", b""
    data = data.replace(b"\r\n", b"\n") if b"\r" in data else data
    header, _, body = data.partition(b"\n")
    plain = data.endswith(b"\n") and len(header) < _LONGEST_HEADER_BYTES and b"\r" not in data and b"\0" not in data
    return header, body if plain else b""


def _plain_reader(path: Path, source: Source) -> RowReader | None:
    """The reader for files with this one's first line, if that line is all there is to know about their form."""
    try:
        sheet = open_tabs(path, expectation(source))[0].load()
        reader = RowReader(sheet, source)
    except DrawbarError:
        return None
    united = all(match.unit or not NUMBERS.get(quantity) for quantity, match in reader.found.items())
    plain_time = len(reader.times.columns) == 1 and reader.times.unit != "utc" and source.time_format is None
    points = source.decimal == "." or (source.decimal is None and sheet.point_is_decimal)
    simple = sheet.separator and sheet.header.depth == 1 and not (reader.doubts or source.events)
    return reader if simple and united and plain_time and points else None


def _read_together(
    files: list[tuple[Path, bytes, bytes]], readers: dict[bytes, RowReader | None], source: Source
) -> Iterator[tuple[Path, Outcome]]:
    done: dict[int, pl.DataFrame | None] = {}
    for header, reader in readers.items():
        numbers = [number for number, (_, first, body) in enumerate(files) if body and first == header]
        if reader and numbers:
            done.update(zip(numbers, _clean_rows([files[number][2] for number in numbers], reader), strict=True))
    for number, (path, _, _) in enumerate(files):
        rows = done.get(number)
        try:
            outcome = list(read_log(path, source)) if rows is None else [rows]
        except DrawbarError as error:
            outcome = error
        yield path, outcome


def _clean_rows(bodies: list[bytes], reader: RowReader) -> list[pl.DataFrame | None]:
    """Each file's rows, or None for a file with any cell that needs a second look."""
    width, found = len(reader.sheet.header.names), reader.found
    cells = split_cells(b"".join(bodies), str(reader.sheet.separator), width, reader.columns)
    if cells is None:
        half = len(bodies) // 2
        return _clean_rows(bodies[:half], reader) + _clean_rows(bodies[half:], reader) if half else [None]
    clock, offset = read_iso(cells[reader.times.columns[0]])
    columns, odd = {}, [clock.is_null(), cells[str(width)].is_not_null()]
    for quantity, column in reader.measured.items():
        values = columns[NUMBER + found[quantity].keys[0]] = cells[column.name].cast(pl.Float64, strict=False)
        odd.append(~(values.abs() <= DEGREES.get(quantity, 1e300)).fill_null(False) & cells[column.name].is_not_null())
    odd.append(pl.select(pl.all_horizontal(values.is_null() for values in columns.values())).to_series())
    for quantity in filter(found.__contains__, TEXTS):
        for number, name in zip(found[quantity].columns, found[quantity].keys, strict=True):
            columns[TEXT + name] = clean_texts(cells[str(number)])[0]
            odd += [columns[TEXT + name].is_null()] if quantity == "run_id" else []
    counts = [body.count(b"\n") for body in bodies]
    starts = [0, *accumulate(counts)][:-1]
    unclean = np.logical_or.reduceat(pl.select(pl.any_horizontal(odd)).to_series().to_numpy(), starts)
    row = pl.Series("row", np.arange(len(cells)) - np.repeat(starts, counts) + 2, pl.UInt32)
    reason = pl.Series("reason", dtype=pl.String).extend_constant(None, len(cells))
    named = [values.alias(name) for name, values in columns.items()]
    rows = pl.DataFrame([row, reason, *time_columns(clock, offset), *named]).rechunk()
    return [None if bad else rows.slice(*span) for bad, *span in zip(unclean, starts, counts, strict=True)]
