"""The lake's three tables about itself: its files, where each run's rows lie, and which batch has the results."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import polars as pl

from ...transforms.schemas import TIME

OK = "ok"
ARCHIVED = "archived"
DUPLICATE = "duplicate"
FAILED = "failed"
WAITING = "waiting"
SKIPPED = "skipped"
FORGOTTEN = "forgotten"
WITH_ROWS = (OK, ARCHIVED)
CLOCK = pl.Datetime("us")  # as a log writes it, with no time zone


class LogFile(NamedTuple):
    """One version of one file (of one sheet, for a workbook). New bytes get a new number."""

    file: int
    path: str  # from the project's folder
    sheet: str | None
    status: str
    bytes: int
    stamp: str  # size and times of last change: while it stands, the file is not hashed again
    sha256: str | None = None
    head: str | None = None  # see `scan_files.heads`
    wanted: str | None = None  # key of the mapping that the settings last gave it
    mapping: str | None = None  # key of the mapping in force, which differs where the log is gone and lacks a column
    reading: str | None = None  # digest of how it was read
    rows_read: int = 0
    message: str | None = None
    read_at: datetime | None = None
    revision: int = 0  # the manifest's, when its rows last came in or changed their meaning


FILES = pl.Schema(
    dict.fromkeys(LogFile._fields, pl.String)
    | {"file": pl.UInt32, "bytes": pl.Int64, "rows_read": pl.Int64, "read_at": TIME, "revision": pl.Int64}
)

# The rows that one file has of one run in one raw part lie from `start` up to `stop`, perhaps among others.
PIECES = pl.Schema(
    {
        "file": pl.UInt32,
        "log_run_id": pl.String,
        "part": pl.String,
        "rows": pl.UInt32,
        "start": pl.UInt32,
        "stop": pl.UInt32,
        "first": CLOCK,  # null for the rows that have no time
        "last": CLOCK,
    }
)

# See `partitions.py`. In the parts `runs` and `rejected`, the column `log_run_id` holds the chapter.
PARTITIONS = pl.Schema(
    {
        "chapter": pl.String,
        "log_run_id": pl.String,
        "name": pl.String,  # what its runs' ids are made of
        "since": CLOCK,  # where it is cut from the chapter before; null for the first
        "last": CLOCK,
        "rows": pl.Int64,
        "revision": pl.Int64,  # the highest of its files'
        "batch": pl.String,
        "earlier": pl.Int64,  # its runs' numbers follow this one
        "runs": pl.Int64,  # how many numbers they use
        "needs": pl.List(pl.String),  # the entries of the manifest's basis that it depends on
        "fault": pl.String,  # why it could not be processed
    }
)

SCHEMAS = {"files": FILES, "pieces": PIECES, "chapters": PARTITIONS}


def files_frame(files: Iterable[LogFile]) -> pl.DataFrame:
    columns = list(zip(*sorted(files, key=lambda file: file.file), strict=True))
    return pl.DataFrame(dict(zip(FILES, columns, strict=True)), schema=FILES) if columns else FILES.to_frame()


def among(column: str, values: pl.Series | Iterable[object]) -> pl.Expr:
    """Whether a column's value is one of `values`."""
    return pl.col(column).is_in(values.implode() if isinstance(values, pl.Series) else list(values))
