"""A path through Earth-centred points, and the nearest place on it for many fixes."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np

from ..units import Floats
from .geodesy import ECCENTRICITY_SQUARED, cartesian
from .line import Geometry

if TYPE_CHECKING:
    from scipy.spatial import KDTree

    from .nearest import Walker

NODE_M = 20.0  # a chord this long is within 1 m of the tightest main-line curve
SEARCH_M = 500.0  # a fix further from the path than this is not projected
MOST_SEGMENTS = 2e6  # a longer path gets longer segments, which bounds the memory
# A path passes a place twice if two points are this near, and the second figure apart along it.
SAME_PLACE_M, LOOP_M = 100.0, 500.0
MANY_POINTS = 5000  # fewer do not repay the loading of compiled code
POSITION_WEIGHT = 0.05  # so a segment 1 km from the expected position counts as 50 m further away


def tree_of(points: Floats) -> "KDTree":
    from scipy.spatial import KDTree  # slow to import, and most lines have no geometry

    return KDTree(points, balanced_tree=False)


def onto_segments(offsets: Floats, tangents: Floats, middles_m: Floats, reach_m: float) -> tuple[Floats, Floats]:
    """The position of points and their distance from the track, from their offsets to the middles of segments.

    The distance is to the nearest place within `reach_m` of the middle. The position counts on beyond that.
    """
    along = np.einsum("ij,ij->i", offsets, tangents) / np.einsum("ij,ij->i", tangents, tangents)
    aside = offsets - np.clip(along, -reach_m, reach_m)[:, None] * tangents
    return middles_m + along, np.sqrt(np.einsum("ij,ij->i", aside, aside))


@dataclass(frozen=True, eq=False)
class Polyline:
    """`points` has one row per corner, in Earth-centred metres. `position_m` rises along it."""

    points: Floats
    position_m: Floats

    @classmethod
    def through(cls, points: Floats) -> Self:
        """With the distance from the first point as the position. Repeated points are left out."""
        steps = np.append(0.0, np.linalg.norm(np.diff(points, axis=0), axis=1))
        distinct = np.append(True, steps[1:] > 1e-6)
        return cls(points[distinct], np.cumsum(steps)[distinct])

    @staticmethod
    @lru_cache(maxsize=1024)
    def of(geometry: Geometry) -> "Polyline":
        return Polyline(cartesian(geometry.latitude, geometry.longitude), geometry.position_m)

    @property
    def ends_m(self) -> Floats:
        return self.position_m[[0, -1]]

    @property
    def length_m(self) -> float:
        return float(self.position_m[-1] - self.position_m[0])

    def at(self, position_m: Floats) -> Floats:
        return np.column_stack([np.interp(position_m, self.position_m, axis) for axis in self.points.T])

    def chord_at(self, position_m: Floats) -> Floats:
        """The length of the straight piece that each position lies on."""
        return np.diff(self.position_m)[np.searchsorted(self.position_m[1:-1], position_m)]

    def resampled(self) -> Self:
        """With evenly spaced points, at most `NODE_M` apart."""
        count = max(int(np.ceil(self.length_m / NODE_M)), 3) + 1
        position = np.linspace(self.position_m[0], self.position_m[-1], count)
        return type(self)(self.at(position), position)

    def segments(self, longest_m: float) -> tuple[Floats, Floats, Floats]:
        """Each chord cut into equal segments: their middles, the position of each, and the chord per m of position."""
        chords, rises = np.diff(self.points, axis=0), np.diff(self.position_m)
        lengths = np.linalg.norm(chords, axis=1)
        counts = np.ceil(lengths / max(longest_m, lengths.sum() / MOST_SEGMENTS) - 1e-3).astype(np.int64)
        counts = np.where((lengths > 0) & (rises > 0), np.maximum(counts, 1), 0)
        chord = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(chord)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts[chord]
        middles = self.points[chord] + share[:, None] * chords[chord]
        return middles, self.position_m[chord] + share * rises[chord], chords[chord] / rises[chord, None]

    @cached_property
    def _segments(self) -> tuple["KDTree", Floats, Floats]:
        middles, positions, tangents = self.segments(NODE_M)
        return tree_of(middles), positions, tangents

    @cached_property
    def _tree_with_positions(self) -> "KDTree":
        tree, positions, _ = self._segments
        return tree_of(np.column_stack((tree.data, POSITION_WEIGHT * positions)))

    @cached_property
    def _walker(self) -> "Walker":
        from .nearest import Walker

        return Walker(self._segments[0])

    def project(
        self, points: Floats, within_m: float = SEARCH_M, near_m: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The position of each point and its distance from the path, in m. Beyond `within_m` these are NaN and inf.

        Positions count on past the ends. Where the path passes a place twice, the rough positions `near_m` decide.
        """
        tree, positions, tangents = self._segments
        count = len(points)
        if count > max(MANY_POINTS, tree.n):
            nearest = self._walker.nearest(points, within_m + NODE_M)
        else:
            nearest = np.atleast_1d(tree.query(points, distance_upper_bound=within_m + NODE_M)[1])
        found = np.flatnonzero(nearest < tree.n)
        nearest, points = nearest[found], points.take(found, axis=0)
        if near_m is not None and (known := ~np.isnan(near_m[found])).any():
            expected = np.column_stack((points, POSITION_WEIGHT * near_m[found]))
            nearest[known] = self._tree_with_positions.query(expected[known])[1]
        offsets = points - tree.data.take(nearest, axis=0)
        middles = positions[nearest]
        reach_m = max(NODE_M, self.length_m / MOST_SEGMENTS) / 2
        along, across = onto_segments(offsets, tangents.take(nearest, axis=0), middles, reach_m)
        inner = (nearest > 0) & (nearest < len(positions) - 1)
        along = np.where(inner, np.clip(along, middles - 2 * reach_m, middles + 2 * reach_m), along)
        position, distance, near = np.full(count, np.nan), np.full(count, np.inf), across <= within_m
        position[found[near]], distance[found[near]] = along[near], across[near]
        return position, distance

    @cached_property
    def doubles(self) -> bool:
        """Whether it passes some place twice, as by a loop or on the way back. The ends of a ring do not count."""
        middles, positions, _ = self.segments(SAME_PLACE_M)
        pairs = tree_of(middles).query_pairs(SAME_PLACE_M, output_type="ndarray")
        apart = np.abs(np.diff(positions[pairs], axis=1))
        return bool(np.any((apart > LOOP_M) & (apart < self.length_m - LOOP_M)))

    def as_geometry(self) -> Geometry:
        x, y, z = self.points.T
        latitude = np.arctan2(z, (1 - ECCENTRICITY_SQUARED) * np.hypot(x, y))
        return Geometry(self.position_m, np.degrees(latitude), np.degrees(np.arctan2(y, x)))
