"""Reading the warehouse: a connection that first mends what a move or damage did."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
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
    """A read-only connection, in the project's time zone. A lost database is rebuilt, and a moved one mended."""
    path, lake_path = database_path(project), open_lake(project).root
    with ExitStack() as stack:
        try:
            db = stack.enter_context(reading(path))
        except DamagedError:
            rebuild(project)
            db = stack.enter_context(reading(path))
        [(built_at, zone)] = db.sql("SELECT lake_path, timezone FROM warehouse_info").fetchall()
        if Path(built_at) != lake_path:
            stack.close()
            _follow_move(project)
            db = stack.enter_context(reading(path))
            # The file may not be ours to change just now; this connection finds the lake either way.
            db.execute(samples_sql(db, lake_path).replace("REPLACE VIEW", "REPLACE TEMP VIEW", 1))
        db.execute("SET TimeZone = ?", [zone])
        try:
            yield db
        except Exception as error:
            if not is_damage(error):
                raise
            with suppress(OSError):
                forget_stamp(path)
            raise DamagedError(f"{path} is damaged. `drawbar run` rebuilds it from the lake.") from None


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


def _follow_move(project: Project) -> None:
    """Point the `samples` view at the lake where it now is. No figure changes."""
    import duckdb

    path = database_path(project)
    if not has_lake(project):
        return
    try:
        with writing(project, wait=False) as lake:
            stamp = read_stamp(path)
            with replacing(path, from_copy=True) as db:
                db.execute("UPDATE warehouse_info SET lake_path = ?", [str(lake.root)])
                create(db, next(each for each in relations() if each.name == "samples"))
            if stamp:
                write_stamp(path, stamp)
    except (BusyError, OSError, duckdb.Error) as error:
        log.debug("%s still names the lake's old place: %s", path, error)
