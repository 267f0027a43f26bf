"""A map of each line that has coordinates, with the saving in each kilometre. It needs no map tiles."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ....models.driving.locations import posts_at
from ....models.track.geodesy import offset_m
from ....models.track.line import Geometry, Line
from ....models.units import KM
from .content import read

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# Only the lines with the largest savings are drawn, each with this many points.
MOST_MAPS, POINTS = 6, 1200
# The fixes of this many runs give the track of a line that has no geometry.
TRACK_RUNS = 3


def line_maps(db: "DuckDBPyConnection", lines: Mapping[str, Line], runs: pl.DataFrame) -> list[dict[str, Any]]:
    savings, maps = read(db, "map"), []
    for name in savings.group_by("line").agg(pl.col("kwh").sum()).sort(-pl.col("kwh"), "line")["line"]:
        if name in lines and len(maps) < MOST_MAPS and (track := lines[name].geometry or _logged_track(db, runs, name)):
            maps.append({"line": name} | _map(lines[name], track, savings.filter(line=name)))
    return maps


def _logged_track(db: "DuckDBPyConnection", runs: pl.DataFrame, line: str) -> Geometry | None:
    longest = runs.filter("located", line=line).sort(-pl.col("distance_km"), "run_id").head(TRACK_RUNS)
    fixes = read(db, "track", run_ids=longest["run_id"].to_list(), line=line).drop_nulls()
    return Geometry(*fixes.to_numpy().T) if len(fixes) > 1 else None


def _map(line: Line, track: Geometry, savings: pl.DataFrame) -> dict[str, Any]:
    """`points` are km east, km north and chainage in km. `savings` are by whole kilometre of chainage."""
    middle = len(track.position_m) // 2
    offsets = offset_m(track.latitude[middle], track.longitude[middle], track.latitude, track.longitude)
    order = np.argsort(track.position_m)
    known_m = track.position_m[order]

    def points_at(position_m: Any) -> list[list[float]]:
        east, north = (np.interp(position_m, known_m, offset[order]) for offset in offsets)
        return (np.column_stack((east, north, posts_at(line, position_m))) / KM).round(3).tolist()

    stations = [each for each in line.stations if known_m[0] - KM <= each.position_m <= known_m[-1] + KM]
    diesel = not savings["litres"].has_nulls()
    return {
        "points": points_at(np.linspace(known_m[0], known_m[-1], POINTS)),
        "stations": [[each.name, *points_at([each.position_m])[0][:2]] for each in stations[:POINTS]],
        "savings": dict(savings.select("from_km", "litres" if diesel else "kwh").rows()),
        "unit": "l" if diesel else "kWh",
    }
