"""The features of a GeoJSON file: their coordinates, and their properties as tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.units import Floats
from ..documents import load_document
from ..tables import Table
from ..tables.headers import Header
from ..tables.sheet import Sheet, check_width, numbered

MAX_PIECES = 10_000


@dataclass(frozen=True)
class Features:
    """`pieces` has, for each row of `sections`, that feature's line strings as rows of longitude and latitude."""

    path: Path
    pieces: list[list[Floats]]
    sections: Table
    points: Table  # with the columns latitude and longitude


def is_geojson(path: Path) -> bool:
    return not path.name.startswith(".") and (path.suffix.lower() == ".geojson" or path.name.lower() == "geometry.json")


def read_features(path: Path) -> Features:
    pieces, sections, points = [], [], []
    try:
        for shape, properties in _shapes(load_document(path), {}):
            if shape["type"] == "Point":
                longitude, latitude = _coordinates([shape["coordinates"]])[0]
                points.append(properties | {"latitude": latitude, "longitude": longitude})
            else:
                strings = [shape["coordinates"]] if shape["type"] == "LineString" else shape["coordinates"]
                if drawn := [_coordinates(string) for string in strings if len(string) > 1]:
                    pieces.append(drawn)
                    sections.append(properties)
    except (TypeError, ValueError, KeyError, OverflowError):
        raise DrawbarError(f"{path}: has coordinates that are not pairs of numbers. Export it again.") from None
    if sum(map(len, pieces)) > MAX_PIECES or not (pieces or points):
        raise DrawbarError(f"{path}: needs the track as 1 to {MAX_PIECES:,} LineStrings. Export it so.")
    if not all((np.abs(piece) <= (180, 90)).all() for drawn in pieces for piece in drawn):
        raise DrawbarError(f"{path}: is not in degrees of longitude, then latitude. Export it in WGS 84 (EPSG:4326).")
    return Features(path, pieces, _table(path, sections), _table(path, points))


def _coordinates(points: list[Any]) -> Floats:
    return np.array([point[:2] for point in points], dtype=np.float64).reshape(len(points), 2)


def _shapes(node: Any, properties: dict[str, Any]) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each point or line, with the properties of its feature."""
    if not isinstance(node, dict):
        return []
    if node.get("type") in ("Point", "LineString", "MultiLineString"):
        return [(node, properties)]
    own = node["properties"] if isinstance(node.get("properties"), dict) else properties
    inner = [node.get("geometry"), *(node.get("features") or ()), *(node.get("geometries") or ())]
    return [shape for child in inner for shape in _shapes(child, own)]


def _table(path: Path, records: list[dict[str, Any]]) -> Table:
    """Its rows are the features, counted from 1."""
    names = list(dict.fromkeys(name for record in records for name in record))
    check_width(str(path), len(names))
    columns = {
        str(number): [None if record.get(name) is None else str(record[name]) for record in records]
        for number, name in enumerate(names)
    }
    cells = numbered(pl.DataFrame(columns, dict.fromkeys(columns, pl.String)), 1)
    sheet = Sheet(path.stem, str(path), "GeoJSON", Header.of(names), lambda _: iter([cells]))
    return Table(sheet, cells.drop("flaw"))
