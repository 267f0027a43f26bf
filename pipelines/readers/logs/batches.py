"""Reads many small logs at once. A call to polars costs as much as 5,000 rows, so clean files share their calls."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import NUMBERS
from ...project.settings.source import Source
from ..tables.delimited import count_byte, split_cells
from ..tables.files import open_tabs
from ..tables.numbers import AMBIGUOUS, proof_of
from . import timestamps
from .columns import NUMBER, expectation
from .dates import ORDERS, YEARS, possible_orders, readings
from .no_values import could_have_placeholder, placeholder_in
from .reading import read_log
from .rows import RowReader
from .texts import clean_texts
from .times import NEW_DAY_S, time_columns

SMALL_BYTES = 4 * 2**20
_BATCH_BYTES = 2**24
_LONGEST_HEADER_BYTES = 2**14

Outcome = list[pl.DataFrame] | DrawbarError


@dataclass(frozen=True)
class _Files:
    """Where each file's rows lie among the rows of all."""

    starts: np.ndarray
    counts: np.ndarray

    @property
    def spans(self) -> list[slice]:
        return list(map(slice, self.starts.tolist(), (self.starts + self.counts).tolist()))

    def any(self, rows: pl.Series) -> np.ndarray:
        return np.logical_or.reduceat(rows.fill_null(False).to_numpy(), self.starts)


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
    """A file's first line and the rest; the rest is empty unless the file is small, complete and plain UTF-8."""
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
    """The reader for files with this one's first line, if that line fully describes their layout."""
    try:
        sheet = open_tabs(path, expectation(source))[0].load()
        reader = RowReader(sheet, source)
    except DrawbarError:
        return None
    has_units = all(match.unit or not NUMBERS.get(quantity) for quantity, match in reader.found.items())
    plain_time = len(reader.times.columns) < 3 and reader.times.unit != "utc" and source.time_format is None
    simple = sheet.separator and sheet.header.depth == 1 and not (source.events or source.where or source.no_value)
    return reader if simple and has_units and plain_time else None


def _read_together(
    files: list[tuple[Path, bytes, bytes]], readers: dict[bytes, RowReader | None], source: Source
) -> Iterator[tuple[Path, Outcome]]:
    done: dict[int, pl.DataFrame | None] = {}
    for header, reader in readers.items():
        numbers = [number for number, (_, first, body) in enumerate(files) if body and first == header]
        if reader and numbers:
            done.update(zip(numbers, _clean_rows([files[number][2] for number in numbers], reader), strict=True))
    for number, (path, header, _) in enumerate(files):
        rows = done.get(number)
        if rows is not None and (reader := readers[header]):
            reader.warn_about_columns(str(path))
        try:
            outcome = list(read_log(path, source)) if rows is None else [rows]
        except DrawbarError as error:
            outcome = error
        yield path, outcome


def _clean_rows(bodies: list[bytes], reader: RowReader) -> list[pl.DataFrame | None]:
    """Each file's rows, or None for a file with any cell that needs the full reader."""
    width, separator = len(reader.sheet.header.names), str(reader.sheet.separator)
    numeric = reader.numeric if reader.sheet.read_typed else ()
    cells = split_cells(b"".join(bodies), separator, width, [*reader.columns, width - 1], numeric)
    if cells is None:
        half = len(bodies) // 2
        return _clean_rows(bodies[:half], reader) + _clean_rows(bodies[half:], reader) if half else [None]
    counts = np.array([count_byte(body, "\n") for body in bodies])
    files = _Files(np.cumsum(counts) - counts, counts)
    clock, offset, unclean = _times(cells, reader, files)
    numbers, ambiguous = _numbers(cells, reader, files)
    texts = {name: clean_texts(cells[str(column)])[0] for name, (_, column) in reader.texts.items()}
    irregular = [texts[name].is_null() for name, (quantity, _) in reader.texts.items() if quantity == "run_id"]
    irregular += [cells[str(width)].is_not_null(), pl.all_horizontal(values.is_null() for values in numbers.values())]
    unclean |= ambiguous | files.any(pl.select(pl.any_horizontal(irregular)).to_series())
    if cells[str(width - 1)].has_nulls():
        unclean |= np.array([count_byte(body, separator) for body in bodies]) < counts * (width - 1)
    row = pl.Series("row", np.arange(len(cells)) - np.repeat(files.starts, counts) + 2, pl.UInt32)
    reason = pl.Series("reason", dtype=pl.String).extend_constant(None, len(cells))
    named = [values.alias(name) for name, values in (numbers | texts).items()]
    rows = pl.DataFrame([row, reason, *time_columns(clock, offset), *named]).rechunk()
    unclean |= reader.step_distances(rows, files.spans)
    return [None if bad else rows[span] for bad, span in zip(unclean, files.spans, strict=True)]


def _numbers(cells: pl.DataFrame, reader: RowReader, files: _Files) -> tuple[dict[str, pl.Series], np.ndarray]:
    """The columns of numbers, and the files in which a sign might be anything but a decimal mark."""
    texts = [cells[column.name] for column in reader.measured.values()]

    def having(pattern: str) -> np.ndarray:
        return files.any(pl.select(pl.any_horizontal(pl.lit(text).str.contains(pattern) for text in texts)).to_series())

    numbers, declared, commas = {}, reader.source.decimal, reader.sheet.separator != ","
    unclean = np.zeros(len(files.starts), dtype=bool)
    if declared == "," or commas:
        signs = {mark: having(f"[{mark}]") for mark in ".,"}
        sure = [
            ~signs[other] & (mark == declared if declared else having(proof_of(mark))) for mark, other in (".,", ",.")
        ]
        unclean = ~(sure[0] | sure[1]) & having(AMBIGUOUS)
    for quantity, text in zip(reader.measured, texts, strict=True):
        values = (text.str.replace(",", ".", literal=True) if commas else text).cast(pl.Float64, strict=False)
        unclean |= files.any(
            ~(values.abs() <= min(reader.limit(quantity), 1e300)).fill_null(False) & text.is_not_null()
        )
        if could_have_placeholder(values, quantity):
            unclean |= [placeholder_in(values[span], quantity) is not None for span in files.spans]
        numbers[NUMBER + reader.found[quantity].keys[0]] = values
    return numbers, unclean


def _times(cells: pl.DataFrame, reader: RowReader, files: _Files) -> tuple[pl.Series, pl.Series | None, np.ndarray]:
    """The clock and the offset, and the files with a time that is not a complete and unambiguous date and time."""
    day, *rest = (cells[name] for name in reader.times.columns)
    text = day + " " + rest[0] if rest else day
    clock, offset = timestamps.read_iso(text)
    unclean = np.zeros(len(files.starts), dtype=bool)
    if not clock.count():
        values = text.cast(pl.Float64, strict=False)
        found = timestamps.read_numbers(values, "epoch") if values.count() else _dated(text, reader.source, files)
        clock, offset = found["clock"], found["offset_s"] if found["offset_s"].count() else None
        unclean = ~files.any(clock % (60 * timestamps.SECOND) != 0)
    if rest:
        unclean |= files.any((day == day.shift()) & (clock.diff().abs() > NEW_DAY_S["with a date"] * timestamps.SECOND))
    return clock, offset, unclean | files.any(clock.is_null())


def _dated(text: pl.Series, source: Source, files: _Files) -> pl.DataFrame:
    """Timestamps from dates in any order, where each file's own dates decide the order."""
    parts = timestamps.split_text(text).with_columns(file=np.repeat(np.arange(len(files.starts)), files.counts))
    days: dict[str, date] = {}
    for file, written in parts.group_by("file").agg(pl.col("date").drop_nulls().unique()).iter_rows():
        orders = {source.date_order} if source.date_order else set(ORDERS).intersection(*map(possible_orders, written))
        for one in written:
            meant = {readings(one).get(order) for order in orders}
            if len(meant) == 1 and (day := meant.pop()) and day.year >= YEARS[0]:
                days[f"{file} {one}"] = day
    return timestamps.join_dates(parts.with_columns(date=pl.format("{} {}", "file", "date")), days.get)
