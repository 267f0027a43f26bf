"""Reads many small logs at once. A call to polars costs as much as 5,000 rows, so clean files share their calls."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import NUMBERS
from ...project.settings.source import Source
from ..encoding import Decoder, plain_lines
from ..tables.delimited import count_byte, header_in, split_cells
from ..tables.files import open_tabs
from ..tables.headers import MAX_TITLE_ROWS
from ..tables.numbers import AMBIGUOUS, proof_of
from ..tables.sheet import repeated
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


class _Body(NamedTuple):
    """The lines of data in one file, and the reader that all files with its header share."""

    reader: RowReader
    lines: bytes
    first_row: int


def read_logs(paths: Sequence[Path], source: Source) -> Iterator[tuple[Path, Outcome]]:
    """For each small file, in order, what `read_log` gives or raises."""
    layouts = _Layouts(source)
    waiting: list[tuple[Path, _Body | None]] = []
    size = 0
    for number, path in enumerate(paths, start=1):
        waiting.append((path, body := layouts.body(path)))
        size += len(body.lines) if body else 0
        if size > _BATCH_BYTES or number == len(paths):
            yield from _read_together(waiting, source)
            waiting, size = [], 0


class _Layouts:
    """The headers that a source's files have shown so far."""

    def __init__(self, source: Source) -> None:
        self._source, self._expectation = source, expectation(source)
        # By the line that has the header. None where files that have it need the full reader.
        self._readers: dict[bytes, RowReader | None] = {}

    def body(self, path: Path) -> _Body | None:
        """None for a file that needs the full reader."""
        if not (data := _plain_text(path, self._source)):
            return None
        reader, row = self._known(data) or self._learn(path, data)
        if reader is None:
            return None
        header = reader.sheet.header
        depth = row + header.depth - header.row
        *above, lines = data.split(b"\n", depth)
        if depth > 1 and lines:
            # The title rows differ from file to file, and one of them could be taken for the header.
            head = [line.decode() for line in (*above, lines[: lines.index(b"\n")])]
            own = header_in(head, str(reader.sheet.separator), self._expectation.knows)
            if own is None or (own.names, own.units, own.depth) != (header.names, header.units, depth):
                return None
        return _Body(reader, lines, depth + 1) if lines else None

    def _known(self, data: bytes) -> tuple[RowReader | None, int] | None:
        """The reader for the first line that is a known header, and that line's number."""
        for row, line in enumerate(islice(io.BytesIO(data), MAX_TITLE_ROWS + 1), start=1):
            if line in self._readers:
                return self._readers[line], row
        return None

    def _learn(self, path: Path, data: bytes) -> tuple[RowReader | None, int]:
        try:
            reader = RowReader(open_tabs(path, self._expectation)[0].load(), self._source)
        except DrawbarError:
            return None, 1
        row = max(1, reader.sheet.header.row)
        line = next(islice(io.BytesIO(data), row - 1, None), b"\n")
        # Names may come from the row above too, so the line must give them all by itself.
        alone = header_in([line.decode()[:-1]], reader.sheet.separator or ",", self._expectation.knows)
        is_plain = alone is not None and alone.names == reader.sheet.header.names and _is_plain(reader)
        self._readers[line] = reader if is_plain else None
        return self._readers[line], row


def _plain_text(path: Path, source: Source) -> bytes:
    """A file as UTF-8; empty unless it is small, complete, not JSON or XML, and in an encoding that is certain."""
    decoder = Decoder(str(path), source.encoding)
    try:
        data = path.read_bytes() if path.is_file() and path.stat().st_size <= SMALL_BYTES else b""
        if data.startswith((b"{", b"[", b"<")) or not data.endswith((b"\n", b"\n\0")):
            return b""
        data = plain_lines(b"".join(decoder.utf8([data])))
    except (OSError, DrawbarError):
        return b""
    return data if data.endswith(b"\n") and b"\0" not in data and not decoder.example else b""


def _is_plain(reader: RowReader) -> bool:
    """Whether the header fully describes the layout of the files that have it."""
    source = reader.source
    has_units = all(match.unit or not NUMBERS.get(quantity) for quantity, match in reader.found.items())
    plain_time = len(reader.times.columns) < 3 and reader.times.unit != "utc" and source.time_format is None
    simple = reader.sheet.separator and not (source.events or source.where or source.no_value)
    return bool(simple and has_units and plain_time)


def _read_together(files: list[tuple[Path, _Body | None]], source: Source) -> Iterator[tuple[Path, Outcome]]:
    groups: dict[RowReader, dict[int, _Body]] = {}
    for number, (_, body) in enumerate(files):
        if body:
            groups.setdefault(body.reader, {})[number] = body
    done: dict[int, pl.DataFrame | None] = {}
    for reader, bodies in groups.items():
        done.update(zip(bodies, _clean_rows(list(bodies.values()), reader), strict=True))
    for number, (path, body) in enumerate(files):
        rows = done.get(number)
        if rows is not None and body:
            body.reader.warn_about_columns(str(path))
        try:
            outcome = list(read_log(path, source)) if rows is None else [rows]
        except DrawbarError as error:
            outcome = error
        yield path, outcome


def _clean_rows(bodies: list[_Body], reader: RowReader) -> list[pl.DataFrame | None]:
    """Each file's rows, or None for a file with any cell that needs the full reader."""
    width, separator = len(reader.sheet.header.names), str(reader.sheet.separator)
    numeric = reader.numeric if reader.sheet.read_typed else ()
    cells = split_cells(
        b"".join(body.lines for body in bodies), separator, width, [*reader.columns, width - 1], numeric
    )
    if cells is None:
        half = len(bodies) // 2
        return _clean_rows(bodies[:half], reader) + _clean_rows(bodies[half:], reader) if half else [None]
    counts = np.array([count_byte(body.lines, "\n") for body in bodies])
    files = _Files(np.cumsum(counts) - counts, counts)
    clock, offset, unclean = _times(cells, reader, files)
    numbers, ambiguous = _numbers(cells, reader, files)
    texts = {name: clean_texts(cells[str(column)])[0] for name, (_, column) in reader.texts.items()}
    irregular = [texts[name].is_null() for name, (quantity, _) in reader.texts.items() if quantity == "run_id"]
    irregular += [cells[str(width)].is_not_null(), pl.all_horizontal(values.is_null() for values in numbers.values())]
    unclean |= ambiguous | files.any(pl.select(pl.any_horizontal(irregular)).to_series())
    if cells[str(width - 1)].has_nulls():
        unclean |= np.array([count_byte(body.lines, separator) for body in bodies]) < counts * (width - 1)
    first_rows = np.array([body.first_row for body in bodies])
    row = pl.Series("row", np.arange(len(cells)) + np.repeat(first_rows - files.starts, counts), pl.UInt32)
    reason = repeated(None, len(cells)).alias("reason")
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
