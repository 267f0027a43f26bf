"""Old readings that a recorder writes again, in each row until it has a new one."""

import numpy as np

from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, blocks_of, changes, count_in, covered, each_row, span_of
from .positions import MARGIN_M, REVERSING_MS

STALE_M = 20.0  # a smaller step after a standstill is noise
STALE_SPEEDS = 3.0  # a leap faster than this multiple of the speed before it is a jump
FEWEST_HOLDS = 10  # fewer are tunnels, and no habit of the recorder
HOLD_QUANTILE = 0.75  # of the times for which it held a position: they differ by a row
CHANGED_SHARE = 0.02  # a speed with a sensor of its own makes more of its changes while the position is held


def stale(time: Floats, east: Floats, north: Floats, speed: Floats, bounds: Indices, hardest_ms2: Floats) -> Mask:
    """Rows that only repeat the last position while the train runs on, as in a tunnel or with coarse chainage."""
    placed = np.flatnonzero(~np.isnan(east))
    repeats = np.flatnonzero(~changes(east[placed])[1:])
    repeats = repeats[north[placed[repeats]] == north[placed[repeats + 1]]]
    repeats = repeats[span_of(placed[repeats], bounds) == span_of(placed[repeats + 1], bounds)]
    if not len(repeats):
        return np.zeros(len(time), dtype=np.bool_)
    blocks = blocks_of(repeats)
    begin, end = repeats[blocks[:-1]], repeats[blocks[1:] - 1] + 1
    own = np.searchsorted(placed, bounds)
    span = span_of(begin, own)
    # The two rows on each side of each block; the block's own end where the span has none.
    before = placed[np.maximum(begin - np.array([[1], [2]]), own[span])]
    after = placed[np.minimum(end + np.array([[1], [2]]), own[span + 1] - 1)]
    first, last = placed[begin], placed[end]
    lagging, misplaced = _classify_blocks(time, east, north, before, first, last, after, hardest_ms2[span])
    mask = covered(first[lagging | misplaced] + 1, last[lagging | misplaced] + 1, len(time))
    mask[first[misplaced]] = True
    mask &= ~(speed == 0)
    again, counts = placed[repeats + 1], np.diff(blocks)
    mask[again] |= speed[again] > REVERSING_MS

    # Where nearly all travel is in such steps, every position is held that long, also as the train stops or starts.
    lags = RowSample.where(mask[last], np.searchsorted(span, np.arange(len(bounds))))
    if lags.counts.max() < FEWEST_HOLDS:
        return mask
    step_m = np.hypot(np.diff(east[placed], append=0.0), np.diff(north[placed], append=0.0))
    step_m[own[1:][np.diff(own) > 0] - 1] = 0.0
    all_m = RowSample(placed, own).total(step_m)
    holds = (lags.counts >= FEWEST_HOLDS) & (lags.total(step_m[end][lags.rows]) > all_m / 2)
    hold_s = holds * lags.quantile((time[last] - time[first])[lags.rows], HOLD_QUANTILE)
    mask[again] |= time[again] - np.repeat(time[first], counts) <= np.repeat(hold_s[span], counts)
    return mask


def stale_speeds(speed: Floats, stale_places: Mask, bounds: Indices) -> Indices:
    """The rows that repeat their speed with their position, in spans whose speed changes only with the position."""
    old = RowSample.where(stale_places, bounds)
    change = np.abs(speed[old.rows] - speed[old.rows - 1])
    if not (change == 0).any():
        return old.rows[:0]
    all_changes = count_in(np.abs(np.diff(speed, prepend=np.nan)) > 0, bounds)
    together = (old.total(change > 0) < CHANGED_SHARE * all_changes) & (old.counts > all_changes / 2)
    return old.rows[each_row(together, old.bounds) & (change == 0)]


def _classify_blocks(
    time: Floats,
    east: Floats,
    north: Floats,
    before: Indices,
    first: Indices,
    last: Indices,
    after: Indices,
    hardest_ms2: Floats,
) -> tuple[Mask, Mask]:
    """Of blocks of one position, those that lag behind the train, and those that it never was at (a phone's mast)."""

    def separation(a: Indices, b: Indices) -> tuple[Floats, Floats]:
        """The distance between two rows, and the most that a train covers in their time from or to rest."""
        return np.hypot(east[b] - east[a], north[b] - north[a]), hardest_ms2 * (time[b] - time[a]) ** 2 / 2

    (distance_in, most_in), (distance_out, most_out) = separation(before, first), separation(last, after)
    leaps = (distance_in > most_in + MARGIN_M) & (distance_out > np.maximum(most_out, STALE_M))
    # After a lag the position continues in the train's direction, and at about its speed.
    onward = sum((axis[first] - axis[before[0]]) * (axis[after[0]] - axis[last]) for axis in (east, north)) > 0
    lasted = time[after[0]] - time[first]
    steady = distance_out[0] * (time[first] - time[before[0]]) < STALE_SPEEDS * distance_in[0] * lasted
    lagging = leaps[0] & onward & steady
    # A span's first and last block have one side only. They lag if the block beside them does, for about as long.
    touches = after[0, :-1] == first[1:]
    opens = (before[0] == first)[:-1] & touches & lagging[1:] & (lasted[:-1] < 2 * lasted[1:])
    closes = (after[0] == last)[1:] & touches & lagging[:-1] & (lasted[1:] < 2 * lasted[:-1])
    return lagging | np.append(opens, False) | np.append(False, closes), leaps[0] & leaps[1] & ~onward
