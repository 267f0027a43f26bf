"""Giving a learned track the chainage of tables that exist already."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate

from ...models.track.line import Geometry
from ...models.track.piecewise import Piecewise
from ...models.track.polyline import Polyline
from ...models.units import Floats
from ..locate.gnss import OFF_TRACK_M

SAME_STATION_M = 250.0
SCALED_FROM_STATIONS = 4  # so many matched stations also show the ratio of the two chainages
MAX_STATIONS = 200  # bounds the number of pairings that are tried
PROFILE_STEP_M = 20.0
MAX_PROFILE_STEPS = 500_000
# Two profiles match if they correlate this well over half of the shorter one, and no other placing comes near.
LEAST_CORRELATION = 0.7
RIVAL_SHARE = 0.9
OTHER_PLACE_M = 2000.0
SHARED_TRACK_M = 500.0


@dataclass(frozen=True)
class ChainageMap:
    """Their position = factor × ours + offset. The factor is near 1 or −1."""

    factor: float
    offset_m: float

    def applied(self, path: Polyline) -> Polyline:
        order = 1 if self.factor > 0 else -1
        return Polyline(path.points[::order], (self.factor * path.position_m + self.offset_m)[::order])


def by_geometry(path: Polyline, earlier: Geometry) -> ChainageMap | None:
    theirs, across = Polyline.of(earlier).project(path.points)
    ours, theirs = path.position_m[across < OFF_TRACK_M], theirs[across < OFF_TRACK_M]
    if len(ours) < 2 or np.ptp(ours) < SHARED_TRACK_M:
        return None
    factor = 1.0 if np.sign(np.diff(theirs)).sum() > 0 else -1.0
    return ChainageMap(factor, round(float(np.median(theirs - factor * ours))))


def by_stations(ours_m: Floats, theirs_m: Floats) -> ChainageMap | None:
    """The placing that matches most stations. None if the opposite direction, or another place, matches as many."""
    ours_m, theirs_m = ours_m[:MAX_STATIONS], theirs_m[: 10 * MAX_STATIONS]
    if min(len(ours_m), len(theirs_m)) < 2:
        return None
    placings = []
    for factor in (1.0, -1.0):
        offsets = np.sort((theirs_m[:, None] - factor * ours_m).ravel())
        counts = np.searchsorted(offsets, offsets + 2 * SAME_STATION_M) - np.arange(len(offsets))
        middles = offsets[np.arange(len(offsets)) + counts // 2]
        placings.append(np.array([counts, np.full(len(counts), factor), middles]))
    counts, factors, offsets = np.concatenate(placings, axis=1)
    best = counts.argmax()
    rivals = (factors != factors[best]) | (np.abs(offsets - offsets[best]) > 2 * SAME_STATION_M)
    if counts[best] <= counts[rivals].max() or counts[best] < 0.6 * min(len(ours_m), len(theirs_m)):
        return None
    gaps = theirs_m[:, None] - factors[best] * ours_m - offsets[best]
    their, our = np.nonzero(np.abs(gaps) <= 2 * SAME_STATION_M)
    if len(set(our)) < SCALED_FROM_STATIONS:
        return ChainageMap(factors[best], offsets[best] + float(np.median(gaps[their, our])))
    from scipy.stats import theilslopes

    factor = float(theilslopes(theirs_m[their], ours_m[our])[0])  # pyright: ignore[reportArgumentType]
    return ChainageMap(factor, float(np.median(theirs_m[their] - factor * ours_m[our])))


def by_profile(ours: Piecewise, theirs: Piecewise, changes_sign: bool) -> ChainageMap | None:
    """The placing at which two profiles correlate best. A gradient changes its sign with the direction."""
    if max(np.ptp(each.edges_m) for each in (ours, theirs)) > PROFILE_STEP_M * MAX_PROFILE_STEPS:
        return None
    our_m, their_m = (np.arange(each.edges_m[0], each.edges_m[-1], PROFILE_STEP_M) for each in (ours, theirs))
    their_values = np.nan_to_num(theirs.at(their_m), posinf=0.0)
    placings = []
    for factor in (1, -1):
        values = ours.at(our_m)[::factor] * (factor if changes_sign else 1)
        scores = _correlations(their_values, values)
        offsets = their_m[0] - (factor * our_m).min() + PROFILE_STEP_M * (np.arange(len(scores)) - len(values) + 1)
        placings.append(np.array([scores, np.full(len(scores), factor), offsets]))
    scores, factors, offsets = np.concatenate(placings, axis=1)
    best = scores.argmax()
    rivals = (factors != factors[best]) | (np.abs(offsets - offsets[best]) > OTHER_PLACE_M)
    if scores[best] < LEAST_CORRELATION or scores[rivals].max() > RIVAL_SHARE * scores[best]:
        return None
    return ChainageMap(float(factors[best]), float(offsets[best]))


def _correlations(one: Floats, other: Floats) -> Floats:
    """Pearson's coefficient at each shift, lowered where the overlap is less than the shorter profile."""
    ones, others = np.ones(len(one)), np.ones(len(other))
    count = np.maximum(correlate(ones, others), 1)
    sums = correlate(one, others), correlate(ones, other)
    squares = correlate(one**2, others) - sums[0] ** 2 / count, correlate(ones, other**2) - sums[1] ** 2 / count
    floors = (1e-6 * (each**2).sum() + 1e-30 for each in (one, other))
    spread = np.sqrt(
        np.prod([np.maximum(square, floor) for square, floor in zip(squares, floors, strict=True)], axis=0)
    )
    overlap = count / min(len(one), len(other))
    return (correlate(one, other) - sums[0] * sums[1] / count) / spread * np.sqrt(overlap) * (overlap >= 0.5)
