"""How fresh the warehouse is, and what in it needs attention."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import polars as pl

from .. import warehouse
from ..lake import Lake, open_lake
from ..lake.basis import current_basis
from ..lake.index import WAITING
from ..lake.sources import Sources
from ..lake.store import is_busy
from ..lake.survey import unread
from ..project import Project
from ..warehouse.database import database_path
from .summary import failures


@dataclass(frozen=True)
class Status:
    built_at: datetime | None  # the database
    last_read_at: datetime | None  # the last file
    newest_run_at: datetime | None  # its arrival
    running: bool
    behind: list[str]  # why a run would change something
    unread: list[str]
    runs: int
    samples: int
    files: dict[str, int]  # by status
    failures: list[str]
    calibrations: list[dict[str, Any]]  # the active ones


def status_of(project: Project) -> Status:
    """It does not wait for a run. Like any reader, it mends a database that was moved or damaged."""
    lake, database, running = open_lake(project), database_path(project), is_busy(project)
    files, new = lake.index("files"), unread(Sources(project), lake.log_files())
    calibrations = _active_calibrations(project) if database.exists() else []
    current = bool(lake.version) and warehouse.is_current(project, lake)
    runs = lake.collect(lake.scan("runs").select(pl.len(), pl.col("arrival_time").max()))
    behind = {
        "there are new or changed logs": bool(new) or WAITING in files["status"],
        "some logs are read and not yet processed": lake.pending,
        "a line, a train or a setting has changed": bool(lake.version) and _is_edited(project, lake),
        "the database is not built from the lake as it is now": not current,
    }
    return Status(
        built_at=datetime.fromtimestamp(database.stat().st_mtime, UTC) if database.exists() else None,
        last_read_at=files.select(pl.col("read_at").max()).item(),
        newest_run_at=runs["arrival_time"].item(),
        running=running,
        behind=[reason for reason, holds in behind.items() if holds],
        unread=new,
        runs=runs["len"].item(),
        samples=sum(batch.samples for batch in lake.manifest.batches.values()),
        files=dict(files.group_by("status").len().sort("status").rows()),
        failures=failures(lake),
        calibrations=calibrations,
    )


def _active_calibrations(project: Project) -> list[dict[str, Any]]:
    with warehouse.connect(project) as db:
        return db.table("calibrations").pl().filter("active").sort("train_type").to_dicts()


def _is_edited(project: Project, lake: Lake) -> bool:
    sources = Sources(project)
    wanted = ((file.wanted, sources.of(file.path).get(file.sheet)) for file in lake.log_files() if file.rows_read)
    return current_basis(project) != lake.manifest.basis or any(now and now.key != key for key, now in wanted)
