"""Files of one name in different folders, such as loco1/monday.csv and loco2/monday.csv.

With no run id of their own they share one, which is right for one train's days and wrong for two trains at once.
"""

from datetime import timedelta
from pathlib import PurePosixPath

import polars as pl

from ...lake.index import among
from ...lake.raw_parts import Origins, stem_of
from ...project.folder import LOGS

# Two files may share a few rows where one ends and the next begins.
MIN_OVERLAP = timedelta(minutes=1)
# Where this share of the rows is the same in both, the files are one recording saved twice.
SAME_ROWS = 0.5
_READINGS = ("time", "position_m", "speed_ms", "latitude", "longitude")


def has_name_collisions(origins: Origins) -> bool:
    paths = {file.path for file in origins.files.values()}
    return len({stem_of(path) for path in paths}) < len(paths)


def separate_by_folder(log: pl.DataFrame, origins: Origins) -> pl.DataFrame:
    """Put the folder before the run id of files of one name that recorded different things at the same time."""
    named = log.filter("named_by_file", pl.col("reason").is_null())
    spans = named.group_by("run_id", "file").agg(first=pl.col("time").min(), last=pl.col("time").max()).sort("first")
    clashing = [
        run_id
        for (run_id,), files in spans.filter(pl.len().over("run_id") > 1).group_by("run_id")
        if _clash(named, files)
    ]
    if not clashing:
        return log
    folders = {
        number: f"{PurePosixPath(file.path).parent}/".removeprefix(f"{LOGS}/") for number, file in origins.files.items()
    }
    folder = pl.col("file").replace_strict(folders, return_dtype=pl.String)
    apart = among("run_id", clashing) & pl.col("named_by_file")
    return log.with_columns(run_id=pl.when(apart).then(folder + pl.col("run_id")).otherwise("run_id"))


def _clash(log: pl.DataFrame, files: pl.DataFrame) -> bool:
    """Whether one of these files of a run, in order of their start, differs from one that was still recording."""
    (run_id, longest, _, end), *later = files.rows()
    for _, file, first, last in later:
        if min(end, last) - first > MIN_OVERLAP:
            both = log.filter(
                among("file", (longest, file)), pl.col("time").is_between(first, min(end, last)), run_id=run_id
            )
            readings = [name for name in _READINGS if name in both.columns]
            one, other = (both.filter(file=number).select(readings).unique() for number in (longest, file))
            same = len(one.join(other, on=readings, nulls_equal=True))
            if same < SAME_ROWS * min(len(one), len(other)):
                return True
        if last > end:
            longest, end = file, last
    return False
