"""The stamp of a database file: a JSON file next to it that says what it was built from.

With it, a run that finds nothing new does not have to open the database.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..lake.manifest import FORMAT


@dataclass(frozen=True)
class Stamp:
    format: int = FORMAT
    inputs: dict[str, str] = field(default_factory=dict)  # a digest of each input
    settings: str = ""  # a digest of everything that a run's figures depend on, except the run itself
    lake_path: str = ""  # the path that the `samples` view uses
    parts: dict[str, int] = field(default_factory=dict)  # the lake's parts in the growing tables, with their weights
    replaced: int = 0  # the weight of the parts that were deleted since the last full build
    file: list[int] = field(default_factory=list)  # the database's size and modification time


def _stamp_path(database: Path) -> Path:
    return database.with_suffix(".stamp.json")


def _size_and_time(database: Path) -> list[int]:
    status = database.stat()
    return [status.st_size, status.st_mtime_ns]


def read_stamp(database: Path) -> Stamp | None:
    """The stamp, or None if it is missing or another program has changed the database since it was written."""
    try:
        stamp = Stamp(**json.loads(_stamp_path(database).read_bytes()))
        return stamp if stamp.file == _size_and_time(database) and stamp.format == FORMAT else None
    except (OSError, ValueError, TypeError):
        return None


def write_stamp(database: Path, stamp: Stamp) -> None:
    """A lost or incomplete stamp only costs one full build, so a failure to write it is ignored."""
    with suppress(OSError):
        text = json.dumps(asdict(stamp) | {"file": _size_and_time(database)})
        _stamp_path(database).write_text(text, encoding="utf-8")


def delete_stamp(database: Path) -> None:
    _stamp_path(database).unlink(missing_ok=True)
