"""Bringing the lake up to date with the log files: read what is new, and mark the runs that it touches."""

import logging
from collections import Counter
from dataclasses import dataclass

import polars as pl

from ..project import Project
from .basis import PROCESSING_VERSION
from .chapters import in_chapters
from .draft import Draft
from .index import (
    ARCHIVED,
    DUPLICATE,
    FAILED,
    OK,
    WAITING,
    LogFile,
    among,
)
from .matching import Matched, copy_note, match
from .parts import read_part
from .reading import plan_loads, read_load
from .remapping import fit_mapping
from .replacing import find_replaced
from .sources import Sources, mapping_of
from .spread import Spread, over_threads
from .store import Lake
from .survey import survey

log = logging.getLogger(__name__)

# A chapter is processed in one piece, and this many fit in 2 GiB: 34 days at one row a second.
MAX_RUN_ROWS = 3_000_000
_KEPT_NOTE = "an earlier version, whose runs stay until the new one can be read."


@dataclass(frozen=True)
class Intake:
    files: tuple[int, ...] = ()  # the numbers of those that were read
    rows_read: int = 0
    replaced: int = 0  # files that grew, were corrected or were read again
    moved: int = 0
    copies: int = 0
    archived: int = 0


def take_in(project: Project, lake: Lake, spread: Spread = over_threads, retry: bool = False) -> Intake:
    """Read what is new or changed and commit it. With `retry`, files that failed before are tried again."""
    draft, sources = Draft(project, lake), Sources(project)
    known = list(draft.before.values())
    retry = retry or lake.manifest.basis.get("version", PROCESSING_VERSION) != PROCESSING_VERSION
    matched = match(survey(sources, known), known, lake.manifest.next_file, retry)
    draft.files = matched.files
    draft.sources |= {key: mapping.source for key, mapping in sources.mappings.items()}
    _read(project, draft, spread)
    fresh = [draft.files[number] for number in matched.heads if draft.files[number].status == OK]
    _set_copies_aside(draft, fresh)
    fresh = [file for file in fresh if draft.files[file.file].status == OK]
    replaced = find_replaced(project, draft, matched, fresh)
    if _refuse_long_runs(draft, fresh, replaced, project.settings.processing.options.split_gap_s):
        fresh = [file for file in fresh if draft.files[file.file].status == OK]
        replaced = {old: new for old, new in replaced.items() if draft.files[new].status == OK}
    for number in replaced:
        del draft.files[number]
    _archive(draft, sorted(matched.away - replaced.keys()), sources)
    turned = Counter(
        file.status
        for number, file in draft.files.items()
        if number not in draft.before or draft.before[number].status != file.status
    )
    _keep_lasting_failures(draft, matched)
    draft.commit(next_file=None if draft.files == draft.before else matched.next_file)
    rows = sum(file.rows_read for file in fresh)
    numbers = tuple(file.file for file in fresh)
    return Intake(numbers, rows, len(replaced), len(matched.moved), turned[DUPLICATE], turned[ARCHIVED])


def _read(project: Project, draft: Draft, spread: Spread) -> None:
    waiting = [file for file in draft.files.values() if file.status == WAITING]
    loads = spread(
        read_load, plan_loads(project.root.resolve(), draft.lake.root, waiting, draft.sources), "Reading logs"
    )
    for loaded in loads:
        draft.files |= {file.file: file for file in loaded.files}
        draft.raw |= loaded.parts
    draft.pieces = pl.concat([draft.pieces, *(loaded.pieces for loaded in loads)])


def _keep_lasting_failures(draft: Draft, matched: Matched) -> None:
    """A file that fails just as it did before is no change."""
    failed = {(f.path, f.sheet, f.stamp, f.message): f for f in draft.before.values() if f.status == FAILED}
    for number in matched.heads:
        file = draft.files[number]
        old = failed.get((file.path, file.sheet, file.stamp, file.message))
        if old and (old.status, old.mapping) == (file.status, file.mapping):
            del draft.files[number]
            draft.files[old.file] = old


def _set_copies_aside(draft: Draft, fresh: list[LogFile]) -> None:
    """Of new files with the same bytes, the first that could be read counts."""
    originals: dict[tuple[str | None, str | None], LogFile] = {}
    for file in fresh:
        original = originals.setdefault((file.sha256, file.sheet), file)
        if original is not file:
            draft.files[file.file] = file._replace(
                status=DUPLICATE, rows_read=0, message=copy_note(original), read_at=None
            )


def _refuse_long_runs(draft: Draft, fresh: list[LogFile], replaced: dict[int, int], split_gap_s: float) -> bool:
    if not fresh:
        return False
    pieces = draft.pieces.filter(among("file", draft.origins().files.keys() - replaced.keys()))
    is_fresh = among("file", (file.file for file in fresh))
    pieces = in_chapters(pieces.filter(among("log_run_id", pieces.filter(is_fresh)["log_run_id"])), split_gap_s)
    sized = pieces.with_columns(total=pl.col("rows").cast(pl.Int64).sum().over("chapter"))
    long = sized.filter(pl.col("total") > MAX_RUN_ROWS, is_fresh)
    for number, run_id, rows in long.select("file", "log_run_id", "total").unique("file").iter_rows():
        message = (
            f'run "{run_id}" would have {rows:,} rows with no break of some hours, and the limit is {MAX_RUN_ROWS:,}. '
            "Map run_id to columns that tell the journeys apart."
        )
        draft.files[number] = draft.files[number]._replace(status=FAILED, rows_read=0, message=message)
    return not long.is_empty()


def _archive(draft: Draft, away: list[int], sources: Sources) -> None:
    """Files that are gone keep their rows, under the newest mapping that those rows allow."""
    unread = {file.path for file in draft.files.values() if file.status in (FAILED, WAITING)}
    edited = []
    for number in away:
        file = draft.files[number]
        if file.status == OK and file.path in unread:
            draft.files[number] = file._replace(message=_KEPT_NOTE)
            continue
        file = file._replace(status=ARCHIVED, message=None if file.message == _KEPT_NOTE else file.message)
        wanted = sources.of(file.path).get(file.sheet)
        if wanted and wanted.key != file.wanted and file.rows_read:
            file = file._replace(wanted=wanted.key)
            edited.append(number)
        draft.files[number] = file
    if edited:
        _remap(draft, edited)


def _remap(draft: Draft, numbers: list[int]) -> None:
    parts = dict(draft.pieces.filter(among("file", numbers)).select("file", "part").unique("file").rows())
    fits, notes = {}, Counter[str]()
    for number in numbers:
        file, part = draft.files[number], parts[number]
        case = (part, file.wanted, file.mapping, file.reading)
        if case not in fits:
            wanted, old = draft.sources[str(file.wanted)], draft.sources[str(file.mapping)]
            source, note = fit_mapping(wanted, old, read_part(draft.lake.root, part, 0, 1), draft.timezone)
            if not note and mapping_of(wanted).reading != file.reading:
                note = "the log is gone, so only the columns first read from it count, as they were read then."
            fits[case] = (mapping_of(source), note)
        mapping, note = fits[case]
        draft.sources[mapping.key] = mapping.source
        draft.files[number] = file._replace(mapping=mapping.key, message=note)
        notes.update([note] if note else [])
    for note, count in notes.items():
        log.warning("For %d archived file(s): %s", count, note)
