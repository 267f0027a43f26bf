"""Merging small raw parts, so that the number of files grows with the data and not with the number of ingests."""

from collections import defaultdict
from pathlib import Path

import polars as pl

from .parts import read_part, write_part
from .raw_parts import PART_ROWS

# A merge rewrites parts below this size only, which bounds the work that it adds to one ingest.
SMALL_PART_ROWS = PART_ROWS // 4
# Merging waits for this many small parts, so that most ingests rewrite nothing.
MAX_SMALL_PARTS = 8


def compact(root: Path, sizes: dict[str, int], pieces: pl.DataFrame) -> tuple[dict[str, int], pl.DataFrame]:
    """Write the merged parts. Returns the rows per raw part and the table `pieces` that the caller must commit.

    The rows keep their files and their order, so no run has to be processed again.
    """
    sizes = dict(sizes)
    for group in _groups(root, sizes, pieces):
        merged = write_part(root, "raw", pl.concat(read_part(root, part) for part in group))
        offsets, rows = {}, 0
        for part in group:
            offsets[part], rows = rows, rows + sizes.pop(part)
        sizes[merged] = rows
        offset = pl.col("part").replace_strict(offsets, default=0, return_dtype=pl.UInt32)
        pieces = pieces.with_columns(pl.col("start", "stop") + offset, pl.col("part").replace(group, merged))
    return sizes, pieces


def _groups(root: Path, sizes: dict[str, int], pieces: pl.DataFrame) -> list[list[str]]:
    """The parts to merge into one, oldest first. They have the same columns, since an absent column has a meaning."""
    small = {part for part, rows in sizes.items() if rows < SMALL_PART_ROWS}
    if len(small) < MAX_SMALL_PARTS:
        return []
    oldest_first = pieces.group_by("part").agg(pl.col("file").min()).sort("file", "part")["part"]
    by_schema: dict[tuple, list[list[str]]] = defaultdict(list)
    for part in (part for part in oldest_first if part in small):
        groups = by_schema[tuple(read_part(root, part, 0, 0).schema.items())]
        if not groups or sum(sizes[each] for each in (*groups[-1], part)) > PART_ROWS:
            groups.append([])
        groups[-1].append(part)
    return [group for groups in by_schema.values() for group in groups if len(group) > 1]
