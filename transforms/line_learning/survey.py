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
from .limits import LearnedLimits, SpeedGrid, learn_limits, speed_grid
from .located_runs import LocatedRuns, locate_runs
from .motion_resistance import MotionResistance, resistance_from_motion

CELL_M = 100.0
MAX_CELLS = 20_000  # a longer line gets longer cells, which bounds the time and the memory
SHORTEST_LINE_M = 5 * CELL_M


@dataclass(frozen=True)
class Survey:
    located: LocatedRuns
    speeds: SpeedGrid
    stations: pl.DataFrame
    limits: LearnedLimits | None
    gradients: LearnedGradients | None = None
    disagreeing: list[str] = field(default_factory=list)  # the sources of gradients that were left out
    motion_resistances: dict[str, MotionResistance] = field(default_factory=dict)  # by train type


def survey_line(
    log: pl.DataFrame,
    line: Line,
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
    found = stations.find_stations(located.ends, located.spans, length_m)
    coarse = located.runs.filter(pl.col("flags").str.contains("coarse"))  # their rows miss the peaks of speed
    speeds = speed_grid(located.samples.join(coarse, on="number", how="anti", maintain_order="left"), edges_m)
    survey = Survey(
        located,
        speeds,
        found.with_columns(in_both_halves=stations.in_both_halves(located.ends, located.spans, found, length_m)),
        learn_limits(speeds, found["position_m"].to_numpy(), length_m) if "limits" in wanted else None,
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


def _edges_m(located: LocatedRuns, line: Line) -> Floats | None:
    """Cells at round positions over all that the runs cover. The first and the last may be longer or shorter."""
    low = max(np.floor(located.spans["low"].to_numpy().min() / CELL_M) * CELL_M, line.start_m)
    high = min(np.ceil(located.spans["high"].to_numpy().max() / CELL_M) * CELL_M, line.end_m)
    if high - low < SHORTEST_LINE_M:
        return None
    cell_m = CELL_M * np.ceil((high - low) / CELL_M / MAX_CELLS)
    inner = cell_m * np.arange(np.ceil(low / cell_m + 0.5), np.floor(high / cell_m - 0.5) + 1)
    return np.concatenate(([low], inner, [high]))
