"""The runs that the user has forgotten. Their rows stay in the lake, and are rejected."""

from collections import defaultdict
from datetime import datetime

import polars as pl

from ....transforms.schemas import TIME
from ...lake.store import Lake
from .run_groups import RunGroup

FORGOTTEN_RECORD = "forgotten_runs"
# `folder` precedes the logged id in the id of a run that `name_collisions` separated. It is empty for any other run.
FORGOTTEN_RUNS = pl.Schema(
    dict.fromkeys(("run_id", "log_run_id", "folder"), pl.String) | {"first": TIME, "last": TIME, "run_key": pl.String}
)
FORGOTTEN_REASON = "forgotten on purpose"


def forgotten_runs(lake: Lake) -> pl.DataFrame:
    """The lake's record of them, as `FORGOTTEN_RUNS`."""
    record = lake.record(FORGOTTEN_RECORD, FORGOTTEN_RUNS)
    return FORGOTTEN_RUNS.to_frame() if record is None else record


def without_forgotten(
    log: pl.DataFrame, groups: dict[str, RunGroup], forgotten: pl.DataFrame
) -> tuple[pl.DataFrame, dict[str, list[datetime]]]:
    """The log with the rows of forgotten runs rejected, and the start times of each group's forgotten runs."""
    starts: dict[str, list[datetime]] = defaultdict(list)
    by_id = {key: spans.select("first", "last").rows() for key, spans in forgotten.group_by("folder", "log_run_id")}
    for group_id, group in groups.items():
        for first, last in by_id.get((group.folder, group.log_run_id), ()):
            inside = (pl.col("run_id") == group_id) & pl.col("time").is_between(first, last)
            if log.select(inside.any()).item():
                log = log.with_columns(reason=pl.when(inside).then(pl.lit(FORGOTTEN_REASON)).otherwise("reason"))
                starts[group_id].append(first)
    return log, starts
