"""From chainage and odometers to continuous metres: chainage breaks, resets and unexplained jumps."""

from itertools import pairwise

import numpy as np

from ...models.track.line import Line
from ...models.units import Floats
from ..arrays.compiled import kernel
from ..arrays.spans import Codes, Indices, Mask

NEAR_BREAK_M = 30.0  # a noisy chainage may lie this far beyond the break that ends its series
# A smaller jump is a correction at a balise or a signal, and leaves the train on about the right gradient.
LARGE_JUMP_M = 500.0
# An odometer that was reset has counted no more than the distance since the row before, plus this.
RESET_M = 50.0


def continuous_chainage(chainage: Floats, time: Floats, bounds: Indices, line: Line) -> Floats:
    """Chainage as distance along the line. Where a break makes two places share a chainage, continuity decides."""
    back, ahead = np.array([(each.back_m, each.ahead_m) for each in line.breaks], dtype=np.float64).T
    series = np.array([np.append(-np.inf, ahead), np.append(back, np.inf), np.append(0, np.cumsum(back - ahead))])
    return _choose_series(bounds, time, chainage, series)


@kernel
def _choose_series(bounds: Indices, time: Floats, chainage: Floats, series: Floats) -> Floats:
    """`series` has the lowest and highest chainage between each two breaks, and its shift to continuous metres."""
    true = np.full(len(chainage), np.nan)
    for span in range(len(bounds) - 1):
        first, stop = bounds[span], bounds[span + 1]
        sure = first  # the first chainage that only one series has: the others are followed outward from it
        for i in range(first, stop):
            count = 0
            for k in range(series.shape[1]):
                count += series[0, k] - NEAR_BREAK_M <= chainage[i] <= series[1, k] + NEAR_BREAK_M
            if count == 1:
                sure = i
                break
        for direction in (1, -1):
            last, rate = -1, 0.0
            for i in range(sure, stop if direction > 0 else first - 1, direction):
                least, chosen = np.inf, 0
                for k in range(series.shape[1]):
                    outside = max(series[0, k] - chainage[i], chainage[i] - series[1, k], NEAR_BREAK_M) - NEAR_BREAK_M
                    off = chainage[i] + series[2, k] - true[last] - rate * (time[i] - time[last]) if last >= 0 else 0.0
                    if abs(off) + 1e6 * outside < least:
                        least, chosen = abs(off) + 1e6 * outside, k
                true[i] = chainage[i] + series[2, chosen]
                if not np.isnan(true[i]):
                    rate = (true[i] - true[last]) / (time[i] - time[last]) if last >= 0 else 0.0
                    last = i
    return true


def carry_over_resets(
    line: Line, jumps: Indices, stop: int, along: Floats, base: Floats, heading: Codes, distance: Floats
) -> tuple[bool, Indices]:
    """Shift `base` of one span so that positions go on where an odometer started again.

    Returns whether it did, and the large jumps that stay.
    """
    shift, reset, unknown = 0.0, False, []
    for row, end in pairwise([*jumps.tolist(), stop]):
        onward, landed = base[row - 1] + heading[row - 1] * along[row], base[row] + heading[row] * along[row]
        from_zero = abs(landed) < distance[row] - distance[row - 1] + RESET_M
        if abs(landed + shift - onward) <= LARGE_JUMP_M and not from_zero:
            pass
        elif abs(landed - onward) <= LARGE_JUMP_M and not from_zero:
            shift = 0.0
        elif _on(line, onward) and (from_zero or not _on(line, landed)):
            shift, reset = onward - landed, True
        else:
            shift = 0.0
            unknown.append(row)
        base[row:end] += shift
    return reset, np.array(unknown, dtype=np.int64)


def _on(line: Line, position_m: float) -> bool:
    return line.start_m - LARGE_JUMP_M <= position_m <= line.end_m + LARGE_JUMP_M


def large_jumps(jump: Mask, along: Floats, base: Floats, heading: Codes) -> Indices:
    """The rows at which the position jumps by more than a correction."""
    rows = np.flatnonzero(jump)
    size = base[rows] - base[rows - 1] + (heading[rows] - heading[rows - 1]) * along[rows]
    return rows[np.abs(size) > LARGE_JUMP_M]
