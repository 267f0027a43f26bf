"""The lake's index tables: its files, where their raw rows are, which batch has their results, and its trips."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import polars as pl

from ...transforms.schemas import RUN_ENDS, TIME

OK = "ok"
ARCHIVED = "archived"
DUPLICATE = "duplicate"
FAILED = "failed"
WAITING = "waiting"
SKIPPED = "skipped"
FORGOTTEN = "forgotten"
WITH_ROWS = (OK, ARCHIVED)
# The kinds of file.
LOG = "log"
METER = "meter"
WEATHER = "weather"
TIMETABLE = "timetable"
CLOCK = pl.Datetime("us")  # as a log writes it, with no time zone


class KnownFile(NamedTuple):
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
    kind: str = LOG


FILES = pl.Schema(
    dict.fromkeys(KnownFile._fields, pl.String)
    | {"file": pl.UInt32, "bytes": pl.Int64, "rows_read": pl.Int64, "read_at": TIME, "revision": pl.Int64}
)

# A piece is the rows of one raw part that have the same values here. They lie in [start, stop), perhaps among others.
PIECE_KEY = pl.Schema(
    {
        "file": pl.UInt32,
        **dict.fromkeys(("table", "vehicle", "logged_id"), pl.String),
        "hour": pl.Int64,  # of the logged clock, since 1970; null for the rows that have no time
        "offset_s": pl.Int32,  # from UTC, where the file gives it
    }
)
PIECES = pl.Schema(
    PIECE_KEY
    | {"part": pl.String, "rows": pl.UInt32, "start": pl.UInt32, "stop": pl.UInt32}
    | {"first": CLOCK, "last": CLOCK, "moves": pl.Boolean}
)

# The pairs of recordings that are copies or rivals. See `transforms/timeline/recorders.py`.
OVERLAPS = pl.Schema({"one": pl.String, "other": pl.String, "same": pl.Boolean})

# A partition is a part of one timeline that is processed at once.
PARTITIONS = pl.Schema(
    {
        "partition": pl.String,
        "rows": pl.Int64,
        "contents": pl.String,  # changes whenever its rows or their meaning do
        "batch": pl.String,
        "needs": pl.List(pl.String),  # the entries of the manifest's basis that it depends on
        "fault": pl.String,  # why it could not be processed
    }
)

# Every span of a timeline, and each trip that has left the lake and may come back. Those have no `partition`.
_KNOWN_BY = (
    *("run_id", "name", "partition", "timeline", "vehicle", "logged_id", "is_run", "samples", "distance_km"),
    *("departure_time", "arrival_time"),
    *(f"{end}_{name}" for end in ("start", "end") for name in ("time", "file", "row")),
)
TRIPS = pl.Schema(
    {"run_key": pl.String, "computed_key": pl.String, "forgotten": pl.Boolean}
    | {name: RUN_ENDS[name] for name in _KNOWN_BY}
)

# The readings that one meter file has in one raw part for a vehicle, a quantity and a month of UTC, in order of time.
METER_PIECES = pl.Schema(
    {"file": pl.UInt32, "vehicle": pl.String, "quantity": pl.String, "month": TIME}
    | {"part": pl.String, "rows": pl.UInt32, "start": pl.UInt32, "stop": pl.UInt32, "first": TIME, "last": TIME}
    | {
        "modified": pl.Int64,  # the file's time of change when it was read, in ns
        "regenerates": pl.Boolean,  # some row has regenerated energy
        "offset_s": pl.Int32,  # the size of the largest offset from UTC that the file gives
        "digest": pl.UInt64,
    }
)

# The amounts per interval of one vehicle, quantity and month. With no interval, only the first two columns are set.
METER_MONTHS = pl.Schema(
    {
        "contents": pl.UInt64,  # names it, and changes whenever its readings or their meaning do
        **dict.fromkeys(("quantity", "vehicle", "part"), pl.String),
        "rows": pl.Int64,
        **dict.fromkeys(("start_time", "end_time"), TIME),
        "runs": pl.UInt64,  # a digest of the runs among which it was divided
    }
)

# How many intervals of a month have one kind of fault, and where the first is. See `stages/meters/findings.py`.
METER_FINDINGS = pl.Schema(
    {"contents": pl.UInt64}
    | dict.fromkeys(("meter", "quantity", "kind", "path"), pl.String)
    | {"time": TIME, "count": pl.Int64}
)

# A run's part of one month's readings, as sums that add up over months. See `stages/meters/shares.py`.
METER_PORTIONS = pl.Schema(
    {"contents": pl.UInt64}
    | dict.fromkeys(("run_id", "quantity", "reading_group"), pl.String)
    | dict.fromkeys(("amount", "overlap_s", "covered_s", "standing_s", "shared_s", "longest_s"), pl.Float64)
)

SCHEMAS = {
    "files": FILES,
    "pieces": PIECES,
    "overlaps": OVERLAPS,
    "partitions": PARTITIONS,
    "trips": TRIPS,
    "meter_pieces": METER_PIECES,
    "meter_months": METER_MONTHS,
    "meter_findings": METER_FINDINGS,
    "meter_portions": METER_PORTIONS,
}


def files_frame(files: Iterable[KnownFile]) -> pl.DataFrame:
    columns = list(zip(*sorted(files, key=lambda file: file.file), strict=True))
    return pl.DataFrame(dict(zip(FILES, columns, strict=True)), schema=FILES) if columns else FILES.to_frame()


def among(column: str, values: pl.Series | Iterable[object]) -> pl.Expr:
    """Whether a column's value is one of `values`."""
    return pl.col(column).is_in(values.implode() if isinstance(values, pl.Series) else list(values))
