"""One schedule of notches from the best parts of many runs of a leg.

Runs that brake for the same limit have the same speed and notch there. Between two such places, any one's part may
follow any other's.
"""

from collections.abc import Sequence

import numpy as np

from ..driving.interpolation import speeds_at, times_at
from ..driving.trajectory import Trajectory
from ..units import Floats

SAME_SPEED_MS = 1e-3
# The prices of a second that are tried, in seconds of the mean fuel flow.
PRICES = np.append(0, np.geomspace(0.01, 1e5, 300))


def _meeting_places(runs: Sequence[Trajectory]) -> Floats:
    """The leg's ends, and the end of each braking that all runs share."""
    distance_m, top_ms = runs[0].leg.ceiling
    falls = np.diff(top_ms) < 0
    ends = 1 + np.flatnonzero(falls[:-1] & ~falls[1:])
    shared = np.min([speeds_at(run, distance_m[ends]) for run in runs], axis=0) > top_ms[ends] - SAME_SPEED_MS
    return np.concatenate([[0.0], distance_m[ends[shared]], distance_m[-1:]])


def spliced(runs: Sequence[Trajectory], arrival_s: float) -> Floats | None:
    """The schedule whose parts burn least at the lowest price of time that arrives by `arrival_s`."""
    if len(runs) < 2 or len(cuts_m := _meeting_places(runs)) < 3:
        return None
    time_s = np.diff([times_at(run, cuts_m) for run in runs])
    fuel_l = np.diff([np.interp(cuts_m, run.distance_m, np.asarray(run.burnt_l)) for run in runs])
    cheapest = np.argmin(fuel_l + np.multiply.outer(PRICES * fuel_l.sum() / time_s.sum(), time_s), axis=1)
    late = runs[0].time_s[0] + np.take_along_axis(time_s, cheapest, axis=0).sum(axis=1) > arrival_s
    chosen = cheapest[min(late.sum(), len(PRICES) - 1)]
    parts = []
    for number, from_m, to_m in zip(chosen, cuts_m[:-1], cuts_m[1:], strict=True):
        run = runs[number]
        changes = np.array([run.distance_m, run.notch])[:, run.notch_changes]
        part = changes[:, np.searchsorted(changes[0], from_m, side="right") - 1 : np.searchsorted(changes[0], to_m)]
        parts.append(np.maximum(part, [[from_m], [0]]))
    schedule = np.hstack(parts)
    return np.ascontiguousarray(schedule[:, np.diff(schedule[1], prepend=-1) != 0])
