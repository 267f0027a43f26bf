"""Reading meter files into the lake, and comparing two versions of one."""

from collections.abc import Iterator
from datetime import UTC, datetime

import polars as pl

from ....models.plurals import counted
from ....transforms.timeline.meter_corrections import SERIES, corrected_readings
from ...lake.index import OK, KnownFile
from ...lake.meter_parts import as_meter_rows, read_meter_rows, write_meter_parts
from ...parallel_map import ParallelMap
from ...progress import progress
from ...project.settings.meter import AMOUNTS
from ...readers.meters import read_meter_file
from .outcomes import UnreadableError, as_failed, as_read, reading
from .sources import Sources
from .stamps import modified_ns
from .transaction import Transaction
from .versions import NewVersion


def read(sources: Sources, transaction: Transaction, files: list[KnownFile], parallel_map: ParallelMap) -> None:
    sizes, pieces = write_meter_parts(transaction.lake.root, _rows_of(sources, transaction, files))
    transaction.meter_raw |= sizes
    transaction.meter_pieces = pl.concat([transaction.meter_pieces, pieces])


def _rows_of(sources: Sources, transaction: Transaction, files: list[KnownFile]) -> Iterator[pl.DataFrame]:
    with progress("Reading meter files", len(files)) as advance:
        for waiting in sorted(files, key=lambda file: file.path):
            file, meter = waiting._replace(read_at=datetime.now(UTC)), sources.meter_of(waiting.path)
            assert meter is not None
            try:
                with reading(sources.root, file.path) as path:
                    rows = read_meter_file(path, meter, transaction.timezone)
            except UnreadableError as error:
                transaction.files[file.file] = as_failed(sources.root, file, error)
            else:
                rows = as_meter_rows(rows, file.file, modified_ns(file.stamp))
                transaction.files[file.file] = as_read(file, len(rows))
                yield rows
            advance()


def describe(files: list[KnownFile]) -> str:
    return f"Read {counted(len(files), 'meter file')}, {counted(sum(file.rows_read for file in files), 'reading')}."


def compare(transaction: Transaction, old: KnownFile, new: KnownFile) -> NewVersion | None:
    pieces = [transaction.meter_pieces.filter(file=file.file) for file in (old, new)]
    if old.status != OK and not _overlap(*pieces):
        return None
    if not (old.rows_read and new.rows_read):
        return NewVersion(old.file, new.file, replaces_all=not old.rows_read)
    earlier, later = (_rows(transaction, each) for each in pieces)
    corrected = corrected_readings(earlier, later, AMOUNTS, directly=old.status == OK)
    same_vehicles = not set(pieces[0]["vehicle"]).isdisjoint(pieces[1]["vehicle"])
    rolls_on = same_vehicles and (earlier["time"].filter(~corrected) < later["time"].min()).all()
    return NewVersion(old.file, new.file, corrected.all(), earlier["row"].filter(corrected), rolls_on)


def _overlap(old: pl.DataFrame, new: pl.DataFrame) -> bool:
    if old.is_empty() or new.is_empty():
        return False
    return (old["first"] <= new["last"].max()).any() and (old["last"] >= new["first"].min()).any()


def _rows(transaction: Transaction, pieces: pl.DataFrame) -> pl.DataFrame:
    rows = read_meter_rows(transaction.lake.root, pieces)
    return rows.select("row", "time", *AMOUNTS).hstack(pieces.select(SERIES)[rows["piece"]])
