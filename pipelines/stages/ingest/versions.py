"""What the files that have just arrived do to the stored files that have changed or left the disk."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from ....models.plurals import counted
from ....transforms.timeline.corrections import COMPARED, corrected_rows
from ...lake.index import DUPLICATE, OK, LogFile, among
from ...lake.parts import read_part
from ...lake.raw_parts import spans
from ...readers.project import Project
from .file_matching import Matched
from .scan_files import hash_prefix
from .transaction import Transaction

log = logging.getLogger(__name__)

Place = tuple[str, str | None]  # path and sheet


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


def compare_versions(
    project: Project, transaction: Transaction, matched: Matched, fresh: list[LogFile]
) -> list[NewVersion]:
    """At most one for each stored file. `fresh` are the files that have just been read."""
    whole = _grown(project, transaction, matched, fresh) | _read_again(transaction, matched, fresh)
    found = {old: NewVersion(old, new) for old, new in whole.items()}
    arrivals = _arrivals(transaction, matched, fresh)
    for old in (transaction.files[number] for number in sorted(matched.away - found.keys())):
        new = arrivals.get((old.path, old.sheet))
        if new and (old.status == OK or _share_an_hour(transaction, old, new)):
            found[old.file] = _compare(transaction, old, new)
    gone = [n for n in matched.away if transaction.files[n].status == OK and not (n in found and found[n].replaces_all)]
    for old, new in _with_the_same_times(transaction, gone, [file.file for file in fresh]):
        if (renamed := _compare(transaction, transaction.files[old], transaction.files[new])).replaces_all:
            found[old] = renamed
    return list(found.values())


def _compare(transaction: Transaction, old: LogFile, new: LogFile) -> NewVersion:
    if not (old.rows_read and new.rows_read):
        return NewVersion(old.file, new.file, replaces_all=not old.rows_read)
    earlier, later = (_rows(transaction, file) for file in (old, new))
    corrected = corrected_rows(earlier, later, directly=old.status == OK)
    rest = earlier.filter(~corrected)["time"].drop_nulls()
    rolls_on = corrected.any() and (rest < later["time"].min()).all()
    return NewVersion(old.file, new.file, corrected.all(), earlier["row"].filter(corrected), rolls_on)


def _rows(transaction: Transaction, file: LogFile) -> pl.DataFrame:
    """What `corrected_rows` takes. A row that cannot be used has no time."""
    pieces, origins = transaction.pieces.filter(file=file.file), transaction.origins().only([file.file])
    labels, frames = pieces.select("vehicle", "logged_id", "table"), []
    for span in spans(pieces):
        for rows in origins.logs([read_part(transaction.lake.root, *span)], pieces):
            readings = [name for name in COMPARED if name in rows.columns]
            usable = pl.when(pl.col("reason").is_null()).then("time")
            frames.append(rows.select("row", usable, *readings).hstack(labels[rows["piece"]]))
    return pl.concat(frames, how="diagonal_relaxed").sort("row")


def _share_an_hour(transaction: Transaction, old: LogFile, new: LogFile) -> bool:
    """Whether the two files have rows of one vehicle, or of none, in the same hour of their clocks."""
    one, other = (transaction.pieces.filter(file=file.file).select("vehicle", "hour") for file in (old, new))
    return not one.drop_nulls("hour").join(other, on=one.columns, how="semi", nulls_equal=True).is_empty()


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


def _with_the_same_times(transaction: Transaction, gone: list[int], fresh: list[int]) -> list[tuple[int, int]]:
    """Each file that has just gone, with a new one of the same recorders, rows and times: perhaps its correction."""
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
