import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ...readers.inspection.block import Setting
    from ...readers.inspection.findings import Inspection

PANEL = "Start"

log = logging.getLogger(__name__)


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A log: CSV, a workbook, Parquet, JSON, XML, GPX, NMEA, gzip or zip.")
    ],
    project: Annotated[
        Path | None,
        typer.Option("-p", "--project", metavar="DIR", help="The project folder, if FILE is not in its logs."),
    ] = None,
    sheet: Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet to look at.")] = None,
    write: Annotated[bool, typer.Option("--write", help="Add the proposed block to drawbar.toml.")] = False,
) -> None:
    """Show how a log would be read, and propose its source block.

    The whole output is TOML. With `--write`, the block is also added to the project's drawbar.toml.
    """
    from ...readers.inspection.findings import inspect

    setting = _setting(file, project)
    inspection = inspect(file, setting, sheet)
    print(inspection.text)
    if write:
        _write(file, setting, inspection)


def _setting(file: Path, folder: Path | None) -> "Setting":
    from ...lake.index import LOG
    from ...project.folder import LOGS, SETTINGS_FILE
    from ...readers.inspection.block import Setting
    from ...readers.project import open_project
    from ...stages.ingest.sources import Sources

    place = file.absolute()
    root = folder or next((parent.parent for parent in place.parents if parent.name == LOGS), Path())
    if folder is None and not (root / SETTINGS_FILE).is_file():
        return Setting(root)
    project = open_project(root)
    # A file from elsewhere is judged as if it had been copied into the logs.
    names = [place.relative_to(root.absolute()).as_posix()] if place.is_relative_to(root.absolute()) else []
    names += [] if place.is_relative_to(root.absolute() / LOGS) else [f"{LOGS}/{place.name}"]
    mappings = [Sources(project).of(name) for name in names] if project.settings.source else []
    source = next((mapping.source for found in mappings for mapping in found.values() if mapping.kind == LOG), None)
    return Setting(root, project.settings.timezone, tuple(project.line_paths), tuple(project.train_paths), source)


def _write(file: Path, setting: "Setting", inspection: "Inspection") -> None:
    from ....models.errors import DrawbarError
    from ...project.folder import LOGS, SETTINGS_FILE
    from ...readers.inspection.appending import append_block
    from ...readers.inspection.block import CHOOSE
    from ...readers.project import open_project
    from ...stages.ingest.sources import Sources

    settings_file = setting.root / SETTINGS_FILE
    if not (settings_file.is_file() or (setting.root / LOGS).is_dir()):
        raise DrawbarError(f"{file}: is not in a project, so the block was not written. Name one with --project.")
    if setting.source:
        log.warning(
            "%s already has a [[source]] for this file, and only the first one counts, so nothing was written. "
            "Edit that block, or narrow its `files`.",
            settings_file,
        )
        return
    if inspection.has_fault:
        raise DrawbarError(f"{file}: cannot be read with this block (see Fault above), so it was not written.")
    append_block(settings_file, inspection.block)
    log.info("Added the block to %s.%s", settings_file, " Make its choices there." * (CHOOSE in inspection.block))
    sources = Sources(open_project(setting.root))
    if others := sorted(path for path in sources.walk() if not sources.of(path)):
        log.warning("%d other file(s) have no [[source]], such as %s. Inspect that one too.", len(others), others[0])
