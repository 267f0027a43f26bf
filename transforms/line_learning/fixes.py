"""The satellite fixes that show where each run went: those that agree with its own motion."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from ...models.track.geodesy import cartesian
from ...models.track.polyline import NODE_M
from ...models.units import KMH, Floats
from ..arrays.spans import Indices, Mask, bounds_of, changes

# Someone who carries the receiver to or from the train is slower than this. The train's own start takes less distance.
WALKING_MS = 3.0
START_M = 60.0
SHORTEST_RUN_M = 500.0
# Two fixes agree with the motion if their distance is within this share of the distance run, plus the slack.
CHORD_SHARE = (0.5, 1.15)
CHORD_SLACK_M = 30.0
JUMP_SHARE = 0.05  # a long series of fixes may lie this share of its length further away
SHORTEST_PIECE = 3  # fixes between two jumps; fewer are taken as false
# A train does not turn by more than a right angle between two chords of this length. A drifting receiver does.
TURN_CHORD_M = 100.0
LONGEST_TURN_CHORD_M = 300.0
# A run counts for half in the choice of the route if it has such a turn, or this share of its fixes is false.
FALSE_FIX_SHARE = 0.1
UNRELIABLE_WEIGHT = 0.5
MEASURED_STEP_S = 10.0  # between speeds that are further apart, the distance is a guess


@dataclass(frozen=True)
class Fixes:
    """One value per fix, run by run and in time order."""

    run: Indices
    points: Floats  # Earth-centred, in m
    distance_m: Floats  # since the run's start
    measured_m: Floats  # the part of that distance that comes from logged speeds
    speed_ms: Floats
    weight: Floats  # how far the run is trusted, from 0 to 1

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, dtype=np.int64), np.empty((0, 3)), *np.empty((4, 0)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.run)

    def take(self, chosen: Indices | Mask) -> Self:
        return type(self)(*(values[chosen] for values in vars(self).values()))

    def by_run(self) -> list[slice]:
        bounds = bounds_of(changes(self.run)).tolist() if len(self) else []
        return [slice(*ends) for ends in pairwise(bounds)]

    def thinned(self, spacing_m: float) -> Self:
        """One fix for each `spacing_m` of a run, and the run's last."""
        last = np.append(changes(self.run)[1:], True)
        return self.take(changes(self.run) | changes(self.distance_m // spacing_m) | last)


def reliable_fixes(samples: pl.DataFrame) -> Fixes:
    """From `schemas.SAMPLES` that were processed with no line."""
    step_s = pl.col("time").diff().dt.total_microseconds() / 1e6
    measured = pl.col("raw_speed_kmh").is_not_null() & (step_s <= MEASURED_STEP_S)
    fast = pl.col("speed_kmh") > WALKING_MS / KMH
    riding = pl.col("distance_m").filter(fast | fast.shift(1) | fast.shift(-1))
    rows = (
        samples.with_columns(
            run=pl.col("run_id").rle_id(),
            measured_m=(pl.col("distance_m").diff() * measured).fill_null(0).cum_sum().over("run_id"),
        )
        .filter(pl.col("distance_m").is_between(riding.min() - START_M, riding.max() + START_M).over("run_id"))
        .drop_nulls(["latitude", "longitude", "raw_position_m"])
    )
    points = cartesian(rows["latitude"].to_numpy(), rows["longitude"].to_numpy())
    run, distance, measured_m = (rows[name].to_numpy() for name in ("run", "distance_m", "measured_m"))
    fixes = Fixes(
        run.astype(np.int64), points, distance, measured_m, rows["speed_kmh"].to_numpy() * KMH, np.ones(len(rows))
    )
    fixes = fixes.thinned(NODE_M) if len(fixes) else fixes
    kept = np.zeros(len(fixes), dtype=np.bool_)
    for own in fixes.by_run():
        points, distance = fixes.points[own], fixes.distance_m[own]
        good = _consistent(points, distance)
        if good.sum() < SHORTEST_PIECE or np.ptp(distance[good]) < SHORTEST_RUN_M:
            continue
        kept[own] = good
        if 1 - good.mean() > FALSE_FIX_SHARE or _turns_back(points[good], distance[good]):
            fixes.weight[own] = UNRELIABLE_WEIGHT
    return fixes.take(kept)


def _reachable(chord_m: Floats, run_m: Floats) -> Mask:
    return (chord_m >= CHORD_SHARE[0] * run_m - CHORD_SLACK_M) & (chord_m <= CHORD_SHARE[1] * run_m + CHORD_SLACK_M)


def _consistent(points: Floats, distance_m: Floats) -> Mask:
    """The longest series of fixes without a jump, and each other series that can be reached from those kept."""
    linked = _reachable(np.linalg.norm(np.diff(points, axis=0), axis=1), np.diff(distance_m))
    bounds = bounds_of(np.append(True, ~linked))
    sizes, good = np.diff(bounds), np.zeros(len(points), dtype=np.bool_)
    for piece in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= SHORTEST_PIECE)]:
        first, stop = bounds[piece], bounds[piece + 1]
        neighbours = np.append(np.flatnonzero(good[:first])[-1:], stop + np.flatnonzero(good[stop:])[:1])
        ends = np.where(neighbours < first, first, stop - 1)
        chords = np.linalg.norm(points[ends] - points[neighbours], axis=1)
        # The distance across a jump is itself an estimate, so the test is a loose one.
        slack_m = CHORD_SLACK_M + JUMP_SHARE * np.ptp(distance_m[first:stop])
        good[first:stop] = np.all(chords <= 2 * np.abs(distance_m[ends] - distance_m[neighbours]) + slack_m)
    return good


def _turns_back(points: Floats, distance_m: Floats) -> bool:
    chords = np.diff(points[changes(distance_m // TURN_CHORD_M)], axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    usual = (lengths > TURN_CHORD_M / 2) & (lengths < LONGEST_TURN_CHORD_M)
    return bool(np.any(((chords[1:] * chords[:-1]).sum(axis=1) < 0) & usual[1:] & usual[:-1]))
