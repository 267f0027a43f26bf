"""Matches the fixes of runs to the track of a network.

A few fixes of each run are probes. Each place on a track near a probe, in each direction, is a candidate, and gains the
distance that the probe stands for. The match is the chain of candidates with the greatest gain that a train can follow.
It may leave probes out, so false fixes and unknown track do no harm, and it bridges a tunnel by the shortest way.
"""

from dataclasses import dataclass

import numpy as np

from ...models.track.geodesy import cartesian
from ...models.track.network import Network
from ...models.units import Floats
from ..arrays.spans import Indices, Mask, changes, span_of
from .best_chains import best_chains

# There is a probe at each end of a run and at this interval, if the train has moved about this far. Tracks that part
# stay apart for longer.
PROBE_S, PROBE_M = 30.0, 100.0
REACH_M = 300.0  # a poor receiver drifts this far from the track
# Half of the gain halves at each of these distances from the probe: the errors of a good receiver and of a poor one.
HALF_GAIN_M = np.array([[15.0], [75.0]])
# A probe stands for its distance from the one before, but for no more than these. A false fix would otherwise win.
FASTEST_MS, LONGEST_STEP_M = 45.0, 2000.0


@dataclass(frozen=True)
class Match:
    """One value per probe that is in its run's chain, in the order of the rows."""

    row: Indices
    node: Indices  # of the network's graph
    position_m: Floats  # on the node's line


def match_fixes(
    network: Network, fixes: Indices, degrees: tuple[Floats, Floats], time: Floats, bounds: Indices, allowed: Mask
) -> Match:
    """`fixes` are the rows to use. `allowed` has a row for each span, which says on which lines it may be."""
    chosen, first = changes((time[fixes] * (1 / PROBE_S)).astype(np.int32)), np.searchsorted(fixes, bounds)
    chosen[first[first < len(fixes)]] = chosen[first - 1] = True
    rows = fixes[chosen]
    points, span = cartesian(degrees[0][rows], degrees[1][rows]), span_of(rows, bounds)
    cell = points // PROBE_M @ np.array([1.0, 1e3, 1e6])
    moved = changes(cell) | changes(span)
    rows, points, span = rows[moved], points[moved], span[moved]

    probe, line, position_m, across_m = network.index.near(points, REACH_M)
    kept = allowed[span[probe], line]
    probe, line, position_m, across_m = probe[kept], line[kept], position_m[kept], across_m[kept]
    graph = network.graph
    node, position_m = graph.nodes_of(line, position_m)
    step_m = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
    step_m = np.minimum(step_m, np.minimum(FASTEST_MS * np.diff(time[rows], prepend=0.0), LONGEST_STEP_M))
    step_m[changes(span)] = PROBE_M
    gain = step_m[probe] * np.mean(1 / (1 + (across_m / HALF_GAIN_M) ** 2), axis=0)
    states = best_chains(
        np.searchsorted(span[probe], np.arange(len(bounds))),
        probe,
        node,
        np.abs(position_m - np.array([graph.from_m[node], graph.to_m[node]])),
        gain,
        points,
        graph.line_numbers,
        *graph.distances,
    )
    return Match(rows[probe[states // 2]], node[states // 2] + states % 2, position_m[states // 2])
