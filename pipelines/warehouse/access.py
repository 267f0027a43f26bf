"""Reading the warehouse. A database that is sound and complete is never written to."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...models.errors import DrawbarError
from ..lake import BusyError, open_lake
from ..lake.locking import locked
from ..readers.project import Project
from .build import build_elsewhere, publish
from .catalog import relations
from .database import DamagedError, LockedError, database_path, is_damage, published_path, reading
from .replacement import swap_in
from .stamp import delete_stamp
from .statements import samples_sql

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

log = logging.getLogger(__name__)


@contextmanager
def connect(project: Project) -> Iterator["DuckDBPyConnection"]:
    """A read-only connection to the newest figures, in the project's time zone.

    A database that is missing, damaged or from an earlier release is first rebuilt from the lake.
    """
    try:
        with ExitStack() as stack:
            yield _open(project, stack)
    except Exception as error:
        if not is_damage(error):
            raise
        path = database_path(project)
        with suppress(OSError):
            delete_stamp(path)
        raise DamagedError(f"{path} is damaged. `drawbar run` rebuilds it from the lake.") from None


def _open(project: Project, stack: ExitStack) -> "DuckDBPyConnection":
    lake_path = open_lake(project).root
    _finish_swap(project)
    try:
        db = _open_newest(project, stack)
    except DamagedError:
        rebuild(project)
        db = _open_newest(project, stack)
    except LockedError:
        if not has_lake(project):
            raise
        db = _open_new_build(project, stack)
    if _lacks_columns(db) and has_lake(project):
        stack.close()
        try:
            db = _open_new_build(project, stack)
        except (DrawbarError, OSError) as error:
            log.warning("%s lacks tables of this release, until `drawbar run`. %s", database_path(project), error)
            db = _open_newest(project, stack)
    [(built_at, zone)] = db.sql("SELECT lake_path, timezone FROM warehouse_info").fetchall()
    if Path(built_at) != lake_path and has_lake(project):
        # The project was moved, or is reached by another path. Only this connection gets the corrected view.
        db.execute(samples_sql(db, lake_path).replace("REPLACE VIEW", "REPLACE TEMP VIEW", 1))
    db.execute("SET TimeZone = ?", [zone])
    return db


def _finish_swap(project: Project) -> None:
    """Try again a swap that an open client has delayed."""
    if database_path(project) != published_path(project):
        with suppress(BusyError, OSError), locked(project.warehouse_dir, wait=False):
            swap_in(published_path(project))


def _open_newest(project: Project, stack: ExitStack) -> "DuckDBPyConnection":
    while True:
        path = database_path(project)
        try:
            return stack.enter_context(reading(path))
        except DamagedError:
            if database_path(project) == path:  # otherwise a run has renamed the file meanwhile
                raise


def _open_new_build(project: Project, stack: ExitStack) -> "DuckDBPyConnection":
    """Open a new database: in the warehouse if that can be written now, and otherwise in a temporary folder."""
    try:
        with locked(project.warehouse_dir, wait=False):
            publish(project, open_lake(project), always=True)
        log.info("The database has been rebuilt from the lake, so that this command can read it.")
        return _open_newest(project, stack)
    except (BusyError, LockedError, OSError):
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="drawbar-"))) / "drawbar.duckdb"
        build_elsewhere(project, open_lake(project), path)
        return stack.enter_context(reading(path))


def _lacks_columns(db: "DuckDBPyConnection") -> bool:
    """True for a database that an earlier release built."""
    there = set(db.sql("SELECT table_name, column_name FROM duckdb_columns() WHERE NOT internal").fetchall())
    return any((each.name, column) not in there for each in relations() for column in each.columns)


def outdated_savings(db: "DuckDBPyConnection") -> int:
    """The number of legs whose saving was found with a calibration that is no longer active."""
    [(legs,)] = db.sql("SELECT count(*) FROM savings WHERE outdated").fetchall()
    return legs


def has_lake(project: Project) -> bool:
    return bool(open_lake(project).version)


def rebuild(project: Project) -> None:
    """Build the database again from the lake."""
    if not has_lake(project):
        raise DrawbarError(f"{project.root.resolve()} has no warehouse yet. Build it with `drawbar run`.")
    with locked(project.warehouse_dir, wait=True):
        delete_stamp(database_path(project))
        publish(project, open_lake(project))
    log.warning("%s was missing or damaged, and has been rebuilt from the lake.", published_path(project))
