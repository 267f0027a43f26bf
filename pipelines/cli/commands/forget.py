from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....models.errors import DrawbarError
from ..flow_output import NoWaitOption, report
from ..options import ProjectOption

if TYPE_CHECKING:
    from ...lake import Lake
    from ...readers.project import Project
    from ...stages.ingest.forget import Selection

PANEL = "Pipeline"


def command(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE|FOLDER|PATTERN|RUN]...", help="What to forget.")
    ] = None,
    project: ProjectOption = Path(),
    archived: Annotated[bool, typer.Option("--archived", help="Only files that are no longer on the disk.")] = False,
    before: Annotated[
        datetime | None,
        typer.Option(metavar="DATE", formats=["%Y-%m-%d"], help="Only files whose last row is before this day."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the selection, and change nothing.")] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Restore a run, or a file that is still on the disk.")] = False,
    no_wait: NoWaitOption = False,
) -> None:
    """Remove files or runs from the warehouse, and do not read them again.

    The files are not touched. The rows of an archived file cannot be restored without the file.
    Meter files must be named: --archived or --before alone selects logs.
    """
    if undo and (archived or before or not names):
        raise DrawbarError("--undo takes the names of files or runs, and neither --archived nor --before.")
    if not (names or archived or before):
        raise DrawbarError("Name what to forget: files, folders, patterns or run ids, or use --archived or --before.")
    from ...flows.contract import Engine
    from ...flows.pipeline import forget_some
    from ...lake import open_lake
    from ...readers.project import open_project
    from ...stages.ingest import forget

    def choose(opened: "Project", lake: "Lake") -> "Selection":
        if undo:
            return forget.choose_forgotten(opened, lake, names or [])
        return forget.choose(opened, lake, names or [], archived, before)

    if dry_run:
        opened = open_project(project)
        _list(choose(opened, open_lake(opened)))
    else:
        report(lambda: forget_some(project, Engine(wait=not no_wait), choose, undo), failures_count=False)


def _list(choice: "Selection") -> None:
    from ...views.text.output import print_table

    files = [("file", file.path, file.status, f"{file.rows_read:,}") for file in choice.files]
    print_table(
        ("kind", "name", "status", "rows"), [*files, *(("run", run, None, None) for run in choice.runs["run_id"])]
    )
