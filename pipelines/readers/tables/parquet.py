"""A Parquet file as a sheet. Its rows count from 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import polars as pl

from ....models.errors import DrawbarError
from .archives import Member
from .headers import Header
from .sheet import CHUNK_ROWS, Sheet, check_width, numbered

MAX_ROWS = 4_000_000_000  # row numbers have 32 bits


def open_parquet(member: Member) -> Sheet:
    with _opened(member) as file:
        names = file.schema_arrow.names
        if file.metadata.num_rows > MAX_ROWS:
            raise DrawbarError(f"{member.place}: has more than {MAX_ROWS:,} rows, the limit. Split it.")
    check_width(member.place, len(names))
    return Sheet(member.name, member.place, "Parquet", Header.of(names), partial(_chunks, member, names))


@contextmanager
def _opened(member: Member) -> Iterator[Any]:
    import pyarrow
    import pyarrow.parquet

    with member.open() as stream:
        try:
            yield pyarrow.parquet.ParquetFile(stream, pre_buffer=False, buffer_size=2**20)
        except (pyarrow.ArrowException, OSError, pl.exceptions.PolarsError) as error:
            fault = str(error).partition("\n")[0]
            raise DrawbarError(f"{member.place}: is damaged or unfinished Parquet ({fault}). Copy it again.") from None


def _chunks(member: Member, names: list[str], columns: list[int]) -> Iterator[pl.DataFrame]:
    row = 1
    with _opened(member) as file:
        for batch in file.iter_batches(CHUNK_ROWS, columns=[names[column] for column in columns]):
            frame = pl.DataFrame(batch)
            cells = pl.DataFrame({str(column): _flat(member, frame[names[column]]) for column in columns})
            yield numbered(cells, row)
            row += len(frame)


def _flat(member: Member, cells: pl.Series) -> pl.Series:
    """Numbers and instants keep their type, a duration becomes seconds, and the rest text."""
    if cells.dtype.is_nested():
        raise DrawbarError(f'{member.place}: the column "{cells.name}" has lists or records. Map a plain column.')
    if cells.dtype == pl.Duration:
        return cells.dt.total_microseconds() / 1e6
    if cells.dtype == pl.Time:
        return cells.dt.to_string("%H:%M:%S%.f")
    return cells if cells.dtype.is_numeric() or cells.dtype == pl.Datetime else cells.cast(pl.String)
