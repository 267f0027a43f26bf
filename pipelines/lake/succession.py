"""Whether new bytes under an old name correct the old ones, or are another recording."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from .index import among
from .parts import read_part
from .raw import Origins, spans

# Two versions are one recording if they share more than this of the shorter one's minutes.
SHARED_MINUTES = 0.5
_MOTION = ("position_m", "speed_ms", "latitude", "longitude")


@dataclass
class Sketch:
    """What a file recorded, in brief."""

    minutes: set[int] = field(default_factory=set)
    run_ids: set[str] = field(default_factory=set)
    rows: int = 0
    motion: float = 0.0  # the sum of its positions and speeds


def sketch_files(root: Path, pieces: pl.DataFrame, origins: Origins) -> dict[int, Sketch]:
    sketches: dict[int, Sketch] = defaultdict(Sketch)
    for part, start, length in spans(pieces.filter(among("file", origins.files))):
        for log in origins.logs([read_part(root, part, start, length)]):
            motion = pl.sum_horizontal(pl.lit(0.0), *(pl.col(name) for name in _MOTION if name in log.columns))
            summary = (
                log.filter(pl.col("reason").is_null())
                .with_columns(minute=pl.col("time").dt.epoch("s") // 60, motion=motion)
                .group_by("file")
                .agg(pl.col("minute").unique(), pl.col("run_id").unique(), pl.len(), pl.col("motion").sum())
            )
            for file, minutes, run_ids, rows, total in summary.iter_rows():
                sketch = sketches[file]
                sketch.minutes.update(minutes)
                sketch.run_ids.update(run_ids)
                sketch.rows += rows
                sketch.motion += total
    return sketches


def corrects(new: Sketch, old: Sketch, was_archived: bool) -> bool:
    """Whether `new` takes the place of `old`. In doubt it does not: a run too many can be forgotten later."""
    if not old.rows or not new.rows:
        return not old.rows
    if was_archived and not new.run_ids & old.run_ids:
        return False
    same_time = len(new.minutes & old.minutes) > SHARED_MINUTES * min(len(new.minutes), len(old.minutes))
    clock_mended = new.rows == old.rows and math.isclose(new.motion, old.motion, rel_tol=1e-12)
    return same_time or (clock_mended and not was_archived)
