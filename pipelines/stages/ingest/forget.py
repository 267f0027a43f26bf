"""Taking files and runs out of the warehouse on purpose. The log files themselves are never touched."""

import difflib
import os
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ...lake.index import ARCHIVED, DUPLICATE, FAILED, FORGOTTEN, WITH_ROWS, LogFile, among
from ...lake.partitions import part_number
from ...lake.parts import write_part
from ...lake.run_keys import kept_keys
from ...lake.store import Lake
from ...readers.project import Project
from ..process.forgotten_runs import FORGOTTEN_RECORD, FORGOTTEN_RUNS, forgotten_runs
from .sources import glob_pattern
from .transaction import Transaction

_FORGETTABLE = (*WITH_ROWS, FAILED)


@dataclass(frozen=True)
class Selection:
    """Whole files, and single runs with the span of time that each covers."""

    files: list[LogFile]
    runs: pl.DataFrame


def choose(project: Project, lake: Lake, names: list[str], archived: bool, before: datetime | None) -> Selection:
    """Select by `names`: files, folders, patterns, run ids or keys. `archived` and `before` narrow the files down."""
    files = [file for file in lake.log_files() if file.status in _FORGETTABLE and file.sha256]
    runs = _runs(lake)
    narrowed = archived or before is not None
    if names:
        files, run_ids = _named(project, lake, names, files, runs.clear() if narrowed else runs)
    else:
        run_ids = []
    if archived:
        files = [file for file in files if file.status == ARCHIVED]
    if before is not None:
        ended = _ended_before(lake, before)
        files = [file for file in files if file.file in ended]
    samples = lake.scan("samples").filter(among("run_id", run_ids)) if run_ids else lake.scan("samples").clear()
    spans = lake.collect(samples.group_by("run_id").agg(first=pl.col("time").min(), last=pl.col("time").max()))
    runs = runs.join(spans, on="run_id").sort("run_id")
    folders = [part_number(run_id, name)[0] for run_id, name in runs.select("run_id", "name").iter_rows()]
    return Selection(
        files, runs.with_columns(folder=pl.Series(folders, dtype=pl.String)).select(FORGOTTEN_RUNS.names())
    )


def _runs(lake: Lake) -> pl.DataFrame:
    run_key = pl.col("run_key").replace(dict(kept_keys(lake).rows()))
    runs = lake.collect(lake.scan("runs").select("run_id", run_key, chapter="log_run_id"))
    return runs.join(lake.index("chapters").select("chapter", "log_run_id", "name"), on="chapter")


def choose_forgotten(project: Project, lake: Lake, names: list[str]) -> Selection:
    """Select by `names` among the forgotten files and runs."""
    runs = forgotten_runs(lake)
    forgotten = [file for file in lake.log_files() if file.status == FORGOTTEN]
    files, run_ids = _named(project, lake, names, forgotten, runs)
    return Selection(files, runs.filter(among("run_id", pl.Series(run_ids, dtype=pl.String))))


def _named(
    project: Project, lake: Lake, names: list[str], files: list[LogFile], known: pl.DataFrame
) -> tuple[list[LogFile], list[str]]:
    """The files with these names, and the ids of the `known` runs that have them as their id or key."""
    chosen: dict[int, LogFile] = {}
    runs, run_ids = [], known["run_id"].to_list()
    by_name = dict(zip(known["run_key"], run_ids, strict=True)) | {run_id: run_id for run_id in run_ids}
    for name in names:
        if name in by_name:
            runs.append(by_name[name])
        elif matching := _matching(project, name, files):
            chosen |= {file.file: file for file in matching}
        else:
            raise DrawbarError(_no_match_message(project, lake, name, [*run_ids, *(file.path for file in files)]))
    return list(chosen.values()), runs


def _matching(project: Project, name: str, files: list[LogFile]) -> list[LogFile]:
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
    for file in _matching(project, name, lake.log_files()):
        if file.status == DUPLICATE:
            return f"{file.path} has no runs of its own: it has {file.message} Name that file."
        return f"{file.path} has the status `{file.status}`, so there is nothing to do for it."
    nearest = difflib.get_close_matches(name, known[:20_000], n=1)
    hint = f'Did you mean "{nearest[0]}"?' if nearest else "The tables `files` and `runs` list them."
    return f'No such file or run: "{name}". {hint} Nothing was changed.'


def _ended_before(lake: Lake, before: datetime) -> set[int]:
    """The files whose own clock says that they ended before `before`."""
    ends = lake.index("pieces").group_by("file").agg(pl.col("last").max())
    return set(ends.filter(pl.col("last") < before)["file"])


def forget(project: Project, lake: Lake, choice: Selection) -> None:
    """A file's rows leave the lake, and its hash stays so that it is not read again. A run's rows are rejected."""
    if choice.files:
        transaction = Transaction(project, lake)
        for file in choice.files:
            transaction.files[file.file] = file._replace(status=FORGOTTEN, rows_read=0, message=None)
        transaction.commit(min_live_share=1)
    if len(choice.runs):
        _store_forgotten_runs(lake, pl.concat([forgotten_runs(lake), choice.runs]), choice)


def restore(project: Project, lake: Lake, choice: Selection) -> None:
    """Undo `forget`. A file is read again if it is still there."""
    transaction = Transaction(project, lake)
    for file in choice.files:
        del transaction.files[file.file]
    transaction.commit()
    if len(choice.runs):
        _store_forgotten_runs(lake, forgotten_runs(lake).filter(~among("run_id", choice.runs["run_id"])), choice)


def _store_forgotten_runs(lake: Lake, forgotten: pl.DataFrame, changed: Selection) -> None:
    """Store the forgotten runs. The partitions of the changed ones lose their revision, so they are processed again."""
    revision = pl.when(~among("log_run_id", changed.runs["log_run_id"])).then("revision")
    lake.commit(
        {"chapters": lake.index("chapters").with_columns(revision)},
        pending=True,
        records=lake.manifest.records | {FORGOTTEN_RECORD: write_part(lake.root, "records", forgotten)},
    )
