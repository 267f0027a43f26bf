"""The lines of a GTFS feed: one shape is the trunk, and the track that only other shapes have makes the branches."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.track.geodesy import cartesian
from ....models.track.junctions import MEETING_M, own_parts
from ....models.track.line import Station
from ....models.track.polyline import Polyline
from ....models.units import Floats
from ..tables import Table
from .columns import Columns
from .gtfs import Feed, rows_of
from .named_places import NamedPlaces, named_places

SAME_TRACK_M = 100.0  # another shape of the same line, such as the way back, stays this near to it
LONGEST_SHAPE_M = 2e7  # half way round the Earth


@dataclass(frozen=True)
class FeedLine:
    name: str = ""  # of a branch: that of its furthest station
    points: Floats | None = None  # rows of longitude and latitude
    stations: Table | None = None
    in_order: bool = False  # the track passes some places twice, and `stations` has the calls of a trip along it


@dataclass(frozen=True)
class Chainages:
    """What the folder's other tables say of the way in which the trunk's chainage runs."""

    stations: tuple[Station, ...] = ()
    start: tuple[float, float] | None = None  # the latitude and longitude at which learned tables begin
    matters: bool = False  # it has tables of the user's that differ along the line


def feed_lines(path: Path, feed: Feed, known: Chainages) -> list[FeedLine]:
    """The trunk comes first."""
    tracks = {name: Polyline.through(cartesian(*points.T[::-1])) for name, points in feed.shapes.items()}
    if not tracks:
        return [FeedLine(stations=feed.stops)]
    tracks = dict(sorted(tracks.items(), key=lambda item: -round(item[1].length_m)))
    if max(each.length_m for each in tracks.values()) > LONGEST_SHAPE_M:
        raise DrawbarError(f'{path}: the shape "{next(iter(tracks))}" is over 20,000 km long. Check its coordinates.')
    places = named_places(Columns(feed.stops)) if feed.stops else NamedPlaces([], np.empty(0), np.empty(0))
    trunk, sense = _trunk(tracks, places, known)
    found = [(trunk, tracks[trunk])]
    for name, track in tracks.items():
        parts = own_parts(track.resampled(), [each for _, each in found], SAME_TRACK_M)
        found += [(name, _outward(part, [each for _, each in found])) for part in parts]
    if sense is None and known.matters:
        _refuse_if_open(path, trunk, tracks, [name for name, _ in found[1:]])
    lines = _with_stations(feed, places, found)
    trunk_line = replace(lines[0], name="", points=feed.shapes[trunk][:: sense or 1])
    if sense == -1 and trunk_line.in_order and trunk_line.stations:
        trunk_line = replace(
            trunk_line, stations=replace(trunk_line.stations, cells=trunk_line.stations.cells.reverse())
        )
    return [trunk_line, *lines[1:]]


def _trunk(tracks: dict[str, Polyline], places: NamedPlaces, known: Chainages) -> tuple[str, int | None]:
    """The longest shape of those that pass most known stations, and 1 or -1 if its direction on the line is known."""
    chainage_m = {each.name.casefold(): each.position_m for each in known.stations}
    rows = {name.casefold(): row for row, name in enumerate(places.names) if name.casefold() in chainage_m}
    points, theirs_m = cartesian(places.latitude, places.longitude)[list(rows.values())], [chainage_m[k] for k in rows]
    ours_m = {name: track.project(points)[0] for name, track in tracks.items()}
    trunk = max(tracks, key=lambda name: np.count_nonzero(~np.isnan(ours_m[name])))
    if (passed := ~np.isnan(ours_m[trunk])).sum() >= 2 and not tracks[trunk].doubles:
        return trunk, 1 if np.cov(ours_m[trunk][passed], np.array(theirs_m)[passed])[0, 1] > 0 else -1
    if known.start:
        away_m = np.linalg.norm(tracks[trunk].points[[0, -1]] - cartesian(*np.array([known.start]).T), axis=1)
        return trunk, -1 if away_m[1] < away_m[0] - SAME_TRACK_M else 1
    return trunk, None


def _refuse_if_open(path: Path, trunk: str, tracks: dict[str, Polyline], branches: list[str]) -> None:
    """Tables by chainage fit one route in one direction. A guess could put a descent in the place of a climb."""

    def goes_back(track: Polyline) -> bool:
        steps_m = np.diff(tracks[trunk].project(track.resampled().points, SAME_TRACK_M)[0])
        return bool(np.nansum(np.sign(steps_m)) < 0)

    if other := next(iter(branches), None) or next((k for k in tracks if k != trunk and goes_back(tracks[k])), None):
        differ = "take different routes" if branches else "run opposite ways"
        raise DrawbarError(
            f'{path}: the shapes "{trunk}" and "{other}" {differ}. Which runs toward increasing chainage along the '
            "tables? Keep only that shape in shapes.txt. Or give the positions of the stations in stations.csv, with "
            "the names that stops.txt has."
        )


def _outward(part: Polyline, others: list[Polyline]) -> Polyline:
    """A branch begins at its junction, whichever way its shape runs."""
    first_m, last_m = np.min([each.project(part.points[[0, -1]])[1] for each in others], axis=0)
    return Polyline.through(part.points[::-1]) if last_m <= MEETING_M < first_m else part


def _with_stations(feed: Feed, places: NamedPlaces, tracks: list[tuple[str, Polyline]]) -> list[FeedLine]:
    """A stop is on the nearest line. One at a junction is also on a branch whose trains call there."""
    points = cartesian(places.latitude, places.longitude)
    position_m, distance_m = np.array([track.project(points) for _, track in tracks]).transpose(1, 0, 2)
    lines: list[FeedLine] = []
    for number, (shape, track) in enumerate(tracks):
        own, calls = distance_m.argmin(axis=0) == number, _longest_trip(feed, shape)
        own[calls] |= distance_m[number, calls] <= MEETING_M
        in_order = bool(calls) and track.doubles
        rows = [row for row in calls if own[row]] if in_order else np.flatnonzero(own).tolist()
        furthest = max(rows, key=lambda row: position_m[number, row], default=None)
        name = re.sub(r'[\\/:*?"<>|\x00-\x1f]', " ", "" if furthest is None else places.names[furthest]).strip(" ._~")
        if not name or name.casefold() in {"replaced", *(each.name.casefold() for each in lines[1:])}:
            name = f"{name or 'branch'} {number}"
        geometry = track.as_geometry()
        stations = rows_of(feed.stops, rows) if feed.stops and (rows or not number) else None
        lines.append(FeedLine(name, np.column_stack((geometry.longitude, geometry.latitude)), stations, in_order))
    return lines


def _longest_trip(feed: Feed, shape: str) -> list[int]:
    """The rows of the stops of the trip with most calls on a shape."""
    if feed.calls is None or not len(calls := feed.calls.filter(shape=shape)):
        return []
    trips = calls.group_by("trip", maintain_order=True).agg("stop")
    return feed.stop_rows(trips.sort(pl.col("stop").list.len(), descending=True, maintain_order=True)["stop"][0])
