"""Maps of the network, with the saving in each kilometre and the places to coast. They need no map tiles."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ....models.driving.locations import posts_at
from ....models.track.geodesy import offset_m
from ....models.track.line import Geometry, Line
from ....models.units import KM, Floats
from .content import Row, read

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# Only the maps with the largest savings are drawn.
MOST_MAPS = 6
# A map has this many points per km of track, within these bounds.
POINTS_PER_KM, FEWEST_POINTS, MOST_POINTS = 8, 1200, 6000
# Lines whose extents come this near, about 5 km, are on one map.
NEAR_DEGREES = 0.05
# The fixes of this many runs give the track of a line that has no geometry.
TRACK_RUNS = 3
# A marker's direction is that of the track over this distance.
HEADING_M = 50.0


def network_maps(
    db: "DuckDBPyConnection", lines: Mapping[str, Line], runs: pl.DataFrame, places: list[Row]
) -> list[Row]:
    """One map for each group of lines. A line with a saving and no coordinates is drawn alone, and straight."""
    savings = read(db, "map")
    saved = dict(savings.group_by("line").agg(pl.col("kwh").sum().round(3)).rows())
    tracks = {
        name: lines[name].geometry or (_logged_track(db, runs, name) if name in saved else None)
        for name in sorted(lines)
    }
    located = {name: track for name, track in tracks.items() if track}
    groups = _neighbours(located) + [[name] for name in tracks if name in saved and name not in located]
    groups.sort(key=lambda names: -sum(saved.get(name) or 0.0 for name in names))
    return [_map([lines[name] for name in names], located, savings, places) for names in groups[:MOST_MAPS]]


def _logged_track(db: "DuckDBPyConnection", runs: pl.DataFrame, line: str) -> Geometry | None:
    longest = runs.filter("located", line=line).sort(-pl.col("distance_km"), "run_id").head(TRACK_RUNS)
    fixes = read(db, "track", run_ids=longest["run_id"].to_list(), line=line).drop_nulls()
    return Geometry(*fixes.to_numpy().T) if len(fixes) > 1 else None


def _neighbours(tracks: dict[str, Geometry]) -> list[list[str]]:
    if not tracks:
        return []
    low, high = (np.array([(end(t.latitude), end(t.longitude)) for t in tracks.values()]) for end in (np.min, np.max))
    reaches = (low[:, None] <= high[None] + NEAR_DEGREES).all(axis=2)
    group = np.arange(len(tracks))
    for one, other in np.argwhere(reaches & reaches.T):
        group[group == group[other]] = group[one]
    return [[name for name, own in zip(tracks, group, strict=True) if own == number] for number in np.unique(group)]


def _map(lines: list[Line], tracks: dict[str, Geometry], savings: pl.DataFrame, places: list[Row]) -> Row:
    """Points are km east, km north and chainage in km. A line's `savings` are by whole kilometre of chainage."""
    centre = tracks.get(lines[0].name)
    courses = [_course(line, tracks.get(line.name), centre) for line in lines]
    length_m = sum(np.ptp(course[0]) for course in courses)
    spacing_m = length_m / np.clip(POINTS_PER_KM * length_m / KM, FEWEST_POINTS, MOST_POINTS)
    savings = savings.filter(pl.col("line").is_in([line.name for line in lines]))
    column, unit = ("kwh", "kWh") if savings["litres"].has_nulls() else ("litres", "l")
    drawn, stations, markers = [], [], []
    for line, course in zip(lines, courses, strict=True):
        low_m, high_m = course[0, [0, -1]]
        along_m = np.linspace(low_m, high_m, int((high_m - low_m) / spacing_m) + 2)
        points = np.column_stack((_east_north(course, along_m), posts_at(line, along_m) / KM)).round(3).tolist()
        own = dict(savings.filter(line=line.name).select("from_km", column).rows())
        drawn.append({"name": line.name, "points": points, "savings": own})
        ends = line.stations[:1] + line.stations[-1:]
        stations += [
            {"name": each.name, "at": _east_north(course, each.position_m)[0].tolist(), "end": each in ends}
            for each in line.stations
            if low_m - KM <= each.position_m <= high_m + KM
        ]
        for place in (each for each in places if each["line"] == line.name):
            steps_m = place["position_m"] + place["direction"] * HEADING_M * np.array([-1, 0, 1])
            behind, at, ahead = _east_north(course, steps_m)
            markers.append(
                {"number": place["number"], "at": at.tolist(), "heading": (ahead - behind).round(4).tolist()}
            )
    return {"lines": drawn, "stations": stations, "markers": markers, "unit": unit, "straight": centre is None}


def _course(line: Line, track: Geometry | None, centre: Geometry | None) -> Floats:
    """Three rows, in m: rising positions, east and north."""
    if track is None or centre is None:
        return np.array([[line.start_m, line.end_m], [line.start_m, line.end_m], [0.0, 0.0]])
    middle = len(centre.position_m) // 2
    east, north = offset_m(centre.latitude[middle], centre.longitude[middle], track.latitude, track.longitude)
    return np.array([track.position_m, east, north])[:, np.argsort(track.position_m)]


def _east_north(course: Floats, position_m: Floats | float) -> Floats:
    return (np.column_stack([np.interp(position_m, course[0], axis) for axis in course[1:]]) / KM).round(4)
