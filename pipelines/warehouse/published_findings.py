"""The table `checks` as `run` and `status` show it, and a copy of what `run` shows."""

import json
from contextlib import suppress
from typing import TYPE_CHECKING

from ...transforms.checks.findings import Finding
from .. import warehouse
from ..digest import digest
from ..readers.project import Project
from .database import database_path
from .published_faults import fault_line, published_faults
from .replacement import newest_file
from .stamp import read_stamp

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

CACHE = "checks.json"


def published_findings(db: "DuckDBPyConnection") -> list[Finding]:
    """The warehouse's findings, the most serious first."""
    return [Finding(*row) for row in db.sql(f"SELECT {', '.join(Finding._fields)} FROM checks").fetchall()]


def cached_findings(project: Project) -> tuple[list[Finding], list[str]]:
    """The same, and a line for each fault that goes on.

    They come from a copy beside the database while that is current, so a run with nothing new needs no DuckDB.
    """
    path, stamp = project.warehouse_dir / CACHE, read_stamp(newest_file(database_path(project)))
    key = stamp and digest(stamp.inputs)
    with suppress(OSError, ValueError, TypeError, KeyError):
        cached = json.loads(path.read_bytes())
        if key and cached["key"] == key:
            return [Finding(*row) for row in cached["findings"]], cached["faults"]
    with warehouse.connect(project) as db:
        findings = published_findings(db)
        faults = [fault_line(fault) for fault in published_faults(db) if fault["until"] is None]
    with suppress(OSError):
        path.write_text(json.dumps({"key": key, "findings": findings, "faults": faults}), encoding="utf-8")
    return findings, faults
