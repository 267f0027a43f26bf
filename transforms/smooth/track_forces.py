"""What the line does to a train: the deceleration by gradients and curves at each step."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...models.track.line import Line
from ...models.track.piecewise import Piecewise
from ...models.units import PERMILLE, Floats, G
from ...models.vehicle.train import Train
from ..arrays.spans import Indices, Mask, any_in, each_row
from ..clean.line_and_train import LineAndTrain
from ..locate.tracks import Tracks
from .nodes import Nodes

GRID_M = 10.0  # the smoother reads the deceleration from a table this fine; work is exact
GRID_POINTS = 200_000
# A receiver's height is two or three times noisier than its position and wanders for minutes, so it is smoothed
# over a kilometre or so. No adhesion railway is steeper than the last figure.
ELEVATION_BIN_M = 50.0
ELEVATION_MEDIAN_BINS = 7
ELEVATION_MEAN_BINS = 15
STEEPEST = 0.06


@dataclass(frozen=True)
class Terrain:
    slope_ms2: Floats  # of each step: the deceleration by gradient and curves
    surveyed: Mask  # of each run: its gradients are the line's
    # Of each run whose gradients come from its own elevation: the height over the distance along the track.
    heights: dict[int, tuple[Floats, Floats]]


def read_terrain(tracks: Tracks, nodes: Nodes, pairings: list[LineAndTrain]) -> Terrain:
    runs = tracks.runs
    middle = (nodes.guess_m + np.append(nodes.guess_m[1:], 0.0)) / 2
    tables = [(0.0, 1.0, np.zeros((2, 1)))]
    tables += [_deceleration_table(each.line, each.train) if each.line else tables[0] for each in pairings]
    origin, spacing = (np.array([table[k] for table in tables]) for k in (0, 1))
    sizes = np.array([table[2].shape[1] for table in tables])
    own = np.where(runs.located, runs.pairing + 1, 0)
    place = (nodes.base + nodes.heading * middle - each_row(origin[own], nodes.bounds)) / each_row(
        spacing[own], nodes.bounds
    )
    place = np.clip(place + 0.5, 0, each_row(sizes[own] - 1.0, nodes.bounds)).astype(np.int64)
    place += each_row((np.cumsum(sizes) - sizes)[own], nodes.bounds) + (nodes.heading < 0) * sizes.sum()
    slope = np.hstack([table[2] for table in tables]).ravel()[place]

    surveyed = runs.located & np.array([bool(each.line and each.line.gradients) for each in pairings])[runs.pairing]
    surveyed |= runs.level
    return Terrain(slope, surveyed, _logged_heights(tracks, ~surveyed))


@lru_cache(maxsize=64)
def _deceleration_table(line: Line, train: Train | None) -> tuple[float, float, Floats]:
    """The first position, the spacing, and the deceleration there toward rising and toward falling positions."""
    length = train.length_m if train else 0.0
    spacing = max(GRID_M, (line.end_m - line.start_m + 2 * length) / GRID_POINTS)
    grid = np.arange(line.start_m - length - spacing, line.end_m + length + 2 * spacing, spacing)
    curve = (train or Train).curve_coefficient * PERMILLE
    gradients = line.gradients or Piecewise.constant(0.0)
    pull = [
        heading * gradients.mean_under(grid, heading * length)
        + curve * line.curvature.mean_under(grid, heading * length)
        for heading in (1, -1)
    ]
    return grid[0], spacing, np.array(pull) * G / (train or Train).rotating_mass_factor


def _logged_heights(tracks: Tracks, wanted: Mask) -> dict[int, tuple[Floats, Floats]]:
    if not (wanted.any() and tracks.rows.has("elevation_m")):
        return {}
    bounds, elevation = tracks.rows.bounds, tracks.rows.reading("elevation_m")
    usable = ~np.isnan(elevation) & (tracks.placed | (tracks.guide > 0))
    heights = {}
    for run in np.flatnonzero(wanted & any_in(usable & (elevation != 0), bounds)).tolist():
        rows = bounds[run] + np.flatnonzero(usable[bounds[run] : bounds[run + 1]])
        if np.ptp(tracks.along[rows]) > ELEVATION_MEAN_BINS * ELEVATION_BIN_M:
            heights[run] = smoothed_heights(tracks.along[rows], elevation[rows])
    return heights


def smoothed_heights(along_m: Floats, elevation_m: Floats) -> tuple[Floats, Floats]:
    """Evenly spaced places along the track, and the height at each, without spikes and jitter."""
    spacing = max(ELEVATION_BIN_M, np.ptp(along_m) / GRID_POINTS)
    bins: Indices = np.rint((along_m - along_m.min()) / spacing).astype(np.int64)
    counts = np.bincount(bins)
    filled = counts > 0
    grid = along_m.min() + spacing * np.arange(len(counts))
    places, means = (np.bincount(bins, values)[filled] / counts[filled] for values in (along_m, elevation_m))
    padded = np.pad(np.interp(grid, places, means), ELEVATION_MEDIAN_BINS // 2, mode="edge")
    height = np.median(np.lib.stride_tricks.sliding_window_view(padded, ELEVATION_MEDIAN_BINS), axis=1)
    for _ in range(2):
        # Turning the ends about their own height keeps a steady gradient steady up to them.
        padded = np.pad(height, ELEVATION_MEAN_BINS // 2, mode="reflect", reflect_type="odd")
        height = np.convolve(padded, np.full(ELEVATION_MEAN_BINS, 1 / ELEVATION_MEAN_BINS), mode="valid")
    return grid, np.append(0, np.cumsum(np.clip(np.diff(height), -STEEPEST * spacing, STEEPEST * spacing)))
