"""Whether new bytes under an old name correct the old ones, continue them, or are another recording."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

import polars as pl

from ...lake.index import among
from ...lake.parts import read_part
from ...lake.raw_parts import Origins, spans

# Two versions are one recording if they share more than this of the shorter one's minutes.
SHARED_MINUTES = 0.5
_MOTION = ("position_m", "speed_ms", "latitude", "longitude")


class VersionRelation(Enum):
    CORRECTS = auto()
    CONTINUES = auto()  # as an export of the last 24 hours does, an hour later
    DIFFERS = auto()


@dataclass
class FileSummary:
    """A summary of what a file recorded."""

    run_ids: set[str] = field(default_factory=set)
    rows: int = 0
    motion: dict[int, float] = field(default_factory=dict)  # the sum of its positions and speeds in each minute


def summarize_files(root: Path, pieces: pl.DataFrame, origins: Origins) -> dict[int, FileSummary]:
    summaries: dict[int, FileSummary] = defaultdict(FileSummary)
    for part, start, length in spans(pieces.filter(among("file", origins.files))):
        for log in origins.logs([read_part(root, part, start, length)]):
            motion = pl.sum_horizontal(pl.lit(0.0), *(pl.col(name) for name in _MOTION if name in log.columns))
            used = log.filter(pl.col("reason").is_null()).with_columns(
                minute=pl.col("time").dt.epoch("s") // 60, motion=motion
            )
            for file, run_id in used.select("file", "run_id").unique().iter_rows():
                summaries[file].run_ids.add(run_id)
            minutes = used.group_by("file", "minute").agg(pl.len(), pl.col("motion").sum())
            for file, minute, rows, total in minutes.iter_rows():
                summary = summaries[file]
                summary.rows += rows
                summary.motion[minute] = summary.motion.get(minute, 0.0) + total
    return summaries


def compare_versions(new: FileSummary, old: FileSummary, was_archived: bool) -> VersionRelation:
    """If the case is unclear, `new` does not replace `old`, because a surplus run can still be forgotten later."""
    if not old.rows or not new.rows:
        return VersionRelation.DIFFERS if old.rows else VersionRelation.CORRECTS
    share_ids = bool(new.run_ids & old.run_ids)
    if was_archived and not share_ids:
        return VersionRelation.DIFFERS
    shared = new.motion.keys() & old.motion.keys()
    same_time = len(shared) > SHARED_MINUTES * min(len(new.motion), len(old.motion))
    if new.rows == old.rows and _equal(sum(new.motion.values()), sum(old.motion.values())):  # only the clock may differ
        return VersionRelation.CORRECTS if same_time or not was_archived else VersionRelation.DIFFERS
    # A file may have only part of its first and last minutes. Any two trains that stand at 0 km/h agree.
    whole = shared - {min(new.motion), max(old.motion)}
    votes = Counter(_equal(new.motion[m], old.motion[m]) for m in whole if new.motion[m] or old.motion[m])
    moved_on = min(new.motion) > min(old.motion) and max(new.motion) > max(old.motion)
    if shared and moved_on and votes[True] >= votes[False]:
        return VersionRelation.CONTINUES
    return (
        VersionRelation.CORRECTS if same_time and (share_ids or votes[True] > votes[False]) else VersionRelation.DIFFERS
    )


def _equal(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-12)
