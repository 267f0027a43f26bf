"""Finds the places at which any track of a network comes near to some points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..units import Floats
from .polyline import Polyline, onto_segments, tree_of

SEGMENT_M = 150.0  # a chord this long is within 10 m of a tight curve


@dataclass(frozen=True)
class TrackIndex:
    """The segments of all tracks, one track after the other."""

    tree: Any
    position_m: Floats
    tangents: Floats
    track: NDArray[np.int64]  # its number

    @classmethod
    def of(cls, tracks: Sequence[Polyline | None]) -> Self:
        none = np.empty((0, 3)), np.empty(0), np.empty((0, 3))
        parts = [track.segments(SEGMENT_M) if track else none for track in tracks]
        middles, positions, tangents = (np.concatenate(each) for each in zip(*parts, strict=True))
        numbers = np.repeat(np.arange(len(parts)), [len(each[1]) for each in parts])
        return cls(tree_of(middles), positions, tangents, numbers)

    def near(self, points: Floats, reach_m: float) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats, Floats]:
        """The point, the track, the position and the distance of each place at which a track is nearest to a point."""
        pairs = tree_of(points).sparse_distance_matrix(self.tree, reach_m, output_type="ndarray")
        pairs = pairs.take(np.argsort(pairs["i"] * len(self.track) + pairs["j"]))
        point, segment, distance = (pairs[name] for name in "ijv")
        follows, further = np.diff(segment, prepend=-2) == 1, np.diff(distance, prepend=0.0) >= 0
        follows[1:] &= (point[1:] == point[:-1]) & (np.diff(self.track.take(segment)) == 0)
        nearest = ~(follows & further) & ~np.roll(follows & ~further, -1)
        point, segment = point[nearest], segment[nearest]
        offsets = points.take(point, axis=0) - self.tree.data.take(segment, axis=0)
        found = onto_segments(offsets, self.tangents.take(segment, axis=0), self.position_m[segment], SEGMENT_M / 2)
        return point, self.track[segment], *found
