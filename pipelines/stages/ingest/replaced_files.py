"""Finding the newer version of each file that has changed or left the disk since it was read."""

import logging
from collections import defaultdict

import polars as pl

from ...lake.index import ARCHIVED, DUPLICATE, OK, LogFile, among
from ...readers.project import Project
from .file_matching import Matched
from .file_versions import VersionRelation, compare_versions, summarize_files
from .scan_files import hash_prefix
from .transaction import Transaction

log = logging.getLogger(__name__)

Place = tuple[str, str | None]  # path and sheet


def find_replaced(project: Project, transaction: Transaction, matched: Matched, fresh: list[LogFile]) -> dict[int, int]:
    """A map from old file numbers to new ones. `fresh` are the files that have just been read."""
    replaced = _grown(project, transaction, matched, fresh) | _read_again(transaction, matched, fresh)
    replaced |= _corrected(transaction, matched, _arrivals(transaction, matched, fresh), replaced)
    return _renamed_and_corrected(transaction, matched.away - replaced.keys(), fresh) | replaced


def _read_again(transaction: Transaction, matched: Matched, fresh: list[LogFile]) -> dict[int, int]:
    """Old to new numbers, for the files whose same bytes were read in another way or from another sheet."""
    by_bytes = {file.sha256: file.file for file in fresh}
    return {
        old: by_bytes[transaction.files[old].sha256]
        for old in matched.away
        if transaction.files[old].sha256 in by_bytes
    }


def _grown(project: Project, transaction: Transaction, matched: Matched, fresh: list[LogFile]) -> dict[int, int]:
    """Old to new numbers, for the files whose bytes are the beginning of a new file's, under any name."""
    by_head = defaultdict(list)
    for number in matched.away if fresh else ():
        by_head[transaction.files[number].head].append(transaction.files[number])
    grown = {}
    for file in fresh:
        for old in (old for head in matched.heads[file.file] for old in by_head.get(head, ())):
            try:
                if old.bytes < file.bytes and hash_prefix(project.root / file.path, old.bytes) == old.sha256:
                    grown[old.file] = file.file
            except FileNotFoundError:
                continue  # archived since it was read
    return grown


def _corrected(
    transaction: Transaction, matched: Matched, by_place: dict[Place, LogFile], settled: dict[int, int]
) -> dict[int, int]:
    """Old to new numbers, for the files that an arrival under the same name corrects."""
    olds = [transaction.files[number] for number in sorted(matched.away - settled.keys())]
    olds = [old for old in olds if (old.path, old.sheet) in by_place]
    last_archived = {(old.path, old.sheet): old for old in olds if old.status == ARCHIVED and old.rows_read}
    olds = [*last_archived.values(), *(old for old in olds if old.status == OK)]
    if not olds:
        return {}
    pairs = [(old, by_place[old.path, old.sheet]) for old in olds]
    origins = transaction.origins().only(file.file for pair in pairs for file in pair)
    summaries = summarize_files(transaction.lake.root, transaction.pieces, origins)
    corrected = {}
    for old, new in pairs:
        verdict = compare_versions(summaries[new.file], summaries[old.file], was_archived=old.status == ARCHIVED)
        if verdict is VersionRelation.CORRECTS:
            corrected[old.file] = new.file
        elif verdict is VersionRelation.DIFFERS and old.status == OK and new.rows_read:
            log.warning(
                "%s now contains another recording, so its earlier runs are kept. "
                "If they were wrong, `drawbar forget --archived %s` removes them.",
                old.path,
                old.path,
            )
    return corrected


def _arrivals(transaction: Transaction, matched: Matched, fresh: list[LogFile]) -> dict[Place, LogFile]:
    """For each place that has new bytes, the file that has their rows: for a copy, its original."""
    arrivals = {(file.path, file.sheet): file for file in (*fresh, *(transaction.files[n] for n in matched.moved))}
    if copies := [
        file for n, file in transaction.files.items() if file.status == DUPLICATE and n not in transaction.before
    ]:
        originals = {(file.sha256, file.sheet): file for file in transaction.files.values() if file.status == OK}
        for copy in copies:
            if (original := originals.get((copy.sha256, copy.sheet))) and original.file not in matched.away:
                arrivals[copy.path, copy.sheet] = original
    return arrivals


def _renamed_and_corrected(transaction: Transaction, away: set[int], fresh: list[LogFile]) -> dict[int, int]:
    """Old to new numbers, for the files that disappeared while another appeared with the same runs, rows and times."""
    gone = [number for number in away if transaction.files[number].status == OK]
    if not gone or not fresh:
        return {}
    arrived = _by_signature(transaction, [file.file for file in fresh])
    pairs = {
        old: arrived[signature] for signature, old in _by_signature(transaction, gone).items() if signature in arrived
    }
    summaries = summarize_files(
        transaction.lake.root, transaction.pieces, transaction.origins().only([*pairs, *pairs.values()])
    )
    # A meter's export may have exactly the same times as the log that it completes.
    return {old: new for old, new in pairs.items() if all(any(summaries[n].motion.values()) for n in (old, new))}


def _by_signature(transaction: Transaction, numbers: list[int]) -> dict[tuple, int]:
    """Files by their runs, each with its count of rows and its first and last time."""
    runs = (
        transaction.pieces.filter(among("file", numbers))
        .group_by("file", "log_run_id")
        .agg(pl.col("rows").sum(), pl.col("first").min().to_physical(), pl.col("last").max().to_physical())
    )
    signatures = defaultdict(list)
    for number, *run in runs.sort("file", "log_run_id").iter_rows():
        signatures[number].append(tuple(run))
    return {tuple(signature): number for number, signature in signatures.items()}
