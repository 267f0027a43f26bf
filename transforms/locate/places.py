"""Each row's place as logged, from the best source that its run has: chainage, satellite fixes or distance per row."""

from dataclasses import dataclass

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices, Mask, any_in, count_in, each_row, rows_of
from ..clean.fixes import inaccurate_fixes, network_fixes
from ..clean.line_and_train import LineAndTrain, by_line_and_train
from ..clean.rows import Rows
from . import gnss
from .chainage import continuous_chainage
from .circular_lines import unwrap_laps

FURTHEST_CHAINAGE_M = 1e10  # beyond a lifetime's odometer in the smallest unit: a fill value
ON_GEOMETRY_SHARE = 0.8  # with fewer of its fixes on the line's geometry, a run was on some other track


@dataclass(frozen=True)
class Places:
    """The first group has one value per row, and the second one per span."""

    # Chainage or distance in m, with `north` zero; or, for fixes that are on no geometry, a point in a plane.
    east: Floats
    north: Floats
    raw_position: Floats
    off_geometry: Mask  # a valid fix that is away from the geometry on which the rest of its run lies

    fixes: Mask  # the places come from satellite fixes
    planar: Mask  # and are points in a plane
    summed: Mask  # the places are sums of a distance per row, so they are not positions on the line


def read_places(rows: Rows, time: Floats, speed: Floats, pairings: list[LineAndTrain], pairing: Indices) -> Places:
    """`time` is in s since each span's start, and `speed` is the logged speed in m/s."""
    bounds = rows.bounds
    raw = rows.reading("position_m")
    raw[np.abs(raw) > FURTHEST_CHAINAGE_M] = np.nan
    east, north, off_geometry = raw.copy(), np.zeros(len(rows)), np.zeros(len(rows), dtype=np.bool_)
    for each, spans in by_line_and_train(pairings, pairing):
        if each.line and each.line.breaks:
            chosen, own = rows_of(spans, bounds)
            east[chosen] = continuous_chainage(raw[chosen], time[chosen], own, each.line)

    fixes = planar = summed = np.zeros(len(pairing), dtype=np.bool_)
    if rows.has("latitude") and rows.has("longitude"):
        latitude, longitude = _usable_fixes(rows, time, speed, count_in(~np.isnan(raw), bounds) < 2)
        valid, snapped = ~np.isnan(latitude), _snapped(latitude, longitude, bounds, pairings, pairing)
        fixes = any_in(valid, bounds)
        planar = count_in(~np.isnan(snapped), bounds) < ON_GEOMETRY_SHARE * count_in(valid, bounds)
        off_geometry = valid & np.isnan(snapped) & ~each_row(planar, bounds)
        by_fix = each_row(fixes, bounds)
        east[by_fix] = raw[by_fix] = snapped[by_fix]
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
                east[own] = unwrap_laps(east[own], time[own], speed[own], each.line.start_m, each.line.lap_m)
    return Places(east, north, raw, off_geometry, fixes, planar, summed)


def _usable_fixes(rows: Rows, time: Floats, speed: Floats, wanted: Mask) -> tuple[Floats, Floats]:
    """Latitude and longitude in the `wanted` spans. The latitude is NaN wherever a fix cannot be used."""
    latitude, longitude, bounds = rows.reading("latitude"), rows.reading("longitude"), rows.bounds
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    latitude[~(valid & each_row(wanted, bounds))] = np.nan
    if rows.has("accuracy_m"):
        latitude[inaccurate_fixes(rows.reading("accuracy_m"), bounds)] = np.nan
    latitude[network_fixes(latitude, longitude, time, speed, bounds)] = np.nan
    return latitude, longitude


def _snapped(
    latitude: Floats, longitude: Floats, bounds: Indices, pairings: list[LineAndTrain], pairing: Indices
) -> Floats:
    snapped = np.full(len(latitude), np.nan)
    for each, spans in by_line_and_train(pairings, pairing):
        if each.line and each.line.geometry:
            chosen = rows_of(spans, bounds)[0]
            chosen = chosen[~np.isnan(latitude[chosen])]
            snapped[chosen] = gnss.snap(latitude[chosen], longitude[chosen], each.line.geometry)
    return snapped
