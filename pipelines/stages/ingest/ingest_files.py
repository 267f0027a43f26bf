"""Bringing the lake up to date with the files of every kind: read what is new, and mark what it touches."""

import logging
from collections import Counter
from dataclasses import dataclass

import polars as pl

from ...lake.index import ARCHIVED, DUPLICATE, FAILED, LOG, OK, WAITING, KnownFile, among
from ...lake.parts import read_part
from ...lake.store import Lake
from ...parallel_map import ParallelMap, map_in_threads
from ...readers.project import Project
from ..process.dependencies import PROCESSING_VERSION
from ..timelines.partitions import assign_partitions
from ..timelines.recordings import in_recordings
from .file_matching import Matched, copy_note, match
from .kinds import KINDS
from .remapping import fit_mapping
from .scan_files import scan_files
from .sources import Sources, mapping_of
from .transaction import Transaction
from .versions import NewVersion, compare_versions

log = logging.getLogger(__name__)

# A partition is processed at once, and this many rows fit in 2 GiB: 34 days at one row per second.
MAX_RUN_ROWS = 3_000_000
_KEPT_NOTE = "an earlier version, whose rows stay until the new one can be read."


@dataclass(frozen=True)
class IngestResult:
    files: tuple[int, ...] = ()  # the numbers of the logs that were read
    rows_read: int = 0
    replaced: int = 0  # files that grew or were corrected
    moved: int = 0
    copies: int = 0
    archived: int = 0
    notes: tuple[str, ...] = ()


def ingest_files(
    project: Project, lake: Lake, parallel_map: ParallelMap = map_in_threads, retry: bool = False
) -> IngestResult:
    """Read what is new or changed and commit it. With `retry`, files that failed before are tried again."""
    transaction, sources = Transaction(project, lake), Sources(project)
    known = list(transaction.before.values())
    retry = retry or lake.manifest.basis.get("version", PROCESSING_VERSION) != PROCESSING_VERSION
    matched = match(sources, scan_files(sources, known), known, lake.manifest.next_file, retry)
    transaction.files = matched.files
    transaction.sources |= {key: mapping.source for key, mapping in sources.mappings.items()}
    for name, kind in KINDS.items():
        if waiting := [file for file in transaction.files.values() if file.status == WAITING and file.kind == name]:
            kind.read(sources, transaction, waiting, parallel_map)
    fresh = [transaction.files[number] for number in matched.heads if transaction.files[number].status == OK]
    _mark_duplicates(sources, transaction, fresh)
    fresh = [file for file in fresh if transaction.files[file.file].status == OK]
    versions = compare_versions(
        sources, transaction, matched, fresh, {name: kind.compare for name, kind in KINDS.items()}
    )
    if _refuse_long_timelines(project, transaction, fresh, versions):
        fresh = [file for file in fresh if transaction.files[file.file].status == OK]
        versions = [each for each in versions if transaction.files[each.new].status == OK]
    replaced = {each.old: each.new for each in versions if each.replaces_all}
    changed = sum(transaction.files[old].sha256 != transaction.files[new].sha256 for old, new in replaced.items())
    notes = _describe(fresh)
    notes += [note for each in versions if each.old not in replaced for note in each.apply(transaction)]
    for number in replaced:
        del transaction.files[number]
    notes += _archive(transaction, sorted(matched.away - replaced.keys()), sources)
    new_statuses = Counter(
        file.status
        for number, file in transaction.files.items()
        if number not in transaction.before or transaction.before[number].status != file.status
    )
    _keep_repeated_failures(transaction, matched)
    transaction.commit(next_file=None if transaction.files == transaction.before else matched.next_file)
    rows = sum(file.rows_read for file in fresh if file.kind == LOG)
    numbers = tuple(file.file for file in fresh if file.kind == LOG)
    counts = changed, len(matched.moved), new_statuses[DUPLICATE], new_statuses[ARCHIVED]
    return IngestResult(numbers, rows, *counts, tuple(notes))


def _describe(fresh: list[KnownFile]) -> list[str]:
    by_kind = ((kind, [file for file in fresh if file.kind == name]) for name, kind in KINDS.items())
    return [kind.describe(files) for kind, files in by_kind if files and kind.describe]


def _keep_repeated_failures(transaction: Transaction, matched: Matched) -> None:
    """A file that fails in the same way as before does not count as a change."""
    failed = {(f.path, f.sheet, f.stamp, f.message): f for f in transaction.before.values() if f.status == FAILED}
    for number in matched.heads:
        file = transaction.files[number]
        old = failed.get((file.path, file.sheet, file.stamp, file.message))
        if old and (old.status, old.mapping) == (file.status, file.mapping):
            del transaction.files[number]
            transaction.files[old.file] = old


def _mark_duplicates(sources: Sources, transaction: Transaction, fresh: list[KnownFile]) -> None:
    """Of new files with the same bytes, only the first readable one is used."""
    originals: dict[tuple, KnownFile] = {}
    for file in fresh:
        original = originals.setdefault(sources.identity(file), file)
        if original is not file:
            transaction.files[file.file] = file._replace(
                status=DUPLICATE, rows_read=0, message=copy_note(original), read_at=None
            )


def _refuse_long_timelines(
    project: Project, transaction: Transaction, fresh: list[KnownFile], versions: list[NewVersion]
) -> bool:
    origins, is_fresh = transaction.origins(), among("file", (file.file for file in fresh))
    replaced = {each.old for each in versions if each.replaces_all}
    pieces = transaction.pieces.filter(among("file", origins.files.keys() - replaced))
    recorder = pl.coalesce("vehicle", "logged_id", pl.lit(""))
    pieces = pieces.filter((pl.col("rows").cast(pl.Int64).sum() > MAX_RUN_ROWS).and_(is_fresh.any()).over(recorder))
    if pieces.is_empty():
        return False
    pieces = assign_partitions(in_recordings(pieces, origins).with_columns(timeline="group"), project.settings)
    sized = pieces.with_columns(total=pl.col("rows").cast(pl.Int64).sum().over("partition"))
    long = sized.filter(pl.col("total") > MAX_RUN_ROWS, is_fresh)
    for number, timeline, rows in long.select("file", "timeline", "total").unique("file").iter_rows():
        message = (
            f"the timeline of {timeline} would have {rows:,} rows with no pause of some hours, and the limit is "
            f"{MAX_RUN_ROWS:,}. Map vehicle, and map run_id only to a column that names trips."
        )
        transaction.files[number] = transaction.files[number]._replace(status=FAILED, rows_read=0, message=message)
    return not long.is_empty()


def _archive(transaction: Transaction, away: list[int], sources: Sources) -> list[str]:
    """Archived files keep their rows, with the newest mapping that their stored columns allow. Returns notes."""
    unread = {file.path for file in transaction.files.values() if file.status in (FAILED, WAITING)}
    present = [transaction.files[n] for n in transaction.files.keys() - set(away) if transaction.files[n].status == OK]
    edited, notes = [], []
    for number in away:
        file = transaction.files[number]
        if file.status == OK and file.path in unread:
            transaction.files[number] = file._replace(message=_KEPT_NOTE)
            continue
        if not KINDS[file.kind].archives(transaction, file, present):
            del transaction.files[number]
            notes.append(f"{file.path} is gone, and no longer used.")
            continue
        file = file._replace(status=ARCHIVED, message=None if file.message == _KEPT_NOTE else file.message)
        wanted = sources.wanted_for(file)
        if wanted and wanted.key != file.wanted and file.rows_read:
            file = file._replace(wanted=wanted.key)
            edited += [number] * (file.kind == LOG)
        transaction.files[number] = file
    if edited:
        _remap(transaction, edited)
    return notes


def _remap(transaction: Transaction, numbers: list[int]) -> None:
    parts = dict(transaction.pieces.filter(among("file", numbers)).select("file", "part").unique("file").rows())
    fits, notes = {}, Counter[str]()
    for number in numbers:
        file, part = transaction.files[number], parts[number]
        case = (part, file.wanted, file.mapping, file.reading)
        if case not in fits:
            wanted, old = transaction.sources[str(file.wanted)], transaction.sources[str(file.mapping)]
            source, note = fit_mapping(wanted, old, read_part(transaction.lake.root, part, 0, 1), transaction.timezone)
            if not note and mapping_of(wanted).reading != file.reading:
                note = "the log is gone, so only the columns that were read from it are used, as they were read then."
            fits[case] = (mapping_of(source), note)
        mapping, note = fits[case]
        transaction.sources[mapping.key] = mapping.source
        transaction.files[number] = file._replace(mapping=mapping.key, message=note)
        notes.update([note] if note else [])
    for note, count in notes.items():
        log.warning("For %d archived file(s): %s", count, note)
