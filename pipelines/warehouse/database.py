"""The database file: opening it, telling what is wrong with it, and putting a new one in its place."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...models.errors import DrawbarError
from ..lake.manifest import FORMAT
from ..project import Project
from .quoting import quote

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# Only what is built in: nothing is ever fetched.
_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}
# The oldest DuckDB that opens the file.
STORAGE_VERSION = "v1.4.0"
# Larger sorts and joins go to disk. With Python's own memory this keeps a build well under 2 GiB.
BUILD_MEMORY = "900MB"
# Each thread holds whole row groups while it writes; more of them would not fit in that memory.
BUILD_THREADS = 4
# Measured figures hardly shrink: trying these takes half of a build's time, and saves a seventh of the file.
_COSTLY_COMPRESSION = "alp,alprd,chimp,patas,fsst,zstd"


class DamagedError(DrawbarError):
    """The database is missing, or cannot be read. The lake can make it again."""


@dataclass(frozen=True)
class Stamp:
    """What the database was built from. It lies beside it, so that a run with nothing new need not open it."""

    format: int = FORMAT
    inputs: dict[str, str] = field(default_factory=dict)  # a digest of each thing that went in
    settings: str = ""  # digest of all that a run's figures depend on, but the run
    parts: dict[str, int] = field(default_factory=dict)  # the lake's parts in the growing tables, and their weights
    replaced: int = 0  # the weight of the parts that were taken out since it was last built whole
    file: list[int] = field(default_factory=list)  # size and time of change: any other means that it was tampered with


def database_path(project: Project) -> Path:
    path = project.warehouse_dir.resolve() / "drawbar.duckdb"
    if "\\" in path.as_posix():
        raise DrawbarError(f"{path}: DuckDB cannot use a folder with a backslash in its name. Rename the folder.")
    return path


def _stamp_path(path: Path) -> Path:
    return path.with_suffix(".stamp.json")


def _size_and_time(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def read_stamp(path: Path) -> Stamp | None:
    """The stamp, if the database is still the file that it was written for."""
    try:
        stamp = Stamp(**json.loads(_stamp_path(path).read_bytes()))
        return stamp if stamp.file == _size_and_time(path) and stamp.format == FORMAT else None
    except (OSError, ValueError, TypeError):
        return None


def write_stamp(path: Path, stamp: Stamp) -> None:
    """A stamp that is lost or half written costs one rebuild, so failing to write it is no error."""
    with suppress(OSError):
        _stamp_path(path).write_text(json.dumps(asdict(stamp) | {"file": _size_and_time(path)}), encoding="utf-8")


def forget_stamp(path: Path) -> None:
    _stamp_path(path).unlink(missing_ok=True)


def check_format(project: Project) -> None:
    """Refuse a database that a later release wrote."""
    path = database_path(project)
    if read_stamp(path) is None:
        with suppress(DamagedError), reading(path):
            pass


def is_damage(error: Exception) -> bool:
    """Whether DuckDB says that a block of the database is not what it wrote."""
    import duckdb

    signs = ("orrupt database", "checksum", "Could not read enough bytes")
    return isinstance(error, duckdb.Error) and "parquet" not in str(error) and any(sign in str(error) for sign in signs)


@contextmanager
def reading(path: Path) -> Iterator["DuckDBPyConnection"]:
    """A read-only connection to the file that is now at `path`.

    It is attached to a database in memory: connecting by name would give the file that another connection of this
    process has open, even after a swap.
    """
    import duckdb

    if not path.is_file():
        raise DamagedError(f"{path} is missing")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="drawbar-")))
        db = stack.enter_context(duckdb.connect(config=_OFFLINE | {"temp_directory": str(scratch)}))
        try:
            _attach(db, path, scratch)
            db.execute("USE drawbar; SET enable_progress_bar = false")
            [(found,)] = db.sql("SELECT format_version FROM warehouse_info").fetchall()
        except (duckdb.Error, ValueError) as error:
            if "newer version of DuckDB" in str(error):
                raise _newer(path, "by a later DuckDB") from None
            if "Permission denied" in str(error):
                raise DrawbarError(f"{path}: permission denied. Ask for the right to read it.") from None
            raise DamagedError(f"{path} is damaged") from None
        if found > FORMAT:
            raise _newer(path, f"in format {found}, and this release knows format {FORMAT}")
        yield db


def _newer(path: Path, how: str) -> DrawbarError:
    return DrawbarError(
        f"{path} is newer than this Drawbar: it was written {how}. Upgrade Drawbar. Nothing was changed."
    )


def _attach(db: "DuckDBPyConnection", path: Path, scratch: Path) -> None:
    import duckdb

    def attach(file: Path) -> None:
        db.execute(f"ATTACH {quote(str(file))} AS drawbar (TYPE duckdb, READ_ONLY)")

    try:
        attach(path)
    except duckdb.Error as error:
        if not any(sign in str(error) for sign in ("Could not set lock", "file handle conflict", "another process")):
            raise
        # A client that has it open for writing, as most do by default, locks out even readers.
        attach(shutil.copyfile(path, scratch / path.name))


@contextmanager
def replacing(path: Path, from_copy: bool) -> Iterator["DuckDBPyConnection"]:
    """A database beside `path`, empty or a copy of it, which takes its place if the block ends well."""
    folder = path.with_suffix(".building")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    new = folder / path.name
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        # DuckDB reads a file under a folder with a question mark, but takes it for a URL when it writes.
        draft = Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.name if "?" in str(new) else new
        if from_copy:
            shutil.copyfile(path, draft)
        # The copy goes to the disk while the SQL runs. Windows would not let DuckDB share the file.
        early = from_copy and os.name == "posix" and stack.enter_context(ThreadPoolExecutor(1)).submit(_flush, draft)
        with _writing(draft) as db:
            yield db
        if early:
            early.result()
        shutil.move(draft, new)
        _flush(new)
        forget_stamp(path)
        # What a client wrote to the old file must not be replayed on the new one.
        path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
        new.replace(path)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def _writing(path: Path) -> Iterator["DuckDBPyConnection"]:
    import duckdb

    config = _OFFLINE | {
        "temp_directory": str(path.with_name("spill")),
        "disabled_compression_methods": _COSTLY_COMPRESSION,
        "memory_limit": BUILD_MEMORY,
        "threads": min(os.cpu_count() or 1, BUILD_THREADS),
    }
    # No log is needed for a file that is thrown away unless it is whole.
    options = f"STORAGE_VERSION {quote(STORAGE_VERSION)}, RECOVERY_MODE no_wal_writes"
    with duckdb.connect(config=config) as db:
        db.execute(f"ATTACH {quote(str(path))} AS drawbar ({options}); USE drawbar")
        db.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'; BEGIN")
        yield db
        db.execute("COMMIT; CHECKPOINT drawbar")  # closing would hide a failure to write
