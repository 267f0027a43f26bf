"""Where the stops of a timetable lie on a line, or along the fixes of a run that has no line."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from ...models.track.geodesy import cartesian
from ...models.track.line import Line
from ...models.track.polyline import Polyline
from ...models.units import Floats
from ..arrays.spans import Indices

# A stop's coordinates may be those of the station building, and a chord between sparse fixes cuts the curves.
BESIDE_TRACK_M = 300.0
# A station further than this from a stop's coordinates is another place of the same name.
SAME_NAME_M = 2000.0
# Fixes nearer to each other than this add nothing to the shape of the track.
CORNER_M = 50.0
_STATION_WORDS = re.compile(r"\b(railway|rail|train|station|stn|bahnhof|bf|gare|stazione|estacion|estacao)\b")

Places = tuple[Indices, Floats]  # rows of the stops, and their positions


def name_key(name: str) -> str:
    """A station's name without case, accents, punctuation and the word for station."""
    letters = "".join(
        each for each in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(each)
    )
    return re.sub(r"[\W_]", "", _STATION_WORDS.sub("", letters)) or letters


@dataclass(frozen=True, eq=False)
class StopFinder:
    stops: pl.DataFrame  # as `Edition.stops`

    @cached_property
    def _points(self) -> Floats:
        return cartesian(self.stops["latitude"].to_numpy(), self.stops["longitude"].to_numpy())

    @cached_property
    def _located(self) -> tuple[Indices, KDTree]:
        rows = np.flatnonzero(np.isfinite(self._points).all(axis=1))
        return rows, KDTree(self._points[rows])

    @cached_property
    def _keys(self) -> list[tuple[str, str]]:
        return [(name_key(name), name_key(own)) for name, own in self.stops.select("station", "stop_id").iter_rows()]

    def on_line(self, line: Line) -> Places:
        """By the line's station of the stop's name or id; else by the stop's coordinates."""
        named = {name_key(each.name): each.position_m for each in line.stations}
        position_m = np.array([named.get(name, named.get(own, np.nan)) for name, own in self._keys])
        if line.geometry:
            track, rows = Polyline.of(line.geometry), self._located[0]
            away_m = np.linalg.norm(track.at(position_m[rows]) - self._points[rows], axis=1)
            rows = rows[~(away_m <= SAME_NAME_M)]
            position_m[rows] = track.project(self._points[rows], BESIDE_TRACK_M)[0]
        found = np.flatnonzero(~np.isnan(position_m))
        return found, position_m[found]

    def along_fixes(self, position_m: Floats, latitude: Floats, longitude: Floats) -> Places:
        """`position_m` never falls."""
        known = np.flatnonzero(np.isfinite(latitude) & np.isfinite(longitude))
        corners = known[np.unique(position_m[known] // CORNER_M, return_index=True)[1]]
        rows, tree = self._located
        if len(corners) < 2 or not len(rows):
            return rows[:0], np.empty(0)
        track = Polyline(cartesian(latitude[corners], longitude[corners]), position_m[corners])
        if not np.ptp(track.points, axis=0).any():
            return rows[:0], np.empty(0)
        rows = rows[np.sort(tree.query_ball_point(track.points[0], track.length_m + BESIDE_TRACK_M)).astype(np.int64)]
        found_m = track.project(self._points[rows], BESIDE_TRACK_M)[0]
        return rows[~np.isnan(found_m)], found_m[~np.isnan(found_m)]


def on_laps(places: Places, lap_m: float | None, low_m: float, high_m: float) -> Places:
    """The places between two positions. On a circular line each occurs once per lap."""
    rows, position_m = places
    if lap_m and len(rows):
        laps = np.arange((low_m - position_m.max()) // lap_m, (high_m - position_m.min()) // lap_m + 1)
        rows, position_m = np.tile(rows, len(laps)), (position_m + lap_m * laps[:, None]).ravel()
    within = (position_m >= low_m) & (position_m <= high_m)
    return rows[within], position_m[within]
