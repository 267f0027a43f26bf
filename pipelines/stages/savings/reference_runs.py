"""The runs that show how the fleet usually drives: a bounded set for each line, direction and train type.

The set is chosen by departure time alone, so the order in which the files arrived does not matter. It holds the
earliest runs, so a later file seldom changes it.
"""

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
    from ....models.savings.usual_driving import UsualDriving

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
    runs: pl.DataFrame  # with each one's `batch`, and the digest of its set in `reference`
    members: dict[str, list[tuple[str, str]]]  # the batch and the id of each run of each set
    _usual: dict[str, "UsualDriving"] = field(default_factory=dict)

    def usual_driving(self, reference: str) -> "UsualDriving":
        if reference not in self._usual:
            self._usual[reference] = _usual_driving(self.lake, self.members.get(reference, []))
        return self._usual[reference]


def references(lake: Lake) -> References:
    """Find the set of reference runs for each run in the lake. This reads only the table of runs."""
    columns = "run_id", *_GROUP, "flags", *_FINGERPRINT
    scans = [_scan([batch], "runs").select(*columns, batch=pl.lit(batch.name)) for batch in lake.batches()]
    stored = pl.concat(scans or [lake.scan("runs").select(*columns, batch=pl.lit(""))])
    runs = lake.collect(with_check_flags("runs", stored, lake.collect(lake.scan(CHECK_FLAGS))))
    spoiled = (
        pl.col("flags")
        .str.split(",")
        .list.eval(pl.element().is_in(sorted(DOUBTFUL - LOCAL_FLAGS | UNPLACED_FLAGS)))
        .list.any()
    )
    sound = runs.filter(~spoiled).drop_nulls(["departure_time", *_GROUP]).sort("departure_time", "run_id")
    runs, members = runs.with_columns(reference=pl.lit(None, pl.String)), {}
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
        runs = runs.with_columns(when).join(sets.select(*keys, found=names), on=keys, how="left")
        runs = runs.with_columns(reference=pl.coalesce("reference", "found")).drop("found")
    runs = runs.select(
        "run_id", "batch", "line", "train_type", "flags", "departure_time", pl.col("reference").fill_null("")
    )
    return References(lake, runs, members)


def _scan(batches: list[Batch], table: str) -> pl.LazyFrame:
    return scan_parts([batch.root / batch.stored.parts[table] for batch in batches if batch.has(table)], TABLES[table])


def _usual_driving(lake: Lake, members: list[tuple[str, str]]) -> "UsualDriving":
    from ....models.savings.speed_cells import speed_cells
    from ....models.savings.usual_driving import UsualDriving, braking_rate_ms2, usual_driving

    if not members:
        return UsualDriving()
    homes, run_ids = zip(*members, strict=True)
    stretches = _scan([batch for batch in lake.batches() if batch.name in homes], "phases")
    stretches = stretches.filter(among("run_id", run_ids), pl.col("distance_m") > 0).sort("run_id", "stretch")
    stretches = stretches.select(
        "run_id",
        "start_position_m",
        "end_position_m",
        pl.col("start_speed_kmh", "end_speed_kmh") * KMH,
        pl.col("speed_squared_integral_m3_s2") / pl.col("distance_m"),
        "duration_s",
        "distance_m",
    )
    cells, rates = [], []
    for run in lake.collect(stretches).partition_by("run_id", include_key=False):
        start_m, end_m, start_ms, end_ms, mean_square, duration_s, distance_m = run.to_numpy().T
        if end_m.max() - end_m.min() <= distance_m.sum() + LONGEST_JUMP_M:
            cells.append(
                speed_cells(1 if end_m[-1] > start_m[0] else -1, start_m, end_m, start_ms, end_ms, mean_square)
            )
            rates.append(braking_rate_ms2(start_ms, end_ms, duration_s))
    return usual_driving(cells, rates)
