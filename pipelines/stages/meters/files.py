"""Finds the files that `[[meter]]` names, and stores the rows of those that are new or changed."""

import os
from pathlib import PurePosixPath

import polars as pl

from ....models.errors import DrawbarError
from ...digest import digest
from ...lake import Lake
from ...progress import progress
from ...project.settings.meter import Meter
from ...readers.project import Project
from ...readers.tables.archives import holds_data
from ..ingest.sources import UNFINISHED, glob_pattern
from .records import SCHEMAS, read_record


def _glob(project: Project, meter: Meter) -> str:
    glob = PurePosixPath(meter.files.replace("\\", "/")).as_posix()
    return f"{glob}/**" if (project.root / glob).is_dir() else glob


def meter_of(project: Project, path: str) -> Meter | None:
    """The first `[[meter]]` that matches a path, which need not exist any more."""
    return next((each for each in project.settings.meter if glob_pattern(_glob(project, each)).fullmatch(path)), None)


def _find_files(project: Project) -> dict[str, os.stat_result]:
    found = {}
    for meter in project.settings.meter:
        glob = _glob(project, meter)
        fixed = next((glob[:place] for place, letter in enumerate(glob) if letter in "*?["), glob)
        top, pattern = PurePosixPath(fixed + "_").parent, glob_pattern(glob)
        for folder, folders, names in os.walk(project.root / top):
            folders[:] = [name for name in folders if not name.startswith(".") and name != "warehouse"]
            inside = top / os.path.relpath(folder, project.root / top).replace(os.sep, "/")
            for name in names:
                path = (inside / name).as_posix()
                is_whole = holds_data(name) and not name.lower().endswith(UNFINISHED)
                if is_whole and pattern.fullmatch(path) and (project.root / path).is_file():
                    found[path] = (project.root / path).stat()
    return found


def _versions(project: Project) -> dict[str, str]:
    """The files, the newest last: where two give a reading for the same time, the newer file's is used."""
    versions = {}
    for path, stat in sorted(_find_files(project).items(), key=lambda entry: (entry[1].st_mtime_ns, entry[0])):
        source = (meter_of(project, path) or Meter()).as_source()
        settings = digest([source.model_dump(mode="json", exclude_defaults=True), project.settings.timezone])
        versions[path] = f"{stat.st_size}:{stat.st_mtime_ns}:{settings}"
    return versions


def unread_meter_files(project: Project, lake: Lake) -> list[str]:
    """The files that are new or have changed since they were last read."""
    known = dict(read_record(lake, "meter_files").select("path", "version").iter_rows())
    return sorted(path for path, version in _versions(project).items() if known.get(path) != version)


def store_files(project: Project, lake: Lake) -> tuple[int, int]:
    """Read the new and changed files, and return their number and that of their rows.

    The rows of a file that is gone stay. A file that cannot be read keeps its earlier rows, and is tried again.
    """
    known = {path: (version, error) for path, version, error in read_record(lake, "meter_files").iter_rows()}
    files: dict[str, tuple[str, str | None]] = {path: (version, None) for path, version in _versions(project).items()}
    changed = {path: meter_of(project, path) or Meter() for path in files if known.get(path) != files[path]}
    read = {}
    if changed:
        from ...readers.meters import read_meter_file

        with progress("Reading meter files", len(changed)) as advance:
            for path, meter in changed.items():
                try:
                    read[path] = read_meter_file(project.root / path, meter, project.settings.timezone)
                except (DrawbarError, OSError) as error:
                    files[path] = files[path][0], str(error)
                advance()
    if read:
        lake.put_record("meter_rows", _merged(read_record(lake, "meter_rows"), read))
    if files or known:
        entries = [(path, *entry) for path, entry in sorted(files.items())]
        lake.put_record("meter_files", pl.DataFrame(entries, SCHEMAS["meter_files"], orient="row"))
    return len(read), sum(map(len, read.values()))


def _merged(stored: pl.DataFrame, read: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """A new version of a file replaces the old one from its first time on, so that a rolling export loses nothing.

    A version with no rows withdraws all of them.
    """
    firsts = pl.DataFrame(
        [(path, rows["time"].min(), True) for path, rows in read.items()],
        {"path": pl.String, "first": stored.schema["time"], "is_read": pl.Boolean},
        orient="row",
    )
    kept = stored.join(firsts, on="path", how="left", maintain_order="left").filter(
        pl.col("is_read").is_null() | (pl.col("time") < pl.col("first"))
    )
    new = [rows.with_columns(path=pl.lit(path)) for path, rows in read.items()]
    return pl.concat(frame.select(stored.columns) for frame in (kept, *new))
