"""All that the runs show of a line whose chainage is settled."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from ...models.track.line import Line
from ...models.track.piecewise import Piecewise
from ...models.units import Floats
from ...models.vehicle.train import Train
from ..options import Options
from . import stations
from .equations import HEIGHTS
from .gradients import LearnedGradients, learn_gradients
from .limits import FEWEST_RUNS, LearnedLimits, SpeedGrid, learn_limits, speed_grid
from .located_runs import LocatedRuns, locate_runs
from .motion_resistance import MotionResistance, resistance_from_motion

CELL_M = 100.0
MAX_CELLS = 20_000  # a longer line gets longer cells, which bounds the time and the memory
SHORTEST_LINE_M = 5 * CELL_M
AT_JUNCTION_M = 300.0
TURNING_M = 2500.0  # a train that takes a branch may brake for the switch, or gain speed after it, over this distance


@dataclass(frozen=True)
class Survey:
    located: LocatedRuns
    speeds: SpeedGrid
    stations: pl.DataFrame
    limits: LearnedLimits | None
    has_junction: bool
    gradients: LearnedGradients | None = None
    disagreeing: list[str] = field(default_factory=list)  # the sources of gradients that were left out
    motion_resistances: dict[str, MotionResistance] = field(default_factory=dict)  # by train type


def survey_line(
    log: pl.DataFrame,
    line: Line,
    junctions_m: Floats,
    trains: Mapping[str, Train],
    options: Options,
    wanted: Collection[str],
    report: Callable[[str], None],
) -> Survey | None:
    """Within the ends of `line`, and with its curves, tunnels and breaks. None if no run is on it."""
    report("Placing the runs on the line")
    line = replace(line, gradients=line.gradients or Piecewise.constant(0.0), stations=())
    located = locate_runs(log, line, trains, options)
    edges_m = located and _edges_m(located, line)
    if located is None or edges_m is None:
        return None
    report("Finding stations and limits")
    length_m = float(np.median([trains[name].length_m if name in trains else 0 for name in located.runs["train_type"]]))
    ends = located.ends.filter(~_cut_at(junctions_m))
    found = stations.find_stations(ends, located.spans, length_m)
    coarse = located.runs.filter(pl.col("flags").str.contains("coarse"))  # their rows miss the peaks of speed
    speeds = speed_grid(located.samples.join(coarse, on="number", how="anti", maintain_order="left"), edges_m)
    stops_m = found["position_m"].to_numpy()
    if not speeds.shows_limits:
        speeds = speed_grid(located.samples, edges_m)
    survey = Survey(
        located,
        speeds,
        found.with_columns(in_both_halves=stations.in_both_halves(ends, located.spans, found, length_m)),
        learn_limits(_faster_route(speeds, junctions_m), stops_m, length_m) if "limits" in wanted else None,
        has_junction=len(junctions_m) > 0,
    )
    if "gradients" not in wanted:
        return survey
    report("Fitting the gradients")
    traffic = located.traffic(speeds.middles_m)
    gradients, disagreeing = learn_gradients(located.samples, located.phases, trains, edges_m, traffic)
    survey = replace(survey, gradients=gradients, disagreeing=disagreeing)
    if gradients is None or not gradients.supported:
        return survey
    # The smoother blurs a change of gradient that it does not know of, so the runs are smoothed again.
    report("Fitting the gradients again")
    located = locate_runs(log, replace(line, gradients=gradients.profile), trains, options) or located
    if set(gradients.runs) != {HEIGHTS}:
        gradients, disagreeing = learn_gradients(located.samples, located.phases, trains, edges_m, traffic)
        return replace(survey, gradients=gradients, disagreeing=disagreeing)
    by_motion = {
        name: resistance_from_motion(own, trains[name])
        for (name,), own in located.phases.group_by("train_type", maintain_order=True)
        if name in trains
    }
    return replace(survey, motion_resistances=by_motion)


def _cut_at(junctions_m: Floats) -> pl.Expr:
    """The ends of legs at which a run only goes on to another line."""
    near = ((pl.col("position_m") - each).abs() < AT_JUNCTION_M for each in junctions_m.tolist())
    return pl.any_horizontal(False, *near) & (pl.col("speed_kmh") >= stations.AT_REST_KMH)


def _faster_route(grid: SpeedGrid, junctions_m: Floats) -> SpeedGrid:
    """Near a junction, the runs of the faster route show the limit. The others slow down for their switch."""
    speeds = grid.speed_kmh.copy()
    for junction_m in junctions_m:
        away_m = grid.middles_m - junction_m
        sides = [(side * away_m > 0) & (np.abs(away_m) < TURNING_M) for side in (1, -1)]
        passes = [~np.isnan(grid.speed_kmh[:, near & (np.abs(away_m) > AT_JUNCTION_M)]).all(axis=1) for near in sides]
        for near, here, there in zip(sides, passes, passes[::-1], strict=True):
            routes = here & there, here & ~there
            if min(each.sum() for each in routes) >= FEWEST_RUNS:
                slower = min(routes, key=lambda each: np.nanmean(grid.speed_kmh[np.ix_(each, near)]))
                speeds[np.ix_(slower, near)] = np.nan
    return replace(grid, speed_kmh=speeds)


def _edges_m(located: LocatedRuns, line: Line) -> Floats | None:
    """Cells at round positions over all that the runs cover. The first and the last may be longer or shorter."""
    low = max(np.floor(located.spans["low"].to_numpy().min() / CELL_M) * CELL_M, line.start_m)
    high = min(np.ceil(located.spans["high"].to_numpy().max() / CELL_M) * CELL_M, line.end_m)
    if high - low < SHORTEST_LINE_M:
        return None
    cell_m = CELL_M * np.ceil((high - low) / CELL_M / MAX_CELLS)
    inner = cell_m * np.arange(np.ceil(low / cell_m + 0.5), np.floor(high / cell_m - 0.5) + 1)
    return np.concatenate(([low], inner, [high]))
