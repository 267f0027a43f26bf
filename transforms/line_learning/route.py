"""The one route that most of the fleet's distance lies on, put together from the paths of single runs."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ...models.track.polyline import Polyline
from ...models.units import Floats
from ..arrays.spans import Mask, changes
from ..locate.gnss import OFF_TRACK_M
from .fixes import Fixes

VOTE_M = 150.0  # each run votes for a route with one fix in this distance
LONGEST_VOTE_M = 2000.0  # a fix stands for no more distance than this
CHORD_SAG = 0.2  # between sparse fixes, the track may lie this share of their distance to one side
FIRST_CANDIDATES = 8  # so many of the longest runs, and as many others, are tried as the start
ENDS_TRIED = 6  # in each round
MAX_ROUNDS = 100  # each adds one run's path to the route
SHORTEST_OVERLAP_M = 200.0  # a shorter overlap with the route does not show a run's direction
# A path is a ring if it comes back onto itself after this distance, and stays there for the second.
SHORTEST_RING_M = 1500.0
RING_OVERLAP_M = 400.0
SAME_TRACK_M = 25.0


def on_path(path: Polyline, points: Floats) -> tuple[Floats, Mask]:
    """The position of each point, and whether it is on the path, allowing for corners that a long chord cuts."""
    position, across = path.project(points)
    inside = (position > path.position_m[0]) & (position < path.position_m[-1])
    return position, across <= np.maximum(OFF_TRACK_M, CHORD_SAG * path.chord_at(position) * inside)


def find_route(fixes: Fixes, start: Polyline | None = None, reach_m: float = np.inf) -> Polyline:
    """From `start`, or the run with the most votes: extend or replace an end for as long as that wins votes.

    An end that is longer than `reach_m` is not replaced.
    """
    voters = fixes.thinned(VOTE_M)
    steps = np.where(changes(voters.run), 0.0, np.diff(voters.distance_m, prepend=0.0))
    votes = np.minimum(steps, LONGEST_VOTE_M) * voters.weight
    paths = [_one_lap(Polyline.through(fixes.points[own])) for own in fixes.by_run()]
    by_length = np.argsort([-path.length_m for path in paths], kind="stable")
    tried = {*by_length[:FIRST_CANDIDATES], *by_length[:: max(len(paths) // FIRST_CANDIDATES, 1)]}
    route = start or max((paths[k] for k in sorted(tried)), key=lambda path: _score(path, voters.points, votes))
    for _ in range(MAX_ROUNDS):
        better = _with_better_end(route, paths, voters, votes, reach_m)
        if better is None:
            break
        route = better
    return route


def _score(path: Polyline, points: Floats, votes: Floats) -> float:
    """Votes count for less the further they are from the path, so an exact path beats a rough one."""
    position, across = path.project(points)
    reach = np.maximum(OFF_TRACK_M, CHORD_SAG * path.chord_at(position))
    return float(votes @ np.where(across <= reach, 1 - 0.5 * np.minimum(across / OFF_TRACK_M, 1), 0.0))


def _with_better_end(
    route: Polyline, paths: list[Polyline], voters: Fixes, votes: Floats, reach_m: float
) -> Polyline | None:
    position, on_route = on_path(route, voters.points)
    exits = sorted(_exits(route, paths, voters, position, on_route), key=lambda found: -found[2].length_m)
    best, best_gain, tried = None, 0.0, []
    for sense, junction_m, branch in exits:
        if abs(route.ends_m[int(sense > 0)] - junction_m) > reach_m:
            continue
        if any(at == sense and on_path(path, branch.points[-1:])[1][0] for at, path in tried):
            continue
        tried.append((sense, branch))
        beyond = on_route & (sense * (position - junction_m) > 0)
        at_stake = beyond | ~on_route
        gain = votes[at_stake][on_path(branch, voters.points[at_stake])[1]].sum() - votes[beyond].sum()
        if gain > best_gain:
            trunk = route.points[sense * (route.position_m - junction_m) < 0][::sense]
            joined = _one_lap(Polyline.through(np.concatenate((trunk, branch.points))))
            if votes[on_path(joined, voters.points)[1]].sum() > votes[on_route].sum():
                best, best_gain = joined, gain
        if len(tried) == ENDS_TRIED:
            break
    return best


def _exits(
    route: Polyline, paths: list[Polyline], voters: Fixes, position_m: Floats, on_route: Mask
) -> Iterator[tuple[int, float, Polyline]]:
    """For each end of a run that is off the route: the direction and position of leaving, and the path from there."""
    for path, own in zip(paths, voters.by_run(), strict=True):
        shared = position_m[own][on_route[own]]
        if len(shared) < 2 or np.ptp(shared) < SHORTEST_OVERLAP_M or on_route[own][[0, -1]].all():
            continue
        heading = 1 if np.sign(np.diff(shared)).sum() > 0 else -1
        along, near = on_path(route, path.points)
        for order in (1, -1):
            last = np.flatnonzero(near[::order])[-1:]
            if len(last) and last[0] < len(near) - 1:
                yield heading * order, float(along[::order][last[0]]), Polyline.through(path.points[::order][last[0] :])


def _one_lap(path: Polyline) -> Polyline:
    """The path up to where it starts to repeat itself."""
    fine = path.resampled()
    pairs = KDTree(fine.points).query_pairs(SAME_TRACK_M, output_type="ndarray")
    repeats = np.zeros(len(fine.points))
    repeats[pairs[np.diff(fine.position_m[pairs], axis=1)[:, 0] > SHORTEST_RING_M, 1]] = 1
    window = int(RING_OVERLAP_M / np.diff(fine.position_m[:2])[0])
    starts = np.flatnonzero(np.convolve(repeats, np.ones(window), "valid") == window) if repeats.any() else []
    return Polyline.through(path.points[path.position_m < fine.position_m[starts[0]]]) if len(starts) else path
