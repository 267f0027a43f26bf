"""Logged positions: spikes, jumps and reversals, and the distance along the track that is left.

A position is a point in a plane, so that fixes and chainages (whose second coordinate is zero) share the tests.
"""

import numpy as np

from ...models.units import Floats
from ..arrays.compiled import inner, kernel
from ..arrays.spans import (
    Codes,
    Indices,
    Mask,
    bounds_of,
    changes,
    count_in,
    covered,
    each_row,
    span_of,
    starts_of,
)

# A step may miss the distance by speed by: noise, a fixed margin, a share of the distance, and unseen changes of speed.
NOISE_SIGMAS = 7.0  # of one reading; five of the difference of two
MARGIN_M = 4.0
DISTANCE_SHARE = 0.03
ROUGH_DISTANCE_SHARE = 0.4  # where the speed itself came from the positions
UNSEEN_MS2 = 0.6  # at least: any train can brake this hard
UNSEEN_GAIN_MS2 = 0.2  # at least, for running faster than the speeds say
PEAK_MARGIN = 2.0  # both are at least this multiple of the run's own peak acceleration
TOP_SPEED_MS = 40.0  # however long the step, the train ran no more than this above its speed at the ends
# False positions that last longer than this, or than this many rows, count as a jump there and a jump back.
LONGEST_FAULT_S = 300.0
LONGEST_FAULT_ROWS = 300
SPIKE_ROWS = 3  # fewer rows than this between two jumps are spikes
GAP_S = 20.0  # after a longer step, a spike of ordinary size passes, so the row before it confirms nothing
REVERSING_MS = 3.0  # a train that is faster than this must brake before it can reverse
DWELL_M = 15.0  # rows this near to a turning point are the dwell there


def find_jumps(
    bounds: Indices,
    time: Floats,
    place: tuple[Floats, Floats],
    guide: Floats,
    rough: Mask,
    distance: Floats,
    noise: Floats,
    peak_ms2: Floats,
    hardest_ms2: Floats,
) -> Mask:
    """Blank false positions in the first coordinate, and mark the rows at which the position has jumped for good.

    A position is false when it strays from the distance by speed and a later one comes back to it.
    """
    unseen = np.maximum(PEAK_MARGIN * peak_ms2, UNSEEN_MS2)
    forward = np.maximum(PEAK_MARGIN * peak_ms2, UNSEEN_GAIN_MS2) / unseen
    jump, tolerance = np.zeros(len(time), dtype=np.bool_), np.zeros(len(time))
    _accumulate_tolerance(bounds, time, place[0], rough, distance, unseen, tolerance)
    east, allowances = place[0], (guide, distance, tolerance, NOISE_SIGMAS * noise + MARGIN_M, forward, hardest_ms2)
    offered = east.copy()
    _compare(bounds, time, *place, *allowances, jump)
    if jump.any():
        suspects = _unchecked_after_gap(bounds, time, east, jump)
        if len(suspects):
            east[:], jump[:] = offered, False
            east[suspects] = np.nan
            _compare(bounds, time, *place, *allowances, jump)
        _drop_short_pieces(bounds, east, jump)
    return jump


@kernel
def _accumulate_tolerance(
    bounds: Indices, time: Floats, east: Floats, rough: Mask, distance: Floats, unseen: Floats, tolerance: Floats
) -> None:
    """The running sum of how far each step may differ from the distance by speed."""
    for span in range(len(bounds) - 1):
        seen = bounds[span]  # the last row with a reading
        for i in range(bounds[span] + 1, bounds[span + 1]):
            step = time[i] - time[seen]
            # A change of speed there and back moves the train by a·t²/4.
            rate, share = (unseen[span], ROUGH_DISTANCE_SHARE) if rough[i] else (unseen[span] / 4, DISTANCE_SHARE)
            unseen_m = min(rate * step, TOP_SPEED_MS) * step
            tolerance[i] = tolerance[seen] + unseen_m + share * (distance[i] - distance[seen])
            if not (rough[i] and np.isnan(east[i])):
                seen = i


@kernel
def _compare(
    bounds: Indices,
    time: Floats,
    east: Floats,
    north: Floats,
    guide: Floats,
    distance: Floats,
    tolerance: Floats,
    margin: Floats,
    forward: Floats,
    hardest_ms2: Floats,
    jump: Mask,
) -> None:
    """Test each row against the last good one. A step may be too long by the share `forward` of the tolerance."""
    for span in range(len(bounds) - 1):
        good, reach, stop = -1, 1, bounds[span + 1]
        mark, heading_east, heading_north = -1, 0.0, 0.0
        for i in range(bounds[span], stop):
            if np.isnan(east[i]):
                continue
            j, found, least_miss = i, good < 0, np.inf
            end = min(stop, i + reach)
            while not found and j < end and time[j] < time[i] + LONGEST_FAULT_S:
                if not np.isnan(east[j]):
                    to_east, to_north = east[j] - east[good], north[j] - north[good]
                    moved = np.sqrt(to_east * to_east + to_north * to_north)
                    # Going straight back at speed is no reversal. In a plane the track may have turned meanwhile.
                    back = to_east * heading_east + to_north * heading_north < -0.9 * moved
                    fast = guide[good] + guide[j] > 2 * REVERSING_MS + hardest_ms2[span] * (time[j] - time[good])
                    onward = -moved if back and (fast or j >= i + SPIKE_ROWS) else moved
                    excess = onward - (distance[j] - distance[good])
                    room = margin[span] + (tolerance[j] - tolerance[good]) * (forward[span] if excess > 0 else 1.0)
                    # Room grows with time, so after more than a spike the position must be seen to come back.
                    returned = 2 * abs(excess) < least_miss - 2 * (distance[j] - distance[j - 1])
                    found = abs(excess) <= room and (j < i + SPIKE_ROWS or returned)
                    least_miss = min(least_miss, abs(excess))
                j += 1
            if found and j > i + 1:
                for k in range(i, j - 1):
                    east[k] = np.nan
            else:
                to_east, to_north = east[i] - east[mark], north[i] - north[mark]
                moved = np.sqrt(to_east * to_east + to_north * to_north)
                if good < 0 or not found or moved > margin[span]:
                    scale = 1 / moved if found and good >= 0 else 0.0
                    mark, heading_east, heading_north = i, to_east * scale, to_north * scale
                gap = time[i] - time[good]
                unchecked = gap > GAP_S and gap > SPIKE_ROWS * (time[min(i + 1, stop - 1)] - time[i])
                # A row that no earlier row confirms may itself be the false one, and overrules no others; one that
                # passed only for the gap before it overrules no more than a spike.
                reach = 1 if good < 0 or not found else SPIKE_ROWS if unchecked else LONGEST_FAULT_ROWS
                jump[i], good = not found, i


def _unchecked_after_gap(bounds: Indices, time: Floats, east: Floats, jump: Mask) -> Indices:
    """Rows between a gap and a jump. Almost any position passes after a gap, so they are the false ones."""
    placed = np.flatnonzero(~np.isnan(east))
    at = np.flatnonzero(jump[placed[2:]]) + 2
    before, row, after = placed[at - 2], placed[at - 1], placed[at]
    after_gap = time[row] - time[before] > SPIKE_ROWS * (time[after] - time[row])
    return row[after_gap & (span_of(before, bounds) == span_of(after, bounds))]


def _drop_short_pieces(bounds: Indices, east: Floats, jump: Mask) -> None:
    """A row or two between jumps, or before the first or after the last, are spikes too."""
    pieces = bounds_of(jump | starts_of(bounds))
    sizes, span = count_in(~np.isnan(east), pieces), span_of(pieces[:-1], bounds)
    own = bounds_of(changes(span))
    short = sizes < np.minimum(each_row(np.maximum.reduceat(sizes, own[:-1]), own), SPIKE_ROWS)
    east[covered(pieces[:-1][short], pieces[1:][short], len(east))] = np.nan
    jump[pieces[:-1][short]] = False
    jump[pieces[:-1][~short][changes(span[~short])]] = False


def find_headings(bounds: Indices, position: Floats, jump: Mask, reversal_m: Floats) -> Codes:
    """1 or -1 for each row: whether positions rise or fall. A move back of up to `reversal_m` changes nothing."""
    heading = np.empty(len(position), dtype=np.int8)
    _find_headings(bounds, position, jump, reversal_m, heading)
    return heading


@kernel
def _find_headings(bounds: Indices, position: Floats, jump: Mask, reversal_m: Floats, heading: Codes) -> None:
    for span in range(len(bounds) - 1):
        first, stop = bounds[span], bounds[span + 1]
        done, piece, direction, known, lowest, highest, net, last = first, first, 0, 0, -1, -1, 0.0, -1
        for i in range(first, stop):
            if np.isnan(position[i]):
                continue
            if last < 0 or jump[i]:
                piece, direction, lowest, highest = i, 0, i, i
            else:
                net += position[i] - position[last]
            last = i
            lowest = i if position[i] < position[lowest] else lowest
            highest = i if position[i] > position[highest] else highest
            rises = direction <= 0 and position[i] - position[lowest] > reversal_m[span]
            if rises or (direction >= 0 and position[highest] - position[i] > reversal_m[span]):
                extreme = lowest if rises else highest
                turn = piece if direction == 0 else _mid_dwell(position, extreme, max(done, piece), i)
                if known != 0:
                    for j in range(done, turn):
                        heading[j] = known
                    done = turn
                direction = known = 1 if rises else -1
                lowest = highest = i
        for j in range(done, stop):
            heading[j] = known if known != 0 else (-1 if net < 0 else 1)


@inner
def _mid_dwell(position: Floats, extreme: int, first: int, stop: int) -> int:
    """The first row with a position after the middle of the dwell at a turning point."""
    early = late = extreme
    while early > first and not abs(position[early - 1] - position[extreme]) > DWELL_M:
        early -= 1
    while late < stop and not abs(position[late + 1] - position[extreme]) > DWELL_M:
        late += 1
    middle = (early + late) // 2 + 1
    while np.isnan(position[middle]):
        middle += 1
    return middle


def follow(bounds: Indices, position: Floats, jump: Mask, heading: Codes, distance: Floats) -> tuple[Floats, Floats]:
    """The distance along the track at each row, and `base`, so that position = base + heading × along.

    Across a jump, and at rows with no position, the distance comes from the speed.
    """
    along, base = np.empty(len(position)), np.empty(len(position))
    _follow(bounds, position, jump, heading, distance, along, base)
    return along, base


@kernel
def _follow(
    bounds: Indices, position: Floats, jump: Mask, heading: Codes, distance: Floats, along: Floats, base: Floats
) -> None:
    for span in range(len(bounds) - 1):
        good, origin = -1, 0.0
        for i in range(bounds[span], bounds[span + 1]):
            along[i] = distance[i] if good < 0 else along[good] + distance[i] - distance[good]
            if not np.isnan(position[i]):
                if good < 0 or jump[i] or heading[i] != heading[good]:
                    origin = position[i] - heading[i] * along[i]
                if good < 0:
                    for j in range(bounds[span], i):
                        base[j] = origin
                along[i], good = heading[i] * (position[i] - origin), i
            base[i] = origin
