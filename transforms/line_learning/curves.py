"""The curves of a track, from its coordinates."""

from itertools import pairwise

import numpy as np
import polars as pl
from scipy.ndimage import gaussian_filter1d

from ...models.track.piecewise import Piecewise
from ...models.track.polyline import Polyline
from ..arrays.spans import bounds_of, changes

WIDEST_RADIUS_M = 4000.0  # a wider curve adds under 0.15 N/kN, and cannot be told from the noise of the fixes
LEAST_ANGLE = np.radians(4.0)  # a smaller turn is noise, or a crossover
SMOOTHING_NODES = 1.5
TIGHTEST_RADIUS_M = 15.0  # a tram's
CURVES = pl.Schema({"from_m": pl.Float64, "to_m": pl.Float64, "radius_m": pl.Float64})


def find_curves(track: Polyline) -> pl.DataFrame:
    """Each curve keeps its whole angle, on which the work against it depends."""
    path = track.resampled()
    chords = np.diff(path.points, axis=0)
    up = path.points[1:-1] / np.linalg.norm(path.points[1:-1], axis=1)[:, None]
    turns = np.arctan2((np.cross(chords[:-1], chords[1:]) * up).sum(axis=1), (chords[:-1] * chords[1:]).sum(axis=1))
    turns = gaussian_filter1d(turns, SMOOTHING_NODES, mode="nearest")
    position, step_m = path.position_m[1:-1], path.length_m / len(chords)
    side = np.sign(turns) * (np.abs(turns) > step_m / WIDEST_RADIUS_M)
    bounds, rows = bounds_of(changes(side)), []
    for first, stop in pairwise(bounds):
        own = np.abs(turns[first:stop])
        if not side[first] or own.sum() < LEAST_ANGLE:
            continue
        # Smoothing spreads a curve's ends. They lie where the curvature is half of its usual value.
        core = position[first:stop][own >= np.average(own, weights=own) / 2]
        start, end = core[0] - step_m / 2, core[-1] + step_m / 2
        radius = max((end - start) / own.sum(), TIGHTEST_RADIUS_M)
        rows.append((round(start), round(end), float(f"{radius:.2g}")))
    return pl.DataFrame(rows, schema=CURVES, orient="row")


def as_curvature(curves: pl.DataFrame) -> Piecewise:
    edges = np.unique(curves.select("from_m", "to_m").to_numpy())
    if not len(edges):
        return Piecewise.constant(0.0)
    edges = np.concatenate(([edges[0] - 1], edges, [edges[-1] + 1]))
    values = np.zeros(len(edges) - 1)
    values[np.searchsorted(edges, curves["from_m"].to_numpy())] = 1 / curves["radius_m"].to_numpy()
    return Piecewise.steps(edges, values)
