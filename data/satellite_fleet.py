"""The track of a simulated suburban railway: two routes that share a trunk."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from ..models.track.geodesy import cartesian, offset_m
from ..models.track.line import Line, Station
from ..models.track.piecewise import Piecewise
from ..models.track.polyline import Polyline
from ..models.units import KM, KMH, PERMILLE, Floats

START = datetime(2026, 3, 2, 6)  # UTC
ORIGIN_DEGREES = (47.0, 9.0)
# Gradients are compared over this distance, where a learned track is within the second of the true one.
ERROR_STEP_M, ON_TRACK_M = 200.0, 10.0


def _steps(edges_km: list[float], values: list[float], unit: float = 1.0) -> Piecewise:
    return Piecewise.steps(np.array(edges_km) * KM, np.array(values) * unit)


def _route(name: str, gradients: Piecewise, limits: Piecewise, **stations_km: float) -> Line:
    turns = _TURNS[name]
    return Line(
        name,
        0.0,
        float(turns.edges_m[-1]),
        gradients=gradients,
        limits=limits,
        curvature=Piecewise.steps(turns.edges_m, np.abs(turns.values)),
        stations=tuple(Station(station, km * KM) for station, km in stations_km.items()),
    )


# The signed curvature in 1/m: positive to the left. The routes part at km 5.8.
_TURNS = {
    "main": _steps([0, 2, 2.8, 7, 8, 12.5, 13.2, 18], [0, 1 / 900, 0, -1 / 700, 0, 1 / 1200, 0]),
    "branch": _steps([0, 2, 2.8, 5.8, 6.3, 10, 10.6, 13], [0, 1 / 900, 0, 1 / 600, 0, -1 / 1000, 0]),
}
TRUE_LINE = _route(
    "main",
    _steps([0, 1.5, 4, 6, 9, 11, 14.5, 18], [0, 8, 2, -6, 0, 10, -7], PERMILLE),
    _steps([0, 6.5, 9, 18], [120, 80, 110], KMH),
    Ash=0.3,
    Birch=5.2,
    Cedar=11.4,
    Elm=17.7,
)
BRANCH_ROUTE = _route(
    "branch",
    _steps([0, 1.5, 4, 6, 8, 10.5, 13], [0, 8, 2, 5, -9, -2], PERMILLE),
    _steps([0, 5.8, 6.3, 13], [120, 70, 100], KMH),
    Ash=0.3,
    Birch=5.2,
    Fir=9.3,
    Dock=12.7,
)
ROUTES = (TRUE_LINE, BRANCH_ROUTE)


def coordinates(
    position_m: Floats, east_m: Floats | float = 0.0, north_m: Floats | float = 0.0, route: Line = TRUE_LINE
) -> tuple[Floats, Floats]:
    """The latitude and longitude of positions on a route, moved by some metres."""
    grid = np.arange(route.start_m, route.end_m + 1)
    heading = _TURNS[route.name].integral(grid)
    east, north = (np.interp(position_m, grid, np.cumsum(step)) for step in (np.cos(heading), np.sin(heading)))
    latitude, longitude = ORIGIN_DEGREES
    latitudes = latitude + (north + north_m) / offset_m(latitude - 0.5, longitude, latitude + 0.5, longitude)[1]
    return latitudes, longitude + (east + east_m) / offset_m(latitudes, longitude, latitudes, longitude + 1)[0]


def gradient_error(learned: Iterable[Line]) -> float | None:
    """The RMS error of learned lines' gradients over 200 m, along both routes. None if no line has any there."""
    errors_m = []
    for line in learned:
        for route in ROUTES:
            if line.gradients and line.geometry and route.gradients:
                true_m = np.arange(route.stations[0].position_m, route.stations[-1].position_m, ERROR_STEP_M)
                learned_m, _ = Polyline.of(line.geometry).project(
                    cartesian(*coordinates(true_m, route=route)), ON_TRACK_M
                )
                found = np.isfinite(learned_m)
                heights_m = line.gradients.integral(learned_m[found]) - route.gradients.integral(true_m[found])
                errors_m.extend(np.diff(heights_m))
    return float(np.sqrt(np.mean(np.square(errors_m)))) / ERROR_STEP_M if errors_m else None
