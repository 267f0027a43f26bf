"""Reading GTFS feeds into the lake. An edition that a later one follows is archived, so its runs keep their trips."""

from datetime import UTC, date, datetime

from ....models.plurals import counted
from ....transforms.timetable.edition import service_period
from ...lake.index import ARCHIVED, OK, TIMETABLE, KnownFile
from ...lake.timetable_schema import EDITION_TABLES, record_name
from ...parallel_map import ParallelMap
from ...progress import progress
from .outcomes import UnreadableError, as_failed, as_read, reading
from .sources import Sources
from .transaction import Transaction
from .versions import NewVersion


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


def _begins(transaction: Transaction, file: KnownFile) -> date:
    return service_period(transaction.record(record_name(file.file, "calendar")))[0]


def compare(transaction: Transaction, old: KnownFile, new: KnownFile) -> NewVersion | None:
    """A new version that begins no later is a correction."""
    corrects = old.status == OK and _begins(transaction, new) <= _begins(transaction, old)
    return NewVersion(old.file, new.file) if corrects else None


def is_past(transaction: Transaction, file: KnownFile, present: list[KnownFile]) -> bool:
    """Whether an edition that has left the disk is followed by a later one. If not, it was withdrawn."""
    later = (_begins(transaction, each) > _begins(transaction, file) for each in present if each.kind == TIMETABLE)
    return file.status == ARCHIVED or any(later)


def describe(files: list[KnownFile]) -> str:
    names, rows = ", ".join(file.path for file in files), sum(file.rows_read for file in files)
    return f"Read {names}: {counted(rows, 'stop time')} of trains."
