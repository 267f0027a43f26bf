"""Small networks: lines with straight geometries, and simulated routes that share a trunk."""

from dataclasses import replace

import numpy as np
import polars as pl

from drawbar.data.line_learning_fleet import STEP_M, simulate_line, simulate_runs
from drawbar.models.track.line import Geometry, Line, Station
from drawbar.models.track.piecewise import Piecewise

M_PER_DEGREE = np.array([111_319.5, 110_574.3])  # east and north, at the equator


def degrees(points_m):
    """Latitude and longitude from rows of metres east and north."""
    east, north = (np.asarray(points_m, dtype=float) / M_PER_DEGREE).T
    return north, east + 10


def along(corners):
    return np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))


def drawn(name, corners, gradient=0.0, stations=None):
    """A line through these corners, with one gradient, and stations as positions by name."""
    position = along(corners)
    listed = tuple(Station(*each) for each in (stations or {}).items())
    geometry = Geometry(position, *degrees(corners))
    return Line(name, 0.0, position[-1], Piecewise.constant(gradient), stations=listed, geometry=geometry)


def ridden(log, corners, noise_m=3.0, seed=0):
    """A log with chainage as one with fixes, taken along these corners."""
    points = np.column_stack([np.interp(log["position_m"], along(corners), axis) for axis in np.transpose(corners)])
    latitude, longitude = degrees(points + np.random.default_rng(seed).normal(0, noise_m, points.shape))
    return log.drop("position_m").with_columns(latitude=latitude, longitude=longitude)


def forked(route, fork_m, length_m, seed, side=1, switch_kmh=110.0):
    """A route that follows another up to `fork_m`, and then turns away by 50° on a radius of 600 m."""
    own, shared = simulate_line(length_m, seed), round(fork_m / STEP_M)
    beyond_m = own.position_m[shared:] - fork_m
    height_m = own.height_m[shared:] - own.height_m[shared] + route.height_m[shared]
    limit_kmh = np.append(route.limit_kmh[:shared], np.full(len(beyond_m), 90.0))
    limit_kmh[np.abs(own.position_m - fork_m + 300) < 900] = switch_kmh
    return replace(
        own,
        height_m=np.append(route.height_m[:shared], height_m),
        curvature=np.append(route.curvature[:shared], side * (beyond_m < 520) / 600),
        limit_kmh=limit_kmh,
        stations_m=np.append(route.stations_m[route.stations_m < fork_m], length_m - 300),
    )


def fleet_rows(routes, seed=0):
    """`routes` has a route and its number of runs by name. Each run's id starts with that name."""
    return pl.concat(
        simulate_runs(route, count, seed + number).with_columns(
            pl.col("time") + pl.duration(days=10 * number), run_id=name + pl.col("run_id")
        )
        for number, (name, (route, count)) in enumerate(routes.items())
    )
