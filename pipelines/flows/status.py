"""How fresh the warehouse is, and what needs attention."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import polars as pl

from .. import warehouse
from ..lake import open_lake
from ..lake.failures import failures
from ..lake.store import is_busy
from ..readers.project import Project
from ..stages.ingest.scan_files import unread
from ..stages.ingest.sources import Sources
from ..warehouse.database import database_path
from ..warehouse.published_faults import published_faults
from ..warehouse.published_findings import published_findings
from .stages import STAGES
from .unfinished import unfinished_stages


@dataclass(frozen=True)
class Status:
    built_at: datetime | None  # when the database was written
    last_read_at: datetime | None  # when the last log was read
    newest_run_at: datetime | None  # the latest arrival time
    running: bool
    behind: list[str]  # the reasons why `drawbar run` would change something
    unread: list[str]
    runs: int
    samples: int
    files: dict[str, int]  # by status
    failures: list[str]
    calibrations: list[dict[str, Any]]  # the active ones
    checks: list[dict[str, str]]  # the rows of the table `checks`
    faults: list[dict[str, Any]]  # the rows of the table `vehicle_faults`


def status_of(project: Project) -> Status:
    """The status, without waiting for a running flow. Like any reader, it rebuilds a damaged database."""
    lake, database, running = open_lake(project), database_path(project), is_busy(project)
    calibrations, checks, faults = _published_state(project) if database.exists() else ([], [], [])
    files, runs = lake.index("files"), lake.collect(lake.scan("runs").select(pl.len(), pl.col("arrival_time").max()))
    behind = [] if running else [f"the stage `{stage}` did not finish" for stage in unfinished_stages(project)]
    behind += [reason for stage in STAGES for reason in stage.reasons(project, lake)]
    return Status(
        built_at=datetime.fromtimestamp(database.stat().st_mtime, UTC) if database.exists() else None,
        last_read_at=files.select(pl.col("read_at").max()).item(),
        newest_run_at=runs["arrival_time"].item(),
        running=running,
        behind=list(dict.fromkeys(behind)),
        unread=unread(Sources(project), lake.known_files()),
        runs=runs["len"].item(),
        samples=sum(batch.samples for batch in lake.manifest.batches.values()),
        files=dict(files.group_by("status").len().sort("status").rows()),
        failures=failures(lake),
        calibrations=calibrations,
        checks=checks,
        faults=faults,
    )


def _published_state(project: Project) -> tuple[list[dict[str, Any]], list[dict[str, str]], list[dict[str, Any]]]:
    """The active calibrations, the findings of the checks, and the vehicles' faults."""
    with warehouse.connect(project) as db:
        active = db.table("calibrations").pl().filter("active").sort("train_type").to_dicts()
        return active, [found._asdict() for found in published_findings(db)], published_faults(db)
