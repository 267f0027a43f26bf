"""Taking files and runs out of the warehouse on purpose. The files themselves are never touched."""

import difflib
import os
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ...lake.index import ARCHIVED, DUPLICATE, FAILED, FORGOTTEN, WITH_ROWS, KnownFile, among
from ...lake.store import Lake
from ...project.zone_rules import to_local
from ...readers.project import Project
from .scan_files import hash_prefix
from .sources import glob_pattern
from .transaction import Transaction


@dataclass(frozen=True)
class Selection:
    """Whole files, and single runs as rows of the index `trips`."""

    files: list[KnownFile]
    runs: pl.DataFrame


def choose(project: Project, lake: Lake, names: list[str], archived: bool, before: datetime | None) -> Selection:
    """Select by `names`: files, folders, patterns, run ids or keys. `archived` and `before` narrow the files down.

    Without names only logs are selected, so that clearing out old logs takes no meter readings with it.
    """
    files = lake.known_files() if names else lake.log_files()
    files = [file for file in files if file.status in WITH_ROWS or (file.status == FAILED and file.sha256)]
    runs = lake.index("trips").filter("is_run", ~pl.col("forgotten"), pl.col("partition").is_not_null())
    narrowed = archived or before is not None
    if names:
        files, runs = _named(project, lake, names, files, runs.clear() if narrowed else runs)
    if archived:
        files = [file for file in files if file.status == ARCHIVED]
    if before is not None:
        ended = _ended_before(lake, before, project.settings.timezone)
        files = [file for file in files if file.file in ended]
    return Selection(files, runs if names else runs.clear())


def choose_forgotten(project: Project, lake: Lake, names: list[str]) -> Selection:
    """Select by `names` among the forgotten files and runs."""
    files = [file for file in lake.known_files() if file.status == FORGOTTEN]
    return Selection(*_named(project, lake, names, files, lake.index("trips").filter("forgotten")))


def _named(
    project: Project, lake: Lake, names: list[str], files: list[KnownFile], trips: pl.DataFrame
) -> tuple[list[KnownFile], pl.DataFrame]:
    """The files with these names, and the `trips` that have them as their key or id."""
    chosen: dict[int, KnownFile] = {}
    # An id may once have been that of a trip that has left the lake.
    trips = trips.sort(pl.col("partition").is_not_null(), "run_id")
    keys, run_ids = [], trips["run_id"].to_list()
    by_name = dict(trips.select("run_id", "run_key").rows()) | {key: key for key in trips["run_key"]}
    for name in names:
        if name in by_name:
            keys.append(by_name[name])
        elif matching := _matching(project, name, files):
            chosen |= {file.file: file for file in matching}
        else:
            raise DrawbarError(_no_match_message(project, lake, name, [*run_ids, *(file.path for file in files)]))
    return list(chosen.values()), trips.filter(among("run_key", pl.Series(keys, dtype=pl.String)))


def _matching(project: Project, name: str, files: list[KnownFile]) -> list[KnownFile]:
    """A name is relative to the project, the working directory or logs/. It is tried as a pattern last."""
    spellings = [Path(name).as_posix(), Path(os.path.relpath(name or ".", project.root)).as_posix(), f"logs/{name}"]
    spellings = [spelling.rstrip("/") for spelling in spellings if name]
    for spelling in spellings:
        if found := [file for file in files if file.path == spelling or file.path.startswith(f"{spelling}/")]:
            return found
    for pattern in (glob_pattern(spelling) for spelling in spellings if set(spelling) & set("*?[")):
        if found := [file for file in files if pattern.fullmatch(file.path)]:
            return found
    return []


def _no_match_message(project: Project, lake: Lake, name: str, known: list[str]) -> str:
    for file in _matching(project, name, lake.known_files()):
        if file.status == DUPLICATE:
            return f"{file.path} has no rows of its own: it has {file.message} Name that file."
        return f"{file.path} has the status `{file.status}`, so there is nothing to do for it."
    nearest = difflib.get_close_matches(name, known[:20_000], n=1)
    hint = f'Did you mean "{nearest[0]}"?' if nearest else "The tables `files` and `runs` list them."
    return f'No such file or run: "{name}". {hint} Nothing was changed.'


def _ended_before(lake: Lake, before: datetime, timezone: str) -> set[int]:
    """The files whose own clock says that they ended before `before`."""
    readings = lake.index("meter_pieces").select("file", "last")
    readings = readings.with_columns(last=to_local(readings["last"], timezone))
    ends = pl.concat([lake.index("pieces").select("file", "last"), readings]).group_by("file").agg(pl.col("last").max())
    return set(ends.filter(pl.col("last") < before)["file"])


def forget(project: Project, lake: Lake, choice: Selection) -> None:
    """A file's rows leave the lake, and its hash stays so that it is not read again. A run's rows are rejected."""
    if choice.files:
        transaction = Transaction(project, lake)
        for file in choice.files:
            transaction.files[file.file] = _hashed(project, file)._replace(status=FORGOTTEN, rows_read=0, message=None)
        transaction.commit(min_live_share=1)
    if len(choice.runs):
        _mark_trips(lake, choice.runs, forgotten=True)


def _hashed(project: Project, file: KnownFile) -> KnownFile:
    """A file whose hash is not known gets that of the disk, or else the next ingest would read it again."""
    path = project.root / file.path
    if file.sha256 or file.status == ARCHIVED or not path.is_file():
        return file
    return file._replace(sha256=hash_prefix(path, file.bytes))


def restore(project: Project, lake: Lake, choice: Selection) -> None:
    """Undo `forget`. A file is read again if it is still there."""
    transaction = Transaction(project, lake)
    for file in choice.files:
        del transaction.files[file.file]
    transaction.commit()
    if len(choice.runs):
        _mark_trips(lake, choice.runs, forgotten=False)


def _mark_trips(lake: Lake, trips: pl.DataFrame, forgotten: bool) -> None:
    """Their partitions lose their `contents`, so they are processed again."""
    mark = pl.when(among("run_key", trips["run_key"])).then(forgotten).otherwise("forgotten").alias("forgotten")
    contents = pl.when(~among("partition", trips["partition"].drop_nulls())).then("contents")
    tables = {
        "trips": lake.index("trips").with_columns(mark),
        "partitions": lake.index("partitions").with_columns(contents),
    }
    lake.commit(tables, pending=True)
