"""Reading a load of logs into raw parts. Loads are independent of each other."""

import logging
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError, describe_error
from ....models.plurals import counted
from ...lake.index import KnownFile
from ...lake.raw_parts import RawWriter, stem_of
from ...project.settings.source import Source
from ...readers.logs import SMALL_BYTES, read_log, read_logs, without_unselected
from .outcomes import UnreadableError, as_failed, as_read, reading

log = logging.getLogger(__name__)

Outcome = list[pl.DataFrame] | DrawbarError

# About a part's worth of CSV.
LOAD_BYTES = 36_000_000
UNSELECTED_NOTE = "not selected by `where`."


@dataclass(frozen=True)
class Load:
    project: Path
    lake: Path
    source: Source
    files: tuple[KnownFile, ...]


@dataclass(frozen=True)
class Loaded:
    files: list[KnownFile]
    parts: dict[str, int]
    pieces: pl.DataFrame


def plan_loads(project: Path, lake: Path, files: list[KnownFile], sources: dict[str, Source]) -> list[Load]:
    loads = []
    ordered = sorted(files, key=lambda file: (file.mapping, file.path))
    for key, group in groupby(ordered, key=lambda file: str(file.mapping)):
        bundles: list[list[KnownFile]] = [[]]
        size = 0
        for file in group:
            if bundles[-1] and size + file.bytes > LOAD_BYTES:
                bundles.append([])
                size = 0
            bundles[-1].append(file)
            size += file.bytes
        loads += [Load(project, lake, sources[key], tuple(bundle)) for bundle in bundles]
    return loads


def read_load(load: Load) -> Loaded:
    """A file that cannot be read is marked as failed, and the others are still read. A write error stops the load."""
    ready, now = _read_together(load), datetime.now(UTC)
    with ThreadPoolExecutor(1) as background:
        writer = RawWriter(load.lake, {file.file: stem_of(file.path) for file in load.files}, load.source, background)
        files = [_read_file(f._replace(read_at=now), load, writer, ready.pop(f.path, None)) for f in load.files]
        writer.finish()
    return Loaded(files, writer.parts, pl.concat(writer.pieces))


def _read_together(load: Load) -> dict[str, Outcome]:
    """The small files, which are much quicker to read all at once. Any that is missing here is read by itself."""
    small = [file.path for file in load.files if file.bytes <= SMALL_BYTES and not _is_packed(file.path)]
    ready: dict[str, Outcome] = {}
    try:
        for path, (_, outcome) in zip(
            small, read_logs([load.project / path for path in small], load.source), strict=True
        ):
            ready[path] = outcome
    except (Exception, pl.exceptions.PanicException) as error:
        log.debug("Reading the rest of the files one by one: %s", describe_error(error))
    return ready


def _is_packed(path: str) -> bool:
    """A load of these could unpack to more than fits in memory."""
    return path.lower().endswith((".gz", ".bz2", ".xz", ".zst", ".zip", ".parquet", ".pq"))


def _read_file(file: KnownFile, load: Load, writer: RawWriter, ready: Outcome | None) -> KnownFile:
    rows, usable, unselected, reasons = 0, 0, 0, Counter[str]()
    try:
        for read in _chunks(load.project, file.path, load.source, ready):
            chunk = without_unselected(read)
            unselected += len(read) - len(chunk)
            writer.add(file.file, chunk)
            rows += len(chunk)
            usable += chunk["reason"].null_count()
            if not usable:
                reasons.update(chunk["reason"].head(100))
        if rows and not usable:
            raise UnreadableError(f"none of its {rows:,} rows can be used: {reasons.most_common(1)[0][0]}.")
    except UnreadableError as error:
        writer.drop(file.file)
        return as_failed(load.project, file, error)
    file = as_read(file, rows)
    if unselected:
        file = file._replace(message=f"{counted(unselected, 'row')} {UNSELECTED_NOTE}")
        log.info("%s: %s", file.path, file.message)
    return file


def _chunks(project: Path, path: str, source: Source, ready: Outcome | None) -> Iterator[pl.DataFrame]:
    with reading(project, path) as file:
        if isinstance(ready, DrawbarError):
            raise ready
        yield from ready or read_log(file, source)
