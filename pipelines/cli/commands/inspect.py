from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ...readers.inspection.findings import Setting

PANEL = "Start"


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A log: CSV, a workbook, Parquet, GPX, gzip or zip.")],
    project: Annotated[
        Path | None,
        typer.Option("-p", "--project", metavar="DIR", help="The project folder, if FILE is not in its logs."),
    ] = None,
    sheet: Annotated[str | None, typer.Option("--sheet", help="The sheet to look at.")] = None,
) -> None:
    """Show how a log would be read, and propose its source block.

    All that it prints is TOML: `drawbar inspect FILE >> drawbar.toml` adds the block to a project.
    """
    from ...readers.inspection.findings import inspect

    print(inspect(file, _setting(file, project), sheet))


def _setting(file: Path, folder: Path | None) -> "Setting":
    from ...ingest.sources import Sources
    from ...project import LOGS, SETTINGS_FILE, open_project
    from ...readers.inspection.findings import Setting

    place = file.absolute()
    root = folder or next((parent.parent for parent in place.parents if parent.name == LOGS), Path())
    if folder is None and not (root / SETTINGS_FILE).is_file():
        return Setting(root)
    project = open_project(root)
    inside = project.settings.source and place.is_relative_to(root.absolute())
    mappings = Sources(project).of(place.relative_to(root.absolute()).as_posix()) if inside else {}
    source = next((mapping.source for mapping in mappings.values()), None)
    return Setting(root, project.settings.timezone, tuple(project.line_paths), tuple(project.train_paths), source)
