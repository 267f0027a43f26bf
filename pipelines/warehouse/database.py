"""Opening a database file for reading or writing, and telling what is wrong with one that does not open."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...models.errors import DrawbarError
from ..lake.manifest import FORMAT
from ..readers.project import Project
from .quoting import quote
from .replacement import newest_file
from .stamp import read_stamp

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# Use only the built-in extensions, so that nothing is downloaded.
_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}
# The file format. docs/operations.md names the oldest client that also runs every view.
STORAGE_VERSION = "v1.4.0"
# Larger sorts and joins spill to disk. With Python's own memory, this keeps a build well under 2 GiB.
BUILD_MEMORY = "900MB"
# Each thread keeps whole row groups in memory while it writes, and more threads would not fit.
BUILD_THREADS = 4
# Measured values compress poorly. Trying these methods takes half of a build's time and saves a seventh of the file.
_COSTLY_COMPRESSION = "alp,alprd,chimp,patas,fsst,zstd"
# DuckDB's words for a file that a client has open for writing: on Linux and macOS, in this process, and on Windows.
_SIGNS_OF_LOCK = ("Could not set lock", "file handle conflict", "another process", "already open in")


class DamagedError(DrawbarError):
    """The database is missing or damaged. It can be rebuilt from the lake."""


class LockedError(DrawbarError):
    """Another program has the database open for writing, and the system does not even let it be copied."""


def published_path(project: Project) -> Path:
    """The file that analysts open."""
    path = project.warehouse_dir.resolve() / "drawbar.duckdb"
    if "\\" in path.as_posix():
        raise DrawbarError(f"{path}: DuckDB cannot use a folder with a backslash in its name. Rename the folder.")
    return path


def database_path(project: Project) -> Path:
    """The file with the newest figures. It is the published file, unless an open client has delayed the swap."""
    return newest_file(published_path(project))


def check_format(project: Project) -> None:
    """Refuse a database that a later release wrote."""
    path = database_path(project)
    if read_stamp(path) is None:
        with suppress(DamagedError, LockedError), reading(path):
            pass


def is_damage(error: Exception) -> bool:
    """Whether a DuckDB error means that a block of the database is corrupt."""
    import duckdb

    signs = ("orrupt database", "checksum", "Could not read enough bytes")
    return isinstance(error, duckdb.Error) and "parquet" not in str(error) and any(sign in str(error) for sign in signs)


@contextmanager
def reading(path: Path) -> Iterator["DuckDBPyConnection"]:
    """A read-only connection to the file that is now at `path`.

    The file is attached to an in-memory database. Connecting by name would reuse the file that another connection of
    this process has open, even after a swap.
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
        except (duckdb.Error, ValueError, FileNotFoundError) as error:
            if "newer version of DuckDB" in str(error):
                raise _newer(path, "by a later DuckDB") from None
            if "Permission denied" in str(error):
                raise DrawbarError(f"{path}: permission denied. Ask for permission to read it.") from None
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
        # Windows translates its messages, so a file that cannot be opened at all is tried as a copy too.
        if not any(sign in str(error) for sign in (*_SIGNS_OF_LOCK, "Cannot open file")):
            raise
        if not os.access(path, os.R_OK):
            raise
        # Most clients open the file for writing by default, which locks out readers too.
        try:
            attach(shutil.copyfile(path, scratch / path.name))
        except PermissionError:
            raise LockedError(f"{path} is locked by another program. Close it there, or open it read-only.") from None


@contextmanager
def editing(path: Path) -> Iterator["DuckDBPyConnection"]:
    """A connection that writes a draft, in one transaction."""
    import duckdb

    config = _OFFLINE | {
        "temp_directory": str(path.with_name("spill")),
        "disabled_compression_methods": _COSTLY_COMPRESSION,
        "memory_limit": BUILD_MEMORY,
        "enable_external_file_cache": False,  # the large parts are read once
        "threads": min(os.cpu_count() or 1, BUILD_THREADS),
    }
    # An incomplete draft is discarded, so it needs no write-ahead log.
    options = f"STORAGE_VERSION {quote(STORAGE_VERSION)}, RECOVERY_MODE no_wal_writes"
    with duckdb.connect(config=config) as db:
        db.execute(f"ATTACH {quote(str(path))} AS drawbar ({options}); USE drawbar")
        # The parts of the lake never change, so the metadata of each is read once.
        db.execute("SET enable_progress_bar = false; SET parquet_metadata_cache = true; SET TimeZone = 'UTC'; BEGIN")
        yield db
        db.execute("COMMIT; CHECKPOINT drawbar")  # closing the connection would hide a write error
