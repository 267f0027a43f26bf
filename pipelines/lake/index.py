"""The lake's three index tables: its log files, where each run's raw rows are, and which batch has its results."""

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
    stamp: str  # size and modification times. The file is hashed again only when they change
    sha256: str | None = None
    head: str | None = None  # hash of its first bytes; see `scan_files._contents`
    wanted: str | None = None  # key of the mapping that the settings last gave it
    mapping: str | None = None  # key of the mapping in use. It differs if an archived log lacks a newly mapped column
    reading: str | None = None  # digest of how it was read
    rows_read: int = 0
    message: str | None = None
    read_at: datetime | None = None
    revision: int = 0  # the manifest's, when its rows last came in or changed their meaning


FILES = pl.Schema(
    dict.fromkeys(LogFile._fields, pl.String)
    | {"file": pl.UInt32, "bytes": pl.Int64, "rows_read": pl.Int64, "read_at": TIME, "revision": pl.Int64}
)

# A piece is the rows of one file and one run id in one raw part. They lie in [start, stop), perhaps among other rows.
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

# See `partitions.py`. `chapter` is the stored name for a partition's id. In the parts `runs` and `rejected`, that id
# is in the column `log_run_id`.
PARTITIONS = pl.Schema(
    {
        "chapter": pl.String,
        "log_run_id": pl.String,
        "name": pl.String,  # the base of its runs' ids
        "since": CLOCK,  # the cut from the previous partition; null for the first
        "last": CLOCK,
        "rows": pl.Int64,
        "revision": pl.Int64,  # the highest revision of its files
        "batch": pl.String,
        "earlier": pl.Int64,  # its runs are numbered from this plus one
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
