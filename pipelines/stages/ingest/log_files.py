"""Reading logs into the lake, and comparing two versions of one."""

import polars as pl

from ....transforms.timeline.corrections import COMPARED, corrected_rows
from ...lake.index import OK, KnownFile
from ...lake.parts import read_part
from ...lake.raw_parts import spans
from ...parallel_map import ParallelMap
from .loading import plan_loads, read_load
from .sources import Sources
from .transaction import Transaction
from .versions import NewVersion


def read(sources: Sources, transaction: Transaction, files: list[KnownFile], parallel_map: ParallelMap) -> None:
    planned = plan_loads(sources.root.resolve(), transaction.lake.root, files, transaction.sources)
    loads = parallel_map(read_load, planned, "Reading logs")
    for loaded in loads:
        transaction.files |= {file.file: file for file in loaded.files}
        transaction.raw |= loaded.parts
    transaction.pieces = pl.concat([transaction.pieces, *(loaded.pieces for loaded in loads)])


def compare(transaction: Transaction, old: KnownFile, new: KnownFile) -> NewVersion | None:
    if old.status != OK and not _share_an_hour(transaction, old, new):
        return None
    if not (old.rows_read and new.rows_read):
        return NewVersion(old.file, new.file, replaces_all=not old.rows_read)
    earlier, later = (_rows(transaction, file) for file in (old, new))
    corrected = corrected_rows(earlier, later, directly=old.status == OK)
    rest = earlier.filter(~corrected)["time"].drop_nulls()
    rolls_on = corrected.any() and (rest < later["time"].min()).all()
    return NewVersion(old.file, new.file, corrected.all(), earlier["row"].filter(corrected), rolls_on)


def _rows(transaction: Transaction, file: KnownFile) -> pl.DataFrame:
    """What `corrected_rows` takes. A row that cannot be used has no time."""
    pieces, origins = transaction.pieces.filter(file=file.file), transaction.origins().only([file.file])
    labels, frames = pieces.select("vehicle", "logged_id", "table"), []
    for span in spans(pieces):
        for rows in origins.logs([read_part(transaction.lake.root, *span)], pieces):
            readings = [name for name in COMPARED if name in rows.columns]
            usable = pl.when(pl.col("reason").is_null()).then("time")
            frames.append(rows.select("row", usable, *readings).hstack(labels[rows["piece"]]))
    return pl.concat(frames, how="diagonal_relaxed").sort("row")


def _share_an_hour(transaction: Transaction, old: KnownFile, new: KnownFile) -> bool:
    """Whether the two files have rows of one vehicle, or of none, in the same hour of their clocks."""
    one, other = (transaction.pieces.filter(file=file.file).select("vehicle", "hour") for file in (old, new))
    return not one.drop_nulls("hour").join(other, on=one.columns, how="semi", nulls_equal=True).is_empty()
