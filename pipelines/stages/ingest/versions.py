"""What the files that have just arrived do to the stored files that have changed or left the disk."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from ....models.plurals import counted
from ...lake.index import DUPLICATE, LOG, OK, KnownFile, among
from .file_matching import Matched
from .scan_files import hash_prefix
from .sources import Sources
from .transaction import Transaction

log = logging.getLogger(__name__)

Place = tuple[str, str, str | None]  # kind, path and sheet


@dataclass(frozen=True)
class NewVersion:
    """File `new` corrects some or all rows of file `old`, or none."""

    old: int
    new: int
    replaces_all: bool = True
    corrected: pl.Series | None = None  # the rows, if they are not all
    rolls_on: bool = False  # the other rows are all from before the new file

    def apply(self, transaction: Transaction) -> Iterator[str]:
        """Drop the corrected rows, and tell the user of those that stay."""
        old, new = transaction.files[self.old], transaction.files[self.new]
        if self.corrected is not None and len(self.corrected):
            transaction.drop_rows(self.old, self.corrected)
        if old.status != OK:
            return
        kept = counted(transaction.files[self.old].rows_read, "row")
        advice = f"Kept {kept} of its earlier version. `drawbar forget --archived {old.path}` would remove them."
        if self.rolls_on:
            yield f"{old.path} now starts later. {advice}"
        elif new.rows_read and transaction.files[self.old].rows_read == old.rows_read:
            log.warning("%s now contains another recording. %s", old.path, advice)
        else:
            log.warning("%s now has less than before. %s", old.path, advice)


# What a new file does to an old one. None if the old one is of another time, and is archived as it is.
Comparison = Callable[[Transaction, KnownFile, KnownFile], NewVersion | None]


def compare_versions(
    sources: Sources,
    transaction: Transaction,
    matched: Matched,
    fresh: list[KnownFile],
    compare: Mapping[str, Comparison],
) -> list[NewVersion]:
    """At most one for each stored file. `fresh` are the files that have just been read; `compare` is by kind."""
    whole = _grown(sources, transaction, matched, fresh) | _read_again(sources, transaction, matched, fresh)
    found = {old: NewVersion(old, new) for old, new in whole.items()}
    arrivals = _arrivals(sources, transaction, matched, fresh)
    ends = _first_and_last_rows(transaction) if arrivals and matched.away else {}
    for old in (transaction.files[number] for number in sorted(matched.away - found.keys())):
        new = arrivals.get((old.kind, old.path, old.sheet))
        # A rolling export leaves an archived version at each delivery.
        if new and old.status != OK and old.file in ends and new.file in ends and ends[old.file][1] < ends[new.file][0]:
            continue
        if new and (version := compare[old.kind](transaction, old, new)):
            found[old.file] = version
    gone = [n for n in matched.away if transaction.files[n].status == OK and not (n in found and found[n].replaces_all)]
    for old, new in _with_the_same_times(transaction, gone, [file.file for file in fresh]):
        renamed = compare[LOG](transaction, transaction.files[old], transaction.files[new])
        if renamed and renamed.replaces_all:
            found[old] = renamed
    return list(found.values())


def _first_and_last_rows(transaction: Transaction) -> dict[int, tuple[int, int]]:
    times = pl.col("first", "last").to_physical()
    pieces = pl.concat(each.select("file", times) for each in (transaction.pieces, transaction.meter_pieces))
    ends = pieces.drop_nulls().group_by("file").agg(pl.min("first"), pl.max("last"))
    return {file: (first, last) for file, first, last in ends.iter_rows()}


def _read_again(sources: Sources, transaction: Transaction, matched: Matched, fresh: list[KnownFile]) -> dict[int, int]:
    """Old to new numbers, for the files whose same bytes were read in another way or from another sheet."""
    by_bytes = {(sources.owner(file), file.sha256): file.file for file in fresh}
    away = (transaction.files[number] for number in matched.away)
    return {old.file: new for old in away if (new := by_bytes.get((sources.owner(old), old.sha256)))}


def _grown(sources: Sources, transaction: Transaction, matched: Matched, fresh: list[KnownFile]) -> dict[int, int]:
    """Old to new numbers, for the files whose bytes are the beginning of a new file's, under any name."""
    by_head = defaultdict(list)
    for number in matched.away if fresh else ():
        old = transaction.files[number]
        by_head[sources.owner(old), old.head].append(old)
    grown = {}
    for file in fresh:
        for old in (old for head in matched.heads[file.file] for old in by_head.get((sources.owner(file), head), ())):
            try:
                if old.bytes < file.bytes and hash_prefix(sources.root / file.path, old.bytes) == old.sha256:
                    grown[old.file] = file.file
            except FileNotFoundError:
                continue  # archived since it was read
    return grown


def _arrivals(
    sources: Sources, transaction: Transaction, matched: Matched, fresh: list[KnownFile]
) -> dict[Place, KnownFile]:
    """For each place that has new bytes, the file that has their rows: for a copy, its original."""
    arrivals = {
        (file.kind, file.path, file.sheet): file for file in (*fresh, *(transaction.files[n] for n in matched.moved))
    }
    if copies := [
        file for n, file in transaction.files.items() if file.status == DUPLICATE and n not in transaction.before
    ]:
        originals = {sources.identity(file): file for file in transaction.files.values() if file.status == OK}
        for copy in copies:
            if (original := originals.get(sources.identity(copy))) and original.file not in matched.away:
                arrivals[copy.kind, copy.path, copy.sheet] = original
    return arrivals


def _with_the_same_times(transaction: Transaction, gone: list[int], fresh: list[int]) -> list[tuple[int, int]]:
    """Each log that has just gone, with a new one of the same recorders, rows and times: perhaps its correction."""
    if not gone or not fresh:
        return []
    arrived = _by_signature(transaction, fresh)
    return [(old, arrived[each]) for each, old in _by_signature(transaction, gone).items() if each in arrived]


def _by_signature(transaction: Transaction, numbers: list[int]) -> dict[tuple, int]:
    recorders = (
        transaction.pieces.filter(among("file", numbers))
        .group_by("file", "vehicle", "logged_id")
        .agg(pl.col("rows").sum(), pl.col("first").min().to_physical(), pl.col("last").max().to_physical())
    )
    signatures = defaultdict(list)
    for number, *recorder in recorders.sort("file", "vehicle", "logged_id").iter_rows():
        signatures[number].append(tuple(recorder))
    return {tuple(signature): number for number, signature in signatures.items()}
