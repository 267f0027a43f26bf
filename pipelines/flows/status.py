"""How fresh the warehouse is, and what needs attention."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import polars as pl

from .. import warehouse
from ..lake import Lake, open_lake
from ..lake.index import LOG, WAITING
from ..lake.store import is_busy
from ..readers.project import Project
from ..stages.ingest.scan_files import unread
from ..stages.ingest.sources import Sources
from ..stages.process.dependencies import ANY, PROCESSING_VERSION, current_dependencies
from ..warehouse.database import database_path
from ..warehouse.published_findings import published_findings
from ..warehouse.replacement import newest_file
from .summary import failures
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


def status_of(project: Project) -> Status:
    """The status, without waiting for a running flow. Like any reader, it rebuilds a damaged database."""
    lake, database, running = open_lake(project), database_path(project), is_busy(project)
    sources = Sources(project)
    files, new = lake.index("files"), unread(sources, lake.known_files())
    kinds = {mapping.kind for path in new for mapping in sources.of(path).values()}
    kinds |= set(files.filter(status=WAITING)["kind"])
    calibrations, outdated, checks = _published_state(project) if database.exists() else ([], 0, [])
    current = database.exists() and warehouse.is_current(project, lake)
    runs = lake.collect(lake.scan("runs").select(pl.len(), pl.col("arrival_time").max()))
    is_upgraded = lake.manifest.basis.get("version", PROCESSING_VERSION) != PROCESSING_VERSION
    behind = {
        **{f"the stage `{stage}` did not finish": not running for stage in unfinished_stages(project)},
        "there are new or changed logs": LOG in kinds,
        "there are new or changed meter or weather files": bool(kinds - {LOG}),
        "some logs are read and not yet processed": lake.pending,
        "the runs were processed by an earlier release": is_upgraded,
        "a line, a train or a setting has changed": bool(lake.version) and _is_edited(project, lake, is_upgraded),
        "the database is not built from the lake as it is now": not current,
        "the database file has old figures, as another program has it open": newest_file(database) != database,
        "a calibration of an earlier release is due for a refit": any(
            fit["stale"] and not fit["chosen_by_hand"] for fit in calibrations
        ),
        "some savings are outdated, as another calibration is active": bool(outdated),
    }
    return Status(
        built_at=datetime.fromtimestamp(database.stat().st_mtime, UTC) if database.exists() else None,
        last_read_at=files.select(pl.col("read_at").max()).item(),
        newest_run_at=runs["arrival_time"].item(),
        running=running,
        behind=[reason for reason, applies in behind.items() if applies],
        unread=new,
        runs=runs["len"].item(),
        samples=sum(batch.samples for batch in lake.manifest.batches.values()),
        files=dict(files.group_by("status").len().sort("status").rows()),
        failures=failures(lake),
        calibrations=calibrations,
        checks=checks,
    )


def _published_state(project: Project) -> tuple[list[dict[str, Any]], int, list[dict[str, str]]]:
    """The active calibrations, the number of legs with an outdated saving, and the findings of the checks."""
    with warehouse.connect(project) as db:
        active = db.table("calibrations").pl().filter("active").sort("train_type").to_dicts()
        return active, warehouse.outdated_savings(db), [found._asdict() for found in published_findings(db)]


def _is_edited(project: Project, lake: Lake, is_upgraded: bool) -> bool:
    stored, current = lake.manifest.basis, current_dependencies(project)
    if is_upgraded:
        # Only the digests of the files mean the same in both releases.
        return any(stored.get(key) != current[key] for key in (f"line{ANY}", f"train_type{ANY}"))
    sources = Sources(project)
    wanted = ((file.wanted, sources.wanted_for(file)) for file in lake.known_files() if file.rows_read)
    return current != stored or any(now and now.key != key for key, now in wanted)
