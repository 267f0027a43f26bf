"""A line's coordinates, from a table or from GeoJSON."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ....models.errors import DrawbarError
from ....models.geodesy import distance_m
from ....models.line import Geometry
from ....models.units import KM, Floats
from .. import vocabulary
from ..documents import load_document
from ..tables import measures
from .chainage import Posts, check_posts
from .columns import Columns

# Pieces of one track, drawn apart, meet within this.
_JOIN_M = 100
MAX_PIECES = 10_000
# Coordinates that are this much longer or shorter than the tables are not those of the same stretch.
_LENGTH_TOLERANCE = 0.05

log = logging.getLogger(__name__)


def _along_m(points: Floats) -> Floats:
    return np.append(0, np.cumsum(distance_m(points[:-1], points[1:])))


def _geometry(place: str, points: Floats, position_m: Floats) -> Geometry:
    position_m, first = np.unique(position_m, return_index=True)
    if len(first) < 2:
        raise DrawbarError(f"{place}: needs at least two points of the track. Add them, or delete it.")
    return Geometry(position_m, points[first, 1].copy(), points[first, 0].copy())


def _from_the_start(place: str, points: Floats, line_m: tuple[float, float] | None) -> Geometry:
    along = _along_m(points)
    if line_m and len(along) > 1 and abs(along[-1] - (line_m[1] - line_m[0])) > _LENGTH_TOLERANCE * along[-1]:
        log.warning(
            "%s: is %.3f km long, but the line's tables cover %.3f km. Its first point is put at their start; "
            "to place it, give geometry.csv a position_km column.",
            *(place, along[-1] / KM, (line_m[1] - line_m[0]) / KM),
        )
    return _geometry(place, points, along + (line_m[0] if line_m else 0))


def read_geometry(columns: Columns, posts: Posts, line_m: tuple[float, float] | None) -> Geometry:
    """Points whose position is left empty are placed between those that have one, by their distance."""
    latitude = columns.require(vocabulary.LATITUDE, measures.DEGREES, "latitude")
    longitude = columns.require(vocabulary.LONGITUDE, measures.DEGREES, "longitude")
    on_earth = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)
    columns.refuse(~on_earth, "needs a latitude and a longitude in degrees (WGS 84). Mend it.")
    points, position = np.column_stack((longitude, latitude)), columns.read(vocabulary.POSITION, measures.POSITION)
    if position is None or np.isnan(position).all():
        return _from_the_start(columns.table.place, points, line_m)
    known, along = ~np.isnan(position), _along_m(points)
    check_posts(columns, np.nan_to_num(position))
    falling = bool(np.sign(np.diff(position[known])).sum() < 0)
    along *= -1 if falling else 1
    slack = posts.true(position[known], columns.table, falling) - along[known]
    filled = along + np.interp(np.abs(along), np.abs(along[known]), slack)
    return _geometry(columns.table.place, points, filled)


def read_geojson(path: Path, line_m: tuple[float, float] | None) -> Geometry:
    """The track's line strings, joined end to end. Positions grow in the direction of the first."""
    try:
        pieces = [np.array([point[:2] for point in piece], dtype=np.float64) for piece in _pieces(load_document(path))]
        pieces = [piece.reshape(len(piece), 2) for piece in pieces if len(piece) > 1]
    except (TypeError, ValueError, KeyError, OverflowError):
        raise DrawbarError(f"{path}: has coordinates that are not pairs of numbers. Export it again.") from None
    if not 0 < len(pieces) <= MAX_PIECES:
        raise DrawbarError(f"{path}: needs the track as 1 to {MAX_PIECES:,} LineStrings. Export it so.")
    if not all((np.abs(piece) <= (180, 90)).all() for piece in pieces):
        raise DrawbarError(f"{path}: is not in degrees of longitude, then latitude. Export it in WGS 84 (EPSG:4326).")
    return _from_the_start(str(path), _joined(path, pieces), line_m)


def _pieces(node: Any) -> list[Any]:
    if not isinstance(node, dict):
        return []
    if node.get("type") in ("LineString", "MultiLineString"):
        return [node["coordinates"]] if node["type"] == "LineString" else node["coordinates"]
    inner = [node.get("geometry"), *(node.get("features") or ()), *(node.get("geometries") or ())]
    return [piece for child in inner for piece in _pieces(child)]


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
