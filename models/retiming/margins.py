"""Shares the running time of trips among their legs. Matrices have one row per trip and one column per leg."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..units import Floats
from .curves import EnergyCurve, Seconds

_NO_GAIN = 1e-9  # a smaller one is a rounding error


class Spread(NamedTuple):
    """The new times, and the kWh and litres of each trip: as it was, with a linear spread, and with the new times."""

    time_s: Seconds
    before: Floats
    linear: Floats
    after: Floats


def spread_margins(curves: Sequence[EnergyCurve], time_s: Seconds, shortest_s: Seconds, step_s: int) -> Spread:
    """The times with the least energy that keep each trip's sum, and differ from `time_s` by multiples of `step_s`.

    No leg is shortened to less than its entry in `shortest_s`. The linear spread keeps the same rules, and gives each
    leg the same share of its least time as its margin.
    """
    least_s, legs = np.array([each.least_s for each in curves]), np.arange(len(curves))
    low_s = np.minimum(time_s, np.maximum(shortest_s, least_s))
    high_s = np.maximum(time_s, [each.longest_s + step_s - 1 for each in curves])
    beyond_s = np.arange(max(each.use.shape[1] for each in curves))
    table = np.array([each.at(each.least_s + beyond_s)[0] for each in curves])
    steepest = (table[:, 0] - table[:, min(1, len(beyond_s) - 1)]).max()

    def energy(times_s: Seconds) -> Floats:
        margin_s = times_s - least_s
        return table[legs, margin_s.clip(0, beyond_s[-1])] - steepest * np.minimum(margin_s, 0)

    linear_s = _exchanged(lambda times_s: times_s**2 / least_s, time_s, low_s, high_s, step_s)
    options = [time_s, linear_s, _exchanged(energy, linear_s, low_s, high_s, step_s)]
    # A whole step may be too much for a leg that lacks a few seconds, which the next leg can make up.
    if (too_short := time_s < least_s).any():
        options.append(_exchanged(energy, time_s, low_s, np.where(too_short, time_s, high_s), step_s))
    uses = np.array([_use(curves, each) for each in options])
    best, trips = uses[:, :, 0].round(9).argmin(axis=0), np.arange(len(time_s))
    return Spread(np.array(options)[best, trips], uses[0], uses[1], uses[best, trips])


def _exchanged(
    cost: Callable[[Seconds], Floats], time_s: Seconds, low_s: Seconds, high_s: Seconds, step_s: int
) -> Seconds:
    """Move steps from the leg that loses least to the one that gains most. Convex costs end at their optimum."""
    time_s, trips = time_s.copy(), np.arange(len(time_s))
    while len(trips):
        own_s = time_s[trips]
        now = cost(own_s)
        gain = np.where(own_s + step_s <= high_s[trips], now - cost(own_s + step_s), -np.inf)
        loss = np.where(own_s - step_s >= low_s[trips], cost(own_s - step_s) - now, np.inf)
        taker, giver = gain.argmax(axis=1), loss.argmin(axis=1)
        pays = (gain.max(axis=1) > loss.min(axis=1) + _NO_GAIN) & (taker != giver)
        trips = trips[pays]
        time_s[trips, taker[pays]] += step_s
        time_s[trips, giver[pays]] -= step_s
    return time_s


def _use(curves: Sequence[EnergyCurve], time_s: Seconds) -> Floats:
    """A train that cannot keep a leg's time runs it flat out, and makes up the rest on the next legs."""
    use, late_s = np.zeros((2, len(time_s))), np.zeros(len(time_s), np.int64)
    for curve, given_s in zip(curves, time_s.T, strict=True):
        use += curve.at(given_s - late_s)
        late_s = np.maximum(curve.least_s - (given_s - late_s), 0)
    return use.T
