"""Reading GTFS feeds into the lake. Like a line, an edition no longer counts once it is deleted."""

from datetime import UTC, datetime

from ....models.plurals import counted
from ...lake.index import KnownFile
from ...lake.timetable_schema import EDITION_TABLES, record_name
from ...parallel_map import ParallelMap
from ...progress import progress
from .outcomes import UnreadableError, as_failed, as_read, reading
from .sources import Sources
from .transaction import Transaction


def read(sources: Sources, transaction: Transaction, files: list[KnownFile], parallel_map: ParallelMap) -> None:
    from ...readers.timetable.feed import read_edition

    for file in (each._replace(read_at=datetime.now(UTC)) for each in files):
        try:
            with progress(f"Reading {file.path}"), reading(sources.root, file.path) as path:
                edition = read_edition(path)
        except UnreadableError as error:
            transaction.files[file.file] = as_failed(sources.root, file, error)
        else:
            for table in EDITION_TABLES:
                transaction.put_record(record_name(file.file, table), getattr(edition, table))
            transaction.files[file.file] = as_read(file, len(edition.stop_times))


def describe(files: list[KnownFile]) -> str:
    names, rows = ", ".join(file.path for file in files), sum(file.rows_read for file in files)
    return f"Read {names}: {counted(rows, 'stop time')} of trains."
