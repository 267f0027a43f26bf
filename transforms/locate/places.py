"""Each row's place as logged, from the best source that its run has: chainage, satellite fixes or distance per row."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...models.track.geodesy import cartesian, offset_m
from ...models.track.polyline import Polyline
from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import (
    Indices,
    Mask,
    any_in,
    bounds_of,
    changes,
    count_in,
    covered,
    each_row,
    rows_of,
    span_of,
    starts_of,
)
from ..clean.fixes import inaccurate_fixes, network_fixes
from ..clean.line_and_train import LineAndTrain, by_line_and_train
from ..clean.positions import SPIKE_ROWS
from ..clean.rows import Rows
from . import gnss
from .chainage import continuous_chainage
from .circular_lines import unwrap_laps

FURTHEST_CHAINAGE_M = 1e10  # beyond a lifetime's odometer in the smallest unit: a fill value
# A run is on the line if this share of its fixes is on the geometry. It is also on the line if it follows the geometry
# for this distance, and has speeds to measure the rest by.
ON_GEOMETRY_SHARE = 0.8
ON_GEOMETRY_M = 2000.0
# Fixes that are off the geometry for this distance show a branch. Between two parts on it, a receiver may just have
# lost the track, so the distance must be longer.
BRANCH_AT_END_M = 500.0
BRANCH_BETWEEN_M = 2000.0
NEAR_TRACK_M = 300.0  # a poor receiver drifts this far from the track and comes back. That is no branch, however long
# In a tunnel, a receiver that reckons from its own motion drifts by this share of the distance, up to a limit.
DRIFT_SHARE, FURTHEST_DRIFT_M = 0.2, 800.0
ROUGH_M = 2000.0  # a phone that takes its position from masts is this far from the track


@dataclass(frozen=True)
class Places:
    """The first group has one value per row, and the second one per span."""

    # Chainage or distance in m, with `north` zero; or, for fixes that are on no geometry, a point in a plane.
    east: Floats
    north: Floats
    raw_position: Floats
    # The position on the line of each fix that `east` leaves out: it is too inaccurate to decide where the run went,
    # or lies aside the track. The motion still uses it, with less weight. NaN at other rows, and on a branch.
    rough: Floats
    on_branch: Indices  # the rows at which a run that uses the geometry has left it

    fixes: Mask  # the places come from satellite fixes
    planar: Mask  # and are points in a plane
    summed: Mask  # the places are sums of a distance per row, so they are not positions on the line


def read_places(
    rows: Rows,
    time: Floats,
    speed: Floats,
    pairings: list[LineAndTrain],
    pairing: Indices,
    path_m: Floats | None = None,
) -> Places:
    """`time` is in s since each span's start, and `speed` is the logged speed in m/s.

    `path_m` is what the search for each run's path has found: the positions on it of rows with chainage, and roughly
    those of fixes where it passes a place twice. It is NaN for other rows.
    """
    bounds = rows.bounds
    raw = read_posts(rows)
    east, north, on_branch = raw.copy(), np.zeros(len(rows)), bounds[:0]
    rough = np.full(len(rows), np.nan)
    for each, spans in by_line_and_train(pairings, pairing):
        if each.line and each.line.breaks:
            chosen, own = rows_of(spans, bounds)
            east[chosen] = continuous_chainage(raw[chosen], time[chosen], own, each.line)
    if path_m is not None:
        np.copyto(east, path_m, where=~np.isnan(raw + path_m))

    fixes = planar = summed = np.zeros(len(pairing), dtype=np.bool_)
    if rows.has("latitude") and rows.has("longitude"):
        offered, longitude = valid_fixes(rows, count_in(~np.isnan(raw), bounds) < 2)
        latitude = _accurate(rows, offered, longitude, time, speed)
        fixes = any_in(~np.isnan(latitude), bounds)
        snap = partial(_snapped, longitude=longitude, near_m=path_m, bounds=bounds, pairings=pairings, pairing=pairing)
        snapped = snap(latitude, gnss.OFF_TRACK_M)[0]
        nearby, aside_m = snap(np.where(np.isnan(snapped), latitude, np.nan), ROUGH_M)
        # A fix that states so poor an accuracy is on the track if it is near it.
        vague = (aside_m <= NEAR_TRACK_M) & (rows.reading("accuracy_m") > gnss.OFF_TRACK_M / 2)
        snapped = np.where(vague, nearby, snapped)
        on_line, on_branch, drifted = _compare_with_geometry(latitude, longitude, snapped, aside_m, speed, bounds)
        snapped[drifted], planar = nearby[drifted], fixes & ~on_line
        by_fix = each_row(fixes, bounds)
        east[by_fix] = raw[by_fix] = snapped[by_fix]
        left_out = each_row(on_line, bounds) & np.isnan(snapped)
        left_out[on_branch] = False
        rough = snap(np.where(left_out, offered, np.nan), ROUGH_M)[0]
        if planar.any():
            plane = each_row(planar, bounds)
            east[plane], north[plane] = (axis[plane] for axis in gnss.flatten(bounds, latitude, longitude))

    if rows.has("step_m"):
        steps = rows.reading("step_m")
        summed = (count_in(~np.isnan(east), bounds) < 2) & any_in(~np.isnan(steps), bounds)
        for first, stop in zip(bounds[:-1][summed], bounds[1:][summed], strict=True):
            # The first row's distance was covered before the run began.
            own = np.append(0.0, steps[first + 1 : stop])
            east[first:stop] = raw[first:stop] = np.where(np.isnan(own), np.nan, np.nancumsum(own))

    for each, spans in by_line_and_train(pairings, pairing):
        if each.line and each.line.lap_m:
            for span in spans[~(planar | summed)[spans]]:
                own = slice(bounds[span], bounds[span + 1])
                either = np.fmax(east[own], rough[own])
                either = unwrap_laps(either, time[own], speed[own], each.line.start_m, each.line.lap_m)
                east[own], rough[own] = either + 0 * east[own], either + 0 * rough[own]
    return Places(east, north, raw, rough, on_branch, fixes, planar, summed)


def _compare_with_geometry(
    latitude: Floats, longitude: Floats, snapped: Floats, aside_m: Floats, speed: Floats, bounds: Indices
) -> tuple[Mask, Indices, Indices]:
    """The spans that are on the line's geometry, their rows on a branch, and the rows of a drift that must be used.

    `snapped` has the positions of the fixes on the track, and `aside_m` the distance of the others from it. These
    are used where the receiver drifted off and came back, if there is no speed to bridge that part.
    """
    on_line = any_in(~np.isnan(snapped), bounds)
    if not on_line.any():
        return on_line, bounds[:0], bounds[:0]
    fixes = RowSample.where(~np.isnan(latitude), bounds)
    on, opens = ~np.isnan(snapped[fixes.rows]), starts_of(fixes.bounds)
    series = bounds_of(changes(on) | opens)
    first, last = fixes.rows[series[:-1]], fixes.rows[series[1:] - 1]
    span, is_on = span_of(first, bounds), on[series[:-1]]
    # The extent in both coordinates also measures a trip that ends where it began.
    axes = (latitude[fixes.rows], longitude[fixes.rows])
    corners = [pick.reduceat(axis, series[:-1]) for pick in (np.minimum, np.maximum) for axis in axes]
    extent = np.hypot(*offset_m(*corners)) * (np.diff(series) >= SPIKE_ROWS)

    at_end = opens[series[:-1]] | np.append(opens, True)[series[1:]]
    furthest_m = np.maximum.reduceat(aside_m[fixes.rows], series[:-1])
    drifts = ~at_end & (furthest_m <= np.clip(DRIFT_SHARE * extent, NEAR_TRACK_M, FURTHEST_DRIFT_M))
    has_speed = any_in(speed > 0, bounds)
    follows = np.isin(np.arange(len(on_line)), span[is_on & (extent > ON_GEOMETRY_M)])
    on_line &= (fixes.total(on | each_row(drifts, series)) >= ON_GEOMETRY_SHARE * fixes.counts) | (follows & has_speed)
    branch = ~is_on & ~drifts & on_line[span] & (extent > np.where(at_end, BRANCH_AT_END_M, BRANCH_BETWEEN_M))
    drifted = fixes.rows[each_row(drifts & ~has_speed[span], series)]
    return on_line, np.flatnonzero(covered(first[branch] + 1, last[branch] + 1, len(speed))), drifted


def read_posts(rows: Rows) -> Floats:
    """The logged chainage."""
    posts = rows.reading("position_m")
    posts[np.abs(posts) > FURTHEST_CHAINAGE_M] = np.nan
    return posts


def valid_fixes(rows: Rows, wanted: Mask) -> tuple[Floats, Floats]:
    """Latitude and longitude in the `wanted` spans. The latitude is NaN wherever a row has no fix."""
    latitude, longitude, bounds = rows.reading("latitude"), rows.reading("longitude"), rows.bounds
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    latitude[~(valid & each_row(wanted, bounds))] = np.nan
    return latitude, longitude


def _accurate(rows: Rows, latitude: Floats, longitude: Floats, time: Floats, speed: Floats) -> Floats:
    """The latitude of the fixes that are good enough to decide where a run went; NaN for the others."""
    latitude, bounds = latitude.copy(), rows.bounds
    if rows.has("accuracy_m"):
        latitude[inaccurate_fixes(rows.reading("accuracy_m"), bounds)] = np.nan
    latitude[network_fixes(latitude, longitude, time, speed, bounds)] = np.nan
    return latitude


def _snapped(
    latitude: Floats,
    within_m: float,
    longitude: Floats,
    near_m: Floats | None,
    bounds: Indices,
    pairings: list[LineAndTrain],
    pairing: Indices,
) -> tuple[Floats, Floats]:
    """The position of each fix on its run's line, and its distance from the track, as `Polyline.project` gives them."""
    snapped, aside_m = np.full(len(latitude), np.nan), np.full(len(latitude), np.inf)
    given = np.flatnonzero(~np.isnan(latitude))
    own = np.searchsorted(given, bounds)
    for each, spans in by_line_and_train(pairings, pairing) if len(given) else ():
        if each.line and each.line.geometry and len(chosen := given[rows_of(spans, own)[0]]):
            points, near = cartesian(latitude[chosen], longitude[chosen]), None if near_m is None else near_m[chosen]
            snapped[chosen], aside_m[chosen] = Polyline.of(each.line.geometry).project(points, within_m, near)
    return snapped, aside_m
