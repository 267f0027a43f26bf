"""`warehouse/report.html`: one file that works offline."""

from pathlib import Path

from ..lake import Lake
from ..project import Project
from ..warehouse.database import database_path


def report_path(project: Project) -> Path:
    return project.warehouse_dir / "report.html"


def refresh_report(project: Project, lake: Lake, always: bool = False) -> bool:
    """Write the report unless it is newer than the published warehouse. The caller holds the lake's lock."""
    path = report_path(project)
    if not always and path.exists() and path.stat().st_mtime_ns > database_path(project).stat().st_mtime_ns:
        return False
    from .page import render

    draft = path.with_suffix(".tmp")
    try:
        draft.write_text(render(project, lake), encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return True
