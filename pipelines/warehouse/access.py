"""Reading the warehouse: a connection that first mends what a move or damage did."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...models.errors import DrawbarError
from ..lake import BusyError, open_lake, writing
from ..project import Project
from .build import create, publish, samples_sql
from .catalog import relations
from .database import DamagedError, database_path, forget_stamp, is_damage, read_stamp, reading, replacing, write_stamp

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

log = logging.getLogger(__name__)


@contextmanager
def connect(project: Project) -> Iterator["DuckDBPyConnection"]:
    """A read-only connection, in the project's time zone. A lost or older database is rebuilt, a moved one mended."""
    path = database_path(project)
    try:
        with ExitStack() as stack:
            yield _open(project, stack)
    except Exception as error:
        if not is_damage(error):
            raise
        with suppress(OSError):
            forget_stamp(path)
        raise DamagedError(f"{path} is damaged. `drawbar run` rebuilds it from the lake.") from None


def _open(project: Project, stack: ExitStack) -> "DuckDBPyConnection":
    path, lake_path = database_path(project), open_lake(project).root
    try:
        db = stack.enter_context(reading(path))
    except DamagedError:
        rebuild(project)
        db = stack.enter_context(reading(path))
    if _lacks_columns(db):
        stack.close()
        _catch_up(project)
        db = stack.enter_context(reading(path))
    [(built_at, zone)] = db.sql("SELECT lake_path, timezone FROM warehouse_info").fetchall()
    if Path(built_at) != lake_path:
        stack.close()
        mended = _follow_move(project)
        db = stack.enter_context(reading(path))
        if not mended and has_lake(project):
            db.execute(samples_sql(db, lake_path).replace("REPLACE VIEW", "REPLACE TEMP VIEW", 1))
    db.execute("SET TimeZone = ?", [zone])
    return db


def _lacks_columns(db: "DuckDBPyConnection") -> bool:
    """As a database does that an earlier release built."""
    there = set(db.sql("SELECT table_name, column_name FROM duckdb_columns() WHERE NOT internal").fetchall())
    return any((each.name, column) not in there for each in relations() for column in each.columns)


def _catch_up(project: Project) -> None:
    """Where the database cannot be built now, it is read as it is."""
    try:
        if has_lake(project):
            with writing(project, wait=False) as lake:
                if publish(project, lake):
                    log.info("%s has been built again for this release of Drawbar.", database_path(project))
    except (DrawbarError, OSError) as error:
        log.warning("%s lacks tables of this release, until `drawbar run`. %s", database_path(project), error)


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
    with writing(project) as lake:
        if database_path(project).exists():
            forget_stamp(database_path(project))
        if publish(project, lake):
            log.warning("%s was missing or damaged, and has been rebuilt from the lake.", database_path(project))


def _follow_move(project: Project) -> bool:
    """Point the `samples` view at the lake where it now is, changing no figure. False if it cannot be written now."""
    import duckdb

    path = database_path(project)
    if not has_lake(project):
        return False
    try:
        with writing(project, wait=False) as lake:
            stamp = read_stamp(path)
            with replacing(path, from_copy=True) as db:
                db.execute("UPDATE warehouse_info SET lake_path = ?", [str(lake.root)])
                create(db, next(each for each in relations() if each.name == "samples"))
            if stamp:
                write_stamp(path, replace(stamp, settings=""))  # so that it is not updated as if nothing had moved
    except (BusyError, OSError, duckdb.Error) as error:
        log.debug("%s still names the lake's old place: %s", path, error)
        return False
    return True
