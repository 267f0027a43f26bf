"""`warehouse/report.html`: one file that works offline."""

from pathlib import Path

from ...lake import Lake
from ...readers.project import Project
from ...warehouse.database import database_path

# The tag of the settings lies within this many bytes of the start of the page.
HEAD_BYTES = 1024


def report_path(project: Project) -> Path:
    return project.warehouse_dir / "report.html"


def _is_current(path: Path, database: Path, settings_tag: str) -> bool:
    """A setting that only the report uses does not change the database, so the head of the page records it."""
    if not path.exists() or path.stat().st_mtime_ns <= database.stat().st_mtime_ns:
        return False
    with path.open("rb") as page:
        return settings_tag.encode() in page.read(HEAD_BYTES)


def refresh_report(project: Project, lake: Lake, always: bool = False) -> bool:
    """Write the report unless it is up to date. The caller holds the lake's lock."""
    path = report_path(project)
    tag = f'<meta name="drivers" content="{"shown" if project.settings.savings.drivers_in_report else "hidden"}">'
    if not always and _is_current(path, database_path(project), tag):
        return False
    from .page import render

    draft = path.with_suffix(".tmp")
    try:
        draft.write_text(render(project, lake, tag), encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return True
