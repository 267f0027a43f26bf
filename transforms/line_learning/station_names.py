"""Names for learned stations, from a list of places with coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...models.track.geodesy import cartesian
from ...models.units import KM, Floats
from ..arrays.spans import Mask

# A listed station may be its building or the middle of a long platform. A place where only some trains stop may be
# a signal, and the list may have bus stops, so its name must be nearer.
REGULAR_REACH_M, OTHER_REACH_M = 500.0, 200.0


@dataclass(frozen=True)
class StationList:
    names: Sequence[str]
    latitude: Floats
    longitude: Floats


def nearest_names(stations: Floats, places: StationList, regular: Mask) -> list[str | None]:
    """`stations` has rows of latitude and longitude, NaN where unknown. A place names only its nearest station.

    A place whose name starts with the name of another nearby, such as "Leander Station Bay C", is a part of that one.
    """
    found: list[str | None] = [None] * len(stations)
    known, names = np.flatnonzero(np.isfinite(stations).all(axis=1)), places.names
    if not len(known) or not names:
        return found
    tree = KDTree(cartesian(stations[known, 0], stations[known, 1]))
    distance, nearest = np.atleast_1d(*tree.query(cartesian(places.latitude, places.longitude)))
    for number, station in enumerate(known):
        near = np.flatnonzero(
            (nearest == number) & (distance <= (REGULAR_REACH_M if regular[station] else OTHER_REACH_M))
        )
        if len(near):
            name = names[int(near[distance[near].argmin()])]
            found[station] = min((names[k] for k in near.tolist() if f"{name} ".startswith(f"{names[k]} ")), key=len)
    return found


def with_defaults(names: Sequence[str | None], position_m: Floats, prefix: str = "") -> list[str]:
    """A station with no name is called by its position. So are two of one name."""
    filled = [name or f"{prefix}km {position / KM:.1f}" for name, position in zip(names, position_m, strict=True)]
    return [
        name if filled.count(name) == 1 else f"{name} ({position:.0f} m)"
        for name, position in zip(filled, position_m, strict=True)
    ]
