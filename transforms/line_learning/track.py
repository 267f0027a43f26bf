"""One smooth track through the fixes of all runs, with its chainage."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from ...models.track.junctions import distance_from
from ...models.track.polyline import NODE_M, Polyline
from ...models.units import Floats
from ..arrays.spans import Mask, changes
from ..locate.gnss import OFF_TRACK_M
from .fixes import Fixes
from .robust import cauchy_weights, differences, robust_sigma, upper_bands
from .route import CHORD_SAG, find_route, on_path

ROUNDS = 7  # of projecting the fixes and fitting the track; the reach for fixes halves in each
LEAST_NOISE_M = 2.0  # half the distance between two tracks
INDEPENDENT_M = 100.0  # a receiver's error persists, so fixes nearer than this count as one
# The prior for the third difference of the nodes: that of a 100 m transition into a curve of 1,000 m radius.
TRANSITION_M = 0.08
UNSEEN_SIGMA_M = 300.0  # holds the track near its last estimate where there is no fix
TUNNEL_M = 200.0  # over a longer distance without fixes, the logged speeds give the length
MEASURED_SHARE = 0.9
LONGEST_DETOUR = 1.6  # a half circle over its diameter
# A run leaves the route if its fixes are off the track over this distance at one of its ends, or over the second
# figure on its way. A receiver that loses its satellites strays for less.
BRANCH_M, DETOUR_M = 500.0, 3000.0
FEWEST_OFF_TRACK = 3  # fixes in a row
# A run that leaves the route is on its own track for up to this distance before that shows. There it counts for little.
PARTING_M, PARTING_WEIGHT = 1000.0, 0.01
RING_GAP_M = 1000.0  # ends that are nearer than this are joined, if runs pass from one to the other
KEPT_END_M = 500.0  # a line that was learned before loses no more of an end to another route
MAX_FIXES = 150_000  # more add time and no accuracy


@dataclass(frozen=True)
class LearnedTrack:
    path: Polyline
    runs: int
    halves_differ_m: float | None  # RMS distance between the tracks from two halves of the runs


def fit_track(fixes: Fixes, earlier: Polyline | None = None) -> Polyline:
    """The busiest route, or an `earlier` one as far as the fixes show it and extend it.

    Chainage starts at 0 in the west, or in the south if the ends differ more in latitude.
    """
    fixes, reach_m = _bounded(fixes), KEPT_END_M if earlier else np.inf
    path = _fit(_closed(find_route(fixes, earlier and _seen(earlier, fixes), reach_m), fixes), fixes, ROUNDS)
    # One run may end on a side platform, from which the others seem to branch off. The fitted track lies between.
    if (longer := find_route(fixes, path, reach_m)) is not path:
        path = _fit(_closed(longer, fixes), fixes, ROUNDS)
    return _oriented(path)


def finished_track(path: Polyline, fixes: Fixes) -> LearnedTrack:
    fixes = _bounded(fixes)
    on_track = fixes.take(path.project(fixes.points)[1] < OFF_TRACK_M)
    return LearnedTrack(_with_tunnels(path, on_track), len(on_track.by_run()), _halves_differ_m(path, on_track))


def _bounded(fixes: Fixes) -> Fixes:
    if len(fixes) <= MAX_FIXES:
        return fixes
    return fixes.thinned(1.0 + np.sum([np.ptp(fixes.distance_m[own]) for own in fixes.by_run()]) / MAX_FIXES)


def _seen(path: Polyline, fixes: Fixes) -> Polyline:
    """From the first fix on it to the last."""
    position = path.project(fixes.points, OFF_TRACK_M)[0]
    low, high = np.nanmin(position) - NODE_M, np.nanmax(position) + NODE_M
    kept = (path.position_m >= low) & (path.position_m <= high)
    return Polyline.through(path.points[kept]) if kept.sum() > 1 else path


def runs_that_leave(tracks: list[Polyline], fixes: Fixes) -> list[int]:
    off_track, leaving = distance_from(tracks, fixes.points) > 2 * OFF_TRACK_M, []
    for own in fixes.by_run():
        distance = fixes.distance_m[own]
        on_track = np.concatenate((distance[:1], distance[~off_track[own]], distance[-1:]))
        skipped = np.diff(np.flatnonzero(np.concatenate(([True], ~off_track[own], [True])))) > FEWEST_OFF_TRACK
        gaps = np.diff(on_track) * skipped
        if max(gaps[0], gaps[-1]) > BRANCH_M or gaps.max() > DETOUR_M:
            leaving.append(int(fixes.run[own.start]))
    return leaving


def _closed(route: Polyline, fixes: Fixes) -> Polyline:
    if np.linalg.norm(route.points[0] - route.points[-1]) > min(RING_GAP_M, route.length_m / 10):
        return route
    position, across = route.project(fixes.points)
    near = across < OFF_TRACK_M
    wraps = (np.abs(np.diff(position[near])) > route.length_m / 2) & (np.diff(fixes.run[near]) == 0)
    return Polyline.through(np.concatenate((route.points, route.points[:1]))) if wraps.any() else route


def _fit(route: Polyline, fixes: Fixes, rounds: int) -> Polyline:
    """A principal curve: project the fixes on the track, smooth them along it, and repeat."""
    steps = np.where(changes(fixes.run), NODE_M, np.diff(fixes.distance_m, prepend=0.0))
    independent = fixes.weight * np.minimum(steps / INDEPENDENT_M, 1.0)
    sag_m = CHORD_SAG * route.chord_at(route.project(fixes.points)[0])
    independent[_parting(route, fixes)] *= PARTING_WEIGHT
    path = route.resampled()
    for done in range(rounds):
        position, across = path.project(fixes.points)
        loose_m = sag_m / 2**done
        near = (across <= np.maximum(OFF_TRACK_M, loose_m)) & _between_ends(path, position)
        if not near.any():
            break
        noise_m = max(robust_sigma(across[near]), LEAST_NOISE_M)
        weights = independent[near] * cauchy_weights(across[near] / np.maximum(noise_m, loose_m[near])) / noise_m**2
        path = _smoothed(path, position[near], fixes.points[near], weights, adapt=done >= rounds // 2)
    return path


def _parting(route: Polyline, fixes: Fixes) -> Mask:
    """The fixes next to where their run joins the route from the side, or leaves it. They would bend the route."""
    position, on_route = on_path(route, fixes.points)
    inside_m = np.abs(position[:, None] - route.ends_m).min(axis=1)
    parting = np.zeros(len(fixes), dtype=np.bool_)
    for own in fixes.by_run():
        distance, on = fixes.distance_m[own], np.flatnonzero(on_route[own])
        for last, step, end in ((on[0], -1, 0), (on[-1], 1, -1)) if len(on) else ():
            away_m = np.abs(distance - distance[last])
            # A run that goes on past an end of the route has not left it to the side.
            if away_m[end] > BRANCH_M and inside_m[own][last] > away_m[last + step]:
                parting[own] |= away_m < PARTING_M
    return parting


def _between_ends(path: Polyline, position_m: Floats) -> Mask:
    """A fix beyond an end is projected on the end itself, and would pull it along the track."""
    return (position_m > path.position_m[0] + 1e-6) & (position_m < path.position_m[-1] - 1e-6)


def _smoothed(path: Polyline, position_m: Floats, points: Floats, weights: Floats, adapt: bool) -> Polyline:
    """Least squares with a penalty on the change of curvature. With `adapt`, tight curves are penalised less."""
    count = len(path.points)
    place = position_m / (path.length_m / (count - 1))
    node = np.minimum(place.astype(np.int64), count - 2)
    shares = np.column_stack((node + 1 - place, place - node)).ravel()
    columns = np.column_stack((node, node + 1)).ravel()
    basis = sparse.csr_array((shares, columns, 2 * np.arange(len(node) + 1)), shape=(len(node), count))
    third = differences(count, 3)
    bends = third @ path.points
    sigma = np.maximum(TRANSITION_M, adapt * np.linalg.norm(bends, axis=1))
    stiffness = 1 / (TRANSITION_M * sigma)
    normal = basis.T @ (basis * weights[:, None]) + third.T @ sparse.diags_array(stiffness) @ third
    bands = upper_bands(normal)
    bands[-1] += 1 / UNSEEN_SIGMA_M**2
    pull = basis.T @ (weights[:, None] * (points - basis @ path.points)) - third.T @ (stiffness[:, None] * bends)
    return _evenly_spaced(path.points + solveh_banded(bands, pull))


def _evenly_spaced(points: Floats) -> Polyline:
    """Resampled along a spline. Straight chords would leave a ripple in the curvature."""
    from scipy.interpolate import CubicSpline

    uneven = Polyline.through(points)
    position = uneven.resampled().position_m
    return Polyline(CubicSpline(uneven.position_m, uneven.points)(position), position)


def _oriented(path: Polyline) -> Polyline:
    ends = Polyline(path.points[[0, -1]], path.position_m[[0, -1]]).as_geometry()
    north = np.diff(ends.latitude)[0]
    east = ((np.diff(ends.longitude)[0] + 180) % 360 - 180) * np.cos(np.radians(ends.latitude.mean()))
    return path if max(east, north, key=abs) >= 0 else Polyline(path.points[::-1], path.position_m)


def _with_tunnels(path: Polyline, fixes: Fixes) -> Polyline:
    """A tunnel may curve more than the track that bridges it. Its chainage then follows the logged speeds."""
    position = path.project(fixes.points)[0]
    seen = np.sort(position)
    low, high = np.sort([position[:-1], position[1:]], axis=0)
    run_m = np.diff(fixes.distance_m)
    measured = ~changes(fixes.run)[1:] & (np.diff(fixes.measured_m) > MEASURED_SHARE * run_m)
    chainage = path.position_m.copy()
    for gap in np.flatnonzero(np.diff(seen) > TUNNEL_M):
        start, end = seen[gap : gap + 2]
        through = measured & (low <= start) & (high >= end)
        if through.any():
            extra = np.clip(np.median((run_m - high + low)[through]), 0, (LONGEST_DETOUR - 1) * (end - start))
            chainage += np.interp(path.position_m, [start, end], [0, extra])
    return Polyline(path.points, chainage)


def _halves_differ_m(path: Polyline, fixes: Fixes) -> float | None:
    second = np.cumsum(changes(fixes.run)) % 2 == 0
    if not second.any():
        return None
    one, other = (_fit(path, fixes.take(half), rounds=2) for half in (~second, second))
    return float(np.sqrt(np.mean(np.minimum(one.project(other.points)[1], OFF_TRACK_M) ** 2)))
