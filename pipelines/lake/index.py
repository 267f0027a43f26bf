"""The lake's three tables about itself: its files, where each run's rows lie, and which batch has its results."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import polars as pl

from ...transforms.frames import TIME

OK = "ok"
ARCHIVED = "archived"
DUPLICATE = "duplicate"
FAILED = "failed"
WAITING = "waiting"
SKIPPED = "skipped"
FORGOTTEN = "forgotten"
WITH_ROWS = (OK, ARCHIVED)


class LogFile(NamedTuple):
    """One version of one file (of one sheet, for a workbook). New bytes get a new number."""

    file: int
    path: str  # from the project's folder
    sheet: str | None
    status: str
    bytes: int
    stamp: str  # size and times of last change: while it stands, the file is not hashed again
    sha256: str | None = None
    head: str | None = None  # see `survey.heads`
    wanted: str | None = None  # key of the mapping that the settings last gave it
    mapping: str | None = None  # key of the mapping in force, which differs where the log is gone and lacks a column
    reading: str | None = None  # digest of how it was read
    rows_read: int = 0
    message: str | None = None
    read_at: datetime | None = None


FILES = pl.Schema(
    dict.fromkeys(LogFile._fields, pl.String)
    | {"file": pl.UInt32, "bytes": pl.Int64, "rows_read": pl.Int64, "read_at": TIME}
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
    }
)

LOG_RUNS = pl.Schema(
    {
        "log_run_id": pl.String,
        "batch": pl.String,  # null until it is first processed
        "pending": pl.Boolean,  # its rows or its basis have changed since
        "needs": pl.List(pl.String),  # the entries of the manifest's basis that it depends on
        "fault": pl.String,  # why it could not be processed
    }
)

SCHEMAS = {"files": FILES, "pieces": PIECES, "log_runs": LOG_RUNS}


def files_frame(files: Iterable[LogFile]) -> pl.DataFrame:
    columns = list(zip(*sorted(files, key=lambda file: file.file), strict=True))
    return pl.DataFrame(dict(zip(FILES, columns, strict=True)), schema=FILES) if columns else FILES.to_frame()


def among(column: str, values: pl.Series | Iterable[object]) -> pl.Expr:
    """Whether a column's value is one of `values`."""
    return pl.col(column).is_in(values.implode() if isinstance(values, pl.Series) else list(values))


def mark_pending(log_runs: pl.DataFrame, ids: pl.Series) -> pl.DataFrame:
    """`log_runs` with these runs, known or new, waiting to be processed."""
    new = ids.unique().sort().to_frame("log_run_id").filter(~among("log_run_id", log_runs["log_run_id"]))
    both = pl.concat([log_runs, new], how="diagonal")
    return both.with_columns(pending=among("log_run_id", ids) | pl.col("pending"))
