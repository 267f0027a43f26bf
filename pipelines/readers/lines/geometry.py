"""A line's coordinates, from a table of points."""

import logging

import numpy as np

from ....models.errors import DrawbarError
from ....models.track.geodesy import distance_m
from ....models.track.line import Geometry
from ....models.units import KM, Floats
from ..tables import measures
from . import header_words
from .chainage import Chainage, check_positions
from .columns import Columns

# Coordinates that are this much longer or shorter than the tables are not those of the same stretch.
_LENGTH_TOLERANCE = 0.05

log = logging.getLogger(__name__)


def along_m(points: Floats) -> Floats:
    return np.append(0, np.cumsum(distance_m(points[:-1], points[1:])))


def geometry_of(place: str, points: Floats, position_m: Floats) -> Geometry:
    position_m, first = np.unique(position_m, return_index=True)
    if len(first) < 2:
        raise DrawbarError(f"{place}: needs at least two points of the track. Add them, or delete it.")
    return Geometry(position_m, points[first, 1].copy(), points[first, 0].copy())


def from_the_start(place: str, points: Floats, line_m: tuple[float, float] | None) -> Geometry:
    along = along_m(points)
    if line_m and len(along) > 1 and abs(along[-1] - (line_m[1] - line_m[0])) > _LENGTH_TOLERANCE * along[-1]:
        log.warning(
            "%s: is %.3f km long, but the line's tables cover %.3f km. Its first point is put at their start; "
            "to place it, give geometry.csv a position_km column.",
            *(place, along[-1] / KM, (line_m[1] - line_m[0]) / KM),
        )
    return geometry_of(place, points, along + (line_m[0] if line_m else 0))


def read_points(columns: Columns) -> Floats:
    """Rows of longitude and latitude."""
    latitude = columns.require(header_words.LATITUDE, measures.DEGREES, "latitude")
    longitude = columns.require(header_words.LONGITUDE, measures.DEGREES, "longitude")
    on_earth = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)
    columns.refuse(~on_earth, "needs a latitude and a longitude in degrees (WGS 84). Correct it.")
    return np.column_stack((longitude, latitude))


def read_geometry(columns: Columns, chainage: Chainage, line_m: tuple[float, float] | None) -> Geometry:
    """Points whose position is left empty are placed between those that have one, by their distance."""
    points, position = read_points(columns), columns.read(header_words.POSITION, measures.POSITION)
    if position is None or np.isnan(position).all():
        return from_the_start(columns.table.place, points, line_m)
    known, along = ~np.isnan(position), along_m(points)
    check_positions(columns, np.nan_to_num(position))
    falling = bool(np.sign(np.diff(position[known])).sum() < 0)
    along *= -1 if falling else 1
    slack = chainage.continuous(position[known], columns.table, falling) - along[known]
    filled = along + np.interp(np.abs(along), np.abs(along[known]), slack)
    return geometry_of(columns.table.place, points, filled)
