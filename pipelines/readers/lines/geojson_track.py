"""A line's coordinates from the line strings of GeoJSON files."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from ....models.errors import DrawbarError
from ....models.track.geodesy import distance_m
from ....models.track.line import Geometry
from ....models.units import Floats
from .chainage import SAME_M, Chainage, check_positions
from .columns import FROM, TO, Columns
from .geojson_features import Features
from .geometry import along_m, from_the_start, geometry_of

# Pieces of one track, drawn separately, meet within this distance.
_JOIN_M = 100


def has_chainage(sections: Columns) -> bool:
    return sections.has(FROM) and sections.has(TO)


def track_without_chainage(features: Features, line_m: tuple[float, float] | None) -> Geometry:
    """The line strings, joined end to end. Positions increase in the direction of the first."""
    pieces = [piece for drawn in features.pieces for piece in drawn]
    return from_the_start(str(features.path), _joined(features.path, pieces), line_m)


def track_with_chainage(features: Features, sections: Columns, chainage: Chainage) -> Geometry:
    """Each feature lies between the two chainages in its properties, whichever way it was drawn."""
    start, end = sections.ends()
    assert end is not None
    for each in (start, end):
        check_positions(sections, each)
    start, end = chainage.continuous(np.column_stack((start, end)), sections.table).T
    low, high = np.minimum(start, end), np.maximum(start, end)
    kept: list[int] = []
    for index in np.lexsort((-high, low)).tolist():
        if not kept or high[index] > high[kept[-1]] + SAME_M:
            kept.append(index)
    tracks = [_joined(features.path, features.pieces[k])[:: 1 if start[k] <= end[k] else -1] for k in kept]
    for number, (one, following) in enumerate(pairwise(kept)):
        if abs(low[following] - high[one]) <= _JOIN_M:
            gaps = distance_m(tracks[number][[-1, -1, 0, 0]], tracks[number + 1][[0, -1, 0, -1]])
            reverse_one, reverse_following = divmod(int(gaps.round().argmin()), 2)
            tracks[number] = tracks[number][:: -1 if reverse_one else 1]
            tracks[number + 1] = tracks[number + 1][:: -1 if reverse_following else 1]
    points, positions, reached = [], [], -np.inf
    for index, track in zip(kept, tracks, strict=True):
        along = along_m(track)
        position = np.interp(along, along[[0, -1]], (low[index], high[index]))
        points.append(track[position > reached])
        positions.append(position[position > reached])
        reached = high[index]
    return geometry_of(str(features.path), np.concatenate(points), np.concatenate(positions))


def _joined(path: Path, pieces: list[Floats]) -> Floats:
    ends = np.array([piece[[0, -1]] for piece in pieces]).reshape(-1, 2)
    free = np.arange(len(ends)) > 1
    chain = [pieces[0]]
    for forward in (True, False):
        while free.any():
            gaps = np.where(free, distance_m(ends, chain[-1][-1] if forward else chain[0][0]), np.inf)
            number, by_its_end = divmod(int(gaps.argmin()), 2)
            if gaps.min() > _JOIN_M:
                break
            free[2 * number : 2 * number + 2] = False
            chain.insert(len(chain) if forward else 0, pieces[number][:: -1 if bool(by_its_end) == forward else 1])
    points = np.concatenate(chain)
    firsts = np.cumsum([len(piece) for piece in chain[:-1]], dtype=np.int64)
    heading = [(points[at - 1] - points[at - 2]) @ (points[at + 1] - points[at]) for at in firsts]
    if free.any() or min(heading, default=0) < 0:
        raise DrawbarError(
            f"{path}: its {len(pieces)} LineStrings do not make one track from end to end. "
            "Keep one track, without sidings, branches or gaps."
        )
    return points
