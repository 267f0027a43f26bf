"""A path through Earth-centred points, and the nearest place on it for many fixes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ..units import Floats
from .geodesy import ECCENTRICITY_SQUARED, cartesian
from .line import Geometry

NODE_M = 20.0  # a chord this long is within 1 m of the tightest main-line curve
SEARCH_M = 500.0  # a fix further from the path than this is not projected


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

    @classmethod
    def of(cls, geometry: Geometry) -> Self:
        return cls(cartesian(geometry.latitude, geometry.longitude), geometry.position_m)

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

    @cached_property
    def _segments(self) -> tuple[KDTree, Floats, Floats, float]:
        """A tree of the middles of short segments, their positions and directions, and their length."""
        fine = self.resampled()
        chords = np.diff(fine.points, axis=0)
        directions = chords / np.maximum(np.linalg.norm(chords, axis=1), 1e-9)[:, None]
        length = float(fine.position_m[1] - fine.position_m[0])
        return KDTree(fine.points[:-1] + chords / 2), fine.position_m[:-1] + length / 2, directions, length

    def project(self, points: Floats) -> tuple[Floats, Floats]:
        """The position of each point and its distance from the path, in m. Beyond `SEARCH_M` that is infinite."""
        tree, middles, directions, length = self._segments
        distance, nearest = tree.query(points, distance_upper_bound=SEARCH_M)
        found = np.isfinite(distance)
        nearest = np.where(found, nearest, 0)
        offsets = points - tree.data[nearest]
        along = np.clip((offsets * directions[nearest]).sum(axis=1), -length / 2, length / 2)
        across = np.linalg.norm(offsets - along[:, None] * directions[nearest], axis=1)
        return middles[nearest] + along, np.where(found, across, np.inf)

    def as_geometry(self) -> Geometry:
        x, y, z = self.points.T
        latitude = np.arctan2(z, (1 - ECCENTRICITY_SQUARED) * np.hypot(x, y))
        return Geometry(self.position_m, np.degrees(latitude), np.degrees(np.arctan2(y, x)))
