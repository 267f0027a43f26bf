"""The runs that show how the fleet usually drives: a bounded set for each line, direction and train type.

The set is chosen by departure time alone, so the order in which the files arrived does not matter. It holds the
earliest runs, so a later file seldom changes it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import polars as pl

from ....models.units import KM, KMH
from ....transforms.checks.flagging import with_check_flags
from ....transforms.flags import DOUBTFUL
from ....transforms.schemas import TABLES
from ...digest import digest
from ...lake import Lake
from ...lake.index import among
from ...lake.parts import scan_parts
from ...lake.store import CHECK_FLAGS, Batch

if TYPE_CHECKING:
    from ....models.savings.speed_cells import SpeedCells
    from ....models.savings.usual_driving import UsualDriving
    from ....models.track.line import Line
    from ....models.track.path import Step

Sets = dict[tuple[str, int], str]  # the digest of the set for each line and direction

# These flags spoil only some stretches of a leg. Any other doubtful flag spoils all of it.
LOCAL_FLAGS = frozenset({"off_profile", "long_gap", "unknown_break"})
# With these flags the positions of a run are not positions on its line.
UNPLACED_FLAGS = frozenset({"not_located", "level_line"})
# The set has the largest of these sizes that the runs can fill. A median of more runs is hardly more exact.
SIZES = (1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 24, 32, 48, 64)
# A month or a year with a full set of its own uses that, so that the reference follows changes of the timetable.
PERIODS = ("1mo", "1y")
# A run whose chainage spans more than its distance plus this has a jump that makes its positions useless.
LONGEST_JUMP_M = 50 * KM

_GROUP = ("line", "direction", "train_type")
_FINGERPRINT = ("departure_time", "arrival_time", "samples", pl.col("start_position_m", "distance_km").round(3))


@dataclass(frozen=True)
class References:
    lake: Lake
    runs: pl.DataFrame  # with each one's `batch`, and in `reference` a digest of its path and its sets
    sets: dict[str, tuple[str, int, Sets]]  # by reference: the path, the direction on it, and the sets
    members: dict[str, list[tuple[str, str]]]  # the batch and the id of each run of each set
    _usual: dict[str, "UsualDriving"] = field(default_factory=dict)

    def usual_driving(self, reference: str, lines: Mapping[str, "Line"]) -> "UsualDriving":
        """On a run's path: each piece from the runs that pass it, whatever their own paths."""
        from ....models.savings.usual_driving import UsualDriving, usual_driving
        from ....models.track.path import steps_of

        path, direction, sets = self.sets.get(reference, ("", 0, {}))
        if path not in lines:
            return UsualDriving()
        if reference not in self._usual:
            passed = [
                each
                for step in steps_of(lines[path])
                if (name := sets.get((step.line.name, direction * step.sense)))
                for each in _passes(self.lake, self.members[name], step, direction, path == step.line.name)
            ]
            self._usual[reference] = usual_driving([cells for cells, _ in passed], [rate for _, rate in passed])
        return self._usual[reference]


def references(lake: Lake) -> References:
    """Find the sets of reference runs for each run in the lake. This reads only the tables of runs and of paths."""
    columns = "run_id", *_GROUP, pl.coalesce("path", "line"), "flags", *_FINGERPRINT
    scans = [_scan([batch], "runs").select(*columns, batch=pl.lit(batch.name)) for batch in lake.batches()]
    stored = pl.concat(scans or [lake.scan("runs").select(*columns, batch=pl.lit(""))])
    runs = lake.collect(with_check_flags("runs", stored, lake.collect(lake.scan(CHECK_FLAGS))))
    steps, members = _steps(runs, lake.collect(lake.scan("run_paths"))), {}
    spoiled = (
        pl.col("flags")
        .str.split(",")
        .list.eval(pl.element().is_in(sorted(DOUBTFUL - LOCAL_FLAGS | UNPLACED_FLAGS)))
        .list.any()
    )
    sound = steps.filter(~spoiled).drop_nulls(["departure_time", *_GROUP]).sort("departure_time", "run_id")
    steps = steps.with_columns(set=pl.lit(None, pl.String))
    for period in (*PERIODS, None):
        when = (pl.col("departure_time").dt.truncate(period) if period else pl.lit(0)).alias("period")
        keys = [*_GROUP, "period"]
        size = pl.len().over(keys).cast(pl.Int64)
        wanted = pl.max_horizontal(pl.when(size >= each).then(each) for each in (SIZES[-1:] if period else SIZES))
        chosen = sound.with_columns(when).filter(pl.int_range(pl.len()).over(keys) < wanted)
        sets = chosen.group_by(keys).agg("batch", "run_id", fingerprints=pl.struct(*_FINGERPRINT).struct.json_encode())
        names = pl.Series([digest(each) for each in sets["fingerprints"].to_list()], dtype=pl.String)
        for name, homes, run_ids in zip(names, sets["batch"].to_list(), sets["run_id"].to_list(), strict=True):
            members[name] = list(zip(homes, run_ids, strict=True))
        steps = steps.with_columns(when).join(sets.select(*keys, found=names), on=keys, how="left")
        steps = steps.with_columns(set=pl.coalesce("set", "found")).drop("found")
    own = steps.drop_nulls("set").sort("line", "direction").group_by("run_id")
    runs = runs.join(
        own.agg(sets=pl.struct("line", "direction", "set")), on="run_id", how="left", maintain_order="left"
    )
    kinds = runs.select("path", "direction", "sets").drop_nulls().unique()
    kinds = kinds.with_columns(reference=pl.Series(map(digest, kinds.rows()), dtype=pl.String))
    by_reference = {
        name: (path, direction, {(each["line"], each["direction"]): each["set"] for each in sets})
        for path, direction, sets, name in kinds.rows()
    }
    runs = runs.join(kinds, on=["path", "direction", "sets"], how="left", maintain_order="left")
    kept = "run_id", "batch", "line", "path", "train_type", "flags", "departure_time"
    return References(lake, runs.select(*kept, pl.col("reference").fill_null("")), by_reference, members)


def _steps(runs: pl.DataFrame, paths: pl.DataFrame) -> pl.DataFrame:
    """Each run once for each line of its path, with its direction there."""
    plain = pl.col("path") == pl.col("line")
    passed = paths.select("run_id", "line", direction=(pl.col("to_m") - pl.col("from_m")).sign().cast(pl.Int8)).unique()
    return pl.concat(
        [
            runs.filter(plain),
            runs.filter(~plain).drop("line", "direction").join(passed, on="run_id").select(runs.columns),
        ]
    )


def _scan(batches: list[Batch], table: str) -> pl.LazyFrame:
    return scan_parts([batch.root / batch.stored.parts[table] for batch in batches if batch.has(table)], TABLES[table])


def _passes(
    lake: Lake, members: list[tuple[str, str]], step: "Step", direction: int, whole: bool
) -> Iterator[tuple["SpeedCells", float]]:
    """The speeds and the braking rate of each pass of these runs over a step, at the positions of the step's path.

    `direction` is that on the path. On a path that is a `whole` line, its own runs count on from lap to lap.
    """
    from ....models.savings.speed_cells import speed_cells
    from ....models.savings.usual_driving import braking_rate_ms2

    homes, run_ids = zip(*members, strict=True)
    stretches = _scan([batch for batch in lake.batches() if batch.name in homes], "phases")
    stretches = stretches.filter(among("run_id", run_ids), pl.col("distance_m") > 0).sort("run_id", "stretch")
    on_path = (pl.col("line").n_unique().over("run_id") == 1) & whole
    start, end = (
        pl.when(~on_path).then(f"{each}_line_m").fill_null(pl.col(f"{each}_position_m")) for each in ("start", "end")
    )
    # A pass ends where the run leaves the line or begins another lap: its path then goes on, and the line jumps.
    jumps = (start - end.shift()).abs() - (pl.col("start_position_m") - pl.col("end_position_m").shift()).abs()
    stretches = stretches.select(
        "run_id",
        "line",
        (jumps.abs() > 1).fill_null(False).cum_sum().alias("pass"),
        start.alias("start_m"),
        end.alias("end_m"),
        pl.col("start_speed_kmh", "end_speed_kmh") * KMH,
        pl.col("speed_squared_integral_m3_s2") / pl.col("distance_m"),
        "duration_s",
        "distance_m",
    ).filter(pl.col("line").fill_null(step.line.name) == step.line.name)
    for run in lake.collect(stretches.drop("line")).partition_by("run_id", "pass", include_key=False):
        columns = run.to_numpy(writable=True).T
        columns[:2] = step.on_path(columns[:2])
        middle_m = columns[:2].mean(axis=0)
        start_m, end_m, start_ms, end_ms, mean_square, duration_s, distance_m = columns[
            :, whole | ((middle_m >= step.start_m) & (middle_m <= step.end_m))
        ]
        ahead = len(end_m) and direction * (end_m[-1] - start_m[0]) > 0
        if ahead and end_m.max() - end_m.min() <= distance_m.sum() + LONGEST_JUMP_M:
            cells = speed_cells(direction, start_m, end_m, start_ms, end_ms, mean_square)
            yield cells, braking_rate_ms2(start_ms, end_ms, duration_s)
