"""Names with coordinates, such as stations: from a table, or from the stops of a GTFS feed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....models.errors import DrawbarError
from ....models.units import Floats
from . import header_words
from .columns import Columns
from .geometry import read_points
from .table_files import find_stations


@dataclass(frozen=True)
class NamedPlaces:
    """One entry per place. Coordinates are in degrees (WGS 84)."""

    names: list[str]
    latitude: Floats
    longitude: Floats


def station_names(columns: Columns) -> list[str]:
    header = columns.find(header_words.STATION)
    if header is None:
        raise columns.lacks("name")
    names = columns.table.texts(header)
    columns.refuse(np.array([name is None for name in names]), "the station's name is missing. Fill it in.")
    return [str(name) for name in names]


def named_places(columns: Columns) -> NamedPlaces:
    points = read_points(columns)
    return NamedPlaces(station_names(columns), points[:, 1], points[:, 0])


def read_named_places(path: str | Path) -> NamedPlaces:
    """Read a table with names, latitudes and longitudes, GeoJSON points, or a GTFS feed: its folder, zip or stops."""
    if not Path(path).exists():
        raise DrawbarError(f"{path}: no such folder or file. Check the path.")
    return named_places(Columns(find_stations(Path(path))))
