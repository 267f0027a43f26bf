"""Distances on the WGS 84 ellipsoid."""

from typing import Any

import numpy as np

from ..units import Floats

EQUATOR_RADIUS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3


def cartesian(latitude: Floats, longitude: Floats) -> Floats:
    """Earth-centred coordinates in m, one row per point, from degrees."""
    north, east = np.radians(latitude), np.radians(longitude)
    sine = np.sin(north)
    radius = EQUATOR_RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    across, up = radius * np.cos(north), radius * (1 - ECCENTRICITY_SQUARED) * sine
    return np.column_stack((across * np.cos(east), across * np.sin(east), up))


def offset_m(latitude: Any, longitude: Any, to_latitude: Any, to_longitude: Any) -> tuple[Any, Any]:
    """Metres east and north from one point to a nearby one, by the ellipsoid's radii of curvature.

    It takes degrees, as numbers or as arrays, and numba can compile it.
    """
    middle = np.radians(to_latitude + latitude) / 2
    flattening = 1 - ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    radius = EQUATOR_RADIUS_M / np.sqrt(flattening)
    turn = to_longitude - longitude
    east = radius * np.cos(middle) * np.radians(turn - 360 * np.rint(turn / 360))
    return east, radius * (1 - ECCENTRICITY_SQUARED) / flattening * np.radians(to_latitude - latitude)


def distance_m(one: Floats, other: Floats) -> Floats:
    """The distance between nearby points, each given as longitude and latitude in degrees."""
    return np.hypot(*offset_m(one[..., 1], one[..., 0], other[..., 1], other[..., 0]))
