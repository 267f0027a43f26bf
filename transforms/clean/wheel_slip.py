"""Wheels that spin or slide: speeds, and sometimes an odometer, that ran apart from the train for a while."""

import numpy as np

from ...models.units import Floats
from ..arrays.spans import Indices, Mask, blocks_of, covered, ranks, span_of
from .noise import rows_in
from .positions import DISTANCE_SHARE, MARGIN_M, NOISE_SIGMAS, SPIKE_ROWS

WINDOW_S = 30.0  # a slip is over within about this long
LONGEST_WINDOW_S = 50.0  # a window that takes longer holds an outage, in which the speed is not known
LONGEST_PERIOD_S = 6.0  # with rows further apart, a slip cannot be told from a change of speed


def _blocks(rows: Indices) -> tuple[Indices, Indices]:
    """The first and last of each unbroken series of rows."""
    blocks = blocks_of(rows)
    return rows[blocks[:-1]], rows[blocks[1:] - 1]


def gradual_slips(
    bounds: Indices,
    time: Floats,
    east: Floats,
    north: Floats,
    speed: Floats,
    distance: Floats,
    noise: Floats,
    period: Floats,
) -> Mask:
    """Rows of a rise or a dip in the speeds that the positions do not share."""
    # Windows overlap by two thirds.
    stride = rows_in(WINDOW_S / 3, period)
    counts = np.where(period <= LONGEST_PERIOD_S, np.maximum((np.diff(bounds) - 1) // stride - 2, 0), 0)
    span = np.repeat(np.arange(len(counts)), counts)
    a = bounds[span] + ranks(counts) * stride[span]
    b = a + 3 * stride[span]
    moved, by_speed = np.sqrt((east[b] - east[a]) ** 2 + (north[b] - north[a]) ** 2), distance[b] - distance[a]
    odd = np.abs(by_speed - moved) > NOISE_SIGMAS * noise[span] + MARGIN_M + DISTANCE_SHARE * by_speed
    odd &= time[b] - time[a] < LONGEST_WINDOW_S
    if not odd.any():
        return np.zeros(len(time), dtype=np.bool_)
    first, last = _blocks(np.flatnonzero(covered(a[odd], b[odd], len(time))))
    a, b = first, last + 1
    moved, by_ends = np.hypot(east[b] - east[a], north[b] - north[a]), (speed[a] + speed[b]) / 2 * (time[b] - time[a])
    excess = distance[b] - distance[a] - moved
    slipped = (np.abs(by_ends - moved) < np.abs(excess) / 2) & (time[last] - time[first] < 4 * WINDOW_S)
    slipped &= np.abs(excess) > NOISE_SIGMAS * noise[span_of(first, bounds)] + MARGIN_M
    return covered(first[slipped] + 1, last[slipped] + 1, len(time))


def abrupt_slips(
    bounds: Indices, time: Floats, east: Floats, north: Floats, logged: Floats, blanked: Mask
) -> tuple[Mask, Mask]:
    """Of the rows whose speed was blanked, those of a slip, and those where the odometer slipped with it."""
    slipped, counted = np.zeros((2, len(time)), dtype=np.bool_)
    rows = np.flatnonzero(blanked & (logged > 0))
    if len(rows):
        firsts, lasts = _blocks(rows)
        lasting = (firsts + SPIKE_ROWS - 1 <= lasts) & (lasts < bounds[span_of(firsts, bounds) + 1] - 1)
        for first, last in zip(firsts[lasting], lasts[lasting], strict=True):
            slipped[first : last + 1] = True
            a, b = first - 1, last + 1
            moved = np.hypot(east[b] - east[a], north[b] - north[a])
            by_ends = (logged[a] + logged[b]) / 2 * (time[b] - time[a])
            counted[first:b] = abs(np.trapezoid(logged[a : b + 1], time[a : b + 1]) - moved) < abs(by_ends - moved)
    return slipped, counted
